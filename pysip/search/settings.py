"""What one search is asked for."""

import math
import time
from dataclasses import dataclass

from pysip.conic.program import ConicSolution, Effort


@dataclass(frozen=True)
class Settings:
    """`feasibility` is None in an index set, where a point must hold whatever its constraints' scale."""

    gap: float = 1e-6
    feasibility: float | None = 1e-6
    backend: str = "auto"
    deadline: float = math.inf
    keep_proof: bool = False

    @property
    def expired(self) -> bool:
        return time.monotonic() > self.deadline

    def effort(self, tolerance: float = 1e-9, start: ConicSolution | None = None) -> Effort:
        return Effort(tolerance, self.deadline, start)

    def allowed_gap(self, objective: float) -> float:
        return self.gap * max(1.0, abs(objective) if math.isfinite(objective) else 0.0)
