"""Arrays of numbers with twice the digits of a float, each held as the sum of two floats."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from flint import fmpq

from pysip.algebra.exact import rational
from pysip.algebra.matrices import two_sum
from pysip.algebra.rounding import nearest_float

_SPLITTER = 2.0**27 + 1  # cuts a float into two halves whose products are exact (Dekker's method)


@dataclass(slots=True)
class DoubleFloats:
    """A sum or product is off by about 2**-104 times the size of its operands. Overflow gives NaN."""

    high: Any
    low: Any = 0.0

    @classmethod
    def nearest(cls, number: fmpq) -> Self:
        high = nearest_float(number)
        return cls(high, float(number - rational(high)) if math.isfinite(high) else math.nan)

    def __add__(self, other: Self) -> "DoubleFloats":
        high, lost = two_sum(self.high, other.high)
        return DoubleFloats(*two_sum(high, lost + (self.low + other.low)))

    def __mul__(self, other: Self) -> "DoubleFloats":
        high = self.high * other.high
        (a, b), (c, d) = _halves(self.high), _halves(other.high)
        low = (((a * c - high) + a * d + b * c) + b * d) + (self.high * other.low + self.low * other.high)
        rounded = high + low
        return DoubleFloats(rounded, low - (rounded - high))

    def maximum(self, other: Self) -> "DoubleFloats":
        larger = (self.high > other.high) | ((self.high == other.high) & (self.low > other.low))
        return DoubleFloats(np.maximum(self.high, other.high), np.where(larger, self.low, other.low))


def _halves(value: Any) -> tuple[Any, Any]:
    stretched = _SPLITTER * value
    high = stretched - (stretched - value)
    return high, value - high
