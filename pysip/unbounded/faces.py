"""Facial reduction. Where a polynomial has zeros at infinity, all its Gram matrices share a kernel.

No rounding survives that, so the kernel is read from a numerical solution, made rational, and taken
out of the bases. A wrong guess costs the proof and nothing else.
"""

import numpy as np
from flint import fmpq

from pysip.algebra.exact import Poly, add, scale
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import nearest_fraction
from pysip.unbounded.gram_solver import GramSolver
from pysip.unbounded.gram_system import GramSystem, unpacked

MOST_REDUCTIONS = 8  # each costs a solve, and few systems need more than two
DEFINITE = 1e-7  # an eigenvalue that is not noise, where their mean is 1
VANISHING = 1e-6  # an eigenvalue or diagonal entry below this is taken for zero, where their mean is 1
DENOMINATORS = tuple(4**k for k in range(8))  # a kernel has too few good digits to show larger ones
NOISE = 1e-10  # a fraction that is nearer than this is no likelier for it


def reduced(system: GramSystem, solver: GramSolver, *, tight: bool = False) -> GramSystem | None:
    """The system on bases that allow positive definite matrices. None if it seems to have no solution.

    Unless it is `tight`, the goal's constant is ignored, since the same bases suit every constant that
    leaves room to spare.
    """
    for _ in range(MOST_REDUCTIONS):
        goal = system.dense([system.goal])
        # The goal's weight is one more matrix, so that a system with no solution ends with it at zero.
        matrix = np.hstack([system.matrix, -goal / (np.abs(goal[1:]).max(initial=0.0) or 1.0)])
        matrix, sides = matrix[not tight :], [*system.sides, 1]
        found = solver.most_definite(matrix, np.zeros(len(matrix)), sides, homogeneous=True)
        if found is None or found[0] < -VANISHING:
            return None
        if found[0] > DEFINITE:
            return system
        *grams, weight = unpacked(found[1], sides)
        smaller = (
            system.with_bases(_smaller_bases(system, grams)).pruned() if weight[0, 0] > DEFINITE else None
        )
        if smaller is None or smaller.sides == system.sides:
            return None
        system = smaller
    return None


def _smaller_bases(system: GramSystem, grams: list[Floats]) -> list[list[Poly]]:
    """Members that vanish go first, since that takes no guess and sharpens the next solution."""
    pairs = list(zip(system.parts, grams, strict=True))
    kept = [
        [b for b, entry in zip(part.basis, np.diag(g), strict=True) if entry > VANISHING] for part, g in pairs
    ]
    return kept if list(map(len, kept)) != system.sides else [_range(part.basis, g) for part, g in pairs]


def _range(basis: tuple[Poly, ...], gram: Floats) -> list[Poly]:
    """Rational combinations of the basis that span the matrix's range."""
    from scipy.linalg import qr

    values, vectors = np.linalg.eigh(gram)
    kernel = vectors[:, values < VANISHING].T
    if not len(kernel):
        return list(basis)
    order = qr(kernel, mode="r", pivoting=True)[1]
    pivots, others = order[: len(kernel)], np.sort(order[len(kernel) :])
    echelon = np.linalg.solve(kernel[:, pivots], kernel)
    return [
        add(basis[j], *(scale(basis[i], -_likeliest(e)) for i, e in zip(pivots, echelon[:, j], strict=True)))
        for j in others
    ]


def _likeliest(value: float) -> fmpq:
    """The fraction whose nearness is least likely to be chance."""
    options = [nearest_fraction(value, most) for most in DENOMINATORS]
    return min(options, key=lambda near: (abs(float(near) - value) + NOISE) * int(near.q) ** 2)
