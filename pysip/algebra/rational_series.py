"""Taylor coefficients that are rational, exactly. A ball for 1/6 would not cancel the 1/6 of a claim."""

from functools import cache

from flint import fmpq

from pysip.algebra.exact import ONE, ZERO, Poly, add, affine, constant, derivative, multiply
from pysip.algebra.functions.base import Function
from pysip.algebra.functions.kink import Kink

_Terms = tuple[tuple[tuple[int, ...], fmpq], ...]


class _IrrationalError(Exception):
    pass


def rational_series(function: Function, centre: fmpq, count: int) -> list[fmpq | None]:
    """The first coefficients about a point where it is smooth, with None where not known to be rational."""

    @cache
    def rise(outer: Function, terms: _Terms, degree: int) -> Poly:
        """The function of a series in variable 0, less its value at 0, from the integral of its slope."""

        def composed(inner: Function, u: Poly) -> Poly:
            if (value := inner.exact(u.get((), ZERO))) is None:
                raise _IrrationalError
            return add(constant(value), rise(inner, tuple(sorted(u.items())), degree - 1))

        if degree <= 0:
            return {}
        slope = multiply(outer.derivative(dict(terms), composed), derivative(dict(terms), 0))
        return {(*m, 0): c / (len(m) + 1) for m, c in slope.items() if len(m) < degree}

    first = [function.exact(centre)]
    if isinstance(function, Kink):
        return first
    try:
        rest = rise(function, tuple(affine(centre, ONE, 0).items()), count - 1)
    except _IrrationalError:
        return first
    return first + [rest.get((0,) * k, ZERO) for k in range(1, count)]
