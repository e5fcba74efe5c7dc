"""The values of a polynomial at points where its terms cancel: in balls of rising precision, or exactly."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_poly, ctx, fmpq, fmpq_poly

from pysip.algebra.exact import ZERO, Poly, by_powers, degree, powers
from pysip.algebra.matrices import SIGNIFICAND_BITS, Objects, objects, rationals
from pysip.algebra.monomials import Floats, Ints
from pysip.algebra.rounding import nearest_float
from pysip.algebra.term_sums import Terms

_PRECISIONS = (192, 384, 1024, 4096)  # bits; the first serves Chebyshev's degree 100, the second degree 250
_EXACT_LENGTH = 8  # exact numbers are quicker than balls until they are this many times as long
_KNOWN_BITS = 60  # of a ball whose midpoint is taken for its value: a few more than a float has
_TERMS_FOR_HORNER = 3  # on average in one variable, before FLINT's evaluation beats term by term
_PRECISION_LOCK = Lock()  # FLINT has one precision for all threads

Maxima = Mapping[int, Sequence[Poly]]
"""Variables that stand for the largest of some polynomials, each after those that it uses."""


class _Kind(NamedTuple):
    number: Callable[[fmpq], Any]
    polynomial: Callable[[list[Any]], Any]
    maximum: Callable[[Any, Any], Any]


_EXACT = _Kind(fmpq, fmpq_poly, max)
_BALLS = _Kind(arb, arb_poly, arb.max)


class _Column(NamedTuple):
    """Values, and labels that are equal only where the values are."""

    values: Objects
    labels: Ints


def rounded_values(p: Poly, maxima: Maxima, points: Mapping[int, Floats], count: int) -> Floats:
    """`points` has `count` finite values for each variable."""
    values, left = np.empty(count), np.arange(count)
    exact_bits = SIGNIFICAND_BITS * max(degree(q) for group in ([p], *maxima.values()) for q in group)
    for bits in _PRECISIONS:
        if len(left) and exact_bits > _EXACT_LENGTH * bits:
            with _PRECISION_LOCK, ctx.workprec(bits):
                balls = _values_at(p, maxima, points, left, _BALLS)
            known = np.array([ball.rel_accuracy_bits() >= _KNOWN_BITS for ball in balls])
            values[left[known]] = list(map(float, balls[known]))
            left = left[~known]
    if len(left):
        values[left] = list(map(nearest_float, _values_at(p, maxima, points, left, _EXACT)))
    return values


def _values_at(p: Poly, maxima: Maxima, points: Mapping[int, Floats], places: Ints, kind: _Kind) -> Objects:
    columns, count = {}, len(places)
    for variable, column in points.items():
        distinct, labels = np.unique(column[places], return_inverse=True)
        columns[variable] = _Column(objects(list(map(kind.number, rationals(distinct))))[labels], labels)
    for variable, arguments in maxima.items():
        each = (_values(argument, columns, count, kind) for argument in arguments)
        columns[variable] = _Column(reduce(np.frompyfunc(kind.maximum, 2, 1), each), np.arange(count))
    return _values(p, columns, count, kind)


def _values(p: Poly, columns: Mapping[int, _Column], count: int, kind: _Kind) -> Objects:
    """As a polynomial in one variable, whose coefficients are found once for each point of the others."""
    exponents: dict[int, int] = {}
    for monomial in p:
        for variable, exponent in powers(monomial):
            exponents[variable] = max(exponent, exponents.get(variable, 0))
    if not exponents:
        return objects([kind.number(p.get((), ZERO))] * count)
    inner = max(exponents, key=exponents.__getitem__)
    parts = by_powers(p, inner)
    if len(p) < _TERMS_FOR_HORNER * len(set().union(*parts.values())):
        terms = Terms(p, lambda coefficient: objects([kind.number(coefficient)]))
        total: Objects = terms.total({v: columns[v].values for v in exponents}, _values({}, {}, count, kind))
        return total
    outer = exponents.keys() - {inner}
    labels = np.zeros(count, dtype=np.int64)
    for variable in outer:
        labels = np.unique(columns[variable].labels * count + labels, return_inverse=True)[1]
    firsts = np.unique(labels, return_index=True)[1]
    distinct = {v: _Column(columns[v].values[firsts], columns[v].labels[firsts]) for v in outer}
    table = [_values(parts.get(power, {}), distinct, len(firsts), kind) for power in range(max(parts) + 1)]
    sections = [kind.polynomial(list(coefficients)) for coefficients in zip(*table, strict=True)]
    return objects([sections[at](x) for at, x in zip(labels.tolist(), columns[inner].values, strict=True)])
