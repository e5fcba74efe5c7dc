"""The tangent."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from flint import arb, fmpq

from pysip.algebra.exact import ONE, ZERO, Poly, add, constant, multiply
from pysip.algebra.functions.base import WHOLE_LINE, Apply, Domain, Function, Span, riccati_series, sign_on
from pysip.algebra.functions.sine import COS
from pysip.algebra.intervals import Interval, holds

if TYPE_CHECKING:
    from pysip.algebra.monomials import Floats


class Tan(Function):
    name = "tan"

    @property
    def domain(self) -> Domain:
        return Domain.NONZERO_COSINE

    def is_defined(self, side: Interval) -> bool:
        return not holds(COS.image(side) or WHOLE_LINE, ZERO)

    def series(self, u: arb, count: int) -> list[arb]:
        return riccati_series(u.tan(), 1, count)

    def exact(self, u: fmpq) -> fmpq | None:
        return None if u else ZERO

    def _image(self, side: Interval) -> Interval:
        return super()._image(side) if self.is_defined(side) else WHOLE_LINE

    def curvature(self, side: Interval) -> int:
        return sign_on(self.image(side) or WHOLE_LINE)

    def derivative(self, u: Poly, apply: Apply) -> Poly:
        return add(constant(ONE), multiply(apply(self, u), apply(self, u)))

    def floats(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        import numpy as np

        value = np.tan(u)
        slope = 1 + value * value
        return value, slope, 2 * value * slope

    def preimage(self, values: Span, side: Span) -> Span:
        (least, most), (low, high) = map(math.atan, values), side
        if math.isfinite(low):
            low = max(low, least + math.pi * math.ceil((low - most) / math.pi))
        if math.isfinite(high):
            high = min(high, most + math.pi * math.floor((high - least) / math.pi))
        return low, high


TAN = Tan()
