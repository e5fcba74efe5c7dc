"""The hyperbolic tangent."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from flint import arb, fmpq

from pysip.algebra.exact import ONE, ZERO, Poly, constant, multiply, subtract
from pysip.algebra.functions.base import Apply, Function, Span, inverted, riccati_series, sign_on
from pysip.algebra.intervals import Interval

if TYPE_CHECKING:
    from pysip.algebra.monomials import Floats


class Tanh(Function):
    name = "tanh"
    extent = (-ONE, ONE)

    def series(self, u: arb, count: int) -> list[arb]:
        return riccati_series(u.lower().tanh().union(u.upper().tanh()), -1, count)

    def exact(self, u: fmpq) -> fmpq | None:
        return None if u else ZERO

    def curvature(self, side: Interval) -> int:
        return -sign_on(side)

    def derivative(self, u: Poly, apply: Apply) -> Poly:
        return subtract(constant(ONE), multiply(apply(self, u), apply(self, u)))

    def floats(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        import numpy as np

        value = np.tanh(u)
        slope = 1 - value * value
        return value, slope, -2 * value * slope

    def preimage(self, values: Span, side: Span) -> Span:
        return inverted(math.atanh, values, (-1.0, 1.0))


TANH = Tanh()
