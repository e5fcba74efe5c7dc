"""The expressions of an .nl file: prefix notation, with one operator or operand to a line."""

from pysip.algebra import exact
from pysip.algebra.exact import Poly
from pysip.errors import InputError, LimitError
from pysip.formats.foreign_functions import FUNCTIONS, power
from pysip.formats.nl.lines import Lines, number, whole
from pysip.model import arithmetic
from pysip.model.limits import MAX_NESTING, Budget

_MAX_DEPTH = 2 * MAX_NESTING  # a pair of parentheses is a sum inside a product
_ARGUMENT_COST = 4  # of a term under a function, in expanded terms

_OPERATORS = {
    0: "+", 1: "-", 2: "*", 3: "/", 4: "mod", 5: "^", 6: "less", 11: "min", 12: "max", 13: "floor",
    14: "ceil", 15: "abs", 16: "negative", 20: "or", 21: "and", 22: "<", 23: "<=", 24: "=", 28: ">=",
    29: ">", 30: "!=", 34: "not", 35: "if", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin",
    42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh", 48: "atan2", 49: "atan",
    50: "asinh", 51: "asin", 52: "acosh", 53: "acos", 54: "sum", 55: "div", 56: "precision", 57: "round",
    58: "trunc", 59: "count", 60: "numberof", 64: "piecewise-linear term", 74: "alldiff",
}  # fmt: skip
_SIGNS = {"+": (1, 1), "-": (1, -1), "negative": (-1,)}


class Expressions:
    """Reads expressions into terms. A chain of sums or of products is flat, as it is in a formula."""

    def __init__(self, lines: Lines, values: dict[int, Poly]) -> None:
        self.lines = lines
        self.values = values  # of the variables, and of the defined variables so far
        self.budget = Budget()

    def read(self, depth: int = 0) -> Poly:
        return self._expression(self._next(), depth)

    def variable(self, text: str) -> Poly:
        self.budget.credit_atom()
        if (terms := self.values.get(whole(text))) is None:
            raise InputError(f"v{text} is no variable, nor has a V segment defined it yet")
        return terms

    def add(self, total: Poly, terms: Poly, sign: int = 1) -> None:
        self.budget.spend(arithmetic.COPY_COST * len(terms))
        arithmetic.accumulate(total, terms if sign > 0 else exact.negate(terms))

    def _next(self) -> str | Poly:
        """The name of an operator, or the terms of a number or a variable."""
        text = self.lines.take("the rest of an expression")
        kind, rest = text[0], text[1:].lstrip()
        if kind == "v":
            return self.variable(rest)
        if kind in "nsl":
            self.budget.credit_atom()
            return exact.constant(number(rest))
        if kind != "o":
            raise InputError(f"expected an operator, a number or a variable, not {text!r:.60}")
        if (name := _OPERATORS.get(whole(rest))) is None:
            raise InputError(f"the operator o{rest} is not supported")
        return name

    def _expression(self, head: str | Poly, depth: int) -> Poly:
        if not isinstance(head, str):
            return head
        if depth > _MAX_DEPTH:
            raise LimitError(f"the expression's nesting is deeper than the limit of {MAX_NESTING}")
        depth += 1
        if head == "sum" or head in _SIGNS:
            return self._sum(head, depth)
        if head == "*":
            return self._product(depth)
        if head == "/":
            return arithmetic.divide(self.read(depth), self._argument(depth), self.budget)
        if head == "^":
            return power(self._argument(depth), self._argument(depth), self.budget)
        if head == "less":
            return arithmetic.largest(
                [arithmetic.difference(self._argument(depth), self._argument(depth)), {}]
            )
        if head in ("min", "max"):
            if not (arguments := [self._argument(depth) for _ in range(self._length())]):
                raise InputError(f"{head} needs at least one argument")
            return arithmetic.largest(arguments) if head == "max" else arithmetic.smallest(arguments)
        if head in FUNCTIONS:
            return FUNCTIONS[head](self._argument(depth), self.budget)
        code = next(code for code, name in _OPERATORS.items() if name == head)
        raise InputError(f"the operator o{code} ({head}) is not supported")

    def _argument(self, depth: int) -> Poly:
        terms = self.read(depth)
        self.budget.spend(_ARGUMENT_COST * len(terms))
        return terms

    def _length(self) -> int:
        return self.lines.count(self.lines.take("the number of operands"), "operands")

    def _sum(self, head: str | Poly, depth: int) -> Poly:
        total: Poly = {}
        signs = [1]  # of the operands that are still to come, the next one last
        while True:
            sign = signs.pop()
            if isinstance(head, str) and (head == "sum" or head in _SIGNS):
                signs += [sign] * self._length() if head == "sum" else [sign * s for s in _SIGNS[head][::-1]]
                self.lines.count(str(len(signs)), "operands")
            else:
                self.add(total, self._expression(head, depth), sign)
            if not signs:
                return total
            head = self._next()

    def _product(self, depth: int) -> Poly:
        product, missing = None, 2
        while missing:
            if (head := self._next()) == "*":
                missing += 1
                continue
            factor, missing = self._expression(head, depth), missing - 1
            product = factor if product is None else arithmetic.multiply(product, factor, self.budget)
        return product or {}
