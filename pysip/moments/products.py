"""The choice of pairs of linear constraints whose products join a relaxation (Sherali and Adams)."""

from collections.abc import Sequence, Set

import numpy as np

from pysip.algebra.exact import Monomial
from pysip.algebra.monomials import triangle
from pysip.moments.cliques import Clique

MOST_FORMS = 400  # all their pairs are scored, so this caps a square
FEW_PAIRS = 100  # so many always cost little
MOST_PAIRS = 2000  # beyond this the products would cost more than the relaxation
PAIRS_PER_MOMENT = 6  # few can be active at once, so more seldom raise the bound


def choose_pairs(
    clique: Clique, forms: Sequence[tuple[int, Set[int]]], used: Set[Monomial], coupled: bool
) -> list[tuple[int, int]]:
    """Pairs of linear forms on one clique, each given as its name and its variables.

    Products rank by the share of their quadratic monomials that are `used`, then by sparsity, and
    then the latest come first, since those are the newest cuts.
    One with no such monomial helps only if linear constraints tie the variables (`coupled`).
    """
    forms = forms[:MOST_FORMS]
    incidence = np.array([[v in variables for v in clique] for _, variables in forms], dtype=float)
    wanted = np.array([[(min(u, v), max(u, v)) in used for v in clique] for u in clique], dtype=float)
    left, right = triangle(len(forms))
    lengths = incidence.sum(axis=1)
    terms = lengths[left] * lengths[right]
    share = (incidence @ wanted @ incidence.T)[left, right] / terms
    # A square is in the moment block already, and in one variable 1 - z^2 is there too.
    univariate = (terms == 1) & ((incidence @ incidence.T)[left, right] == 1)
    names = np.array([name for name, _ in forms])
    sides = (names[left] < 0) & (names[right] < 0)
    useful = np.flatnonzero((left != right) & ~(univariate & sides) & (coupled | (share > 0)))
    moments = (len(clique) + 1) * (len(clique) + 2) // 2
    most = min(max(PAIRS_PER_MOMENT * moments, FEW_PAIRS), MOST_PAIRS)
    best = useful[np.lexsort((-(left + right)[useful], terms[useful], -share[useful]))[:most]]
    return list(zip(names[left[best]].tolist(), names[right[best]].tolist(), strict=True))
