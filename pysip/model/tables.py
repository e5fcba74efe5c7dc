"""Products of matrices whose columns are monomials: sums of squares, quadratic forms and linear maps."""

import math
from collections.abc import Sequence
from itertools import chain, combinations_with_replacement, compress
from itertools import product as pairs_of

import numpy as np
from flint import fmpq

from pysip.algebra import matrices
from pysip.algebra.exact import ONE, Monomial, Poly, collect, rational
from pysip.algebra.matrices import Fractions, Objects
from pysip.algebra.monomials import Floats
from pysip.model.forms import Row, Table
from pysip.model.limits import MAX_BITS

# What the steps of a matrix product cost, where forming one term by itself costs 1.
_SETUP_COST = 100  # of the calls to NumPy
_ENTRY_COST = 0.5  # of a factor
_RESULT_COST = 2  # of an entry of the product
_MULTIPLICATION_COST = 0.005  # of two entries, inside FLINT


def exact_row(table: Table, index: int) -> list[fmpq]:
    if table.exact is None:
        table.exact = matrices.rationals(table.values).tolist()
    return table.exact[index]


def sum_of_row_products(lefts: Sequence[Row], rights: Sequence[Row], scales: Sequence[fmpq]) -> Poly | None:
    """The sum of scale * left * right, where the rows on a side have the same monomials.

    None if the numbers have no short common denominator.
    """
    weights = [scale * a.scale * b.scale for scale, a, b in zip(scales, lefts, rights, strict=True)]
    squares = lefts == rights
    left = _floats(lefts)
    right = left if squares else _floats(rights)
    monomials = (*lefts[0].table.monomials, ()), (*rights[0].table.monomials, ())
    if left is not None and right is not None and weights.count(weights[0]) == len(weights):
        return _bilinear_form(*monomials, matrices.float_product(left, right), weights[0])
    first = _row_fractions(lefts)
    return _weighted_form(*monomials, first, first if squares else _row_fractions(rights), weights)


def sum_of_products(lefts: Sequence[Poly], rights: Sequence[Poly], scales: Sequence[fmpq]) -> Poly | None:
    """The same for any polynomials. None also if they share too few monomials for a matrix to pay."""
    squares = all(p is q for p, q in zip(lefts, rights, strict=True))
    before = _monomials(lefts)
    after = before if squares else _monomials(rights)
    plain = sum(len(p) * len(q) for p, q in zip(lefts, rights, strict=True))
    if plain <= _cost(len(before), len(lefts), len(after)):
        return None
    left = _fractions(lefts, before)
    return _weighted_form(before, after, left, left if squares else _fractions(rights, after), scales)


def combinations(weights: Floats, polynomials: Sequence[Poly]) -> list[Poly] | None:
    """A matrix times a vector of polynomials. None if that is better done term by term."""
    monomials = _monomials(polynomials)
    plain = np.count_nonzero(weights, axis=0) @ np.array(list(map(len, polynomials)))
    if plain <= _cost(len(weights), len(polynomials), len(monomials)):
        return None
    if (coefficients := _fractions(polynomials, monomials)) is None:
        return None
    values = matrices.quotients(matrices.product(matrices.fractions(weights.T), coefficients), ONE)
    rows = (values[at : at + len(monomials)] for at in range(0, len(values), len(monomials)))
    return [dict(compress(zip(monomials, row, strict=True), row)) for row in rows]


def quadratic_form(table: Table) -> Poly | None:
    """The sum of each row of a square table times the monomial with the same number. None on overflow."""
    upper = np.triu_indices(len(table.monomials))
    with np.errstate(over="ignore", invalid="ignore"):
        rounded, lost = matrices.two_sum(table.values[upper], np.tril(table.values, -1).T[upper])
    if not np.isfinite(lost).all():
        return None
    values, inexact = matrices.rationals(rounded), lost != 0
    values[inexact] += matrices.rationals(lost[inexact])
    return _terms(table.monomials, table.monomials, values.tolist())


def _cost(height: int, inner: int, width: int) -> float:
    per_result = _RESULT_COST + _MULTIPLICATION_COST * inner
    return _SETUP_COST + _ENTRY_COST * inner * (height + width) + per_result * height * width


