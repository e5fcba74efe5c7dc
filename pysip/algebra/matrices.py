"""Exact arithmetic on whole matrices, where one entry at a time would be slow."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly, fmpz_mat, fmpz_poly
from numpy.typing import NDArray

from pysip.algebra.exact import TWO, ZERO
from pysip.algebra.monomials import Floats

SIGNIFICAND_BITS = 53  # of a float: whole numbers up to this size are added and multiplied exactly
_FEWEST_SORTED = 200  # entries; fewer are converted sooner than they are sorted
_MOST_SLICES = 8  # their products grow as the square, and past this FLINT's own product is quicker

Objects = NDArray[Any]


class Fractions(NamedTuple):
    """A matrix of Python integers over one denominator."""

    numerators: Objects
    denominator: int


def objects(entries: Sequence[object]) -> Objects:
    """A one-dimensional array, made without looking inside the entries."""
    return np.fromiter(entries, dtype=object, count=len(entries))


def rationals(values: Floats) -> Objects:
    """The exact values of finite floats. Equal ones share an object, since data often repeat."""
    if values.size < _FEWEST_SORTED:
        return objects([fmpq(*v.as_integer_ratio()) for v in values.ravel().tolist()]).reshape(values.shape)
    distinct, places = np.unique(values.ravel(), return_inverse=True)
    significands, exponents = _significands(distinct)
    exact = np.full(len(distinct), ZERO, dtype=object)
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(exponents)) + 1).tolist(), len(distinct)]):
        run = _scaled(significands[start:end].tolist(), TWO ** int(exponents[start]))
        exact[start:end] = objects(run)
    return exact[places].reshape(values.shape)


def quotients(matrix: Fractions, factor: fmpq) -> list[fmpq]:
    """The entries times a factor, row after row."""
    return _scaled(matrix.numerators.ravel().tolist(), factor / matrix.denominator)


def fractions(values: Floats) -> Fractions:
    significands, exponents = _significands(values)
    lowest = min(int(exponents.min()), 0)
    return Fractions(significands.astype(object) << (exponents - lowest).astype(object), 1 << -lowest)


def product(left: Fractions, right: Fractions) -> Fractions:
    """The transpose of `left` times `right`."""
    first = fmpz_mat(left.numerators.tolist())
    result = first.transpose() * (first if right is left else fmpz_mat(right.numerators.tolist()))
    numerators = objects(list(map(int, result.entries()))).reshape(result.nrows(), result.ncols())
    return Fractions(numerators, left.denominator * right.denominator)


def float_product(left: Floats, right: Floats) -> Fractions:
    """The same for floats, which are cut into slices so short that their products round nowhere."""
    width = (SIGNIFICAND_BITS - len(left).bit_length()) // 2
    first = _slices(left, width)
    second = first if right is left else _slices(right, width)
    if first is None or second is None:
        return product(whole := fractions(left), whole if right is left else fractions(right))
    (lefts, left_unit), (rights, right_unit) = first, second
    levels = np.zeros((len(lefts) + len(rights) - 1, left.shape[1], right.shape[1]), dtype=np.int64)
    for i, a in enumerate(lefts):
        for j, b in enumerate(rights):
            if right is not left or i <= j:
                part = (a.T @ b).astype(np.int64)
                levels[i + j] += part + part.T if right is left and i < j else part
    numerators = levels[0].astype(object)
    for level in levels[1:]:
        numerators = (numerators << width) + level.astype(object)
    unit = left_unit + right_unit
    return Fractions(numerators << unit, 1) if unit > 0 else Fractions(numerators, 1 << -unit)


def _slices(values: Floats, width: int) -> tuple[list[Floats], int] | None:
    """The digits in base 2**width, highest first, and the exponent of the last. None if there are many."""
    unit = math.frexp(np.abs(values).max())[1]
    slices, rest = [], values
    with np.errstate(under="ignore"):  # what underflows is below one, and is cut off anyway
        for _ in range(_MOST_SLICES):
            unit -= width
            slices.append(np.trunc(np.ldexp(rest, -unit)))
            rest = rest - np.ldexp(slices[-1], unit)
            if not rest.any():
                return slices, unit
    return None


def two_sum(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The rounded sums, and exactly what the rounding lost, barring overflow (Knuth's method)."""
    rounded = a + b
    share = rounded - a
    return rounded, (a - (rounded - share)) + (b - share)


def _significands(values: Floats) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """Whole numbers and exponents of two, whose products are the values."""
    mantissas, exponents = np.frexp(values)
    return np.ldexp(mantissas, SIGNIFICAND_BITS).astype(np.int64), exponents - SIGNIFICAND_BITS


def _scaled(integers: list[int], factor: fmpq) -> list[fmpq]:
    """FLINT makes a polynomial's coefficients several times sooner than as many single numbers."""
    scaled: list[fmpq] = (fmpq_poly(fmpz_poly(integers)) * factor).coeffs()
    return scaled + [ZERO] * (len(integers) - len(scaled))
