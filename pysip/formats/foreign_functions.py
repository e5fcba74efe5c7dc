"""The functions that AMPL and Pyomo share, by the names that both give them.

One that pysip lacks is written by an identity, with the same values and the same domain.
"""

from collections.abc import Callable

from flint import fmpq

from pysip.algebra.exact import ONE, TWO, Poly, constant, negate
from pysip.algebra.functions.catalogue import BY_NAME
from pysip.errors import InputError
from pysip.formats.ranges import range_of
from pysip.model import arithmetic
from pysip.model.arithmetic import constant_value, difference, scaled, total
from pysip.model.functions import pi
from pysip.model.limits import Budget

Function = Callable[[Poly, Budget], Poly]

_ONE, _HALF = constant(ONE), ONE / 2


def power(base: Poly, exponent: Poly, budget: Budget) -> Poly:
    """Other tools define 0^y and (-2)^n. pysip does not, and would silently rule those points out."""
    if constant_value(exponent) is None and ((low := range_of(base)[0]) is None or low <= 0):
        raise InputError(
            "a power whose exponent varies needs a base that the variables' bounds keep above 0; "
            "tighten them, or write exp(exponent * log(base))"
        )
    return arithmetic.power(base, exponent, budget)


def _apply(name: str, p: Poly) -> Poly:
    return arithmetic.apply(BY_NAME[name], p)


def _own(name: str) -> Function:
    return lambda p, _: _apply(name, p)


def _log10(p: Poly, budget: Budget) -> Poly:
    return arithmetic.divide(_apply("log", p), _apply("log", constant(fmpq(10))), budget)


def _sinh(p: Poly, _: Budget) -> Poly:
    return scaled(difference(_apply("exp", p), _apply("exp", negate(p))), _HALF)


def _cosh(p: Poly, _: Budget) -> Poly:
    return scaled(total([_apply("exp", p), _apply("exp", negate(p))]), _HALF)


def _asinh(p: Poly, budget: Budget) -> Poly:
    return _apply("log", total([p, _apply("sqrt", total([arithmetic.multiply(p, p, budget), _ONE]))]))


def _acosh(p: Poly, budget: Budget) -> Poly:
    return _apply("log", total([p, _apply("sqrt", difference(arithmetic.multiply(p, p, budget), _ONE))]))


def _atanh(p: Poly, _: Budget) -> Poly:
    return scaled(difference(_apply("log", total([_ONE, p])), _apply("log", difference(_ONE, p))), _HALF)


def _asin(p: Poly, budget: Budget) -> Poly:
    """By the half angle, which is defined at -1 and 1 too."""
    cosine = _apply("sqrt", difference(_ONE, arithmetic.multiply(p, p, budget)))
    return scaled(_apply("atan", arithmetic.divide(p, total([_ONE, cosine]), budget)), TWO)


def _acos(p: Poly, budget: Budget) -> Poly:
    return difference(scaled(pi.terms, _HALF), _asin(p, budget))


FUNCTIONS: dict[str, Function] = {
    **{name: _own(name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "atan", "tanh")},
    "abs": lambda p, _: arithmetic.absolute(p),
    "log10": _log10,
    "sinh": _sinh,
    "cosh": _cosh,
    "asinh": _asinh,
    "acosh": _acosh,
    "atanh": _atanh,
    "asin": _asin,
    "acos": _acos,
}
