"""Every local maximum of a Chebyshev series on a box: found on a grid, and polished by Newton's method."""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from pysip.algebra.monomials import Floats
from pysip.convex.tables import ExcessTable, chebyshev_products

NODES_PER_DEGREE = 8  # on each axis, so that every ripple holds several
MOST_NODES = 30_000  # in all; the grid is thinned to fit, but never below two nodes for each degree
MOST_PEAKS = 400  # that are polished, the highest first
NEWTON_STEPS = 12  # from within one cell, a peak that is not flat needs four
SETTLED = 1e-8  # a step this short changes the value only in its last digit
LEAST_CURVATURE = 1e-12  # of the series's size, which keeps a step finite where the surface is flat
RETREAT = 0.25  # what is left of a step's reach after a step that failed
SAME_PEAK = 7  # decimals in which two polished points must differ


class PeakFinder:
    def __init__(self, table: ExcessTable) -> None:
        self.table = table
        self.degrees = table.exponents.max(axis=0).tolist()
        self._shape = tuple(degree + 1 for degree in self.degrees)
        self._all_exponents = np.indices(self._shape).reshape(len(self._shape), -1).T
        self._curved = [axis for axis, degree in enumerate(self.degrees) if degree > 1]
        density = NODES_PER_DEGREE
        while density > 2 and math.prod(len(_nodes(d, density)) for d in self.degrees) > MOST_NODES:
            density -= 1
        self._nodes = [_nodes(degree, density) for degree in self.degrees]
        self._values = [_node_values(degree, density) for degree in self.degrees]
        self._cell = np.array([math.pi / (len(self._nodes[axis]) - 1) for axis in self._curved])

    def grid(self, density: float) -> Floats:
        """Index points on a Chebyshev grid with so many nodes for each degree."""
        axes = np.meshgrid(*(_nodes(degree, density) for degree in self.degrees), indexing="ij")
        return self._points(np.stack(axes, axis=-1).reshape(-1, len(axes)))

    def peaks(self, coefficients: Floats, starts: Floats | None = None) -> tuple[Floats, Floats]:
        """Index points and the series's value at each, the highest first."""
        series = np.zeros(self._shape)
        series[tuple(self.table.exponents.T)] = coefficients
        z = self._tops(series) if starts is None else self.table.unit(starts)[:, self.table.variables]
        z, values = self._polished(series, z)
        distinct = np.unique(z.round(SAME_PEAK), axis=0, return_index=True)[1] if len(z) > 1 else np.arange(1)
        order = distinct[np.argsort(-values[distinct], kind="stable")]
        return self._points(z[order]), values[order]

    def _points(self, z: Floats) -> Floats:
        points = np.tile(self.table.centre, (len(z), 1))
        points[:, self.table.variables] += z * self.table.radius[self.table.variables]
        return points

    def _tops(self, series: Floats) -> Floats:
        values = series
        for matrix in self._values:
            values = np.tensordot(values, matrix, (0, 1))
        top = np.ones(values.shape, dtype=bool)
        for axis in range(values.ndim):
            rising, own = np.diff(np.moveaxis(values, axis, 0), axis=0) > 0, np.moveaxis(top, axis, 0)
            own[1:] &= rising
            own[:-1] &= ~rising
        places = np.argwhere(top)[np.argsort(-values[top], kind="stable")[:MOST_PEAKS]]
        return np.column_stack([nodes[at] for nodes, at in zip(self._nodes, places.T, strict=True)])

    def _polished(self, series: Floats, z: Floats) -> tuple[Floats, Floats]:
        curved, count = self._curved, len(self._curved)
        slopes = [self._derivative(series, axis) for axis in curved]
        bends = [self._derivative(slope, axis) for slope in slopes for axis in curved]
        stack = np.stack([series, *slopes, *bends], axis=-1).reshape(series.size, -1)
        known = chebyshev_products(z, self._all_exponents) @ stack
        floor = LEAST_CURVATURE * np.abs(series).sum() or 1.0
        reach = self._cell * (np.sqrt(np.maximum(1 - z[:, curved] ** 2, 0.0)) + self._cell)
        for _ in range(NEWTON_STEPS if count else 0):
            gradient, at = known[:, 1 : 1 + count], z[:, curved]
            free = (np.abs(at) < 1) | (gradient * at < 0)
            hessian = known[:, 1 + count :].reshape(-1, count, count) * free[:, None] * free[:, :, None]
            sizes, axes = np.linalg.eigh(hessian)
            along = np.einsum("pij,pi->pj", axes, gradient * free) / np.maximum(np.abs(sizes), floor)
            step = np.einsum("pij,pj->pi", axes, along) * free
            step /= np.maximum(np.abs(step / reach).max(axis=1, keepdims=True), 1.0)
            if np.abs(step).max() < SETTLED:
                break
            tried = z.copy()
            tried[:, curved] = np.clip(at + step, -1.0, 1.0)
            found = chebyshev_products(tried, self._all_exponents) @ stack
            better = (found[:, :1] >= known[:, :1]).astype(bool)
            z, known = np.where(better, tried, z), np.where(better, found, known)
            reach = np.where(
                better, reach, RETREAT * np.minimum(reach, np.abs(step).max(axis=1, keepdims=True))
            )
            reach = np.maximum(reach, SETTLED / 2)
        return z, known[:, 0]

    def _derivative(self, series: Floats, axis: int) -> Floats:
        return np.moveaxis(np.tensordot(_differentiation(self.degrees[axis]), series, (1, axis)), 0, axis)


@cache
def _nodes(degree: int, density: float) -> Floats:
    """A function of degree one is largest at an end."""
    steps = 1 if degree == 1 else max(2, round(density * degree))
    return np.sin(np.pi * np.linspace(-0.5, 0.5, steps + 1))


@cache
def _node_values(degree: int, density: float) -> Floats:
    return np.cos(np.arccos(_nodes(degree, density))[:, None] * np.arange(degree + 1))


@cache
def _differentiation(degree: int) -> Floats:
    return np.vstack([chebyshev.chebder(np.eye(degree + 1)), np.zeros(degree + 1)])
