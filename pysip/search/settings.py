"""What one search is asked for."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from pysip.algebra.monomials import Floats
from pysip.conic.program import ConicSolution, Effort
from pysip.model.program import Program
from pysip.search.findings import WorstCaseProof

DirectProof = Callable[[Program, float, "Settings"], WorstCaseProof | None]

DEFAULT_TOLERANCE = 1e-6  # for the gap and for feasibility, as in `solve`
SOLVER_TOLERANCE = 1e-9  # three digits more, which a safe bound may lose


@dataclass(frozen=True)
class Settings:
    """`feasibility` is None in an index set, where a point must hold whatever its constraints' scale.

    `start` has the user's variables, with NaN where none is given. It is a hint and is never trusted.
    `direct_proof` is tried on a block at a point before any search. It gets the inner program, the bound that
    is enough (infinity for the tightest) and the settings. It is sent to workers, so it must be picklable.
    """

    gap: float = DEFAULT_TOLERANCE
    feasibility: float | None = DEFAULT_TOLERANCE
    backend: str = "auto"
    deadline: float = math.inf
    keep_proof: bool = False
    start: Floats | None = field(default=None, compare=False)
    direct_proof: DirectProof | None = None

    def for_index_set(self, gap: float) -> "Settings":
        return replace(self, gap=gap, feasibility=None, start=None)

    @property
    def expired(self) -> bool:
        return time.monotonic() > self.deadline

    def effort(self, tolerance: float = SOLVER_TOLERANCE, start: ConicSolution | None = None) -> Effort:
        return Effort(tolerance, self.deadline, start)

    def allowed_gap(self, objective: float) -> float:
        return self.gap * max(1.0, abs(objective) if math.isfinite(objective) else 0.0)
