"""Sign symmetry: the changes of sign that leave a program as it is.

Each variable gets a label, one bit for each symmetry that flips it, and a monomial's label is the
exclusive or of its factors'. Moments with a nonzero label may be taken as zero, so a Gram matrix
falls into one block for each label at no loss.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from pysip.algebra.exact import Monomial
from pysip.algebra.monomials import Ints

BITS = 62  # labels must fit a signed 64-bit integer


def sign_labels(variables: Iterable[int], invariant: Iterable[Monomial]) -> dict[int, int]:
    """The nonzero labels, under the symmetries that keep every one of the given monomials."""
    monomials = sorted(invariant, key=len)
    pinned = {m[0] for m in monomials if len(m) == 1}
    # Gaussian elimination over GF(2): each sign is kept as a product of signs that are still free.
    signs = {v: {v} for v in variables if v not in pinned}
    users = {v: {v} for v in signs}
    for monomial in monomials:
        if not users:
            return {}
        relation: set[int] = set()
        for v in monomial:
            relation.symmetric_difference_update(signs.get(v, ()))
        if relation:
            pivot = min(relation, key=lambda u: (len(users[u]), u))
            affected = users.pop(pivot)
            for v in affected:
                signs[v] ^= relation
            for u in relation - {pivot}:
                users[u] ^= affected
    # Symmetries that share a bit act as one. That is a subgroup, so it is merely less thorough.
    labels = dict.fromkeys(signs, 0)
    for position, generator in enumerate(sorted(users)):
        for v in users[generator]:
            labels[v] ^= 1 << (position % BITS)
    return {v: label for v, label in labels.items() if label}


def monomial_labels(factors: Ints, labels: Sequence[int]) -> Ints:
    """The label of each monomial, where labels[i] is that of variable i."""
    return np.asarray(np.bitwise_xor.reduce(np.array([*labels, 0])[factors], axis=-1))
