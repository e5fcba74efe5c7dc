"""The sine and the cosine, which differ by a quarter of a turn."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from flint import arb, fmpq

from pysip.algebra.exact import ONE, Poly, negate
from pysip.algebra.functions.base import WHOLE_LINE, Apply, Function, Span, sign_on
from pysip.algebra.intervals import Interval, hull

if TYPE_CHECKING:
    from pysip.algebra.monomials import Floats

QUARTERS = 4  # of a turn


@dataclass(frozen=True)
class Sine(Function):
    """sin(u + quarters * pi / 2)."""

    quarters: int
    extent = (-ONE, ONE)

    @property
    def name(self) -> str:  # type: ignore[override]
        return "cos" if self.quarters else "sin"

    def series(self, u: arb, count: int) -> list[arb]:
        sine, cosine = u.sin_cos()
        cycle = (sine, cosine, -sine, -cosine)
        return [cycle[(k + self.quarters) % QUARTERS] / math.factorial(k) for k in range(count)]

    def exact(self, u: fmpq) -> fmpq | None:
        return None if u else fmpq(self.quarters)

    def _image(self, side: Interval) -> Interval:
        low, high = side
        if low is None or high is None:
            return WHOLE_LINE
        found = self._at_both_ends(low, high)
        first, last = (arb(end) * 2 / arb.pi() + self.quarters for end in (low, high))
        for value, quarter in ((ONE, 1), (-ONE, -1)) if low < high else ():
            turns = (
                ((last - quarter) / QUARTERS).upper().floor()
            )  # to the last extreme that may be in the side
            if not turns * QUARTERS + quarter < first:
                found = hull(found, (value, value))
        return found

    def curvature(self, side: Interval) -> int:
        return -sign_on(self.image(side) or WHOLE_LINE)

    def derivative(self, u: Poly, apply: Apply) -> Poly:
        return negate(apply(SIN, u)) if self.quarters else apply(COS, u)

    def floats(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        import numpy as np

        value, slope = (np.cos(u), -np.sin(u)) if self.quarters else (np.sin(u), np.cos(u))
        return value, slope, -value

    def preimage(self, values: Span, side: Span) -> Span:
        least, most = (math.asin(min(max(value, -1.0), 1.0)) for value in values)
        shift, turn = self.quarters * math.pi / 2, 2 * math.pi
        arcs = [(least - shift, most - shift), (math.pi - most - shift, math.pi - least - shift)]
        low, high = side
        if math.isfinite(low):
            low = max(low, min(start + turn * math.ceil((low - end) / turn) for start, end in arcs))
        if math.isfinite(high):
            high = min(high, max(end + turn * math.floor((high - start) / turn) for start, end in arcs))
        return low, high


SIN = Sine(0)
COS = Sine(1)
