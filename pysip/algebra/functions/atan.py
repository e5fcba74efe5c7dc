"""The inverse tangent."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from flint import arb, fmpq

from pysip.algebra.exact import ONE, ZERO, Poly, add, constant, multiply
from pysip.algebra.functions.base import Apply, Function, Span, inverted, sign_on
from pysip.algebra.functions.power import RECIPROCAL
from pysip.algebra.intervals import Interval

if TYPE_CHECKING:
    from pysip.algebra.monomials import Floats

ABOVE_HALF_PI = fmpq(355, 226)  # by 1e-7


class Atan(Function):
    name = "atan"
    extent = (-ABOVE_HALF_PI, ABOVE_HALF_PI)

    def series(self, u: arb, count: int) -> list[arb]:
        """With t = atan(u), coefficient k is cos(t)^k sin(k (t + pi / 2)) / k."""
        angle = u.atan()
        terms, cosine, power, turned = [angle], angle.cos(), arb(1), angle + arb.pi() / 2
        for k in range(1, count):
            power *= cosine
            terms.append(power * (k * turned).sin() / k)
        return terms

    def exact(self, u: fmpq) -> fmpq | None:
        return None if u else ZERO

    def curvature(self, side: Interval) -> int:
        return -sign_on(side)

    def derivative(self, u: Poly, apply: Apply) -> Poly:
        return apply(RECIPROCAL, add(constant(ONE), multiply(u, u)))

    def floats(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        import numpy as np

        slope = 1 / (1 + u * u)
        return np.arctan(u), slope, -2 * u * slope * slope

    def preimage(self, values: Span, side: Span) -> Span:
        return inverted(math.tan, values, (-math.pi / 2, math.pi / 2))


ATAN = Atan()
