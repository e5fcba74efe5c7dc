"""What the convex route has proved so far, and what its caller hands it."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from pysip.certificate.steps import Step
from pysip.model.program import Program
from pysip.search.findings import Descent, Multipliers, TacticStatistics, WorstCaseProof
from pysip.search.incumbents import Point
from pysip.search.settings import Settings

TIGHT_SHARE = 0.1  # of the gap: a search would not improve on a direct proof that is this close


@dataclass(frozen=True)
class StepProof:
    """A bound, with the steps that prove it."""

    bound: float = -math.inf
    steps: tuple[Step, ...] = ()

    def proof(self, claim: float) -> tuple[Step, ...]:
        return self.steps


@dataclass
class Knowledge:
    """What is proved so far. `strict` says that the point meets every inequality with no tolerance.

    `obstacle` explains a failure that more work is unlikely to mend.
    """

    point: Point | None = None
    strict: bool = False
    proof: StepProof = field(default_factory=StepProof)
    descent: Descent | None = None
    multipliers: Multipliers | None = None
    nodes: int = 0
    obstacle: str = ""
    backends: set[str] = field(default_factory=set)
    statistics: dict[str, TacticStatistics] = field(default_factory=dict)

    @property
    def value(self) -> float:
        return math.inf if self.point is None else self.point.value

    def is_settled(self, settings: Settings) -> bool:
        if self.descent is not None or self.proof.bound == math.inf:
            return True
        return self.value - self.proof.bound <= settings.allowed_gap(self.value)

    @contextmanager
    def counting(self, name: str) -> Iterator[TacticStatistics]:
        counts, began = self.statistics.setdefault(name, TacticStatistics()), time.perf_counter()
        counts.calls += 1
        try:
            yield counts
        finally:
            counts.seconds += time.perf_counter() - began


@dataclass(frozen=True)
class Context:
    """`search` bounds an inner program. It stops at an excess above a limit, and at a bound that is enough
    unless zero is within easy reach.

    `report` is called between rounds, and may raise KeyboardInterrupt.
    With a `cutoff`, only a point below it is wanted, and no bound.
    """

    settings: Settings
    search: Callable[[Program, float, float], WorstCaseProof]
    report: Callable[[], None]
    most_nodes: int
    cutoff: float | None = None

    def prove(self, inner: Program, limit: float | None, *, search: bool = True) -> WorstCaseProof | None:
        """Aim at a bound of zero, unless an excess above `limit` is met. Without one, aim at the minimum."""
        enough, limit = (math.inf, math.inf) if limit is None else (-limit, limit)
        settings = self.settings
        direct = settings.direct_proof(inner, enough, settings) if settings.direct_proof else None
        if direct is not None:
            tight = direct.value - direct.bound <= TIGHT_SHARE * settings.allowed_gap(direct.value)
            if tight or direct.bound >= max(enough, 0.0) or -direct.value > limit:
                return direct
        return self.search(inner, enough, limit) if search else None

    def holds(self, inner: Program) -> WorstCaseProof | None:
        """A proof that the inner program's minimum is not negative, if one is found."""
        proof = self.prove(inner, 0.0)
        return proof if proof is not None and proof.bound >= 0 else None
