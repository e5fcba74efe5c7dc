"""The functions that AMPL and Pyomo share, by the names that both give them."""

from collections.abc import Callable

from pysip.algebra.exact import Poly
from pysip.model import arithmetic
from pysip.model.limits import Budget

Function = Callable[[Poly, Budget], Poly]

FUNCTIONS: dict[str, Function] = {"abs": lambda p, _: arithmetic.absolute(p)}
