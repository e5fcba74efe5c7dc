"""From Pyomo's expression trees to exact terms."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from flint import fmpq
from pyomo.core import expr as nodes
from pyomo.environ import value

from pysip.algebra.exact import Poly, constant, negate
from pysip.errors import InputError, LimitError
from pysip.formats.foreign_functions import FUNCTIONS, power
from pysip.model import arithmetic
from pysip.model.limits import Budget
from pysip.model.numbers import exact_number, read_number

_CONSTANT_ONLY = {"floor": fmpq.floor, "ceil": fmpq.ceil}


def number(given: object) -> fmpq:
    """A float is the decimal that it prints as, as other solvers are sent it, unless that is longer."""
    binary = exact_number(given)
    if not isinstance(given, float) or binary.q == 1:
        return binary
    return min(binary, read_number(repr(float(given))), key=fmpq.height_bits)


@contextmanager
def place(name: str) -> Iterator[None]:
    """Puts the component's name before the message of an error."""
    try:
        yield
    except (InputError, LimitError) as error:
        raise type(error)(f"in {name}: {error}") from None


class Translator:
    """`leaf` gives the terms of a variable or a parameter, or None for one that stands for its value."""

    def __init__(self, leaf: Callable[[Any], Poly | None]) -> None:
        self._leaf = leaf
        self._named: dict[int, Poly] = {}

    def __call__(self, root: Any) -> Poly:
        """Without recursion, since a loop in a model can nest an expression deeply."""
        budget, waiting = Budget(), [root]
        done: dict[int, Poly] = {}
        kept = []  # an id is reused once its object is gone
        while waiting:
            node = waiting[-1]
            if id(node) in done:
                pass
            elif id(node) in self._named:
                done[id(node)] = self._named[id(node)]
            elif not _is_expression(node):
                budget.credit_atom()
                done[id(node)] = self._atom(node)
            else:
                kept.append(children := self._children(node))
                if missing := [child for child in children if id(child) not in done]:
                    waiting += reversed(missing)
                    continue
                done[id(node)] = terms = _combined(node, [done[id(child)] for child in children], budget)
                if node.is_named_expression_type():
                    self._named[id(node)] = terms
            waiting.pop()
        return done[id(root)]

    def end(self, bound: Any, side: int) -> Poly | None:
        """A lower end, with side -1, or an upper one. None stands for the infinity on that side."""
        if bound is None:
            return None
        fixed = not any(map(self._varies, _leaves(bound)))
        return None if fixed and value(bound, exception=False) == side * math.inf else self(bound)

    def _varies(self, leaf: Any) -> bool:
        terms = self._leaf(leaf) if hasattr(leaf, "is_expression_type") else None
        return terms is not None and arithmetic.constant_value(terms) is None

    def _atom(self, node: Any) -> Poly:
        terms = self._leaf(node) if hasattr(node, "is_expression_type") else None
        return constant(number(_value(node))) if terms is None else terms

    def _children(self, node: Any) -> list[Any]:
        if isinstance(node, nodes.Expr_ifExpression):
            condition, then, otherwise = node.args
            if any(map(self._varies, _leaves(condition))):
                raise InputError("Expr_if is not supported where its condition varies; use a binary variable")
            return [then if value(condition) else otherwise]
        if node.is_named_expression_type() and node.expr is None:
            raise InputError(f"the expression {node.name} is empty")
        return list(node.args)


def _is_expression(node: Any) -> bool:
    return hasattr(node, "is_expression_type") and node.is_expression_type()


def _leaves(root: Any) -> Iterator[Any]:
    waiting = [root]
    while waiting:
        if _is_expression(node := waiting.pop()):
            waiting += node.args
        else:
            yield node


def _value(leaf: Any) -> object:
    if (found := value(leaf, exception=False)) is None:
        raise InputError(f"{getattr(leaf, 'name', leaf)} is fixed or is a parameter, but has no value")
    return found


def _combined(node: Any, parts: list[Poly], budget: Budget) -> Poly:
    if node.is_named_expression_type() or isinstance(node, nodes.Expr_ifExpression):
        return parts[0]
    if isinstance(node, nodes.SumExpression):
        return arithmetic.total(parts)
    if isinstance(node, nodes.ProductExpression):
        return arithmetic.multiply(parts[0], parts[1], budget)
    if isinstance(node, nodes.DivisionExpression):
        return arithmetic.divide(parts[0], parts[1], budget)
    if isinstance(node, nodes.PowExpression):
        return power(parts[0], parts[1], budget)
    if isinstance(node, nodes.NegationExpression):
        return negate(parts[0])
    if isinstance(node, nodes.numeric_expr.MaxExpression):
        return arithmetic.largest(parts)
    if isinstance(node, nodes.numeric_expr.MinExpression):
        return arithmetic.smallest(parts)
    name = node.getname()
    if not isinstance(node, nodes.UnaryFunctionExpression):
        kind = "external function" if isinstance(node, nodes.ExternalFunctionExpression) else "operator"
        raise InputError(f"the {kind} {name} is not supported")
    if name in FUNCTIONS:
        return FUNCTIONS[name](parts[0], budget)
    if name in _CONSTANT_ONLY and (known := arithmetic.constant_value(parts[0])) is not None:
        return constant(fmpq(_CONSTANT_ONLY[name](known)))
    raise InputError(f"the function {name} is not supported")
