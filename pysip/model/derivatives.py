"""Partial derivatives of a model's formulas, by the chain rule."""

from pysip.algebra import exact
from pysip.algebra.exact import Poly
from pysip.algebra.functions.norm import NORM
from pysip.errors import InputError
from pysip.model import arithmetic
from pysip.model.evaluation import symbols_in
from pysip.model.limits import Budget
from pysip.model.symbols import Applied, Compound, Variable


def derivative(terms: Poly, variable: Variable) -> Poly:
    budget, rates = Budget(), dict[int, Poly]({variable: exact.constant(exact.ONE)})

    def total(p: Poly) -> Poly:
        used = sorted(exact.support(p) & rates.keys())
        return arithmetic.total(arithmetic.multiply(exact.derivative(p, s), rates[s], budget) for s in used)

    for symbol in sorted(s for s in symbols_in(terms) if isinstance(s, Compound)):
        if all(rates.keys().isdisjoint(exact.support(p)) for p in symbol.arguments):
            continue
        if not isinstance(symbol, Applied):
            raise InputError(f"abs, minimum and maximum have no polynomial derivative in {variable.name}")
        if symbol.function == NORM:
            inner = arithmetic.total(arithmetic.multiply(p, total(p), budget) for p in symbol.arguments)
            outer = arithmetic.reciprocal(exact.single(symbol))
        else:
            (argument,) = symbol.arguments
            inner, outer = total(argument), symbol.function.derivative(argument, arithmetic.apply)
        rates[symbol] = arithmetic.multiply(inner, outer, budget)
    return total(terms)
