"""The formula parser: recursive descent, in one pass over the text.

relations = sum (("<=" | ">=" | "==") sum)+ | side (">>" | "<<") side
side      = "0" | "[" row ("," row)* "]"
row       = "[" sum ("," sum)* "]"
sum       = product (("+" | "-") product)*
product   = factor (("*" | "/") factor)*
factor    = ("+" | "-")* atom ("^" factor | superscript)?
atom      = number | name | "(" sum ")" | function "(" sum ("," sum)* ")" | "pi" ["(" ")"]
"""

from collections.abc import Callable
from typing import TypeVar

from pysip.algebra import exact
from pysip.algebra.exact import Poly
from pysip.algebra.functions.catalogue import BY_NAME
from pysip.errors import InputError, LimitError
from pysip.formats.tokens import Tokens
from pysip.model import arithmetic
from pysip.model.constraints import Constraint
from pysip.model.functions import pi
from pysip.model.limits import MAX_NESTING, Budget
from pysip.model.matrix_inequalities import matrix_inequality
from pysip.model.names import suggestion
from pysip.model.numbers import read_decimal, read_number
from pysip.model.symbols import Maximum, Variable

Lookup = Callable[[str], Variable]
"""Gives the variable that a name stands for, or raises InputError."""

_Parsed = TypeVar("_Parsed")
_OF_SEVERAL = {"min": arithmetic.smallest, "max": arithmetic.largest, "norm": arithmetic.norm}
FUNCTIONS = ("abs", *_OF_SEVERAL, *BY_NAME)
PI_NAMES = ("pi", "π")
_OTHER_NAMES = {"ln": "log", "arctan": "atan"}
_RELATIONS = ("<=", ">=", "==")

_MATRIX_RELATIONS = (">>", "<<")
_MAXIMUM_COST = 4  # of a term under abs, min or max, in expanded terms


def parse_formula(text: str, lookup: Lookup, budget: Budget) -> Poly:
    parser = _Parser(text, lookup, budget)
    return parser.whole(parser.sum)


def parse_relations(text: str, lookup: Lookup, budget: Budget) -> list[Constraint]:
    """One constraint for each link of a chain such as 0 <= x <= y."""
    parser = _Parser(text, lookup, budget)
    return parser.whole(parser.relations)


