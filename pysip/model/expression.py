"""A polynomial as its arrays see it: a form, and terms on demand."""

from pysip.algebra.exact import Poly, constant
from pysip.errors import InputError
from pysip.model.expansion import terms_of
from pysip.model.forms import Form, Product, Row, Sum
from pysip.model.numbers import exact_number, is_number
from pysip.model.printing import Printable

_FORMS = (dict, Sum, Row, Product)


class Expression(Printable):
    """A polynomial without its operators. Those make arrays, so arrays know only this much of it."""

    __slots__ = ("_form",)

    def __init__(self, terms: Form) -> None:
        if not isinstance(terms, _FORMS):
            raise InputError("make a Polynomial by arithmetic on variables, or with Polynomial.from_arrays")
        self._form = terms

    @property
    def terms(self) -> Poly:
        """The exact terms, which must not be changed."""
        return terms_of(self._form)


def as_form(value: object) -> Form:
    """The form of a polynomial or a number, which may be the only entry of an array."""
    if isinstance(value, Expression):
        return value._form
    if is_number(value):
        return constant(exact_number(value))
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):
        value = value.item()
        if isinstance(value, Expression) or is_number(value):
            return as_form(value)
    refuse_foreign(value)
    raise InputError(f"expected one polynomial or number, not {value!r:.60}")


def refuse_foreign(value: object) -> None:
    """Explain what is often taken for a coefficient."""
    if isinstance(value, complex):
        raise InputError(f"coefficients are real numbers, and {value} is not")
    if hasattr(value, "free_symbols"):
        raise InputError(
            f"{value!s:.60} is a SymPy expression: convert it with pysip.from_sympy, "
            "or round a constant with .evalf()"
        )


def as_terms(value: object) -> Poly:
    return terms_of(as_form(value))
