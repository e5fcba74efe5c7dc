"""Looking through the maxima in a model's terms: which variables they hold, and what value they take."""

from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from typing import Any

from pysip.algebra import exact
from pysip.algebra.exact import Poly
from pysip.errors import InputError
from pysip.model.arithmetic import longest_bits
from pysip.model.limits import SAFE_BITS, check_magnitude
from pysip.model.names import listing
from pysip.model.symbols import Maximum, Symbol, Variable, symbols_of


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
    return (p for symbol in symbols if isinstance(symbol, Maximum) for p in symbol.arguments)


def evaluate_on_arrays(terms: Poly, point: Mapping[str, Any]) -> Any:
    """The floating-point value at a point whose entries may be arrays, which are broadcast together."""
    import numpy as np

    if not isinstance(point, Mapping):
        raise InputError(f"a point is a mapping from variable name to value, not {point!r:.60}")
    check_coefficients(terms)
    symbols = sorted(symbols_in(terms))
    variables = [symbol for symbol in symbols if isinstance(symbol, Variable)]
    if missing := [variable.name for variable in variables if variable.name not in point]:
        raise InputError(f"no value is given for {listing(missing)}")
    known: dict[int, Any] = {variable: _real_array(variable.name, point) for variable in variables}
    # A constant has no variable to take its shape from, so it takes that of the whole point.
    shapes = {np.shape(entry) for entry in (known or point).values()}
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(f"values of shapes {listing(map(str, sorted(shapes)))} do not broadcast") from None

    def value_of(p: Poly) -> Any:
        total = np.zeros(shape)
        for monomial, coefficient in p.items():
            term = float(coefficient)
            for factor, exponent in exact.powers(monomial):
                term = term * known[factor] ** exponent
            total += term
        return total

    for symbol in symbols:
        if isinstance(symbol, Maximum):
            known[symbol] = reduce(np.maximum, map(value_of, symbol.arguments))
    return value_of(terms) if shape else float(value_of(terms))


def _real_array(name: str, point: Mapping[str, Any]) -> Any:
    import numpy as np

    try:
        array = np.asarray(point[name])
        if array.dtype == object:
            array = np.vectorize(float, otypes=[float])(array)
        return array.astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the value of {name} is not a real number or an array of them") from None
