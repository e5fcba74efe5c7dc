"""Functions at a point in long fractions, for steps beyond the digits of a float. Nothing is proved."""

from collections.abc import Sequence

from flint import arb, ctx, fmpq

from pysip.algebra.applications import Application
from pysip.algebra.balls import PRECISION, upper_end
from pysip.algebra.exact import ZERO, Poly, derivative, evaluate
from pysip.local.damped_step import Vector


def with_functions(applied: Sequence[Application], values: Sequence[fmpq]) -> list[fmpq]:
    """The point with each function at its value, or at zero if it has none."""
    settled = list(values)
    for each in applied:
        u = _argument(each, settled)
        exact = each.function.exact(u)
        settled[each.variable] = _coefficient(each, u, 0) if exact is None else exact
    return settled


def pulled_back(applied: Sequence[Application], values: Sequence[fmpq], gradient: Vector) -> Vector:
    """A gradient in all variables, as one in those that are no functions."""
    gradient = dict(gradient)
    for each in reversed(applied):
        if rate := gradient.pop(each.variable, ZERO):
            rate *= _coefficient(each, _argument(each, values), 1)
            for p in each.arguments:
                _add_gradient(gradient, p, values, 2 * rate * evaluate(p, values) if each.is_norm else rate)
    return {v: c for v, c in gradient.items() if c}


def _add_gradient(gradient: Vector, p: Poly, values: Sequence[fmpq], factor: fmpq) -> None:
    for v in set().union(*p):
        gradient[v] = gradient.get(v, ZERO) + factor * evaluate(derivative(p, v), values)


def _argument(each: Application, values: Sequence[fmpq]) -> fmpq:
    entries = [evaluate(p, values) for p in each.arguments]
    return sum((entry * entry for entry in entries), ZERO) if each.is_norm else entries[0]


def _coefficient(each: Application, u: fmpq, order: int) -> fmpq:
    with ctx.workprec(PRECISION):
        return upper_end(each.function.series(arb(u), order + 1)[order].mid()) or ZERO
