"""NumPy arrays of polynomials, and polynomials from NumPy arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pysip.algebra.exact import Poly, collect
from pysip.errors import InputError
from pysip.model.limits import check_degree
from pysip.model.numbers import exact_number
from pysip.model.polynomial import Polynomial, as_terms, maximum, minimum
from pysip.model.symbols import Variable

_COMPARISONS = {np.less_equal, np.greater_equal, np.equal, np.less, np.greater, np.not_equal}
_ARITHMETIC = {
    *(np.add, np.subtract, np.multiply, np.divide, np.negative, np.positive),
    *(np.power, np.square, np.absolute, np.matmul),
}
_EXTREMES = {np.maximum: maximum, np.minimum: minimum}
_REPLACEMENTS: dict[Any, Any] = {
    **{ufunc: np.frompyfunc(extreme, 2, 1) for ufunc, extreme in _EXTREMES.items()},
    np.conjugate: np.positive,
    np.fabs: np.absolute,
}


class Vector(np.ndarray[Any, np.dtype[Any]]):
    """An array of polynomials whose comparisons give arrays of constraints, not of truth values."""

    __array_priority__ = 1.0  # so that A.dot(x) is a Vector too

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        result = super().__array_function__(function, types, arguments, options)
        return result.view(Vector) if isinstance(result, np.ndarray) and result.dtype == object else result

    def __repr__(self) -> str:
        return np.array2string(np.asarray(self), separator=", ")

    __str__ = __repr__


def as_vector(values: object) -> Vector:
    return np.asarray(values, dtype=object).view(Vector)


def apply_ufunc(ufunc: Any, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """What a NumPy function does when a polynomial or a Vector is among its operands."""
    if ufunc in _EXTREMES and method == "reduce" and _reduces_everything(inputs[0], options):
        return _EXTREMES[ufunc](inputs[0])  # pair by pair, x.max() would take quadratic time
    if ufunc is np.matmul and not options and (product := _without_zeros(*inputs)) is not None:
        return product
    if ufunc in _COMPARISONS:
        options["dtype"] = object
    elif ufunc not in _ARITHMETIC and ufunc not in _REPLACEMENTS:
        raise InputError(
            f"numpy.{ufunc.__name__} is not polynomial; use + - * / **, abs, pysip.minimum and pysip.maximum"
        )
    if "out" in options:
        options["out"] = tuple(map(np.asarray, options["out"]))
    operands = map(_operand, inputs)
    result = getattr(_REPLACEMENTS.get(ufunc, ufunc), method)(*operands, **options)
    return result.view(Vector) if isinstance(result, np.ndarray) else result


def _without_zeros(left: Any, right: Any) -> Vector | None:
    """A numeric matrix times a vector, at the cost of its nonzero entries. None for any other product."""
    if not (isinstance(left, np.ndarray) and isinstance(right, np.ndarray)):
        return None  # a list could be rounded on its way into a numeric array
    matrix, vector = np.asarray(left), np.asarray(right)
    if matrix.ndim == 1:
        matrix, vector = vector.T, matrix
    if matrix.dtype.kind not in "biuf" or matrix.ndim != 2 or matrix.shape[1:] != vector.shape:
        return None
    terms = (row[row != 0].astype(object) * vector[row != 0] for row in matrix)
    return as_vector([sum(row, Polynomial({})) for row in terms])


def _operand(value: object) -> np.ndarray[Any, Any]:
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = Polynomial(as_terms(value.item()))  # left as it is, a NumPy scalar would dispatch here again
    return np.asarray(value, dtype=object)


def _reduces_everything(array: Any, options: dict[str, Any]) -> bool:
    plain = options.get("where", True) is True and not options.get("keepdims")
    whole = options.get("axis", 0) is None or np.ndim(array) == 1
    return plain and whole and options.keys().isdisjoint({"initial", "out"})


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
