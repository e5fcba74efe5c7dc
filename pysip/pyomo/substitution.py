"""Putting formulas in the place of variables, inside functions and maxima too."""

from collections.abc import Mapping

from pysip.algebra.exact import Poly
from pysip.model import arithmetic
from pysip.model.limits import Budget
from pysip.model.symbols import Applied, Compound, Symbol, symbols_of


class Substitution:
    """Replaces variables all at once, within the limits on size. Those without an image stay."""

    def __init__(self, images: Mapping[int, Poly]) -> None:
        self._images = dict(images)
        self._unchanged: set[int] = set()

    def __call__(self, p: Poly) -> Poly:
        changed = {symbol for symbol in symbols_of(p) if self._changes(symbol)}
        if not changed:
            return p
        budget = Budget()
        total: Poly = {}
        for monomial, coefficient in p.items():
            term = {tuple(symbol for symbol in monomial if symbol not in changed): coefficient}
            for symbol in monomial:
                budget.credit_atom()
                if symbol in changed:
                    term = arithmetic.multiply(term, self._images[symbol], budget)
            arithmetic.accumulate(total, term)
        return total

    def _changes(self, symbol: Symbol) -> bool:
        if isinstance(symbol, Compound) and symbol not in self._images and symbol not in self._unchanged:
            arguments = tuple(map(self, symbol.arguments))
            if arguments == symbol.arguments:
                self._unchanged.add(symbol)
            elif isinstance(symbol, Applied):
                self._images[symbol] = arithmetic.apply(symbol.function, *arguments)
            else:
                self._images[symbol] = arithmetic.largest(arguments)
        return symbol in self._images
