"""u log(u), which is bounded near zero although its second factor is not."""

from __future__ import annotations

from typing import TYPE_CHECKING

from flint import arb, fmpq

from pysip.algebra.balls import ends_of
from pysip.algebra.exact import ONE, ZERO, Poly, add, constant
from pysip.algebra.functions.base import Apply, Domain, Function
from pysip.algebra.functions.log import LOG
from pysip.algebra.intervals import Interval, hull

if TYPE_CHECKING:
    from pysip.algebra.monomials import Floats


class Entropy(Function):
    """It has the domain of the logarithm, whose name it goes by."""

    name = "log"
    steady = True

    @property
    def domain(self) -> Domain:
        return Domain.POSITIVE

    def series(self, u: arb, count: int) -> list[arb]:
        terms = LOG.series(u, count)
        return [u * term + before for term, before in zip(terms, [arb(0), *terms], strict=False)]

    def exact(self, u: fmpq) -> fmpq | None:
        return ZERO if u in (ZERO, ONE) else None

    def _image(self, side: Interval) -> Interval:
        low, high = side[0] or ZERO, side[1]
        ends = (self.at(low)[0], None) if high is None else self._at_both_ends(low, high)
        bottom = arb(-1).exp()
        return ends if low > bottom or (high is not None and high < bottom) else hull(ends, ends_of(-bottom))

    def curvature(self, side: Interval) -> int:
        return 1

    def derivative(self, u: Poly, apply: Apply) -> Poly:
        return add(apply(LOG, u), constant(ONE))

    def floats(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        value, slope, _ = LOG.floats(u)
        return value / slope, value + 1, slope


ENTROPY = Entropy()
