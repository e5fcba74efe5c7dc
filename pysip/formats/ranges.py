"""What the variables' bounds say about a formula, for readers that must know a sign."""

from pysip.algebra.applications import Application
from pysip.algebra.exact import Poly
from pysip.algebra.functions.base import WHOLE_LINE
from pysip.algebra.intervals import Interval, enclosure, largest_of
from pysip.model.evaluation import symbols_in
from pysip.model.symbols import Applied, Maximum, Variable


def range_of(terms: Poly) -> Interval:
    """An interval that holds the formula wherever it is defined within the bounds."""
    sides: dict[int, Interval] = {}
    for symbol in sorted(symbols_in(terms)):  # each sorts after those inside it
        if isinstance(symbol, Variable):
            sides[symbol] = symbol.low, symbol.high
        elif isinstance(symbol, Maximum):
            sides[symbol] = largest_of([enclosure(p, sides) for p in symbol.arguments])
        elif isinstance(symbol, Applied):
            side = Application(symbol, symbol.function, symbol.arguments).argument_range(sides)
            sides[symbol] = symbol.function.image(side) or WHOLE_LINE
    return enclosure(terms, sides)
