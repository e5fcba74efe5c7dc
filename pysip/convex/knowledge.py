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


@dataclass(frozen=True)
class StepProof:
    """A bound, with the steps that prove it."""

    bound: float = -math.inf
    steps: tuple[Step, ...] = ()

    def proof(self, claim: float) -> tuple[Step, ...]:
        return self.steps


@dataclass
class Knowledge:
    """What is proved so far. `strict` says that the point meets every inequality with no tolerance."""

    point: Point | None = None
    strict: bool = False
    proof: StepProof = field(default_factory=StepProof)
    descent: Descent | None = None
    multipliers: Multipliers | None = None
    nodes: int = 0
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

    def prove(self, inner: Program, limit: float | None, *, search: bool = True) -> WorstCaseProof:
        """Aim at a bound of zero, unless an excess above `limit` is met. Without one, aim at the minimum."""
        from pysip.convex.block_proofs import DirectProof, direct_proof

        enough, limit = (math.inf, math.inf) if limit is None else (-limit, limit)
        direct = direct_proof(inner, enough, self.settings)
        if direct is not None and (direct.is_tight(self.settings) or -direct.value > limit):
            return direct
        return self.search(inner, enough, limit) if search else DirectProof(-math.inf, None, math.inf, [])
