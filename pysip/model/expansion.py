"""From a polynomial's form to its terms."""

import gc
import operator
from collections import deque
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import compress
from typing import Any

from pysip.algebra import exact
from pysip.algebra.exact import ONE, Monomial, Poly
from pysip.model import arithmetic
from pysip.model.forms import Form, Product, Row, Sum, Summand, size_of

_FEWEST_IN_BULK = 400  # pairs of terms; one product of fewer is made sooner without a matrix
_SHARED_COLUMNS = 128  # lists of monomials kept for the next row: one for each uncertain factor of a model
_MOST_SHARED_MONOMIALS = 5_000  # in such a list, so that what is kept stays small


class CollectorPause:
    """Terms hold no cycles, yet the garbage collector would keep going through them as they are made."""

    def __enter__(self) -> None:
        self._was_running = gc.isenabled()
        gc.disable()

    def __exit__(self, *error: object) -> None:
        if self._was_running:
            gc.enable()


def terms_of(form: Form) -> Poly:
    if isinstance(form, dict):
        return form
    if form.terms is not None:
        return form.terms
    with CollectorPause():
        return _expand(form)


def _expand(form: Row | Product | Sum) -> Poly:
    if isinstance(form, Row):
        terms = _row_terms(form)
    elif isinstance(form, Product):
        terms = _product_terms(form)
    else:
        terms = arithmetic.total(_with_products_joined(_summands(form)))
    form.terms = terms
    if isinstance(form, Sum):
        form.parts = None
    return terms


def _product_terms(product: Product) -> Poly:
    if (
        _kind(product)
        and size_of(product) >= _FEWEST_IN_BULK
        and (terms := _sum_in_bulk([product])) is not None
    ):
        return terms
    terms = arithmetic.expanded_product(terms_of(product.left), terms_of(product.right))
    return terms if product.scale == ONE else arithmetic.scaled(terms, product.scale)


def _row_terms(row: Row) -> Poly:
    from pysip.model.tables import exact_row

    monomials, values = row.table.monomials, exact_row(row.table, row.index)
    if row.factor:
        shift = _shared_multiples if len(monomials) <= _MOST_SHARED_MONOMIALS else _multiples
        monomials = shift(monomials, row.factor)
    if row.scale == -ONE:
        values = list(map(operator.neg, values))
    elif row.scale != ONE:
        values = list(map(row.scale.__mul__, values))
    pairs = zip(monomials, values, strict=True)
    terms = dict(pairs if all(values) else compress(pairs, values))
    if row.offset:
        terms[row.factor] = row.offset * row.scale
    return terms


def _multiples(monomials: tuple[Monomial, ...], factor: Monomial) -> tuple[Monomial, ...]:
    return tuple(exact.multiples(monomials, factor))


_shared_multiples = lru_cache(maxsize=_SHARED_COLUMNS)(_multiples)


def _summands(form: Form) -> deque[Summand]:
    links = []
    while isinstance(form, Sum) and (parts := form.parts):
        links.append(parts)
        form = parts[0]
    summands = deque([terms_of(form) if isinstance(form, Sum) else form])
    for _, short, short_is_first in reversed(links):
        (summands.appendleft if short_is_first else summands.append)(short)
    return summands


def _with_products_joined(summands: Iterable[Summand]) -> Iterator[Poly]:
    """The summands' terms. Products of one kind are added up together, in the place of the first."""
    groups: dict[object, list[Product]] = {}
    ordered: list[Summand | list[Product]] = []
    for summand in summands:
        if isinstance(summand, Product) and summand.terms is None:
            group = groups.setdefault(_kind(summand), [])
            if not group:
                ordered.append(group)
            group.append(summand)
        else:
            ordered.append(summand)
    for entry in ordered:
        if not isinstance(entry, list):
            yield terms_of(entry)
        elif len(entry) > 1 and (terms := _sum_in_bulk(entry)) is not None:
            yield terms
        else:
            yield from map(terms_of, entry)


def _kind(product: Product) -> tuple[int, int] | None:
    """For two rows, their columns. Tables on one vector share a tuple, whose identity is quick to hash."""
    if isinstance(product.left, Row) and isinstance(product.right, Row):
        return id(product.left.table.monomials), id(product.right.table.monomials)
    return None


def _sum_in_bulk(products: list[Product]) -> Poly | None:
    from pysip.model import tables

    lefts: list[Any] = [product.left for product in products]
    rights: list[Any] = [product.right for product in products]
    scales = [product.scale for product in products]
    if _kind(products[0]):
        terms = tables.sum_of_row_products(lefts, rights, scales)
    else:
        terms = tables.sum_of_products(list(map(terms_of, lefts)), list(map(terms_of, rights)), scales)
    return terms and arithmetic.checked(terms)
