"""The Gram blocks of a relaxation, grouped by pattern, and its size. Nothing large is built here."""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from math import comb
from typing import NamedTuple

import numpy as np

from pysip.algebra import monomials
from pysip.algebra.exact import Monomial
from pysip.algebra.monomials import Ints
from pysip.moments.cliques import Clique
from pysip.moments.quotient import Quotient
from pysip.moments.structure import Multiplier, Structure, sides_of
from pysip.moments.symmetry import monomial_labels

LARGEST_TABLE = 1_000_000  # a longer table of monomials is only counted, without any saving
REMEMBERED_PATTERNS = 1024  # cliques and nodes repeat the same few


class Pattern(NamedTuple):
    """A basis on variables 0, 1, ... with these sign labels, less the `dropped` places.

    For a matrix inequality it comes once for each of the matrix's `rows`.
    """

    labels: tuple[int, ...]
    degree: int
    dropped: tuple[int, ...]
    rows: int = 1


SCALAR = Pattern((), 0, ())


@dataclass(frozen=True, eq=False)
class Layout:
    """`moments` leaves out the constant. It and `entries`, the matrix's nonzeros, may be overstated."""

    structure: Structure
    quotient: Quotient
    groups: dict[Pattern, list[Multiplier]]
    sides: tuple[int, ...]
    moments: int
    entries: int


def find_layout(structure: Structure, quotient: Quotient) -> Layout:
    labels = [tuple(structure.labels.get(v, 0) for v in clique) for clique in structure.cliques]
    needless = set(map(sides_of, quotient.confined))
    groups = defaultdict(list)
    for square in structure.squares:
        factors, c, degree = square
        if factors in needless:
            continue
        rows = structure.shape.constraints[factors[0]].side if factors and factors[0] >= 0 else 1
        if degree and labels[c]:
            dropped = quotient.dropped[c][degree] if quotient.dropped else ()
            groups[Pattern(labels[c], degree, dropped, rows)].append(square)
        else:
            groups[SCALAR._replace(rows=rows)].append(square)

    lengths = [len(support.factors) for support in structure.shape.constraints]
    sides: list[int] = []
    entries = 0
    for pattern, squares in groups.items():
        count = len(pattern.labels)
        parts = (
            [len(part) for part in split_basis(pattern)]
            if _can_list(count, pattern.degree)
            else [comb(count + pattern.degree, count)]
        )
        sides += [pattern.rows * side for side in parts] * len(squares)
        terms = 0
        for square in squares:
            product = 1
            for j in square.factors:
                product *= lengths[j] if j >= 0 else 2
            terms += product
        entries += terms * sum(side * side if pattern.rows > 1 else side * (side + 1) // 2 for side in parts)
    for (j,), c, degree in structure.multiples:
        entries += lengths[j] * comb(len(labels[c]) + degree, degree)
    sides.sort(reverse=True)
    return Layout(structure, quotient, groups, tuple(sides), _count_moments(structure, quotient), entries)


@lru_cache(maxsize=REMEMBERED_PATTERNS)
def split_basis(pattern: Pattern) -> list[Ints]:
    """The bases of the pattern's blocks, one for each sign label."""
    table = monomials.basis(len(pattern.labels), pattern.degree)
    table = np.delete(table, np.array(pattern.dropped, dtype=np.int64), axis=0)
    labels = monomial_labels(table, pattern.labels)
    return [table[labels == label] for label in sorted(set(labels.tolist()))]


def _can_list(count: int, degree: int) -> bool:
    return comb(count + degree, count) * degree <= LARGEST_TABLE


def _count_moments(structure: Structure, quotient: Quotient) -> int:
    supports = structure.shape.constraints
    leads = defaultdict(list)
    for j, term in quotient.rules:
        lead = tuple(supports[j].factors[term].tolist())
        leads[lead[0]].append(lead)

    def count(variables: Clique, degree: int) -> int:
        if not (leads or structure.labels) or not _can_list(len(variables), degree):
            return comb(len(variables) + degree, degree)
        place = {v: i for i, v in enumerate(variables)}
        within = [m for v in variables for m in leads.get(v, ()) if place.keys() >= set(m)]
        labels = tuple(structure.labels.get(v, 0) for v in variables)
        return _count_standard(labels, tuple(tuple(place[v] for v in m) for m in within), degree)

    top = 2 * structure.shape.options.order
    total = len(structure.outside)
    seen: set[int] = set()
    for clique in structure.cliques:
        total += count(clique, top) - count(tuple(v for v in clique if v in seen), top)
        seen.update(clique)
    for factors, c, degree in structure.squares if structure.outside else ():
        if len(factors) == 1 and factors[0] < 0 and factors[0] % 2:  # 1 + t, for an outside t
            total += count(structure.cliques[c], 2 * degree) - 1
    return total


@lru_cache(maxsize=REMEMBERED_PATTERNS)
def _count_standard(labels: tuple[int, ...], leads: tuple[Monomial, ...], degree: int) -> int:
    """How many monomials are invariant and are multiples of no leading monomial."""
    table = monomials.basis(len(labels), degree)
    table = table[monomial_labels(table, labels) == 0]
    for lead in leads:
        divides = [(table == v).sum(axis=1) >= lead.count(v) for v in set(lead)]
        table = table[~np.all(divides, axis=0)]
    return len(table)