def _monomials(polynomials: Sequence[Poly]) -> tuple[Monomial, ...]:
    union: Poly = {}
    for p in polynomials:
        union.update(p)
    return tuple(union)


def _values(rows: Sequence[Row]) -> Floats:
    return np.array([row.table.values[row.index] for row in rows])


def _floats(rows: Sequence[Row]) -> Floats | None:
    """The rows with their offsets as a last column, if those are floats too."""
    offsets = [row.offset for row in rows]
    try:
        rounded = np.array(list(map(float, offsets)))
    except OverflowError:
        return None
    if list(map(rational, rounded.tolist())) != offsets:
        return None
    return np.column_stack([_values(rows), rounded])


def _row_fractions(rows: Sequence[Row]) -> Fractions | None:
    if (offsets := _over_one_denominator([row.offset for row in rows])) is None:
        return None
    parts = matrices.fractions(_values(rows)), offsets
    common = math.lcm(*(part.denominator for part in parts))
    return Fractions(np.column_stack([n if d == common else n * (common // d) for n, d in parts]), common)


def _fractions(polynomials: Sequence[Poly], monomials: tuple[Monomial, ...]) -> Fractions | None:
    if (entries := _over_one_denominator([c for p in polynomials for c in p.values()])) is None:
        return None
    column = {monomial: at for at, monomial in enumerate(monomials)}
    rows = np.repeat(np.arange(len(polynomials)), list(map(len, polynomials)))
    numerators: Objects = np.zeros((len(polynomials), len(monomials)), dtype=object)
    numerators[rows, list(map(column.__getitem__, chain.from_iterable(polynomials)))] = entries.numerators
    return Fractions(numerators, entries.denominator)


def _over_one_denominator(numbers: Sequence[fmpq]) -> Fractions | None:
    denominators = [int(number.q) for number in numbers]
    common = 1
    for denominator in set(denominators):
        common = math.lcm(common, denominator)
        if common.bit_length() > MAX_BITS:
            return None
    numerators = [int(number.p) * (common // d) for number, d in zip(numbers, denominators, strict=True)]
    return Fractions(matrices.objects(numerators), common)


def _weighted_form(
    before: tuple[Monomial, ...],
    after: tuple[Monomial, ...],
    left: Fractions | None,
    right: Fractions | None,
    weights: Sequence[fmpq],
) -> Poly | None:
    if left is None or right is None:
        return None
    if weights.count(weights[0]) == len(weights):
        return _bilinear_form(before, after, matrices.product(left, right), weights[0])
    if (column := _over_one_denominator(weights)) is None:
        return None
    weighted = Fractions(left.numerators * column.numerators[:, None], left.denominator * column.denominator)
    return _bilinear_form(before, after, matrices.product(weighted, right), ONE)


def _bilinear_form(
    before: tuple[Monomial, ...], after: tuple[Monomial, ...], matrix: Fractions, scale: fmpq
) -> Poly:
    """The sum of scale * matrix[i, j] * before[i] * after[j]."""
    if before == after:
        entries = matrix.numerators
        rows, columns = np.triu_indices(len(before))
        folded = entries[rows, columns] + np.where(rows == columns, 0, entries[columns, rows])
        matrix = Fractions(folded, matrix.denominator)
    return _terms(before, after, matrices.quotients(matrix, scale))


def _terms(before: tuple[Monomial, ...], after: tuple[Monomial, ...], values: list[fmpq]) -> Poly:
    """There is a value for each pair of monomials, or for each unordered pair if the two lists are one."""
    symbols = list(chain.from_iterable(before))
    monomials: list[Monomial]
    if before == after and list(before) == [(symbol,) for symbol in sorted(symbols)]:  # in order as they come
        monomials = list(compress(combinations_with_replacement(symbols, 2), values))
    else:
        pairs = combinations_with_replacement(before, 2) if before == after else pairs_of(before, after)
        monomials = [
            tuple(sorted(m + n)) if m and n and m[-1] > n[0] else m + n for m, n in compress(pairs, values)
        ]
    coefficients = list(filter(None, values))
    terms = dict(zip(monomials, coefficients, strict=True))
    return terms if len(terms) == len(monomials) else collect(zip(monomials, coefficients, strict=True))
