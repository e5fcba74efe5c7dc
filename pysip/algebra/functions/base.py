"""What the model, the checker and the search need to know of a function of one argument."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, ClassVar

from flint import arb, ctx, fmpq

from pysip.algebra.balls import PRECISION, ball_of, ends_of
from pysip.algebra.exact import ZERO, Poly
from pysip.algebra.intervals import Interval, holds, hull, intersection

if TYPE_CHECKING:
    from pysip.algebra.monomials import Floats

Apply = Callable[["Function", Poly], Poly]
Span = tuple[float, float]
WHOLE_LINE: Interval = (None, None)
NEAR_ZERO = 1e-30  # stands in for zero in floats, where a function or its slope has no value there


class Domain(Enum):
    ALL = auto()
    NONNEGATIVE = auto()
    POSITIVE = auto()
    NONZERO = auto()
    NONZERO_COSINE = auto()


@dataclass(frozen=True)
class Function(ABC):
    """The methods on balls and fractions are part of the checker. Those on floats only guide the search.

    `extent` holds all its values. It is `steady` if, on an interval where it is defined, the error of each
    Taylor polynomial of order one or more is monotonic on either side of the centre.
    """

    name: ClassVar[str]
    extent: ClassVar[Interval] = WHOLE_LINE
    steady: ClassVar[bool] = False

    @property
    def domain(self) -> Domain:
        return Domain.ALL

    @abstractmethod
    def series(self, u: arb, count: int) -> list[arb]:
        """The first Taylor coefficients. Each holds the true one at every point of the ball."""

    @abstractmethod
    def derivative(self, u: Poly, apply: Apply) -> Poly:
        """As a formula in the argument."""

    @abstractmethod
    def floats(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """The value and two derivatives, which stay finite even outside the domain."""

    def plain_floats(self, u: Floats) -> Floats:
        """The value as NumPy gives it: NaN outside the domain."""
        return self.floats(u)[0]

    def exact(self, u: fmpq) -> fmpq | None:
        """The value, or its limit at an end of the domain, where that is known to be rational."""
        return None

    def relation(self, w: Poly, u: Poly) -> Poly | None:
        """A short polynomial that is zero wherever w is the function's value at u."""
        return None

    def preimage(self, values: Span, side: Span) -> Span:
        """Roughly the part of the side on which the function takes those values."""
        return side

    def is_defined(self, side: Interval) -> bool:
        """Whether it is sure to be defined, and so continuous, on the whole side."""
        low = side[0]
        match self.domain:
            case Domain.NONNEGATIVE:
                return low is not None and low >= 0
            case Domain.POSITIVE:
                return low is not None and low > 0
            case Domain.NONZERO:
                return not holds(side, ZERO)
        return self.domain is Domain.ALL

    def within_domain(self, side: Interval) -> Interval | None:
        """A closed interval round the points of the side at which it is defined. None if there are none."""
        part = intersection(side, (ZERO, None)) if self.needs_sign else side
        return None if part == (ZERO, ZERO) and not self.is_defined((ZERO, ZERO)) else part

    @property
    def needs_sign(self) -> bool:
        return self.domain in (Domain.NONNEGATIVE, Domain.POSITIVE)

    def ball(self, u: fmpq) -> arb:
        return self.series(arb(u), 1)[0] if (value := self.exact(u)) is None else arb(value)

    def at(self, u: fmpq) -> Interval:
        return ends_of(self.series(arb(u), 1)[0]) if (value := self.exact(u)) is None else (value, value)

    def image(self, side: Interval) -> Interval | None:
        """An interval that holds every value that it takes on the side. None if it takes none."""
        if (part := self.within_domain(side)) is None:
            return None
        with ctx.workprec(PRECISION):
            return intersection(self._image(part), self.extent) or self.extent

    def _image(self, side: Interval) -> Interval:
        """This is for a function that increases."""
        low, high = side
        return None if low is None else self.at(low)[0], None if high is None else self.at(high)[1]

    def _at_both_ends(self, low: fmpq, high: fmpq) -> Interval:
        return self.at(low) if low == high else hull(self.at(low), self.at(high))

    def curvature(self, side: Interval) -> int:
        """1 if it is sure to be convex on the side's part of its domain, -1 if concave, and otherwise 0."""
        low, high = side
        if low is None or high is None or not self.is_defined(side):
            return 0
        with ctx.workprec(PRECISION):
            bend = self.series(ball_of(low, high), 3)[2]
        return (bend >= 0) - (bend <= 0)


def sign_on(side: Interval) -> int:
    """1 if no point of the side is negative, -1 if none is positive, and otherwise 0."""
    return 1 if side[0] is not None and side[0] >= 0 else -1 if side[1] is not None and side[1] <= 0 else 0


def inverted(inverse: Callable[[float], float], values: Span, extent: Span) -> Span:
    """The preimage under a function that increases, and that only approaches the ends of its extent."""
    low, high = (
        -math.inf if value <= extent[0] else math.inf if value >= extent[1] else inverse(value)
        for value in values
    )
    return low, high


def riccati_series(first: arb, sign: int, count: int) -> list[arb]:
    """The Taylor coefficients of a solution of t' = 1 + sign t^2."""
    terms = [first]
    for k in range(1, count):
        square = sum((a * b for a, b in zip(terms, reversed(terms), strict=True)), arb(0))
        terms.append((int(k == 1) + sign * square) / k)
    return terms
