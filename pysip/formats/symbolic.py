"""SymPy expressions as polynomials and constraints."""

from collections.abc import Mapping
from typing import Any

from flint import fmpq

from pysip.algebra import exact
from pysip.algebra.exact import Poly
from pysip.algebra.functions.catalogue import BY_NAME
from pysip.errors import BackendError, InputError, LimitError
from pysip.model import arithmetic
from pysip.model.constraints import STRICT_INEQUALITY, Constraint
from pysip.model.functions import pi
from pysip.model.limits import MAX_NESTING, Budget, check_bits
from pysip.model.names import suggestion
from pysip.model.numbers import exact_number, is_number
from pysip.model.polynomial import Polynomial, as_variables

_MAX_DEPTH = 2 * MAX_NESTING  # a pair of parentheses is a sum inside a product


def from_sympy(expression: object, variables: object) -> Any:
    """A SymPy formula or relation in terms of `variables`, whose names match its symbols.

    An expression gives a Polynomial and a relation a constraint. A list or an And gives a list,
    a dict a dict with the same keys, and a matrix an array of the same shape.
    """
    try:
        import sympy
    except ImportError:
        raise BackendError("from_sympy needs SymPy; install it with 'pip install sympy'") from None
    return _Converter(sympy, variables).convert(expression)


class _Converter:
    def __init__(self, sympy: Any, variables: object) -> None:
        self.sympy = sympy
        self.variables = {variable.name: variable for variable in as_variables(variables)}
        self.symbols: dict[str, object] = {}
        self.converted: dict[object, Poly] = {}  # SymPy shares subexpressions, so its trees can be vast
        self.budget = Budget()

    def convert(self, thing: Any) -> Any:
        sympy = self.sympy
        if isinstance(thing, list | tuple | sympy.And):
            return [self.convert(part) for part in (thing.args if isinstance(thing, sympy.And) else thing)]
        if isinstance(thing, Mapping):
            return {name: self.convert(part) for name, part in thing.items()}
        if isinstance(thing, sympy.MatrixBase):
            from pysip.model.arrays import as_vector

            return as_vector(self.convert(thing.tolist()))
        if isinstance(thing, sympy.Rel):
            return self.relation(thing)
        if thing is sympy.true or thing is sympy.false:  # SymPy has already decided the relation
            return Constraint(exact.constant(fmpq(0 if thing else 1)))
        if isinstance(thing, sympy.Expr | sympy.Poly):
            return Polynomial(self.terms(thing.as_expr(), 0))
        if isinstance(thing, bool):
            raise InputError(f"{thing} is not a relation; in SymPy an equality is Eq(left, right), not ==")
        if is_number(thing):
            return Polynomial(exact.constant(exact_number(thing)))
        raise InputError(f"from_sympy takes a SymPy expression or relation, not {thing!r:.60}")

    def relation(self, relation: Any) -> Constraint:
        if relation.rel_op not in ("<=", ">=", "=="):
            cause = "Ne makes no constraint" if relation.rel_op == "!=" else STRICT_INEQUALITY
            raise InputError(f"in {relation!s:.60}: {cause}")
        left, right = (self.terms(side, 0) for side in relation.args)
        return Constraint.between(left, relation.rel_op, right)

    def terms(self, node: Any, depth: int) -> Poly:
        if depth > _MAX_DEPTH:
            raise LimitError(f"the expression's nesting is deeper than the limit of {MAX_NESTING}")
        if node.is_Atom:
            self.budget.credit_atom()
            return self.atom(node)
        if node not in self.converted:
            if not isinstance(node, self.operations):
                raise InputError(
                    f"{node!s:.60} is not supported: the functions are Abs, Min, Max, {', '.join(BY_NAME)}"
                )
            self.converted[node] = self.combine(node, [self.terms(part, depth + 1) for part in node.args])
        return self.converted[node]

    @property
    def operations(self) -> Any:
        sympy = self.sympy
        return (
            sympy.Add,
            sympy.Mul,
            sympy.Pow,
            sympy.Abs,
            sympy.Min,
            sympy.Max,
            *(
                getattr(sympy, name)
                for name in BY_NAME
                if name != "sqrt"  # which SymPy holds as a power
            ),
        )

    def combine(self, node: Any, parts: list[Poly]) -> Poly:
        if node.is_Add:
            return arithmetic.total(parts)
        if node.is_Mul:
            product = parts[0]
            for part in parts[1:]:
                product = arithmetic.multiply(product, part, self.budget)
            return product
        if node.is_Pow:
            try:
                return arithmetic.power(parts[0], parts[1], self.budget)
            except InputError as error:
                raise InputError(f"in {node!s:.60}: {error}") from None
        if (name := type(node).__name__) in BY_NAME:
            return arithmetic.apply(BY_NAME[name], parts[0])
        if isinstance(node, self.sympy.Abs):
            return arithmetic.absolute(parts[0])
        return arithmetic.largest(parts) if isinstance(node, self.sympy.Max) else arithmetic.smallest(parts)

    def atom(self, node: Any) -> Poly:
        if node.is_Symbol:
            if node.name not in self.variables:
                hint = suggestion(node.name, self.variables)
                raise InputError(f"the symbol {node.name:.60} is not among the variables{hint}")
            if self.symbols.setdefault(node.name, node) != node:
                raise InputError(f"two different SymPy symbols are named {node.name}")
            return exact.single(self.variables[node.name])
        if node.is_Float:
            check_bits(abs(node.num.exp))
            node = self.sympy.Rational(node)
        if node.is_Rational:
            return exact.constant(exact_number(node))
        if node is self.sympy.pi:
            return pi.terms
        if node is self.sympy.E:
            return arithmetic.apply(BY_NAME["exp"], exact.constant(exact.ONE))
        if node.is_number and node.is_real:
            raise _irrational(node)
        raise InputError(f"{node!s:.60} is not a finite real number")


def _irrational(node: Any) -> InputError:
    return InputError(f"{node!s:.60} is not a rational number; round it first, for example with .evalf()")
