"""What the equalities make needless: basis monomials, moments and sides of the box."""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from math import comb

import numpy as np

from pysip.algebra import monomials
from pysip.algebra.monomials import Floats, Ints
from pysip.moments.shape import Data, Support
from pysip.moments.structure import Structure

LARGEST_SIDE = 800  # beyond it the factorisation would delay the size estimate
MANY_MOMENTS = 300  # below it eliminating moments costs more than it saves
RANK_TOLERANCE = 1e-10  # of the largest pivot; a smaller one shows a dependent column
DEGREE_PREFERENCE = 4.0  # favours pivots of high degree, but not at the price of a tiny one
STABLE_PIVOT = 0.25  # of the largest coefficient; dividing by less would magnify errors
REMEMBERED_SHIFTS = 1024  # cliques and nodes repeat the same few


@dataclass(frozen=True)
class Quotient:
    """`dropped[c][d]` lists the places in clique c's basis of degree d that the others span.

    A rule (constraint, term) rewrites that term of an equality, and its multiples, into terms of
    lower degree. An equality keeps each variable of `confined` in the box already.
    """

    dropped: tuple[tuple[tuple[int, ...], ...], ...] = ()
    rules: tuple[tuple[int, int], ...] = ()
    confined: frozenset[int] = frozenset()


def find_quotient(structure: Structure, data: Data) -> Quotient:
    if not structure.multiples:
        return Quotient()
    supports, order = structure.shape.constraints, structure.shape.options.order
    attached = defaultdict(list)
    for (j,), c, degree in structure.multiples:
        if degree and structure.outside.isdisjoint(supports[j].variables):
            attached[c].append(j)

    dropped = []
    for c, clique in enumerate(structure.cliques):
        equalities = [(supports[j], data.constraints[j]) for j in attached[c]]
        dropped.append(tuple(_spanned(clique, equalities, degree) for degree in range(order + 1)))

    rules = []
    if any(comb(len(clique) + 2 * order, 2 * order) >= MANY_MOMENTS for clique in structure.cliques):
        for j in sorted(set[int]().union(*attached.values())):
            top = np.flatnonzero(monomials.degrees(supports[j].factors) == supports[j].degree)
            sizes = np.abs(data.constraints[j])
            if len(top) == 1 and sizes[top[0]] > STABLE_PIVOT * sizes.max():
                rules.append((j, int(top[0])))

    first = len(structure.shape.inequalities)
    confining = filter(lambda j: _confines(supports[j], data.constraints[j]), range(first, len(supports)))
    confined = frozenset[int]().union(*(supports[j].variables for j in confining))
    return Quotient(tuple(dropped), tuple(rules), confined)


def independent_columns(matrix: Floats) -> Ints:
    """A well-conditioned choice of columns that spans the rest, by QR with pivoting."""
    from scipy.linalg.lapack import dgeqp3

    if not matrix.size:
        return np.zeros(0, dtype=np.int64)
    factor, pivots = dgeqp3(matrix)[:2]
    diagonal = np.abs(factor.diagonal())
    rank = np.count_nonzero(diagonal > RANK_TOLERANCE * diagonal[0])
    return np.sort(pivots[:rank]).astype(np.int64) - 1


def _confines(support: Support, coefficients: Floats) -> bool:
    """Whether the equality is z^2 = c with |c| <= 1."""
    if len(support.variables) != 1 or len(coefficients) != 2 or set(map(len, support.monomials)) != {0, 2}:
        return False
    square = int(support.factors[:, 0].argmax())
    return bool(abs(coefficients[1 - square]) <= abs(coefficients[square]))


def _spanned(
    clique: tuple[int, ...], equalities: list[tuple[Support, Floats]], degree: int
) -> tuple[int, ...]:
    """Pivot monomials of the Macaulay matrix: those of high degree if possible, and never 1."""
    side = comb(len(clique) + degree, degree)
    fitting = [(support, values) for support, values in equalities if support.degree <= degree]
    if not fitting or side > LARGEST_SIDE:
        return ()
    bands = []
    for support, values in fitting:
        places = _shifts(clique, support, degree)
        band = np.zeros((len(places), side))
        np.add.at(band, (np.arange(len(places))[:, None], places), values / (np.abs(values).max() or 1.0))
        bands.append(band)
    preference = DEGREE_PREFERENCE ** (monomials.degrees(monomials.basis(len(clique), degree)) / degree)
    return tuple((independent_columns((np.concatenate(bands) * preference)[:, 1:]) + 1).tolist())


@lru_cache(maxsize=REMEMBERED_SHIFTS)
def _shifts(clique: tuple[int, ...], support: Support, degree: int) -> Ints:
    """Where each term of each multiple of an equality lies in the clique's basis."""
    variables = np.array(clique)
    multipliers = monomials.renamed(monomials.basis(len(clique), degree - support.degree), variables)
    table = monomials.renamed(monomials.basis(len(clique), degree), variables)
    return monomials.locate(monomials.outer(multipliers, support.factors), table)
