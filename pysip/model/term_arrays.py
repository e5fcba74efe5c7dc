"""Polynomials from arrays of exponents and coefficients."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pysip.algebra.exact import Poly, collect
from pysip.errors import InputError
from pysip.model.limits import check_degree
from pysip.model.numbers import exact_number
from pysip.model.symbols import Variable


def terms_from_arrays(variables: tuple[Variable, ...], exponents: ArrayLike, coefficients: ArrayLike) -> Poly:
    values = np.asarray(coefficients, dtype=object)
    if values.ndim != 1:
        raise InputError(f"coefficients must have one dimension, not shape {values.shape}")
    table = _exponent_table(exponents, (len(values), len(variables)))
    order = sorted(range(len(variables)), key=variables.__getitem__)
    table = table[:, order]
    rows, columns = np.nonzero(table)
    factors = [variables[order[column]] for column in np.repeat(columns, table[rows, columns]).tolist()]
    ends = np.cumsum(table.sum(axis=1)).tolist()
    monomials = (tuple(factors[start:end]) for start, end in zip([0, *ends], ends, strict=False))
    return collect(zip(monomials, map(exact_number, values), strict=True))


def _exponent_table(exponents: ArrayLike, shape: tuple[int, int]) -> np.ndarray[Any, Any]:
    try:
        table = np.asarray(exponents, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("exponents must be a table of whole numbers") from None
    if table.size == 0 and 0 in shape:
        table = table.reshape(shape)
    if table.shape != shape:
        raise InputError(
            f"exponents must have shape {shape}, a row for each coefficient and a column for each variable, "
            f"not {table.shape}"
        )
    if not np.all(np.isfinite(table) & (table >= 0) & (table == np.floor(table))):
        raise InputError("exponents must be whole numbers, and none negative")
    check_degree(int(table.sum(axis=1).max(initial=0)))
    return table.astype(np.int64)
