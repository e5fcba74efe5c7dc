"""Every point of a small index set whose variables are all whole, as the outages of a network are."""

import numpy as np

from pysip.algebra.exact import Poly, degree, negate
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.model.program import Block

MOST_ENTRIES = 200_000  # points times variables; beyond them a local search is cheaper
ROUNDING = 1e-9  # of a condition's terms


def lattice_points(block: Block, count: int, low: Floats, high: Floats) -> Floats | None:
    """Those that the affine conditions leave, for a set that does not move. None if there are too many."""
    if len(block.integers) < len(low) or not len(low):
        return None
    conditions = [*block.conditions, *map(negate, block.equalities)]
    rows = np.array([_row(p, count, len(low)) for p in conditions if degree(p) == 1]).reshape(
        -1, len(low) + 1
    )
    slopes, points = rows[:, 1:], np.zeros((1, 0))
    best = np.maximum(slopes * low, slopes * high)
    room = rows[:, 0] + ROUNDING * (np.abs(slopes) @ np.maximum(-low, high))
    for v in range(len(low)):
        if len(points) * (high[v] - low[v] + 1) * len(low) > MOST_ENTRIES:
            return None
        values = np.arange(low[v], high[v] + 1)
        points = np.column_stack([np.repeat(points, len(values), axis=0), np.tile(values, len(points))])
        points = points[
            (points @ slopes[:, : v + 1].T + best[:, v + 1 :].sum(axis=1) + room >= 0).all(axis=1)
        ]
    return points


def _row(p: Poly, count: int, size: int) -> list[float]:
    return [to_float(p[m]) if m in p else 0.0 for m in [(), *((count + v,) for v in range(size))]]
