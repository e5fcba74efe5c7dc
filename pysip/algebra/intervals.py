"""Exact enclosures of a polynomial's range on a box whose sides may be infinite."""

from collections.abc import Mapping, Sequence

from flint import fmpq

from pysip.algebra.clock import paced
from pysip.algebra.exact import ZERO, Monomial, Poly, constant, powers, subtract, support
from pysip.algebra.work import active_meter, cost_of_number, spend

Bound = fmpq | None  # None is an infinite end
Interval = tuple[Bound, Bound]
Box = Sequence[Interval]

_Term = tuple[list[tuple[int, int]], fmpq]


def is_bounded(interval: Interval) -> bool:
    return interval[0] is not None and interval[1] is not None


def side_slacks(p: Poly, side: Interval) -> list[Poly]:
    """What must not be negative for p to lie in the interval: the lower end's, then the upper end's."""
    low, high = side
    above = [] if low is None else [subtract(p, constant(low))]
    return above if high is None else [*above, subtract(constant(high), p)]


def enclosure(p: Poly, box: Box | Mapping[int, Interval], lead: int | None = None) -> Interval:
    """An interval that holds p on the whole box, by Horner's rule in one variable after another.

    `lead` is taken outermost, then the unbounded variables: a term that dominates far away can only
    do so if the terms it must beat stand in the same Horner sum.
    """
    spend(sum(map(len, p)))
    rank = {v: (v != lead, is_bounded(box[v]), v) for v in support(p)}

    def ordered(monomial: Monomial) -> list[tuple[int, int]]:
        if len(monomial) == 1:
            return [(monomial[0], 1)]
        return sorted(powers(monomial), key=lambda factor: rank[factor[0]])

    def nested(terms: list[_Term], depth: int) -> Interval:
        """The sum of the terms, without their first `depth` variables."""
        groups: dict[int, dict[int, list[_Term]]] = {}
        total: Interval = (ZERO, ZERO)
        for term in terms:
            factors, coefficient = term
            if len(factors) > depth:
                variable, power = factors[depth]
                groups.setdefault(variable, {}).setdefault(power, []).append(term)
            else:
                total = (coefficient, coefficient)
        for variable, parts in paced(groups.items()):
            coefficients = {power: nested(part, depth + 1) for power, part in parts.items()}
            total = interval_sum(total, _univariate(coefficients, box[variable]))
        return total

    return nested([(ordered(monomial), coefficient) for monomial, coefficient in paced(p.items())], 0)


def unit_range(p: Poly) -> tuple[fmpq, fmpq]:
    """An interval that holds p on the unit box, from the sizes of its coefficients alone."""
    centre, radius = p.get((), ZERO), sum((abs(c) for m, c in p.items() if m), ZERO)
    return centre - radius, centre + radius


def _univariate(coefficients: dict[int, Interval], side: Interval) -> Interval:
    """The range of a sum of positive powers, taken on either side of zero by itself."""
    low, high = side
    if low is not None and low >= ZERO:
        return _half_line(coefficients, low, high)
    mirrored = {k: _negative(c) if k % 2 else c for k, c in coefficients.items()}
    far = None if low is None else -low
    if high is not None and high < ZERO:
        return _half_line(mirrored, -high, far)
    return hull(_half_line(coefficients, ZERO, high), _half_line(mirrored, ZERO, far))


def _half_line(coefficients: dict[int, Interval], near: fmpq, far: Bound) -> Interval:
    if coefficients.keys() == {1, 2}:  # an expanded square is common, and Horner's rule is poor on it
        lowest = _parabola_top(_negative(coefficients[2])[1], _negative(coefficients[1])[1], near, far)
        highest = _parabola_top(coefficients[2][1], coefficients[1][1], near, far)
        return None if lowest is None else -lowest, highest
    if far is not None or len(coefficients) == 1:
        return _horner(coefficients, near, far)
    # Any point of division is sound. Beyond this one the highest power decides the sign.
    sizes = [abs(end) for interval in coefficients.values() for end in interval if end]
    leading = [abs(end) for end in coefficients[max(coefficients)] if end]
    middle = max(near, 1 + max(sizes) / min(leading)) if leading else near
    return hull(_horner(coefficients, near, middle), _horner(coefficients, middle, None))


def _parabola_top(a: Bound, b: Bound, near: fmpq, far: Bound) -> Bound:
    """The largest value of a v^2 + b v for v in [near, far]."""
    if a is None or b is None or (far is None and (a > 0 or (a == 0 and b > 0))):
        return None
    places = [near] if far is None else [near, far]
    if a < 0 and (vertex := -b / (2 * a)) > near and (far is None or vertex < far):
        places = [vertex]
    return max(v * (a * v + b) for v in places)


def _horner(coefficients: dict[int, Interval], near: fmpq, far: Bound) -> Interval:
    """Horner's rule for a variable in [near, far], where near >= 0."""
    exponents = sorted(coefficients, reverse=True)
    if meter := active_meter():
        bits = exponents[0] * max(near.height_bits(), (far or ZERO).height_bits())
        meter.spend(len(exponents) * cost_of_number(bits))
    total: Interval | None = None
    for exponent, below in zip(exponents, [*exponents[1:], 0], strict=True):
        low, high = coefficients[exponent] if total is None else interval_sum(total, coefficients[exponent])
        small, large = near, far
        if (gap := exponent - below) > 1:
            small, large = near**gap, None if far is None else far**gap
        total = (
            None if low is None else _times(low, large if low < ZERO else small),
            None if high is None else _times(high, large if high > ZERO else small),
        )
    return total or (ZERO, ZERO)


def _times(end: fmpq, factor: Bound) -> Bound:
    return None if factor is None else end * factor


def interval_sum(a: Interval, b: Interval) -> Interval:
    low = None if a[0] is None or b[0] is None else a[0] + b[0]
    high = None if a[1] is None or b[1] is None else a[1] + b[1]
    if meter := active_meter():
        meter.count(low or ZERO)
        meter.count(high or ZERO)
    return low, high


def hull(a: Interval, b: Interval) -> Interval:
    low = None if a[0] is None or b[0] is None else min(a[0], b[0])
    return low, None if a[1] is None or b[1] is None else max(a[1], b[1])


def _negative(interval: Interval) -> Interval:
    low, high = interval
    return None if high is None else -high, None if low is None else -low


def intersection(a: Interval, b: Interval) -> Interval | None:
    """None if they have no point in common."""
    low = max((end for end in (a[0], b[0]) if end is not None), default=None)
    high = min((end for end in (a[1], b[1]) if end is not None), default=None)
    return None if low is not None and high is not None and low > high else (low, high)


def holds(side: Interval, value: fmpq) -> bool:
    return (side[0] is None or side[0] <= value) and (side[1] is None or value <= side[1])


def squared(side: Interval) -> Interval:
    sizes = [None if end is None else end * end for end in side]
    finite = [size for size in sizes if size is not None]
    return ZERO if holds(side, ZERO) else min(finite), max(finite) if len(finite) == len(sizes) else None


def largest_of(ranges: Sequence[Interval]) -> Interval:
    lows, highs = ([end for end in ends if end is not None] for ends in zip(*ranges, strict=True))
    return max(lows, default=None), max(highs) if len(highs) == len(ranges) else None


def clipped(value: fmpq, side: Interval) -> fmpq:
    low, high = side
    return low if low is not None and value < low else high if high is not None and value > high else value
