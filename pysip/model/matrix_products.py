"""A numeric matrix times a vector of polynomials, and what keeps such a product a matrix."""

import operator
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from pysip.algebra.exact import ONE, ZERO, Monomial, Poly, multiples
from pysip.algebra.matrices import SIGNIFICAND_BITS
from pysip.algebra.monomials import Floats
from pysip.model import arithmetic, tables
from pysip.model.expansion import terms_of
from pysip.model.forms import MOST_DEFERRED_BITS, Form, Row, Table, size_of
from pysip.model.limits import MAX_DEGREE
from pysip.model.numbers import exact_number
from pysip.model.symbols import degree_of

_FEWEST_ENTRIES = 64  # a smaller matrix is done sooner entry by entry
_LEAST_DENSITY = 0.25  # of nonzero entries, for a matrix to be kept whole
_MOST_JOINED_COLUMNS = 2_000  # a longer row cannot be squared, and a running sum would keep copying it
_REMEMBERED_VECTORS = 8  # a model seldom takes turns among more


def matrix_times(matrix: NDArray[Any], forms: Sequence[Form]) -> Sequence[Form]:
    polynomials = [form if isinstance(form, dict) else terms_of(form) for form in forms]
    if matrix.size >= _FEWEST_ENTRIES and (values := _as_floats(matrix)) is not None:
        if np.count_nonzero(values) >= _LEAST_DENSITY * values.size and (bare := _bare(polynomials)):
            table = Table(*bare, values)
            return [Row(table, index) for index in range(len(values))]
        if combined := tables.combinations(values, polynomials):
            return list(map(arithmetic.checked, combined))
    return [_combination(row, polynomials) for row in matrix]


def quadratic_form(vector: Sequence[Form], rows: Sequence[Form]) -> Poly | None:
    """x @ (Q @ x), if that is what the two vectors are."""
    if not isinstance(rows[0], Row) or (table := rows[0].table).values.shape != (len(rows), len(rows)):
        return None
    for at, row in enumerate(rows):
        if not isinstance(row, Row) or row.table is not table or row.index != at:
            return None
        if row.offset or row.factor or row.scale != ONE or vector[at] != {table.monomials[at]: ONE}:
            return None
    return tables.quadratic_form(table) if 2 * table.degree <= MAX_DEGREE else None


def side_by_side(first: Sequence[Form], second: Sequence[Form], sign: int) -> list[Row] | None:
    """first + sign * second as rows of one wider table, as in A @ x + B @ y or A @ x + c, if that can be."""
    if not isinstance(first[0], Row) and not isinstance(second[0], Row):
        return None
    if size_of(first[0]) + size_of(second[0]) > _MOST_JOINED_COLUMNS:
        return None
    if not (right := _block(second)) or not (left := _block(first)):
        return None
    if not (columns := _columns(left.monomials + right.monomials)):
        return None
    table = Table(*columns, np.hstack([left.values, sign * right.values]))
    offsets = map(operator.add if sign > 0 else operator.sub, left.offsets, right.offsets)
    rows = [Row(table, index, offset) for index, offset in enumerate(offsets)]
    return rows if all(row.offset.height_bits() <= MOST_DEFERRED_BITS for row in rows) else None


class _Block(NamedTuple):
    monomials: tuple[Monomial, ...]
    values: Floats
    offsets: list[fmpq]


def _block(forms: Sequence[Form]) -> _Block | None:
    """Rows of one table, all multiplied alike, or else one monomial throughout, as a matrix of floats."""
    head = forms[0]
    if isinstance(head, dict):
        if list(head.values()) != [ONE] or () in head or any(form is not head for form in forms):
            return None
        return _Block(tuple(head), np.ones((len(forms), 1)), [ZERO] * len(forms))
    if not isinstance(head, Row) or abs(head.scale) != ONE:
        return None
    likeness = head.table, head.scale, head.factor
    rows = [row for row in forms if isinstance(row, Row) and (row.table, row.scale, row.factor) == likeness]
    if len(rows) < len(forms) or (head.factor and any(row.offset for row in rows)):
        return None
    values = float(head.scale) * head.table.values[[row.index for row in rows]]
    monomials = tuple(multiples(head.table.monomials, head.factor))
    return _Block(monomials, values, [head.scale * row.offset for row in rows])


def _as_floats(matrix: NDArray[Any]) -> Floats | None:
    """A copy in floats, if they hold every entry exactly and all are finite."""
    if not np.can_cast(matrix.dtype, float):
        return None
    values = matrix.astype(float, order="C")
    limit = np.inf if matrix.dtype.kind == "f" else 2.0**SIGNIFICAND_BITS
    return values if np.abs(values).max() < limit else None


def _bare(polynomials: Sequence[Poly]) -> tuple[tuple[Monomial, ...], int] | None:
    """If the polynomials are distinct monomials, such as variables: those, and their degree."""
    monomials = tuple([m for p in polynomials if len(p) == 1 for m, c in p.items() if c is ONE or c == ONE])
    return _columns(monomials) if len(monomials) == len(polynomials) else None


@lru_cache(maxsize=_REMEMBERED_VECTORS)
def _columns(monomials: tuple[Monomial, ...]) -> tuple[tuple[Monomial, ...], int] | None:
    terms = dict.fromkeys(monomials, ONE)
    return (monomials, degree_of(terms)) if len(terms) == len(monomials) and () not in terms else None


def _combination(weights: NDArray[Any], polynomials: Sequence[Poly]) -> Poly:
    (places,) = weights.nonzero()
    terms: Poly = {}
    for place, weight in zip(places.tolist(), weights[places].tolist(), strict=True):
        arithmetic.accumulate(terms, arithmetic.scaled(polynomials[place], exact_number(weight)))
    return terms
