"""The forms in which a polynomial is held until its terms are asked for.

Putting the work off lets it be done in bulk, and spares the terms that no result would keep.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from flint import fmpq

from pysip.algebra.exact import ONE, ZERO, Monomial, Poly
from pysip.model.limits import MAX_BITS

if TYPE_CHECKING:
    from pysip.algebra.monomials import Floats

MOST_DEFERRED_BITS = MAX_BITS // 10  # no row or product of such numbers and floats passes the limit


@dataclass(slots=True, eq=False)
class Table:
    """A matrix of floats, with a column for each of some distinct monomials, none of them constant."""

    monomials: tuple[Monomial, ...]
    degree: int
    values: Floats
    exact: list[list[fmpq]] | None = None  # the same values, once a row has been expanded


@dataclass(slots=True, eq=False)
class Row:
    """scale * factor * (offset + one row of a table)."""

    table: Table
    index: int
    offset: fmpq = ZERO
    scale: fmpq = ONE
    factor: Monomial = ()
    terms: Poly | None = None


@dataclass(slots=True, eq=False)
class Product:
    """scale * left * right, which is known to be within the limits. A row here has no factor."""

    left: Poly | Row
    right: Poly | Row
    scale: fmpq = ONE
    terms: Poly | None = None


@dataclass(slots=True, eq=False)
class Sum:
    """A long polynomial plus a short one. This is what makes sum() take linear time."""

    parts: (
        tuple[Form, Summand, bool] | None
    )  # the long, the short, and whether that is first; None once added
    size: int
    extended: bool = False  # whether it is the long part of another sum
    terms: Poly | None = None


Summand = Poly | Row | Product
Form = Poly | Row | Product | Sum


def size_of(form: Form) -> int:
    """At least the number of terms."""
    if isinstance(form, dict):
        return len(form)
    if form.terms is not None:
        return len(form.terms)
    if isinstance(form, Row):
        return len(form.table.monomials) + 1
    if isinstance(form, Sum):
        return form.size
    return size_of(form.left) * size_of(form.right)
