"""Drives the residual of a semidefinite program's multipliers down to rounding, inside their cones.

A proof takes each matrix multiplier as fixed eigenvectors, and can correct only their weights. But most of
a back end's residual is an error in the eigenvectors. So those are turned first, by Gauss-Newton steps on
the factor R of Z = R R', which keep Z semidefinite.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pysip.algebra.monomials import Floats, triangle
from pysip.algebra.rounding import TINY
from pysip.convex.quadratics import Matrix, dense

MOST_STEPS = 20  # they converge quadratically, unless the optimum is degenerate
LENGTHS = tuple(4.0**-k for k in range(12))  # of a step, tried in turn
MOST_GROWTH = 2.0  # of the residual in one step; more would move the multipliers far, and cost the bound
MOST_COLUMNS = 1_500  # the normal equations are dense
ROUNDING = 1e-13  # of the cost; a residual so small is as good as none
RIDGE = 1e-14  # on their unit diagonal, for the directions that no multiplier reaches


def polished(
    cost: Floats, rows: Matrix, dual: Floats, free: slice, signed: slice, matrices: Sequence[slice]
) -> Floats:
    """Multipliers for which `rows.T @ dual` is nearer the cost. Those outside the slices stay as they are."""
    best, least = dual, np.abs(cost - rows.T @ dual).max(initial=0.0)
    for _ in range(MOST_STEPS * (0 < len(cost) <= MOST_COLUMNS)):
        weights = np.zeros(len(dual))
        weights[free], weights[signed] = np.abs(dual).max(), np.maximum(dual[signed], 0.0)
        normal = dense(rows.T @ sparse.diags_array(weights) @ rows)
        duals = [_semidefinite(_unpacked(dual[own], 0.5)) for own in matrices]
        for own, z in zip(matrices, duals, strict=True):
            used = np.unique(rows[own].indices)
            parts = _unpacked(dense(rows[own][:, used]).T, 1.0)
            normal[np.ix_(used, used)] += parts.reshape(len(used), -1) @ (z @ parts).reshape(len(used), -1).T
        dual = dual.copy()
        for own, z in zip(matrices, duals, strict=True):
            dual[own] = _packed(z)
        sizes = np.sqrt(np.maximum(normal.diagonal(), TINY))
        unit = normal / np.outer(sizes, sizes) + RIDGE * np.eye(len(cost))
        try:
            moves = rows @ (np.linalg.solve(unit, (cost - rows.T @ dual) / sizes) / sizes)
        except np.linalg.LinAlgError:
            break
        start, before = dual, np.abs(cost - rows.T @ dual).max()
        # A factor that must grow many times over is squared, so a whole step can overshoot by far.
        for length in LENGTHS:
            dual = start.copy()
            dual[free] += length * weights[free] * moves[free]
            dual[signed] = weights[signed] * (1 + length * moves[signed] / 2) ** 2
            for own, z in zip(matrices, duals, strict=True):
                turn = np.eye(len(z)) + length * _unpacked(moves[own], 1.0) / 2
                dual[own] = _packed(turn @ z @ turn)
            if (residual := np.abs(cost - rows.T @ dual).max()) <= MOST_GROWTH * before:
                break
        else:
            break
        if residual < least:
            best, least = dual, residual
        if least <= ROUNDING * np.abs(cost).max():
            break
    return best


def _unpacked(packed: Floats, share: float) -> Floats:
    """Symmetric matrices, with this share of each entry off the diagonal on either side."""
    side = int((2 * packed.shape[-1]) ** 0.5)
    first, second = triangle(side)
    matrix = np.zeros((*packed.shape[:-1], side, side))
    matrix[..., first, second] = matrix[..., second, first] = packed * np.where(first == second, 1.0, share)
    return matrix


def _packed(matrix: Floats) -> Floats:
    first, second = triangle(len(matrix))
    packed: Floats = matrix[first, second] * np.where(first == second, 1.0, 2.0)
    return packed


def _semidefinite(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    nearest: Floats = vectors * np.maximum(values, 0.0) @ vectors.T
    return nearest
