"""The constant pi, as a function that ignores its argument."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from flint import arb

from pysip.algebra.exact import ZERO, Poly
from pysip.algebra.functions.base import Apply, Function
from pysip.algebra.intervals import Interval

if TYPE_CHECKING:
    from pysip.algebra.monomials import Floats


class Pi(Function):
    name = "pi"

    def series(self, u: arb, count: int) -> list[arb]:
        return [arb.pi(), *[arb(0)] * (count - 1)]

    def _image(self, side: Interval) -> Interval:
        return self.at(ZERO)

    def derivative(self, u: Poly, apply: Apply) -> Poly:
        return {}

    def floats(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        return 0 * u + math.pi, 0 * u, 0 * u


PI = Pi()
