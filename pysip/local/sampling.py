"""Points that cover a box, from which local searches start."""

import itertools
from functools import lru_cache

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.local.evaluation import middle

OVERHANG = 1.1  # radii; what is clipped puts some samples on the faces, where peaks often are
STRETCH = 4  # samples of a side without bounds reach about 14, and most stay near zero
REMEMBERED_SIZES = 32  # more than one problem asks for


def spread_over(low: Floats, high: Floats, size: int) -> Floats:
    """Seeded points of a box: its centre, corners where they are few, then a Latin hypercube."""
    if 0 < np.count_nonzero(low < high) < len(low):
        sample = spread_over(low[low < high], high[low < high], size)
        points = np.tile(low, (len(sample), 1))
        points[:, low < high] = sample
        return points
    unit, bounded = _unit_points(len(low), size), np.isfinite(low) & np.isfinite(high)
    reach = unit * (high / 2 - low / 2)
    if not bounded.all():
        reach = np.where(bounded, reach, np.sinh(STRETCH * unit) / 2)
    return np.minimum(np.maximum(middle(low, high) + reach, low), high)


@lru_cache(maxsize=REMEMBERED_SIZES)
def _unit_points(count: int, size: int) -> Floats:
    if count == 1:
        return np.linspace(-1, 1, size | 1)[:, None]
    lattice = next(
        (ends for ends in ([0.0, -1.0, 1.0], [-1.0, 1.0]) if len(ends) ** count <= size / 2), [0.0]
    )
    marks = np.array(list(itertools.product(lattice, repeat=count)))
    steps = np.tile(np.linspace(-OVERHANG, OVERHANG, max(size - len(marks), 1)), (count, 1))
    return np.vstack([marks, np.clip(np.random.default_rng(0).permuted(steps, axis=1).T, -1, 1)])
