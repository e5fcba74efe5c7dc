"""Convenient roundings for heuristics. A proof rounds with `exact.float_below` and `exact.float_above`."""

import math
from fractions import Fraction

from flint import fmpq

TINY = 1e-100  # keeps a divisor from zero
_LARGEST = 1e300  # leaves room for a few additions


def to_float(value: fmpq) -> float:
    """The nearest float, or a huge one in place of an overflow."""
    try:
        return float(value)
    except OverflowError:
        return _LARGEST if value > 0 else -_LARGEST


def nearest_float(value: fmpq) -> float:
    """The nearest float, or an infinity in place of an overflow."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def nearest_fraction(value: float, largest_denominator: int) -> fmpq:
    if (ratio := value.as_integer_ratio())[1] <= largest_denominator:
        return fmpq(*ratio)
    return fmpq(*Fraction(value).limit_denominator(largest_denominator).as_integer_ratio())


def power_of_two_above(size: float) -> float:
    """As the spacing of a grid, it keeps the exact values of the grid's points short."""
    return 2.0 ** math.frexp(size)[1]
