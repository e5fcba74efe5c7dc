"""Between Arb's balls and exact intervals. Every rounding is outward."""

from flint import arb, fmpq

from pysip.algebra.exact import TWO, ZERO
from pysip.algebra.intervals import Bound, Interval

PRECISION = 192  # bits; a point's value is then known far beyond the digits of a float
MOST_EXPONENT = 1020  # a larger number counts as infinite, and its inverse as next to nothing
_LARGEST, _SMALLEST = TWO**MOST_EXPONENT, TWO**-MOST_EXPONENT


def ball_of(low: fmpq, high: fmpq) -> arb:
    return arb(low).union(arb(high))


def exact_value(point: arb) -> fmpq:
    """The value of a ball without a radius."""
    mantissa, exponent = point.man_exp()
    return mantissa * TWO ** int(exponent)


def upper_end(ball: arb) -> Bound:
    """A short number that no point of the ball is above."""
    if not ball.is_finite():
        return None
    end = ball.upper()
    mantissa, exponent = end.man_exp()
    size = exponent + mantissa.bit_length()
    if size > MOST_EXPONENT:
        return None if mantissa > 0 else -_LARGEST
    if size < -MOST_EXPONENT:
        return _SMALLEST if mantissa > 0 else ZERO
    return exact_value(end)


def ends_of(ball: arb) -> Interval:
    low = upper_end(-ball)
    return None if low is None else -low, upper_end(ball)


def rounded_up(value: fmpq, bits: int) -> fmpq:
    """The value with at most about so many significant bits."""
    if value.height_bits() <= bits:
        return value
    unit = TWO ** (value.p.bit_length() - value.q.bit_length() - bits)
    return (value / unit).ceil() * unit


def widened(side: Interval, bits: int, largest: fmpq) -> Interval:
    """The side with short ends, none of them larger than `largest` or nearer to zero than its inverse."""

    def up(end: Bound) -> Bound:
        if end is None or end > largest:
            return None
        if abs(end) * largest < 1:
            return 1 / largest if end > 0 else ZERO
        return rounded_up(max(end, -largest), bits)

    low = up(None if side[0] is None else -side[0])
    return None if low is None else -low, up(side[1])
