"""A count of exact arithmetic, which turns a hang or an exhausted memory into a LimitError.

Nothing is counted outside a `metered` block. The count can only stop a computation, never change it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from flint import fmpq

from pysip.algebra.clock import check_time
from pysip.errors import LimitError

MOST_BITS = 500_000  # one operation on longer fractions takes as long as many thousands on short ones
MOST_DEGREE = 1_000  # leaves room for a product of two of a model's polynomials
MOST_TERMS = 2_000_000  # of one polynomial: some hundreds of megabytes

_SMALL_BITS = 512  # shorter numbers cost little more than the call
_SMALL_DEGREE = 16  # so many factors cost about as much as a small number
_QUADRATIC_LENGTHS = 16  # from about so many short lengths on, the square of the length counts


class Meter:
    """The work that is left. One unit is one small term, which takes about a microsecond."""

    def __init__(self, left: float) -> None:
        self.left = left

    def spend(self, units: float) -> None:
        self.left -= units
        if self.left < 0:
            raise LimitError("it takes more work than the limit for a proof of this size")

    def count(self, coefficient: fmpq, degree: int = 0, terms: int = 0) -> None:
        """Pay for one term of a polynomial that has so many `terms` by now."""
        bits = coefficient.height_bits()
        if bits < _SMALL_BITS and degree < _SMALL_DEGREE and terms < MOST_TERMS and self.left >= 1:
            self.left -= 1
        elif degree > MOST_DEGREE or terms > MOST_TERMS:
            raise LimitError(f"a polynomial passes the limit of degree {MOST_DEGREE} or {MOST_TERMS:,} terms")
        else:
            self.spend(cost_of_number(bits) + degree // _SMALL_DEGREE)


def cost_of_number(bits: int) -> int:
    """A greatest common divisor is the dearest part of an operation on long fractions."""
    if bits > MOST_BITS:
        raise LimitError(f"a number grows past the limit of {MOST_BITS:,} bits")
    lengths = bits // _SMALL_BITS
    return 1 + 2 * lengths + lengths * lengths // _QUADRATIC_LENGTHS


_METER: ContextVar[Meter | None] = ContextVar("meter", default=None)
active_meter = _METER.get


def spend(units: float) -> None:
    check_time()
    if meter := active_meter():
        meter.spend(units)


@contextmanager
def metered(units: float) -> Iterator[Meter]:
    """Allow this thread so much work."""
    token = _METER.set(meter := Meter(units))
    try:
        yield meter
    finally:
        _METER.reset(token)
