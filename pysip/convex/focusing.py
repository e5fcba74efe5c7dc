"""Rescales a matrix inequality about a point. A back end's error goes by the largest eigenvalues there.

A is semidefinite just if L A L is, and L shrinks the eigenvalues that are far from binding.
"""

import numpy as np

from pysip.algebra.monomials import Floats, Ints, triangle
from pysip.algebra.rounding import TINY

FOCUS = 1e-4  # of the largest eigenvalue, to which the large ones are shrunk
LEAST_ZOOM = 1e3  # a lesser one is tried without, since dense rows slow the back end
MOST_ENTRIES = 120  # of a triangle; the rows become dense in all its variables


def lens(packed: Floats) -> Floats | None:
    """The map from the upper triangle of A to that of L A L, for this value of A."""
    side = int((2 * len(packed)) ** 0.5)
    if len(packed) > MOST_ENTRIES or not np.isfinite(packed).all():
        return None
    (i, j), matrix = triangle(side), np.zeros((side, side))
    matrix[i, j] = matrix[j, i] = packed
    values, vectors = np.linalg.eigh(matrix)
    own = vectors / np.sqrt(1 + np.abs(values) / max(FOCUS * np.abs(values).max(), TINY)) @ vectors.T
    change: Floats = own[i][:, i] * own[j][:, j] + (i != j) * own[i][:, j] * own[j][:, i]
    return change


def through(change: Floats, rows: Ints, columns: Ints, values: Floats) -> tuple[Ints, Ints, Floats]:
    """The entries of the map times a sparse matrix."""
    used, places = np.unique(columns, return_inverse=True)
    matrix = np.zeros((len(change), len(used)))
    np.add.at(matrix, (rows, places), values)
    rows, places = np.nonzero(matrix := change @ matrix)
    return rows, used[places], matrix[rows, places]
