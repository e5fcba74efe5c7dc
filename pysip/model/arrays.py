"""NumPy arrays of polynomials. Like any array of objects, one computes with the class of its entries."""

import sys
from collections.abc import Callable, Iterable
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysip.algebra.functions.catalogue import BY_NUMPY_NAME
from pysip.algebra.functions.power import RECIPROCAL
from pysip.algebra.matrices import objects
from pysip.errors import InputError
from pysip.model import arithmetic, deferred
from pysip.model.constraints import Constraint
from pysip.model.expansion import CollectorPause
from pysip.model.expression import Expression, as_form, as_terms
from pysip.model.forms import Form, Row
from pysip.model.matrix_arrays import between_arrays, warn_if_symmetric
from pysip.model.matrix_products import matrix_times, quadratic_form, side_by_side
from pysip.model.mends import CallError
from pysip.model.numbers import is_number

_RELATIONS = {np.less_equal: "<=", np.greater_equal: ">=", np.equal: "=="}
_MATRIX_RELATIONS = {np.right_shift: ">>", np.left_shift: "<<"}
_COMPARISONS = {*_RELATIONS, np.less, np.greater, np.not_equal}
_ON_FORMS = {
    np.add: deferred.add,
    np.subtract: deferred.subtract,
    np.multiply: deferred.multiply,
    np.divide: deferred.divide,
    np.power: deferred.power,
}
_ARITHMETIC = {*_ON_FORMS, np.negative, np.positive, np.square, np.absolute, np.matmul}
_EXTREMES = {np.maximum: arithmetic.largest, np.minimum: arithmetic.smallest}
_FUNCTIONS = {getattr(np, name): function for name, function in BY_NUMPY_NAME.items()} | {
    np.reciprocal: RECIPROCAL
}
_SYNONYMS = {np.float_power: np.power, np.conjugate: np.positive, np.fabs: np.absolute}
_SIGNS = {np.add: 1, np.subtract: -1}
_NUMERIC_KINDS = "biuf"


class Vector(np.ndarray[Any, np.dtype[Any]]):
    """An array of polynomials whose comparisons give arrays of constraints, not of truth values."""

    __array_priority__ = 1.0  # so that A.dot(x) is a Vector too

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.dot and not options and (product := _matrix_product(*arguments)) is not None:
            return product
        if function is np.ravel and sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse"):
            # This is the only sign that SciPy gives, before it fails with a word on dtypes.
            raise CallError("SciPy cannot multiply a sparse matrix by variables; write A @ x as x @ A.T")
        if function is np.linalg.norm:
            return _norm(*arguments, **options)
        result = super().__array_function__(function, types, arguments, options)
        return result.view(Vector) if isinstance(result, np.ndarray) and result.dtype == object else result

    def __matmul__(self, other: Any) -> Any:
        return _times_sparse(self, other) if hasattr(other, "tocsc") else super().__matmul__(other)

    def dot(self, b: Any, out: Any = None) -> Any:
        return np.dot(self, b) if out is None else np.dot(self, b, out)

    def __repr__(self) -> str:
        return np.array2string(np.asarray(self), separator=", ")

    __str__ = __repr__


def as_vector(values: object) -> Vector:
    return np.asarray(values, dtype=object).view(Vector)


