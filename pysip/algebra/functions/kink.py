"""max(u, 0) and |u|. They stand for a maximum that is inside another function's argument."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from flint import arb, fmpq

from pysip.algebra.exact import ZERO, Poly, multiply, scale, subtract
from pysip.algebra.functions.base import Apply, Function, Span
from pysip.algebra.intervals import Interval, holds
from pysip.errors import InputError

if TYPE_CHECKING:
    from pysip.algebra.monomials import Floats


@dataclass(frozen=True)
class Kink(Function):
    """max(u, slope * u), where the slope is 0 or -1."""

    slope: int
    name = "max"
    extent = (ZERO, None)
    steady = True

    def series(self, u: arb, count: int) -> list[arb]:
        """On the kink itself, those of a tangent."""
        slope = arb(1) if u >= 0 else arb(self.slope) if u <= 0 else arb(self.slope).union(arb(1))
        return [slope * u, slope, *[arb(0)] * count][:count]

    def exact(self, u: fmpq) -> fmpq | None:
        return max(u, self.slope * u)

    def _image(self, side: Interval) -> Interval:
        low, high = side
        values = [self.at(end)[0] or ZERO for end in side if end is not None] + [ZERO] * holds(side, ZERO)
        return min(values), None if high is None or (low is None and self.slope) else max(values)

    def curvature(self, side: Interval) -> int:
        return 1

    def relation(self, w: Poly, u: Poly) -> Poly | None:
        return multiply(subtract(w, u), subtract(w, scale(u, fmpq(self.slope))))

    def derivative(self, u: Poly, apply: Apply) -> Poly:
        raise InputError("abs, minimum and maximum have no derivative at their kinks")

    def floats(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        slope = self.slope + (1.0 - self.slope) * (u > 0)
        return slope * u, slope, 0 * u

    def preimage(self, values: Span, side: Span) -> Span:
        return -values[1] if self.slope else values[0] if values[0] > 0 else -math.inf, values[1]


RAMP = Kink(0)
ABSOLUTE = Kink(-1)
