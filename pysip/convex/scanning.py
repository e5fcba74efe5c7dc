"""Every local maximum of a formula on a box: found on a grid, and polished on ever finer ones."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pysip.algebra.monomials import Floats

NODES = (1537, 49, 17, 9)  # on each axis, for one to four of them
STENCILS = (17, 5, 3, 3)  # the same, for the grids round a peak
MOST_PEAKS = (200, 40, 40, 20)  # that are polished, the highest first
FINEST = 1e-8  # of a side; a smooth peak's value is then right to its last digit
SAME_PEAK = 1e-6  # of a side; polished points that are nearer are one
SLOWEST_SHRINK = 1 / 3  # of a stencil that has its best point inside
MOST_STEPS = 60  # of polishing, which takes more than the least number only along a ridge
MOST_AXES = len(NODES)


class Scanner:
    """The box's sides are finite. Between one and MOST_AXES of them have a width."""

    def __init__(self, low: Floats, high: Floats) -> None:
        self._low, self._high, self._axes = low, high, np.flatnonzero(low < high)
        self._kind = len(self._axes) - 1
        self._nodes = _chebyshev(NODES[self._kind])

    @staticmethod
    def suits(low: Floats, high: Floats) -> bool:
        return bool(np.isfinite(high - low).all() and 0 < (low < high).sum() <= MOST_AXES)

    @cached_property
    def grid(self) -> Floats:
        return self._points(self._mesh(self._nodes))

    def coarse_grid(self, size: int) -> Floats:
        """About so many points."""
        return self._points(self._mesh(_chebyshev(max(3, round(size ** (1 / len(self._axes)))))))

    def peaks(self, values: Callable[[Floats], Floats], on_grid: Floats | None = None) -> Floats:
        """The highest first. `values` takes a row for each point, and `on_grid` is what it gives there."""
        heights = _defined(values(self.grid) if on_grid is None else on_grid)
        heights = heights.reshape([len(self._nodes)] * len(self._axes))
        top = np.ones(heights.shape, dtype=bool)
        for axis in range(heights.ndim):
            along, own = np.moveaxis(heights, axis, 0), np.moveaxis(top, axis, 0)
            own[1:] &= along[1:] > along[:-1]
            own[:-1] &= along[1:] <= along[:-1]
        places = np.argwhere(top)[np.argsort(-heights[top], kind="stable")[: MOST_PEAKS[self._kind]]]
        gaps = np.diff(self._nodes)
        reach = np.maximum(np.append(gaps, 0.0), np.append(0.0, gaps))[places]
        return self._polished(values, self._nodes[places], reach)

    def polish(self, values: Callable[[Floats], Floats], start: Floats, reach: Floats) -> Floats:
        """The peak within about `reach` of a point."""
        low, width = self._low[self._axes], (self._high - self._low)[self._axes]
        z = 2 * (start[self._axes] - low) / width - 1
        return self._polished(
            values,
            z[None],
            (2 * reach[self._axes] / width)[None],
            finest=FINEST * min(1.0, (reach[self._axes] / width).min()),
        )

    def _polished(
        self, values: Callable[[Floats], Floats], z: Floats, reach: Floats, finest: float = FINEST
    ) -> Floats:
        side = STENCILS[self._kind]
        stencil = self._mesh(np.linspace(-1, 1, side))
        stencil = stencil[np.argsort(np.abs(stencil).sum(axis=1), kind="stable")]  # so that a tie stays put
        best = np.zeros(len(z))
        for _ in range(MOST_STEPS):
            tried = np.clip(z[:, None] + reach[:, None] * stencil, -1.0, 1.0)
            heights = _defined(values(self._points(tried.reshape(-1, z.shape[1])))).reshape(len(z), -1)
            chosen = heights.argmax(axis=1)
            z, best = tried[np.arange(len(z)), chosen], heights.max(axis=1)
            # On the rim of its stencil, a point may have further to go.
            at_rim = (np.abs(stencil[chosen]) == 1).any(axis=1) & (z.shape[1] > 1)
            reach = np.where(at_rim[:, None], reach, reach * min(2 / (side - 1), SLOWEST_SHRINK))
            if reach.max() < finest:
                break
        distinct = np.unique(np.round(z / SAME_PEAK), axis=0, return_index=True)[1]
        return self._points(z[distinct[np.argsort(-best[distinct], kind="stable")]])

    def _mesh(self, nodes: Floats) -> Floats:
        return np.stack(np.meshgrid(*[nodes] * len(self._axes), indexing="ij"), axis=-1).reshape(
            -1, len(self._axes)
        )

    def _points(self, z: Floats) -> Floats:
        low, high = self._low[self._axes], self._high[self._axes]
        points = np.tile(self._low, (len(z), 1))
        points[:, self._axes] = np.clip(low * (1 - z) / 2 + high * (1 + z) / 2, low, high)
        return points


def _chebyshev(count: int) -> Floats:
    return np.sin(np.pi * np.linspace(-0.5, 0.5, count))


def _defined(values: Floats) -> Floats:
    return np.where(np.isnan(values), -np.inf, values)