def apply_ufunc(ufunc: Any, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """What a NumPy function does when a polynomial or a Vector is among its operands."""
    ufunc = _SYNONYMS.get(ufunc, ufunc)
    if ufunc in _MATRIX_RELATIONS and method == "__call__":
        return between_arrays(inputs[0], _MATRIX_RELATIONS[ufunc], inputs[1])
    if not any(ufunc in known for known in (_ARITHMETIC, _COMPARISONS, _EXTREMES, _FUNCTIONS, [np.hypot])):
        raise InputError(
            f"numpy.{ufunc.__name__} is not supported; use + - * / **, abs, minimum, maximum, hypot, "
            f"{', '.join(BY_NUMPY_NAME)}"
        )
    if ufunc is np.matmul and not options and (product := _matrix_product(*inputs)) is not None:
        return product
    operands = list(map(_operand, inputs))
    kind: Any = _class_of_entries(*operands)
    if kind and ufunc in _EXTREMES and method == "reduce" and _reduces_everything(operands[0], options):
        # Pair by pair, x.max() would take quadratic time.
        return kind(_EXTREMES[ufunc](map(as_terms, operands[0].flat)))
    if kind and method == "__call__":
        # A single number is made exact once, and not for each entry.
        operands = [
            _operand(kind(as_form(a))) if a.ndim == 0 and is_number(a.item()) else a for a in operands
        ]
        if ufunc in _SIGNS and not options and (rows := _wider_rows(operands[0], operands[1], _SIGNS[ufunc])):
            return objects(list(map(kind, rows))).view(Vector)
    if ufunc in _COMPARISONS:
        options["dtype"] = object
    if "out" in options:
        options["out"] = tuple(map(np.asarray, options["out"]))
    with CollectorPause():
        result = getattr(_entrywise(ufunc, kind, method == "__call__"), method)(*operands, **options)
    if ufunc in (np.less_equal, np.greater_equal) and isinstance(result, np.ndarray):
        warn_if_symmetric(result, _RELATIONS[ufunc])
    return result.view(Vector) if isinstance(result, np.ndarray) else result


@cache
def _entrywise(ufunc: Any, kind: Any, is_call: bool) -> Any:
    """The function to run on arrays of objects. Where a number meets a number, it is still exact."""
    if ufunc in _RELATIONS:
        return _binary(partial(_relate, _RELATIONS[ufunc]))
    if kind and ufunc in _EXTREMES:
        return _binary(lambda p, q: kind(_EXTREMES[ufunc]([as_terms(p), as_terms(q)])))
    if kind and ufunc in _FUNCTIONS:
        return np.frompyfunc(lambda p: kind(arithmetic.apply(_FUNCTIONS[ufunc], as_terms(p))), 1, 1)
    if kind and ufunc is np.hypot:
        return _binary(lambda p, q: kind(arithmetic.norm([as_terms(p), as_terms(q)])))
    if kind and is_call and (operation := _ON_FORMS.get(ufunc)):
        return _binary(lambda p, q: kind(operation(as_form(p), as_form(q))))
    return ufunc


def _norm(x: Any, ord: Any = None, axis: int | None = None, keepdims: bool = False) -> Any:
    entries = np.asarray(x, dtype=object)
    whole = axis is None and ord in (None, "fro")
    if (kind := _class_of_entries(entries)) is None:
        return np.linalg.norm(entries.astype(float), ord, axis, keepdims)
    if not whole and (ord not in (None, 1, 2, np.inf) or (axis is None and entries.ndim > 1)):
        raise InputError(
            "only the 1, 2 and infinity norms of a vector and the Frobenius norm are supported; "
            "bound the spectral norm with a matrix inequality"
        )
    rows = entries.reshape(-1) if axis is None else np.moveaxis(entries, axis, -1)
    order = 2 if whole or ord is None else ord
    norms = objects(
        [
            kind(arithmetic.vector_norm(list(map(as_terms, row)), order))
            for row in rows.reshape(-1, rows.shape[-1])
        ]
    ).reshape(rows.shape[:-1])
    if keepdims:
        norms = norms.reshape((1,) * entries.ndim) if axis is None else np.expand_dims(norms, axis)
    return norms.view(Vector) if norms.ndim else norms.item()


def _relate(relation: str, left: object, right: object) -> Constraint | bool:
    if relation == "==" and not all(
        isinstance(side, Expression) or is_number(side) for side in (left, right)
    ):
        return left == right
    return Constraint.between(as_terms(left), relation, as_terms(right))


def _binary(function: Callable[[object, object], object]) -> Any:
    return np.frompyfunc(function, 2, 1)


def _matrix_product(left: Any, right: Any, out: Any = None) -> Any:
    """A product of vectors and matrices, if there is a quicker way to it than entry by entry."""
    if not (isinstance(left, np.ndarray) and isinstance(right, np.ndarray)) or out is not None:
        return None  # a list could be rounded on its way into a numeric array
    left, right = np.asarray(left), np.asarray(right)
    if not {left.ndim, right.ndim} <= {1, 2} or left.shape[-1] != len(right):
        return None
    if (kind := _class_of_entries(left, right)) is None:
        return None
    if left.dtype.kind in _NUMERIC_KINDS:
        product = _numbers_times(left, right, kind)
    elif right.dtype.kind in _NUMERIC_KINDS:
        product = _numbers_times(right.T, left.T, kind).T
    else:
        return kind(_inner_product(left, right)) if left.ndim == right.ndim == 1 else None
    return product.view(Vector) if product.ndim else product.item()


def _times_sparse(left: Vector, matrix: Any) -> Vector:
    """Column by column, so that SciPy's matrix is never made dense."""
    if matrix.ndim != 2 or left.ndim not in (1, 2) or left.shape[-1] != matrix.shape[0]:
        raise InputError(f"arrays of shapes {left.shape} and {matrix.shape} cannot be multiplied")
    if left.ndim == 2:
        return as_vector([_times_sparse(row, matrix) for row in left])
    columns, zero = matrix.tocsc(), 0 * left[0]
    spans = map(slice, columns.indptr, columns.indptr[1:])
    return as_vector(
        [columns.data[s] @ left[columns.indices[s]] if s.start < s.stop else zero for s in spans]
    )


def _numbers_times(numbers: NDArray[Any], entries: NDArray[Any], kind: type[Expression]) -> NDArray[Any]:
    matrix = numbers.reshape(-1, len(entries))
    columns = entries.reshape(len(entries), -1).T
    with CollectorPause():
        products = [kind(form) for column in columns for form in matrix_times(matrix, _forms(column))]
    shape = numbers.shape[:-1] + entries.shape[1:]
    return objects(products).reshape(len(columns), len(matrix)).T.reshape(shape)


def _inner_product(left: NDArray[Any], right: NDArray[Any]) -> Form:
    first, second = _forms(left), _forms(right)
    with CollectorPause():
        terms = quadratic_form(first, second) or quadratic_form(second, first)
        return terms or reduce(deferred.add, map(deferred.multiply, first, second))


def _wider_rows(left: NDArray[Any], right: NDArray[Any], sign: int) -> list[Row] | None:
    shapes = {left.shape, right.shape} - {()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1:
        return None
    if not all(side.size and isinstance(side.flat[0], Expression) for side in (left, right)):
        return None
    first, second = (
        _forms(side) if side.ndim else [as_form(side.item())] * shape[0] for side in (left, right)
    )
    return side_by_side(first, second, sign)


def _forms(entries: NDArray[Any]) -> list[Form]:
    return list(map(as_form, entries.tolist()))


def _class_of_entries(*arrays: NDArray[Any]) -> type[Expression] | None:
    entries: Iterable[object] = (entry for array in arrays if array.dtype == object for entry in array.flat)
    return next((type(entry) for entry in entries if isinstance(entry, Expression)), None)


def _operand(value: object) -> NDArray[Any]:
    if isinstance(value, np.generic):
        value = value.item()  # left as it is, a NumPy scalar would dispatch here again
    return np.asarray(value, dtype=object)


def _reduces_everything(array: Any, options: dict[str, Any]) -> bool:
    plain = options.get("where", True) is True and not options.get("keepdims")
    whole = options.get("axis", 0) is None or np.ndim(array) == 1
    return plain and whole and options.keys().isdisjoint({"initial", "out"})
