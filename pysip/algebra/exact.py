"""Sparse polynomials with rational coefficients.

A monomial is a sorted tuple of variables, one entry for each factor: x0^2*x3 is (0, 0, 3).
A polynomial is a dict from monomial to nonzero coefficient, and is never changed once built.
"""

import math
import sys
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, combinations_with_replacement
from operator import mul

from flint import fmpq

from pysip.algebra.clock import check_time, paced
from pysip.algebra.work import active_meter, spend

Monomial = tuple[int, ...]
Poly = dict[Monomial, fmpq]

ZERO = fmpq(0)
ONE = fmpq(1)
TWO = fmpq(2)

_LONG_PRODUCT = 100  # pairs of terms; fewer are too soon done to look at the clock between them


def rational(value: float | int | fmpq) -> fmpq:
    """The exact value of a finite number."""
    return value if isinstance(value, fmpq) else fmpq(*value.as_integer_ratio())


def float_below(value: fmpq) -> float:
    """The largest float that is not above the value."""
    try:
        near = float(value)
    except OverflowError:
        return sys.float_info.max if value > 0 else -math.inf
    return near if rational(near) <= value else math.nextafter(near, -math.inf)


def float_above(value: fmpq) -> float:
    return 0.0 - float_below(-value)


def constant(value: fmpq) -> Poly:
    return {(): value} if value else {}


def single(variable: int) -> Poly:
    return {(variable,): ONE}


def degree(p: Poly) -> int:
    return max(map(len, p), default=0)


def homogeneous_part(p: Poly, length: int) -> Poly:
    return {m: c for m, c in p.items() if len(m) == length}


def support(p: Poly) -> set[int]:
    return set().union(*p)


def powers(monomial: Monomial) -> list[tuple[int, int]]:
    """The monomial as (variable, exponent) pairs."""
    pairs, start = [], 0
    while start < len(monomial):
        end = bisect_right(monomial, monomial[start], start)
        pairs.append((monomial[start], end - start))
        start = end
    return pairs


def monomials_up_to(variables: Sequence[int], top: int) -> Iterator[Monomial]:
    """All monomials in these sorted variables up to degree `top`, by degree and then lexicographically."""
    return (m for length in range(top + 1) for m in combinations_with_replacement(variables, length))


def collect(terms: Iterable[tuple[Monomial, fmpq]]) -> Poly:
    """The sum of terms whose monomials may repeat."""
    check_time()
    total: Poly = {}
    meter = active_meter()
    for monomial, coefficient in terms:
        known = total.get(monomial)
        total[monomial] = merged = coefficient if known is None else known + coefficient
        if meter:
            meter.count(merged, len(monomial), len(total))
    return total if all(total.values()) else {monomial: c for monomial, c in total.items() if c}


def add(*summands: Poly) -> Poly:
    return collect(chain.from_iterable(map(dict.items, summands)))


def scale(p: Poly, factor: fmpq) -> Poly:
    return {monomial: c * factor for monomial, c in p.items()} if factor else {}


def negate(p: Poly) -> Poly:
    return {monomial: -c for monomial, c in p.items()}


def subtract(p: Poly, q: Poly) -> Poly:
    return add(p, negate(q))


def cross_terms(p: Poly, q: Poly) -> Iterator[tuple[Monomial, fmpq]]:
    """The terms of a product, not yet collected. Most pairs of monomials are in order as they stand."""
    return (
        (tuple(sorted(m + n)) if m and n and m[-1] > n[0] else m + n, a * b)
        for m, a in (p.items() if len(p) * len(q) < _LONG_PRODUCT else paced(p.items()))
        for n, b in q.items()
    )


def multiples(monomials: Iterable[Monomial], factor: Monomial) -> list[Monomial]:
    """Each monomial times the factor. Most are in order with it on one side or the other."""
    if not factor:
        return list(monomials)
    first, last = factor[0], factor[-1]
    return [
        m + factor if not m or m[-1] <= first else factor + m if last <= m[0] else tuple(sorted(m + factor))
        for m in monomials
    ]


def multiply(p: Poly, q: Poly) -> Poly:
    return collect(cross_terms(p, q))


def product(factors: Iterable[Poly]) -> Poly:
    total = constant(ONE)
    for factor in factors:
        total = multiply(total, factor)
    return total


def derivative(p: Poly, variable: int) -> Poly:
    return {
        m[: (at := m.index(variable))] + m[at + 1 :]: c * m.count(variable)
        for m, c in p.items()
        if variable in m
    }


def evaluate(p: Poly, values: Sequence[fmpq] | Mapping[int, fmpq]) -> fmpq:
    check_time()
    total = ZERO
    meter = active_meter()
    for monomial, term in p.items():
        for variable in monomial:
            term = term * values[variable]
            if meter:
                meter.count(term)
        total += term
        if meter:
            meter.count(total)
    return total


def dot(p: Poly, values: Mapping[Monomial, fmpq]) -> fmpq:
    """The polynomial at a point, given the value of each of its monomials."""
    check_time()
    terms = map(mul, p.values(), map(values.__getitem__, p))
    return collect(((), term) for term in terms).get((), ZERO) if active_meter() else sum(terms, ZERO)


def rename(p: Poly, names: Sequence[int] | Mapping[int, int]) -> Poly:
    def renamed(m: Monomial) -> Monomial:
        if len(m) == 2:  # most terms of a large problem
            first, second = names[m[0]], names[m[1]]
            return (first, second) if first <= second else (second, first)
        return tuple(sorted([names[v] for v in m]))

    monomials = list(map(renamed, p))
    distinct = dict(zip(monomials, p.values(), strict=True))
    spend(len(p))
    return distinct if len(distinct) == len(p) else collect(zip(monomials, p.values(), strict=True))


def by_powers(p: Poly, variable: int) -> dict[int, Poly]:
    """The coefficient of each power of one variable."""
    parts: dict[int, Poly] = {}
    for m, c in p.items():
        power = m.count(variable)
        at = m.index(variable) if power else 0
        parts.setdefault(power, {})[m[:at] + m[at + power :]] = c
    return parts


class Substitution:
    """Replaces variables by polynomials, all at once. Those without an image stay."""

    def __init__(self, images: Mapping[int, Poly]) -> None:
        self._images = images
        self._expanded: dict[Monomial, Poly] = {(): constant(ONE)}

    def __call__(self, p: Poly) -> Poly:
        return collect((n, a * b) for m, a in paced(p.items()) for n, b in self._expand(m).items())

    def _expand(self, monomial: Monomial) -> Poly:
        """Goes on from the longest beginning of the monomial that has been expanded before."""
        done = len(monomial)
        while (known := self._expanded.get(monomial[:done])) is None:
            done -= 1
        for variable in monomial[done:]:
            image = self._images.get(variable)
            image = single(variable) if image is None else image
            known = multiply(known, image) if done else image
            done += 1
            self._expanded[monomial[:done]] = known
        return known


def substitute(p: Poly, images: Mapping[int, Poly]) -> Poly:
    return Substitution(images)(p)


def affine(offset: fmpq, slope: fmpq, variable: int) -> Poly:
    return {m: c for m, c in (((), offset), ((variable,), slope)) if c}
