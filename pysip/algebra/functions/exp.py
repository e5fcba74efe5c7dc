"""The exponential function."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from flint import arb, fmpq

from pysip.algebra.exact import ONE, ZERO, Poly
from pysip.algebra.functions.base import Apply, Function, Span, inverted
from pysip.algebra.intervals import Interval

if TYPE_CHECKING:
    from pysip.algebra.monomials import Floats

LARGEST_ARGUMENT = 300.0  # in floats, so that a product of two values does not overflow


class Exp(Function):
    name = "exp"
    extent = (ZERO, None)
    steady = True

    def series(self, u: arb, count: int) -> list[arb]:
        terms = [u.exp()]
        for k in range(1, count):
            terms.append(terms[-1] / k)
        return terms

    def exact(self, u: fmpq) -> fmpq | None:
        return None if u else ONE

    def curvature(self, side: Interval) -> int:
        return 1

    def derivative(self, u: Poly, apply: Apply) -> Poly:
        return apply(self, u)

    def floats(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        import numpy as np

        value = np.exp(np.minimum(u, LARGEST_ARGUMENT))
        return value, value, value

    def plain_floats(self, u: Floats) -> Floats:
        import numpy as np

        return np.exp(u)

    def preimage(self, values: Span, side: Span) -> Span:
        return inverted(math.log, values, (0.0, math.inf))


EXP = Exp()