class _Parser:
    def __init__(self, text: str, lookup: Lookup, budget: Budget) -> None:
        self.tokens = Tokens(text)
        self.lookup = lookup
        self.budget = budget
        self.depth = 0
        self.blamed = 0  # where the operation under way stands in the text

    def whole(self, rule: Callable[[], _Parsed]) -> _Parsed:
        try:
            parsed = rule()
            if self.tokens.kind != "end":
                raise self.unexpected("an operator")
        except (InputError, LimitError) as error:
            raise type(error)(f"{error}\n{self.tokens.excerpt(self.blamed)}") from None
        return parsed

    def unexpected(self, wanted: str) -> InputError:
        self.blamed = self.tokens.start
        return InputError(self.tokens.complaint(wanted))

    def relations(self) -> list[Constraint]:
        constraints = []
        if self.tokens.kind == "[":
            return self.matrix_relation(self.side())
        left = self.sum()
        if not left and self.tokens.kind in _MATRIX_RELATIONS:
            return self.matrix_relation(None)
        while (relation := self.tokens.kind) in _RELATIONS:
            self.tokens.advance()
            right = self.sum()
            constraints.append(Constraint.between(left, relation, right))
            left = right
        if not constraints and self.tokens.kind == "end":
            self.blamed = self.tokens.start
            raise InputError("the constraint has no relation; add <=, >= or ==, as in 'x + y <= 0'")
        return constraints

    def matrix_relation(self, left: list[list[Poly]] | None) -> list[Constraint]:
        relation, self.blamed = self.tokens.kind, (position := self.tokens.start)
        if relation not in _MATRIX_RELATIONS:
            raise InputError("a matrix is compared with >> or <<, as in [[a, b], [b, c]] >> 0")
        self.tokens.advance()
        right, self.blamed = self.side(), position
        return [matrix_inequality(left, relation, right)]

    def side(self) -> list[list[Poly]] | None:
        if self.tokens.kind == "[":
            return self.listed(lambda: self.listed(self.sum))
        if self.sum():
            raise InputError(
                "each side of a matrix inequality is a matrix or 0; write out a multiple of the identity"
            )
        return None

    def listed(self, entry: Callable[[], _Parsed]) -> list[_Parsed]:
        tokens, entries = self.tokens, list[_Parsed]()
        self.blamed = opening = tokens.start
        if tokens.kind != "[":
            raise InputError("a matrix is a list of rows, as in [[a, b], [b, c]]")
        tokens.advance()
        while tokens.kind not in ("]", "end"):
            entries.append(entry())
            if tokens.kind == ",":
                tokens.advance()
            elif tokens.kind not in ("]", "end"):
                raise self.unexpected("an operator, ',' or ']'")
        if tokens.kind == "end":
            self.blamed = opening
            raise InputError("this '[' is never closed")
        tokens.advance()
        return entries

    def sum(self) -> Poly:
        tokens = self.tokens
        total = self.product()
        if tokens.kind in ("+", "-"):
            total = dict(self.copied(total))
        while tokens.kind in ("+", "-"):  # the sign is left for the factor to read
            arithmetic.accumulate(total, self.copied(self.product()))
        return total

    def product(self) -> Poly:
        tokens = self.tokens
        total = self.factor()
        while tokens.kind in ("*", "/"):
            operation = arithmetic.multiply if tokens.kind == "*" else arithmetic.divide
            position = tokens.start
            tokens.advance()
            operand = self.factor()
            self.blamed = position
            total = operation(total, operand, self.budget)
        return total

    def factor(self) -> Poly:
        tokens = self.tokens
        if self.depth > MAX_NESTING:
            self.blamed = tokens.start
            raise LimitError(f"the formula's nesting is deeper than the limit of {MAX_NESTING}")
        self.depth += 1
        negative = False
        while tokens.kind in ("+", "-"):
            negative ^= tokens.kind == "-"
            tokens.advance()
        value = self.atom()
        if tokens.kind in ("^", "superscript"):
            kind, position = tokens.kind, tokens.start
            self.blamed = position
            text = tokens.advance()
            exponent = self.factor() if kind == "^" else exact.constant(read_number(text))
            self.blamed = position
            value = arithmetic.power(value, exponent, self.budget)
        self.depth -= 1
        return exact.negate(self.copied(value)) if negative else value

    def atom(self) -> Poly:
        tokens = self.tokens
        self.blamed = tokens.start
        if tokens.kind == "(":
            opening = tokens.start
            tokens.advance()
            inside = self.sum()
            self.close(opening)
            return inside
        self.budget.credit_atom()
        if tokens.kind == "number":
            return exact.constant(read_decimal(tokens.advance()))
        if tokens.kind != "name":
            raise self.unexpected("a number, a name or '('")
        name = tokens.advance()
        if tokens.kind == "(":
            return self.call(name)
        try:
            return exact.single(self.lookup(name))
        except InputError:
            if name not in PI_NAMES:
                raise
            return pi.terms

    def call(self, name: str) -> Poly:
        tokens, position, function = self.tokens, self.blamed, name.lower()
        function, opening = _OTHER_NAMES.get(function, function), tokens.start
        if function not in (*FUNCTIONS, "pi"):
            raise InputError(self.not_a_function(name))
        tokens.advance()
        if function == "pi":
            if tokens.kind != ")":
                raise InputError(f"{name} is not a function; to multiply, write {name}*(...)")
            tokens.advance()
            return pi.terms
        arguments = [self.sum()]
        while tokens.kind == "," and function in _OF_SEVERAL:
            tokens.advance()
            arguments.append(self.sum())
        self.close(opening)
        self.blamed = position
        self.budget.spend(_MAXIMUM_COST * sum(map(_size_when_opened, arguments)))
        if function == "abs":
            return arithmetic.absolute(arguments[0])
        if function in _OF_SEVERAL:
            return _OF_SEVERAL[function](arguments)
        return arithmetic.apply(BY_NAME[function], arguments[0])

    def not_a_function(self, name: str) -> str:
        try:
            self.lookup(name)
        except InputError:
            hint = suggestion(name, FUNCTIONS) if name.lower().startswith(FUNCTIONS) else ""
            return f"{name:.60}(...) is unknown: the functions are {', '.join(FUNCTIONS)}{hint}"
        return f"{name:.60} is a variable, not a function; to multiply, write {name:.60}*(...)"

    def close(self, opening: int) -> None:
        if self.tokens.kind == "end":
            self.blamed = opening
            raise InputError("this '(' is never closed")
        if self.tokens.kind != ")":
            raise self.unexpected("an operator or ')'")
        self.tokens.advance()

    def copied(self, p: Poly) -> Poly:
        self.budget.spend(arithmetic.COPY_COST * len(p))
        return p


def _size_when_opened(p: Poly) -> int:
    """The number of terms, with those of a lone maximum, which the next maximum takes over."""
    symbol = next(iter(p))[-1:] if len(p) == 1 else ()
    return len(p) + sum(len(q) for s in symbol if isinstance(s, Maximum) for q in s.arguments)
