"""The polynomial that users compute with."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NoReturn

from pysip.algebra.exact import Poly
from pysip.algebra.functions.catalogue import BY_NUMPY_NAME
from pysip.errors import InputError
from pysip.model import arithmetic, deferred
from pysip.model.constraints import STRICT_INEQUALITY, Constraint
from pysip.model.derivatives import derivative
from pysip.model.evaluation import constant_range, evaluate_on_arrays
from pysip.model.expansion import terms_of
from pysip.model.expression import Expression, as_form, as_terms, refuse_foreign
from pysip.model.forms import Form
from pysip.model.limits import MAX_NESTING
from pysip.model.numbers import is_number
from pysip.model.printing import formula_text
from pysip.model.symbols import Variable, degree_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_LEAVES = (Expression, Constraint, Variable, str, bytes)


_ASKED_BY_SYMPY = ("free_symbols", "args", "has", "func", "expand", "could_extract_minus_sign")


class Polynomial(Expression):
    """A polynomial with exact coefficients, whose factors may also be maxima and functions.

    Make one by arithmetic on variables, or with `from_arrays`. Comparisons make constraints.
    """

    __slots__ = ()
    __sympy__ = False  # a SymPy number on the left of an operator then hands the operation back to us

    @classmethod
    def from_arrays(cls, variables: object, exponents: ArrayLike, coefficients: ArrayLike) -> Polynomial:
        """The sum over k of coefficients[k] * prod(variables ** exponents[k]). Rows may repeat."""
        from pysip.model.term_arrays import terms_from_arrays

        return cls(terms_from_arrays(as_variables(variables), exponents, coefficients))

    @property
    def degree(self) -> int:
        """The total degree. An abs, minimum or maximum counts as much as its highest argument.

        Any other function counts as a variable.
        """
        return degree_of(self.terms)

    def diff(self, variable: Polynomial) -> Polynomial:
        """The partial derivative."""
        return Polynomial(derivative(self.terms, _as_variable(variable)))

    def __call__(self, point: Mapping[str, Any]) -> Any:
        """The value at a mapping from name to number, or to arrays, which are broadcast together."""
        return evaluate_on_arrays(self.terms, point)

    def __add__(self, other: object) -> Any:
        return _apply(operator.add, deferred.add, self, other)

    def __radd__(self, other: object) -> Any:
        return _apply(operator.add, deferred.add, other, self)

    def __sub__(self, other: object) -> Any:
        return _apply(operator.sub, deferred.subtract, self, other)

    def __rsub__(self, other: object) -> Any:
        return _apply(operator.sub, deferred.subtract, other, self)

    def __mul__(self, other: object) -> Any:
        return _apply(operator.mul, deferred.multiply, self, other)

    def __rmul__(self, other: object) -> Any:
        return _apply(operator.mul, deferred.multiply, other, self)

    def __truediv__(self, other: object) -> Any:
        return _apply(operator.truediv, deferred.divide, self, other)

    def __rtruediv__(self, other: object) -> Any:
        return _apply(operator.truediv, deferred.divide, other, self)

    def __pow__(self, other: object) -> Any:
        return _apply(operator.pow, deferred.power, self, other)

    def __rpow__(self, other: object) -> Any:
        return _apply(operator.pow, deferred.power, other, self)

    def __neg__(self) -> Polynomial:
        return Polynomial(deferred.negate(self._form))

    def __pos__(self) -> Polynomial:
        return self

    def __abs__(self) -> Polynomial:
        return Polynomial(arithmetic.absolute(self.terms))

    def __le__(self, other: object) -> Any:
        return _apply(operator.le, _at_most, self, other)

    def __ge__(self, other: object) -> Any:
        return _apply(operator.le, _at_most, other, self)

    def __eq__(self, other: object) -> Any:
        return _apply(operator.eq, _equal, self, other)

    def __ne__(self, other: object) -> Any:
        if isinstance(other, Polynomial) or is_number(other):
            raise InputError("!= makes no constraint; use <=, >= or ==")
        return NotImplemented

    def __lt__(self, other: object) -> NoReturn:
        raise InputError(f"{STRICT_INEQUALITY}. For max and min, use pysip.maximum and pysip.minimum")

    __gt__ = __lt__
    __hash__ = object.__hash__

    def __xor__(self, other: object) -> NoReturn:
        raise InputError("in Python a power is written **, not ^")

    __rxor__ = __xor__

    def __rshift__(self, other: object) -> NoReturn:
        raise InputError(">> and << compare matrices; for a single number write >= or <=")

    __rrshift__ = __lshift__ = __rlshift__ = __rshift__

    def __getitem__(self, key: object) -> NoReturn:
        raise InputError(
            f"{self!r:.60} is a single number, and the second argument of pysip.variable is its bounds; "
            "for an array, use pysip.vector(name, n) or pysip.matrix(name, shape)"
        )

    __iter__ = None  # or Python would iterate by __getitem__

    def __float__(self) -> float:
        low, high = constant_range(self.terms) or (None, None)
        if low is None or high is None:
            raise InputError(
                f"{self} is not a number. For a function of it, use pysip.sin, pysip.sqrt and the like, "
                "or NumPy's, and not those of the math module"
            )
        return float((low + high) / 2)

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            """On a plain array of objects, numpy.sin calls the method of that name."""
            if name not in BY_NUMPY_NAME:
                raise AttributeError(f"a Polynomial has no attribute {name!r}{_mend_for(name)}")
            return lambda: Polynomial(arithmetic.apply(BY_NUMPY_NAME[name], self.terms))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        from pysip.model.arrays import apply_ufunc

        return apply_ufunc(ufunc, method, inputs, options)

    def __reduce__(self) -> tuple[Any, ...]:
        return Polynomial, (self.terms,)

    def __repr__(self) -> str:
        return formula_text(self.terms, exact=False)


def _mend_for(attribute: str) -> str:
    if attribute.startswith(("is_", "as_", "_eval")) or attribute in _ASKED_BY_SYMPY:
        return "; SymPy's functions do not take pysip's variables, so use pysip.sin, pysip.exp and the like"
    return "; after a solve, write result.value(...)" * (attribute == "value")


def maximum(*arguments: object) -> Polynomial:
    """The largest of some polynomials and numbers. Lists and arrays of them are flattened."""
    return Polynomial(arithmetic.largest(_arguments("maximum", arguments)))


def minimum(*arguments: object) -> Polynomial:
    """The least of some polynomials and numbers. Lists and arrays of them are flattened."""
    return Polynomial(arithmetic.smallest(_arguments("minimum", arguments)))


def as_variables(things: object) -> tuple[Variable, ...]:
    """The distinct variables in a variable, a vector, or nested lists of them, in the order given."""
    if getattr(things, "ndim", 0) == 2:  # a symmetric matrix has each of its variables twice
        things = list({id(entry): entry for entry in flatten(things)}.values())
    variables = tuple(map(_as_variable, flatten(things)))
    check_distinct_names(variables)
    return variables


def check_distinct_names(variables: Iterable[Variable]) -> None:
    seen: dict[str, Variable] = {}
    for variable in variables:
        if seen.get(variable.name) == variable:
            raise InputError(f"the variable {variable.name} is listed twice")
        if variable.name in seen:
            raise InputError(f"two different variables are named {variable.name}; reuse one, or rename one")
        seen[variable.name] = variable


def flatten(things: object, depth: int = 0) -> Iterator[object]:
    """The leaves of nested lists, arrays and other iterables."""
    if isinstance(things, _LEAVES):
        yield things
        return
    if hasattr(things, "flat") and hasattr(things, "tolist"):
        things = things.tolist()
    if isinstance(things, Iterable) and not isinstance(things, Mapping) and depth < MAX_NESTING:
        for thing in things:
            yield from flatten(thing, depth + 1)
    else:
        yield things


def _as_variable(thing: object) -> Variable:
    symbol = arithmetic.lone_symbol(thing.terms) if isinstance(thing, Polynomial) else thing
    if not isinstance(symbol, Variable):
        raise InputError(f"expected a variable made by pysip.variable, not {thing!r:.60}")
    return symbol


def _arguments(function: str, arguments: object) -> list[Poly]:
    polynomials = [as_terms(argument) for argument in flatten(arguments)]
    if not polynomials:
        raise InputError(f"{function} needs at least one argument")
    return polynomials


def _apply(
    on_arrays: Callable[[Any, Any], Any], on_forms: Callable[[Form, Form], Any], left: object, right: object
) -> Any:
    """One binary operation, whatever stands beside the polynomial."""
    other = right if isinstance(left, Polynomial) else left
    if isinstance(other, Polynomial) or is_number(other):
        result = on_forms(as_form(left), as_form(right))
        return result if isinstance(result, Constraint) else Polynomial(result)
    if isinstance(other, list | tuple) or hasattr(other, "__array__"):
        from pysip.model.arrays import as_vector

        return on_arrays(as_vector(left), as_vector(right))
    refuse_foreign(other)
    return NotImplemented


def _at_most(p: Form, q: Form) -> Constraint:
    return Constraint.between(terms_of(p), "<=", terms_of(q))


def _equal(p: Form, q: Form) -> Constraint:
    return Constraint.between(terms_of(p), "==", terms_of(q))
