"""What a method hands back, still in the terms of the normal form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from pysip.algebra.exact import Poly
    from pysip.algebra.monomials import Floats
    from pysip.certificate.reduction import Elimination
    from pysip.certificate.steps import Step
    from pysip.search.incumbents import Point


class Proof(Protocol):
    """A lower bound on a program's minimum, and the steps that show it."""

    @property
    def bound(self) -> float:
        """Proved. It is infinite if no point is feasible."""

    def proof(self, claim: float) -> tuple[Step, ...]:
        """The steps for a claim that is no higher than `bound`."""


class WorstCaseProof(Proof, Protocol):
    """The proof for one block's inner program at a point: the least of minus the excess on the index set."""

    @property
    def value(self) -> float:
        """The least value found, or infinity if no index point is known."""

    @property
    def worst_points(self) -> list[Floats]:
        """The index points that attain `value`, the best first."""

    @property
    def backends(self) -> set[str]:
        """Those that were used."""

    def refine(self) -> None:
        """Spend a little more on closing the gap, and on further worst points. The bound never falls."""


@dataclass(frozen=True)
class Descent:
    """A curve along which the objective falls without end, with the proof of each block on it."""

    curve: tuple[Poly, ...]
    inner: tuple[WorstCaseProof, ...]
    by_powers: bool = False  # then there is a proof for each power of the parameter in each block


@dataclass
class TacticStatistics:
    """How often a tactic ran, for how long, and how often it achieved something."""

    calls: int = 0
    seconds: float = 0.0
    successes: int = 0


@dataclass(frozen=True, eq=False)
class Multipliers:
    """Estimates at the best point: one for each of the program's inequalities, equalities and blocks."""

    inequalities: Floats
    equalities: Floats
    blocks: Floats


@dataclass
class Findings:
    """What a method has proved, as a minimisation. `proof` gives the bound; `advice` explains the stop."""

    stop_reason: str
    points: Sequence[Point] = ()
    proof: Proof | None = None
    descent: Descent | None = None
    advice: str = ""
    backends: set[str] = field(default_factory=set)
    statistics: dict[str, TacticStatistics] = field(default_factory=dict)
    multipliers: Multipliers | None = None
    presolve: tuple[Elimination, ...] = ()  # the proofs are about the program that these leave
