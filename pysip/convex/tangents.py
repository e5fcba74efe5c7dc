"""A convex or concave function of the decisions, as the exchange of its tangents."""

import math

import numpy as np

from pysip.algebra.applications import Application
from pysip.algebra.exact import ONE, constant, scale, single
from pysip.algebra.functions.base import Domain
from pysip.algebra.monomials import Floats, Ints
from pysip.convex.curves import bend_of
from pysip.convex.exchange import Cuts, Exchange
from pysip.convex.geometry import Geometry
from pysip.convex.master import Cone, Rows
from pysip.convex.quadratics import Quadratic
from pysip.convex.tables import ExcessTable
from pysip.model.program import Program
from pysip.search.envelopes import float_span

FIRST_STEPS = (-3.0, -1.5, 0.0, 1.5)  # from the usual argument, at which the first tangents touch
LONGEST_STEP = 2.5  # beyond the tangents so far; one at a wild point of the master would be too steep


class Tangents(Exchange):
    """An index point is the place where a tangent touches, its slope and its offset.

    Steps between places are in their logarithm where the function has a pole or an end at zero.
    """

    def __init__(self, program: Program, curve: Application) -> None:
        self._variable, self._function, self._bend = curve.variable, curve.function, bend_of(curve, program)
        self._argument = Quadratic.of(curve.argument)
        self._side = float_span(curve.argument_range(program.box))
        self._sign = 0 if curve.function.domain is Domain.ALL else 1 if self._side[1] > 0 else -1
        bend = self._bend * ONE
        parts = {(): scale(single(curve.variable), -bend), (1,): scale(curve.argument, bend)}
        geometry = Geometry(Program(("",) * 3, ((None, None),) * 3, {}))
        table = ExcessTable({**parts, (2,): constant(bend)}, geometry.centre, geometry.radius, False)
        super().__init__(table, geometry, self._worst, np.zeros((0, 3)), on_box=True)

    def usual_size(self, scales: Floats) -> float:
        """Of the function's value, where the decisions are as large as their scales."""
        _, slope, offset = self._at(self._moved(self._usual_place(scales), np.zeros(1)))[0]
        size = max(abs(offset), abs(slope * self._usual_place(scales)))
        return 2.0 ** math.frexp(size)[1]

    def _enter(self) -> None:
        self.first = self._at(self._moved(self._usual_place(self.master.scale), np.array(FIRST_STEPS)))
        self.size = 0.0  # no tangent is mere rounding, since each holds the function's variable
        # The argument has a column of its own, so that a tangent has two entries however long it is.
        self._unit = self._argument.size(self.master.scale)
        self._column = self.master.add_columns(np.array([-np.inf]))
        tie = self._argument.times(1 / self._unit).plus_linear(self._column, -np.ones(1))
        self.master.require(tie, equality=True)
        super()._enter()

    def _add_linear(self, points: Floats, rows: Floats, sizes: Floats, idle: Ints) -> None:
        count, factors = len(points), self._bend / sizes
        slacks = Rows(
            Cone.NONNEGATIVE,
            np.repeat(np.arange(count), 2),
            np.tile([self._variable, self._column[0]], count),
            np.column_stack([factors, -factors * points[:, 1] * self._unit]).ravel(),
            -factors * points[:, 2],
        )
        self._cuts.append(Cuts(self.master.add(self.master.with_margin(slacks)), points, sizes, idle))

    def _usual_place(self, scales: Floats) -> float:
        return float(np.clip(self._sign * self._argument.size(scales), *self._side))

    def _moved(self, places: Floats | float, steps: Floats) -> Floats:
        moved = places * np.exp(self._sign * steps) if self._sign else places + steps
        return np.clip(moved, *self._side)

    def _at(self, places: Floats) -> Floats:
        values, slopes, _ = self._function.floats(places)
        return np.column_stack([places, slopes, values - slopes * places])

    def _worst(self, x: Floats) -> Floats:
        return self._at(np.clip([self._argument(x)], *self._side))

    def _new(self, points: Floats) -> Floats:
        known = self._known_points()[:, 0]
        ends = self._moved(np.array([known.min(), known.max()]), np.array([-LONGEST_STEP, LONGEST_STEP]))
        return self._unseen(self._at(np.clip(points[:, 0], *ends)))

    def _distances(self, points: Floats, others: Floats) -> Floats:
        distances: Floats = np.abs(points[:, :1] - others[:, 0])
        return distances
