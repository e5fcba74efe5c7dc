"""Arithmetic on forms. The limits are checked at once, and the terms are made when they are needed."""

from flint import fmpq

from pysip.algebra import exact
from pysip.algebra.exact import ONE, Poly
from pysip.model import arithmetic
from pysip.model.expansion import terms_of
from pysip.model.forms import MOST_DEFERRED_BITS, Form, Product, Row, Sum, size_of
from pysip.model.limits import MAX_DEGREE, MAX_ROW_PRODUCT, Budget
from pysip.model.symbols import degree_of

_FEWEST_DEFERRED_PAIRS = 32  # a product of fewer terms is made sooner than it is put off
_MOST_COPIED_TERMS = 16  # a sum of no more is made sooner than it is put off
_SCALABLE = (Row, Product)
_MINUS_ONE: Poly = {(): -ONE}
_TWO: Poly = {(): exact.TWO}


def add(p: Form, q: Form) -> Form:
    if not p or not q:  # only the terms of zero are false
        return p or q
    if isinstance(p, dict) and isinstance(q, dict) and len(p) + len(q) <= _MOST_COPIED_TERMS:
        terms = p.copy()
        arithmetic.accumulate(terms, q)
        return terms
    if isinstance(p, Row) and (moved := _moved(p, q)):
        return moved
    if isinstance(q, Row) and (moved := _moved(q, p)):
        return moved
    sizes = size_of(p), size_of(q)
    short_is_first = sizes[0] < sizes[1]
    short, long = (p, q) if short_is_first else (q, p)
    if isinstance(long, Sum):
        if long.extended:  # it is part of several sums, so it is added up once for all
            long = terms_of(long)
        else:
            long.extended = True
    return Sum((long, terms_of(short) if isinstance(short, Sum) else short, short_is_first), sum(sizes))


def negate(p: Form) -> Form:
    return multiply(p, _MINUS_ONE) if isinstance(p, _SCALABLE) else exact.negate(terms_of(p))


def subtract(p: Form, q: Form) -> Form:
    if isinstance(p, dict) and isinstance(q, dict) and len(p) <= len(q) + _MOST_COPIED_TERMS:
        return arithmetic.difference(p, q)
    return add(p, negate(q))


def multiply(p: Form, q: Form) -> Form:
    if not (isinstance(p, dict) and isinstance(q, dict)):
        p = terms_of(p) if isinstance(p, Sum) else p
        q = terms_of(q) if isinstance(q, Sum) else q
        if form := _row_product(p, q) or _times_term(p, q) or _times_term(q, p):
            return form
        p, q = terms_of(p), terms_of(q)
    if len(p) == 1 or len(q) == 1 or len(p) * len(q) < _FEWEST_DEFERRED_PAIRS:
        return arithmetic.multiply(p, q, Budget())
    if arithmetic.pay_for_product(p, q, Budget()) > MOST_DEFERRED_BITS:
        return arithmetic.expanded_product(p, q)
    return Product(p, q)


def divide(p: Form, q: Form) -> Form:
    return multiply(p, arithmetic.reciprocal(terms_of(q)))


def power(base: Form, exponent: Form) -> Form:
    if terms_of(exponent) == _TWO:
        return multiply(base, base)
    return arithmetic.power(terms_of(base), terms_of(exponent), Budget())


def _is_short(number: fmpq) -> bool:
    return number.height_bits() <= MOST_DEFERRED_BITS


def _moved(row: Row, other: Form) -> Row | None:
    """The row plus a number."""
    if row.factor or not isinstance(other, dict) or (number := arithmetic.constant_value(other)) is None:
        return None
    offset = row.offset + (number if row.scale is ONE else number / row.scale)
    return Row(row.table, row.index, offset, row.scale) if _is_short(offset) else None


def _times_term(form: Form, term: Form) -> Row | Product | None:
    """A row times one term, or a product times a number."""
    if not isinstance(form, _SCALABLE) or not isinstance(term, dict) or len(term) != 1:
        return None
    ((monomial, coefficient),) = term.items()
    scale = coefficient if form.scale is ONE else form.scale * coefficient
    if not _is_short(scale):
        return None
    if isinstance(form, Product):
        return None if monomial or form.terms is not None else Product(form.left, form.right, scale)
    factor = tuple(sorted(form.factor + monomial))
    if factor and form.table.degree + degree_of({factor: ONE}) > MAX_DEGREE:
        return None
    return Row(form.table, form.index, form.offset, scale, factor)


def _row_product(p: Form, q: Form) -> Product | None:
    if not isinstance(p, Row) or not isinstance(q, Row) or p.factor or q.factor:
        return None
    degree = p.table.degree + q.table.degree
    pairs = len(p.table.monomials) * len(q.table.monomials)
    return Product(p, q) if degree <= MAX_DEGREE and pairs * degree <= 2 * MAX_ROW_PRODUCT else None
