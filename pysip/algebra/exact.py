"""Sparse polynomials with rational coefficients.

A monomial is a sorted tuple of variables, one entry for each factor: x0^2*x3 is (0, 0, 3).
A polynomial is a dict from monomial to nonzero coefficient, and is never changed once built.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

from flint import fmpq

Monomial = tuple[int, ...]
Poly = dict[Monomial, fmpq]

ZERO = fmpq(0)
ONE = fmpq(1)


def rational(value: float | int | fmpq) -> fmpq:
    """The exact value of a finite number."""
    return value if isinstance(value, fmpq) else fmpq(*value.as_integer_ratio())


def constant(value: fmpq) -> Poly:
    return {(): value} if value else {}


def single(variable: int) -> Poly:
    return {(variable,): ONE}


def degree(p: Poly) -> int:
    return max(map(len, p), default=0)


def support(p: Poly) -> set[int]:
    return set().union(*p)


def powers(monomial: Monomial) -> list[tuple[int, int]]:
    """The monomial as (variable, exponent) pairs."""
    return [(variable, len(list(run))) for variable, run in groupby(monomial)]


def collect(terms: Iterable[tuple[Monomial, fmpq]]) -> Poly:
    """The sum of terms whose monomials may repeat."""
    total: Poly = {}
    for monomial, coefficient in terms:
        known = total.get(monomial)
        total[monomial] = coefficient if known is None else known + coefficient
    return {monomial: c for monomial, c in total.items() if c}


def add(*summands: Poly) -> Poly:
    return collect(term for p in summands for term in p.items())


def scale(p: Poly, factor: fmpq) -> Poly:
    return {monomial: c * factor for monomial, c in p.items()} if factor else {}


def negate(p: Poly) -> Poly:
    return {monomial: -c for monomial, c in p.items()}


def subtract(p: Poly, q: Poly) -> Poly:
    return add(p, negate(q))


def multiply(p: Poly, q: Poly) -> Poly:
    return collect((tuple(sorted(m + n)), a * b) for m, a in p.items() for n, b in q.items())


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
    total = ZERO
    for monomial, term in p.items():
        for variable in monomial:
            term = term * values[variable]
        total += term
    return total


def rename(p: Poly, names: Sequence[int] | Mapping[int, int]) -> Poly:
    return collect((tuple(sorted([names[v] for v in m])), c) for m, c in p.items())


def substitute(p: Poly, images: Mapping[int, Poly]) -> Poly:
    """Replace variables by polynomials, all at once. Those without an image stay."""
    expanded: dict[Monomial, Poly] = {(): constant(ONE)}

    def expand(monomial: Monomial) -> Poly:
        if monomial not in expanded:
            last = images.get(monomial[-1])
            factor = single(monomial[-1]) if last is None else last
            expanded[monomial] = multiply(expand(monomial[:-1]), factor)
        return expanded[monomial]

    return collect((n, a * b) for m, a in p.items() for n, b in expand(m).items())
