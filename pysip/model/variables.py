"""Making variables, and checking their names and bounds."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Number
from typing import TYPE_CHECKING, Any

from flint import fmpq

from pysip.algebra.applications import LARGEST_SIDE, SIDE_BITS
from pysip.algebra.balls import widened
from pysip.algebra.exact import Poly, single
from pysip.algebra.intervals import Interval, holds
from pysip.errors import InputError, LimitError
from pysip.model.arithmetic import constant_value
from pysip.model.evaluation import constant_range
from pysip.model.limits import MAX_VECTOR_LENGTH, check_magnitude
from pysip.model.mends import explaining
from pysip.model.names import check_name
from pysip.model.numbers import exact_number, read_number
from pysip.model.polynomial import Polynomial, as_variables
from pysip.model.printing import range_text
from pysip.model.symbols import Variable

if TYPE_CHECKING:
    from pysip.model.arrays import Vector


_KEYWORD_MENDS = {
    "shape": "pysip.vector(name, n) or pysip.matrix(name, shape)",
    "nonneg": "bounds=(0, None)",
    "boolean": "bounds=(0, 1), integer=True",
    "binary": "bounds=(0, 1), integer=True",
}


@explaining("variable(name, bounds=(low, high))", _KEYWORD_MENDS)
def variable(name: str, bounds: object = None, *, integer: bool = False) -> Polynomial:
    """A new variable. `bounds` is (low, high), where None or an infinity leaves that side open.

    With `integer` it takes only whole values; a yes-or-no decision also has the bounds (0, 1).
    """
    return Polynomial(single(declare(name, *_pair(bounds), integer=integer)))


def variables(
    names: str | Iterable[str], bounds: object = None, *, integer: bool = False
) -> tuple[Polynomial, ...]:
    """New variables, one for each name in "a b c". `bounds` is as for `vector`."""
    listed = names.replace(",", " ").split() if isinstance(names, str) else names
    if not isinstance(listed, Iterable) or not (listed := list(listed)):
        raise InputError(f'variables needs names such as "x y", not {names!r:.60}')
    made = _several(listed, bounds, integer)
    as_variables(made)  # refuses a repeated name
    return made


def vector(name: str, n: int, bounds: object = None, *, integer: bool = False) -> Vector:
    """An array of n new variables, named name_0, name_1 and so on.

    `bounds` is (low, high), each a number or an array of n, or else a list of n such pairs.
    """
    from pysip.algebra.matrices import objects
    from pysip.model.arrays import as_vector

    check_name(name)
    if not isinstance(n, Integral) or isinstance(n, bool) or n < 1:
        mend = "; for two dimensions, use pysip.matrix" * is_sequence(n)
        raise InputError(f"the length of {name} must be a whole number, at least 1, not {n!r:.60}{mend}")
    if n > MAX_VECTOR_LENGTH:
        raise LimitError(f"the length of {name} is above the limit of {MAX_VECTOR_LENGTH:,}")
    return as_vector(objects(_several([f"{name}_{index}" for index in range(n)], bounds, integer)))


def matrix(
    name: str, shape: object, bounds: object = None, symmetric: bool = False, *, integer: bool = False
) -> Vector:
    """A two-dimensional array of new variables, named name_i_j; with i <= j if it is symmetric.

    `shape` is (rows, columns), or one number for a square. `bounds` is (low, high), numbers or arrays.
    """
    import numpy as np

    from pysip.model.arrays import as_vector

    check_name(name)
    sizes: Any = shape if is_sequence(shape) else (shape, shape)
    if len(sizes) != 2 or not all(
        isinstance(n, Integral) and not isinstance(n, bool) and int(n) > 0 for n in sizes
    ):
        raise InputError(f"the shape of {name} must be two whole numbers, each at least 1, not {shape!r:.60}")
    rows, columns = map(int, sizes)
    if rows * columns > MAX_VECTOR_LENGTH:
        raise LimitError(f"the size of {name} is above the limit of {MAX_VECTOR_LENGTH:,}")
    if symmetric and rows != columns:
        raise InputError(f"{name} cannot be symmetric, since it is {rows} by {columns}")
    try:
        low, high = (
            np.broadcast_to(np.asarray(side, dtype=object), (rows, columns)) for side in _pair(bounds)
        )
    except ValueError:
        raise InputError(
            f"the bounds of {name} must be a pair of numbers, or of {rows} by {columns} arrays"
        ) from None
    if symmetric and any(side.tolist() != side.T.tolist() for side in (low, high) if any(side.strides)):
        raise InputError(f"{name} is symmetric, so its bounds must be too")
    entries = np.empty((rows, columns), dtype=object)
    for i, j in np.ndindex(rows, columns):
        if symmetric and j < i:
            entries[i, j] = entries[j, i]
        else:
            entries[i, j] = variable(f"{name}_{i}_{j}", (low[i, j], high[i, j]), integer=integer)
    return as_vector(entries)


def declare(name: str, low: object, high: object, *, integer: bool = False) -> Variable:
    """A new symbol, once its name and bounds have been checked."""
    check_name(name)
    try:
        symbol = Variable(str(name), _bound(low, -math.inf), _bound(high, math.inf))
        if isinstance(low, Polynomial) or isinstance(high, Polynomial):
            symbol.formulas = _formula(low), _formula(high)
    except (InputError, LimitError) as error:
        raise type(error)(f"in the bounds of {name}: {error}") from None
    if symbol.low is not None and symbol.high is not None and symbol.low > symbol.high:
        first, second = range_text(symbol, exact=False)
        raise InputError(f"the bounds of {name} are reversed: {first} is above {second}; put the lower first")
    if not isinstance(integer, Integral) and getattr(integer, "shape", None) != ():
        raise InputError(f"integer must be True or False, not {integer!r:.60}")
    return _whole(symbol) if integer else symbol


def _whole(symbol: Variable) -> Variable:
    """An integer variable, with the bounds rounded inward."""
    low = None if symbol.low is None else fmpq(symbol.low.ceil())
    high = None if symbol.high is None else fmpq(symbol.high.floor())
    if low is not None and high is not None and low > high:
        first, second = range_text(symbol, exact=False)
        raise InputError(f"{symbol.name} is an integer, but no whole number lies from {first} to {second}")
    if symbol.formulas != (None, None) and not all(
        end is None or holds(sure_side(symbol), end) for end in (low, high)
    ):
        raise InputError(
            f"a bound of the integer {symbol.name} is too near a whole number; write that instead"
        )
    return Variable(symbol.name, low, high, integer=True)


def sure_side(symbol: Variable) -> Interval:
    """The bounds, with a fraction just inside each that is irrational."""
    low, high = (formula and _round_range(formula) for formula in symbol.formulas)
    return low[1] if low else symbol.low, high[0] if high else symbol.high


def _formula(value: object) -> Poly | None:
    return value.terms if isinstance(value, Polynomial) and constant_value(value.terms) is None else None


def _round_range(formula: Poly) -> Interval:
    side = widened(constant_range(formula) or (None, None), SIDE_BITS, LARGEST_SIDE)
    if None in side:
        raise InputError(
            f"{Polynomial(formula)!r:.60} is not a finite number; "
            "state a bound that depends on a variable as a constraint"
        )
    return side


def check_index_variable(symbol: Variable) -> None:
    if symbol.integer and (symbol.low is None or symbol.high is None):
        raise InputError(f"{symbol.name} is an integer index variable, so it needs finite bounds")


def _bound(value: object, open_end: float) -> fmpq | None:
    if value is None:
        return None
    if isinstance(value, Polynomial):
        if formula := _formula(value):
            return _round_range(formula)[open_end > 0]
        value = constant_value(value.terms)
    if isinstance(value, str) and value.strip().lower() in ("inf", "+inf", "-inf"):
        value = float(value)
    if issubclass(type(value), Number) and value in (-math.inf, math.inf):
        if value != open_end:
            raise InputError(f"the {'lower' if open_end < 0 else 'upper'} bound cannot be {value}")
        return None
    number = read_number(value) if isinstance(value, str) else exact_number(value)
    check_magnitude(number, "a finite bound")
    return number


def is_sequence(value: object) -> bool:
    return (isinstance(value, Sequence) and not isinstance(value, str)) or getattr(value, "ndim", 0) > 0


def _pair(bounds: Any) -> tuple[Any, Any]:
    if bounds is None:
        return None, None
    if not is_sequence(bounds) or len(bounds) != 2:
        raise InputError(f"bounds must be a pair (low, high), not {bounds!r:.60}")
    return bounds[0], bounds[1]


def _several(names: list[str], bounds: Any, integer: bool = False) -> tuple[Polynomial, ...]:
    if _is_list_of_pairs(bounds, len(names)):
        return tuple(variable(name, pair, integer=integer) for name, pair in zip(names, bounds, strict=True))
    sides = [side if is_sequence(side) else [side] * len(names) for side in _pair(bounds)]
    for side in sides:
        if len(side) != len(names):
            raise InputError(f"{len(side)} bounds are given on one side for {len(names)} variables")
    return tuple(
        Polynomial(single(declare(*each, integer=integer))) for each in zip(names, *sides, strict=True)
    )


def _is_list_of_pairs(bounds: Any, count: int) -> bool:
    if not is_sequence(bounds) or len(bounds) != count or not all(map(is_sequence, bounds)):
        return False
    if count != 2:
        return True
    # Two rows of two could be read either way, so only the two customary spellings are taken.
    rows_are_tuples = all(isinstance(row, tuple) for row in bounds)
    if isinstance(bounds, list if rows_are_tuples else tuple):
        return rows_are_tuples
    raise InputError(
        "these bounds for two variables can be read in two ways; "
        "write [(low0, high0), (low1, high1)] or ([low0, low1], [high0, high1])"
    )
