"""Writes each matrix multiplier as a sum of so many rank-one terms that they span all symmetric matrices.

A proof can correct only the weights of its terms, and the eigenvectors alone are too few for that.
"""

from dataclasses import replace

import numpy as np

from pysip.algebra.monomials import Floats, triangle
from pysip.convex.finite import FiniteProgram, Use
from pysip.convex.master import Cone, Solution

SWING = 0.7  # of a multiplier, by which each of its shares differs from an even one
TERMS_PER_VARIABLE = 8  # leave ample choice of those that are corrected
MOST_TERMS = 3_000  # each is an exact cut


def spread_uses(finite: FiniteProgram, solution: Solution) -> list[Use] | None:
    """With Z = R R', the shares are R (I + S) R' and R (I - S) R' for random S. Each has its own axes."""
    roots = {rows: _root(z) for rows, z in solution.multipliers.items() if rows.cone == Cone.SEMIDEFINITE}
    sides = [len(root) for root in roots.values()]
    enough = TERMS_PER_VARIABLE * finite.program.count // max(sum(sides), 1)
    count = 2 * (min(max(sides, default=0), enough) // 2 + 1)
    if not roots or count * sum(sides) > MOST_TERMS:
        return None
    idle = {rows: np.zeros_like(z) for rows, z in solution.multipliers.items()}
    uses = finite.uses(
        replace(solution, multipliers=solution.multipliers | {rows: idle[rows] for rows in roots})
    )
    rng = np.random.default_rng(0)
    for _ in range(count // 2):
        swings = {rows: _swing(rng, len(root)) for rows, root in roots.items()}
        for sign in (1, -1):
            shares = {
                rows: _packed(root @ (np.eye(len(root)) + sign * swings[rows]) @ root.T) / count
                for rows, root in roots.items()
            }
            uses += [
                use
                for use in finite.uses(replace(solution, multipliers=idle | shares))
                if use.part == "block"
            ]
    return uses


def blended(solution: Solution, other: Solution, share: float) -> Solution:
    """With this share of the other's multipliers, which are for the same rows."""
    own = solution.multipliers.items()
    return replace(solution, multipliers={rows: z + share * (other.multipliers[rows] - z) for rows, z in own})


def _swing(rng: np.random.Generator, side: int) -> Floats:
    axes = np.linalg.qr(rng.standard_normal((side, side)))[0]
    swing: Floats = axes * np.linspace(-SWING, SWING, side) @ axes.T
    return swing


def _root(packed: Floats) -> Floats:
    upper = np.zeros((int((2 * len(packed)) ** 0.5),) * 2)
    upper[triangle(len(upper))] = packed
    values, vectors = np.linalg.eigh((upper + upper.T) / 2)
    root: Floats = vectors * np.sqrt(np.maximum(values, 0.0))
    return root


def _packed(matrix: Floats) -> Floats:
    first, second = triangle(len(matrix))
    packed: Floats = matrix[first, second] * np.where(first == second, 1.0, 2.0)
    return packed
