"""Exact enclosures of a polynomial's range on a box whose sides may be infinite."""

from collections.abc import Sequence

from flint import fmpq

from pysip.algebra.exact import ONE, ZERO, Monomial, Poly, powers

Bound = fmpq | None  # None is an infinite end
Interval = tuple[Bound, Bound]
Box = Sequence[Interval]

_Powers = list[tuple[int, int]]


def is_bounded(interval: Interval) -> bool:
    return interval[0] is not None and interval[1] is not None


def enclosure(p: Poly, box: Box, lead: int | None = None) -> Interval:
    """An interval that holds p on the whole box, by Horner's rule in one variable after another.

    `lead` is taken outermost, then the unbounded variables: a term that dominates far away can only
    do so if the terms it must beat stand in the same Horner sum.
    """

    def rank(factor: tuple[int, int]) -> tuple[bool, bool, int]:
        return factor[0] != lead, is_bounded(box[factor[0]]), factor[0]

    def ordered(monomial: Monomial) -> _Powers:
        return [(monomial[0], 1)] if len(monomial) == 1 else sorted(powers(monomial), key=rank)

    def nested(terms: list[tuple[_Powers, fmpq]]) -> Interval:
        groups: dict[int, dict[int, list[tuple[_Powers, fmpq]]]] = {}
        total: Interval = (ZERO, ZERO)
        for factors, coefficient in terms:
            if factors:
                variable, power = factors[0]
                groups.setdefault(variable, {}).setdefault(power, []).append((factors[1:], coefficient))
            else:
                total = (coefficient, coefficient)
        for variable, parts in groups.items():
            total = _sum(total, _univariate({k: nested(part) for k, part in parts.items()}, box[variable]))
        return total

    return nested([(ordered(monomial), coefficient) for monomial, coefficient in p.items()])


def _univariate(coefficients: dict[int, Interval], side: Interval) -> Interval:
    """The range of a sum of positive powers, taken on either side of zero by itself."""
    low, high = side
    pieces = []
    if high is None or high >= 0:
        pieces += _half_line(coefficients, ZERO if low is None or low < 0 else low, high)
    if low is None or low < 0:
        mirrored = {k: _negative(c) if k % 2 else c for k, c in coefficients.items()}
        pieces += _half_line(mirrored, ZERO if high is None or high > 0 else -high, _negative(side)[1])
    lows = [end for end, _ in pieces if end is not None]
    highs = [end for _, end in pieces if end is not None]
    return min(lows) if len(lows) == len(pieces) else None, max(highs) if len(highs) == len(pieces) else None


def _half_line(coefficients: dict[int, Interval], near: fmpq, far: Bound) -> list[Interval]:
    if far is not None or len(coefficients) == 1:
        return [_horner(coefficients, near, far)]
    # Any point of division is sound. Beyond this one the highest power decides the sign.
    sizes = [abs(end) for interval in coefficients.values() for end in interval if end]
    leading = [abs(end) for end in coefficients[max(coefficients)] if end]
    middle = max(near, 1 + max(sizes) / min(leading)) if leading else near
    return [_horner(coefficients, near, middle), _horner(coefficients, middle, None)]


def _horner(coefficients: dict[int, Interval], near: fmpq, far: Bound) -> Interval:
    """Horner's rule for a variable in [near, far], where near >= 0."""
    exponents = sorted(coefficients, reverse=True)
    total: Interval = (ZERO, ZERO)
    for exponent, below in zip(exponents, [*exponents[1:], 0], strict=True):
        low, high = _sum(total, coefficients[exponent])
        small, large = near ** (exponent - below), None if far is None else far ** (exponent - below)
        total = _times(low, small, large, -ONE), _times(high, small, large, ONE)
    return total


def _times(end: Bound, small: fmpq, large: Bound, outward: fmpq) -> Bound:
    """How far one end of an interval can be carried outward by a factor in [small, large]."""
    if end is None:
        return None
    if end * outward <= 0:
        return end * small
    return None if large is None else end * large


def _sum(a: Interval, b: Interval) -> Interval:
    low = None if a[0] is None or b[0] is None else a[0] + b[0]
    return low, None if a[1] is None or b[1] is None else a[1] + b[1]


def _negative(interval: Interval) -> Interval:
    low, high = interval
    return None if high is None else -high, None if low is None else -low
