"""The exact value of a model's terms, found without the normal form."""

from pysip.algebra import exact
from pysip.model.evaluation import symbols_in
from pysip.model.symbols import Maximum, Variable


def evaluate_exactly(terms, values):
    known = {}
    for symbol in sorted(symbols_in(terms)):  # a maximum sorts after all that it depends on
        if isinstance(symbol, Maximum):
            known[symbol] = max(exact.evaluate(p, known) for p in symbol.arguments)
        elif isinstance(symbol, Variable):
            known[symbol] = values[symbol]
    return exact.evaluate(terms, known)
