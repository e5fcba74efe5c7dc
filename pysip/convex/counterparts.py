"""Finitely many conic constraints that say just what a block says. Their multipliers give its atoms."""

from dataclasses import dataclass

import numpy as np

from pysip.algebra.monomials import PAD, Floats, triangle
from pysip.convex.conic_sets import ConicSet
from pysip.convex.master import Cone, Rows, Solution
from pysip.convex.quadratics import Matrix, entries
from pysip.convex.quadrics import Quadric
from pysip.convex.requirements import Requirement

PROBE_STEP = 0.5  # of the way from an inner point to the side of the unit box


@dataclass(eq=False)
class AffineCounterpart(Requirement):
    """Conic duality, for an excess a0(x) + a(x)'z on the set where G z + h lies in a cone.

    Its largest value is the least a0(x) + h'w, over the w in that cone with G'w + a(x) = 0.
    """

    conic: ConicSet

    def _enter(self) -> None:
        table, master = self.table, self.master
        self._live = live = np.union1d(table.variables, self.geometry.constrained).astype(np.int64)
        slopes = affine_rows(table.matrix[:, 1:].T, table.pairs, self.size)
        places = np.searchsorted(live, table.factors[1:, 0])
        rows, columns, values = [places[slopes.rows]], [slopes.columns], [slopes.values]
        constants = np.bincount(places, slopes.constants, len(live)).astype(float)
        worst = table.part(0).times(1 / self.size)
        for group in self.conic.with_bounds(live):
            count = len(group.constants)
            duals = master.add_columns(np.full(count, 0.0 if group.cone == Cone.NONNEGATIVE else -np.inf))
            if group.cone == Cone.SECOND_ORDER:
                master.add(Rows(group.cone, np.arange(count), duals, np.ones(count), np.zeros(count)))
            rows.append(np.searchsorted(live, group.columns))
            columns.append(duals[group.rows])
            values.append(group.values)
            worst = worst.plus_linear(duals, group.constants)
        balance = Rows(
            Cone.ZERO, np.concatenate(rows), np.concatenate(columns), np.concatenate(values), constants
        )
        self._balance, self._worst = master.add(balance), master.require(worst)

    def atoms(self, solution: Solution) -> tuple[Floats, Floats]:
        weight = solution.weight(self._worst)
        if not weight > 0:
            return np.zeros((0, len(self.table.centre))), np.zeros(0)
        z = np.zeros((1, len(self.table.centre)))
        z[0, self._live] = -solution.multipliers[self._balance] / weight
        return self._points(z), np.array([weight / self.size])

    def probes(self) -> Floats:
        centre = self.table.unit(self.geometry.inner_point)
        steps = np.zeros((len(self.table.variables) + 1, len(centre)))
        steps[1 + np.arange(len(self.table.variables)), self.table.variables] = PROBE_STEP
        return self._points(centre + self.conic.within(centre, steps))

    def _points(self, z: Floats) -> Floats:
        return np.clip(self.table.centre + self.table.radius * z, self.geometry.low, self.geometry.high)


@dataclass(eq=False)
class QuadraticCounterpart(Requirement):
    """The S-lemma: v'M(x)v <= 0 on the unit ball if and only if -M(x) >= m diag(1, -I) for an m >= 0."""

    quadric: Quadric

    def _enter(self) -> None:
        master, ellipsoid = self.master, self.quadric.ellipsoid
        first, second = triangle(self.quadric.side)
        packed = self.quadric.matrices(self.table.matrix)[:, first, second]
        self.size = float(np.abs(packed.T * self.sizes).max(initial=0.0)) or 1.0
        own = affine_rows(-packed.T, self.table.pairs, self.size)
        diagonal = np.flatnonzero(first == second)
        rows, columns, values = own.rows, own.columns, own.values
        if ellipsoid is not None:
            multiplier = master.add_columns(np.array([-np.inf if ellipsoid.hollow else 0.0]))
            rows, columns = np.append(rows, diagonal), np.append(columns, multiplier.repeat(len(diagonal)))
            values = np.append(values, np.where(diagonal == 0, -1.0, 1.0))
        matrix = Rows(Cone.SEMIDEFINITE, rows, columns, values, own.constants)
        self._matrix = master.add(master.with_margin(matrix, diagonal))

    def atoms(self, solution: Solution) -> tuple[Floats, Floats]:
        upper = np.zeros((self.quadric.side,) * 2)
        upper[triangle(len(upper))] = solution.multipliers[self._matrix] / self.size
        return self.quadric.atoms((upper + upper.T) / 2)

    def probes(self) -> Floats:
        return self.quadric.probes()


def affine_rows(matrix: Matrix, pairs: np.ndarray, size: float) -> Rows:
    """A matrix with a column for each monomial in x, none of degree two, divided by `size`."""
    rows, monomials, values = entries(matrix)
    columns = pairs[monomials, 0]
    linear = columns != PAD
    constants = np.bincount(rows[~linear], values[~linear], matrix.shape[0]) / size
    return Rows(Cone.ZERO, rows[linear], columns[linear], values[linear] / size, constants)
