"""The natural logarithm."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from flint import arb, fmpq

from pysip.algebra.exact import ZERO, Poly
from pysip.algebra.functions.base import NEAR_ZERO, Apply, Domain, Function, Span, inverted
from pysip.algebra.functions.power import RECIPROCAL
from pysip.algebra.intervals import Interval

if TYPE_CHECKING:
    from pysip.algebra.monomials import Floats

LARGEST_VALUE = 700.0  # whose exponential is still a float


class Log(Function):
    name = "log"
    steady = True

    @property
    def domain(self) -> Domain:
        return Domain.POSITIVE

    def series(self, u: arb, count: int) -> list[arb]:
        terms, power = [u.log()], arb(-1)
        for k in range(1, count):
            power /= -u
            terms.append(power / k)
        return terms

    def exact(self, u: fmpq) -> fmpq | None:
        return ZERO if u == 1 else None

    def curvature(self, side: Interval) -> int:
        return -1

    def derivative(self, u: Poly, apply: Apply) -> Poly:
        return apply(RECIPROCAL, u)

    def floats(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        import numpy as np

        u = np.maximum(u, NEAR_ZERO)
        return np.log(u), 1 / u, -1 / u**2

    def plain_floats(self, u: Floats) -> Floats:
        import numpy as np

        return np.log(u)

    def preimage(self, values: Span, side: Span) -> Span:
        low, high = inverted(math.exp, values, (-math.inf, LARGEST_VALUE))
        return min(low, math.exp(LARGEST_VALUE)), high


LOG = Log()
