"""Points that cover a box, from which local searches start."""

import itertools

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.local.evaluation import middle

OVERHANG = 1.1  # radii; what is clipped puts some samples on the faces, where peaks often are
STRETCH = 4  # samples of a side without bounds reach about 14, and most stay near zero


def spread_over(low: Floats, high: Floats, size: int) -> Floats:
    """Seeded points of a box: its centre, corners where they are few, then a Latin hypercube."""
    if 0 < (count := int((low < high).sum())) < len(low):
        sample = spread_over(low[low < high], high[low < high], size)
        points = np.tile(low, (len(sample), 1))
        points[:, low < high] = sample
        return points
    count = len(low)
    random = np.random.default_rng(0)
    if count == 1:
        unit = np.linspace(-1, 1, size | 1)[:, None]
    else:
        lattice = next(
            (ends for ends in ([0.0, -1.0, 1.0], [-1.0, 1.0]) if len(ends) ** count <= size / 2), [0.0]
        )
        marks = np.array(list(itertools.product(lattice, repeat=count)))
        steps = np.tile(np.linspace(-OVERHANG, OVERHANG, max(size - len(marks), 1)), (count, 1))
        unit = np.vstack([marks, np.clip(random.permuted(steps, axis=1).T, -1, 1)])
    bounded = np.isfinite(low) & np.isfinite(high)
    reach = np.where(bounded, unit * (high / 2 - low / 2), np.sinh(STRETCH * unit) / 2)
    return np.clip(middle(low, high) + reach, low, high)
