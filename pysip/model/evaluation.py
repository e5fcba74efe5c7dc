"""Looking through the maxima and functions in a model's terms, for their variables and their values."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import starmap
from typing import Any

from flint import fmpq

from pysip.algebra import exact
from pysip.algebra.applications import Application
from pysip.algebra.exact import ZERO, Monomial, Poly
from pysip.algebra.intervals import Interval, enclosure, largest_of
from pysip.algebra.rounding import nearest_float
from pysip.errors import InputError
from pysip.model.arithmetic import longest_bits
from pysip.model.limits import SAFE_BITS, check_magnitude
from pysip.model.names import listing
from pysip.model.numbers import exact_number, is_number
from pysip.model.points import by_name
from pysip.model.symbols import Applied, Compound, Maximum, Symbol, Variable, symbols_of


def symbols_in(*polynomials: Poly) -> set[Symbol]:
    """Every symbol, at any depth. A monomial or a maximum that occurs many times is opened once."""
    found: set[Symbol] = set()
    while polynomials:
        monomials = polynomials[0] if len(polynomials) == 1 else set().union(*polynomials)
        new = symbols_of(monomials) - found
        found |= new
        polynomials = tuple(_arguments(new))
    return found


def variables_in(*polynomials: Poly) -> set[Variable]:
    return {symbol for symbol in symbols_in(*polynomials) if isinstance(symbol, Variable)}


def check_coefficients(*polynomials: Poly) -> set[Symbol]:
    """Refuse coefficients, at any depth, that no float could hold. Gives the symbols met on the way."""
    symbols = symbols_in(*polynomials)
    for p in (*polynomials, *_arguments(symbols)):
        if longest_bits(p) > SAFE_BITS:
            check_magnitude(max(map(abs, p.values())), "a coefficient")
    return symbols


def _arguments(symbols: Iterable[Symbol]) -> Iterator[Poly]:
    return (p for symbol in symbols if isinstance(symbol, Compound) for p in symbol.arguments)


def evaluate_on_arrays(terms: Poly, point: Mapping[str, Any]) -> Any:
    """The value at a point whose entries may be arrays, which are broadcast together.

    It is right to about its own rounding, however the terms cancel. In arrays, a function is rounded first.
    """
    import numpy as np

    if not isinstance(point, Mapping):
        raise InputError(f"a point is a mapping from variable name to value, not {point!r:.60}")
    point, symbols = by_name(point), sorted(check_coefficients(terms))
    variables = [symbol for symbol in symbols if isinstance(symbol, Variable)]
    if missing := [variable.name for variable in variables if variable.name not in point]:
        raise InputError(f"no value is given for {listing(missing)}")
    numbers: dict[int, fmpq] = {}
    arrays: dict[int, Any] = {}
    for variable in variables:
        given, array = point[variable.name], _real_array(variable.name, point)
        if array.ndim == 0 and math.isfinite(array):
            numbers[variable] = exact_number(given if is_number(given) else array)
        else:
            arrays[variable] = array
    # A constant has no variable to take its shape from, so it takes that of the whole point.
    shapes = {np.shape(entry) for entry in (arrays if variables else point).values()}
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(f"values of shapes {listing(map(str, sorted(shapes)))} do not broadcast") from None
    for symbol in symbols:
        if isinstance(symbol, Applied):
            _put_value(symbol, numbers, arrays, shape)
    return _value(terms, symbols, numbers, arrays, shape)


def _put_value(symbol: Applied, numbers: dict[int, fmpq], arrays: dict[int, Any], shape: Any) -> None:
    """In an array, a function is NaN where it is undefined, as NumPy's are."""
    import numpy as np

    function, inside = symbol.function, sorted(symbols_in(*symbol.arguments))
    if arrays.keys().isdisjoint(inside):
        _maxima_left(inside, numbers)
        known = tuple(_with_numbers(p, numbers) for p in symbol.arguments)
        side = Application(symbol, function, known).argument_range({})
        low, high = (function.is_defined(side) and function.image(side)) or (None, None)
        if low is None or high is None:
            cause = "too large" if function.is_defined(side) else "undefined"
            raise InputError(f"{function.name} is {cause} at {nearest_float(side[0] or ZERO):g}")
        numbers[symbol] = (low + high) / 2
        return
    values = np.array([_value(p, inside, numbers, arrays, shape) for p in symbol.arguments])
    with np.errstate(all="ignore"):
        arrays[symbol] = function.plain_floats((values**2).sum(axis=0) if len(values) > 1 else values[0])


def _value(
    terms: Poly, symbols: list[Symbol], numbers: dict[int, fmpq], arrays: dict[int, Any], shape: Any
) -> Any:
    import numpy as np

    from pysip.algebra.grids import values_at

    maxima = _maxima_left(symbols, numbers)
    terms = _with_numbers(terms, numbers)
    if not arrays:
        value = nearest_float(terms.get((), ZERO))
        return np.full(shape, value) if shape else value
    columns = {variable: np.broadcast_to(array, shape).ravel() for variable, array in arrays.items()}
    values = values_at(terms, maxima, columns, math.prod(shape)).reshape(shape)
    return values if shape else float(values)


def _maxima_left(symbols: Iterable[Symbol], numbers: dict[int, fmpq]) -> dict[int, list[Poly]]:
    """The maxima that still vary, with the numbers put in. The others are added to the numbers."""
    left: dict[int, list[Poly]] = {}
    for symbol in symbols:
        if isinstance(symbol, Maximum):
            arguments = [_with_numbers(argument, numbers) for argument in symbol.arguments]
            if any(map(exact.degree, arguments)):
                left[symbol] = arguments
            else:
                numbers[symbol] = max(argument.get((), ZERO) for argument in arguments)
    return left


def _with_numbers(p: Poly, numbers: Mapping[int, fmpq]) -> Poly:
    """What is left of p once some symbols have their values."""

    def reduced(monomial: Monomial, coefficient: fmpq) -> tuple[Monomial, fmpq]:
        rest: Monomial = ()
        for symbol, exponent in exact.powers(monomial):
            if symbol in numbers:
                coefficient *= numbers[symbol] if exponent == 1 else numbers[symbol] ** exponent
            else:
                rest += (symbol,) * exponent
        return rest, coefficient

    return exact.collect(starmap(reduced, p.items())) if numbers else p


def _real_array(name: str, point: Mapping[str, Any]) -> Any:
    import numpy as np

    try:
        array = np.asarray(point[name])
        if array.dtype == object:
            array = np.vectorize(float, otypes=[float])(array)
        return array.astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the value of {name} is not a real number or an array of them") from None


def constant_range(terms: Poly) -> Interval | None:
    """A tiny interval round a formula without variables. None if it has any, or may be undefined."""
    sides: dict[int, Interval] = {}
    for symbol in sorted(symbols_in(terms)):
        if isinstance(symbol, Applied):
            side = Application(symbol, symbol.function, symbol.arguments).argument_range(sides)
            if not symbol.function.is_defined(side) or (image := symbol.function.image(side)) is None:
                return None
            sides[symbol] = image
        elif isinstance(symbol, Maximum):
            sides[symbol] = largest_of([enclosure(p, sides) for p in symbol.arguments])
        else:
            return None
    return enclosure(terms, sides)
