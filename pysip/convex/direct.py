"""A proof of a block at a point that needs no search, and how tight it is meant to be."""

from dataclasses import dataclass, field

from pysip.algebra.monomials import Floats
from pysip.certificate.steps import Step

SHARE_OF_GAP = 0.005  # by which a bound may lie below the worst value that was found
FINEST = 1e-14  # of a polynomial's size: floats cannot place its worst value more closely
SPARE_BITS = 24  # of Bernstein coefficients, below that; each halving rounds away at most one unit
TIED = 1e-7  # relative: points whose values differ by less are all reported as worst
MOST_REPORTED = 100  # worst points


@dataclass
class DirectProof:
    """A bound on an inner program, with the steps that prove it."""

    bound: float
    steps: tuple[Step, ...]
    value: float
    worst_points: list[Floats]
    backends: set[str] = field(default_factory=set)

    def proof(self, claim: float) -> tuple[Step, ...]:
        return self.steps

    def refine(self) -> None:
        """It is as tight as it will get."""
