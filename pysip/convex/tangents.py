"""A convex or concave function of the decisions, as the exchange of its tangents."""

import math

import numpy as np

from pysip.algebra.applications import Application
from pysip.algebra.exact import ONE, constant, scale, single
from pysip.algebra.functions.base import Domain
from pysip.algebra.monomials import Floats
from pysip.convex.curves import bend_of
from pysip.convex.exchange import Exchange
from pysip.convex.geometry import Geometry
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
        self._function = curve.function
        self._argument = Quadratic.of(curve.argument)
        self._side = float_span(curve.argument_range(program.box))
        self._sign = 0 if curve.function.domain is Domain.ALL else 1 if self._side[1] > 0 else -1
        bend = bend_of(curve, program) * ONE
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
        super()._enter()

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
