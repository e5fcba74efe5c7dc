"""The symmetric matrix of a quadratic form in some of a map's variables, and its worst directions."""

import numpy as np

from pysip.algebra.monomials import Floats, Ints
from pysip.local.evaluation import PolyMap
from pysip.local.graph import graph_of


def forms(rows: PolyMap, points: Floats, directions: Ints) -> Floats:
    """For each point, the matrix of the first row. What the points hold for the directions is ignored."""
    side, factors = len(directions), rows.pattern.factors[rows.pattern.rows == 0]
    places = np.full(rows.pattern.count + 1, -1)
    places[directions] = np.arange(side)
    padded = np.ones((len(points), rows.pattern.count + 1))
    padded[:, :-1] = (graph.at(points).points if (graph := graph_of(rows)) else points) - rows.origin
    padded[:, directions] = 1.0
    terms = padded[:, factors].prod(axis=2) * rows.coefficients[rows.pattern.rows == 0]
    pairs = np.sort(places[factors], axis=1)[:, -2:]
    entries = pairs[:, 0] * side + pairs[:, -1] + side * side * np.arange(len(points))[:, None]
    upper = np.bincount(entries.ravel(), terms.ravel(), len(points) * side * side).reshape(-1, side, side)
    matrices: Floats = np.nan_to_num((upper + upper.transpose(0, 2, 1)) / 2)
    return matrices


def with_worst_directions(rows: PolyMap, points: Floats, directions: Ints) -> Floats:
    """The points, each with the unit vector at which the first row is least, mostly positive."""
    vectors, points = np.linalg.eigh(forms(rows, points, directions))[1][:, :, 0], points.copy()
    signs = np.sign(vectors[np.arange(len(points)), np.abs(vectors).argmax(axis=1)])
    points[:, directions] = vectors * signs[:, None]
    return points
