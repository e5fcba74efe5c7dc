"""A block as the cuts at its worst index points, more of which join the master in every round."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pysip.algebra.monomials import PAD, Floats, Ints
from pysip.convex.master import Cone, Rows, Solution
from pysip.convex.quadratics import Quadratic, monomial_values
from pysip.convex.requirements import Requirement

VANISHING = 1e-11  # of the block's size: a cut with no larger coefficient is rounding, and says nothing
MOST_IDLE = 3  # rounds without a multiplier, after which a cut leaves a master that is solved afresh
POINT_BITS = 34  # kept of an index point on a box; short numbers keep exact cuts of high degree quick
# Beside each new point, so far along the line from the nearest earlier one. The worst point drifts as
# x does, and with cuts round it the violation falls a hundredfold in a round, and not fourfold.
NEIGHBOURS = (-0.25, -0.06, 0.06, 0.25)


@dataclass(frozen=True, eq=False)
class Cuts:
    """Rows of the master, one or a cone of them for each point, which were divided by `sizes`."""

    rows: Rows
    points: Floats
    sizes: Floats
    idle: Ints


@dataclass(eq=False)
class Exchange(Requirement):
    """`worst` gives candidates for the worst index points at x, and `first` the cuts to start from."""

    worst: Callable[[Floats], Floats]
    first: Floats
    on_box: bool = False
    _cuts: list[Cuts] = field(default_factory=list)
    _known: set[bytes] = field(default_factory=set)

    def _enter(self) -> None:
        self.cut_at(self.first)

    def probes(self) -> Floats:
        return self._known_points()

    def atoms(self, solution: Solution) -> tuple[Floats, Floats]:
        solved = [cuts for cuts in self._cuts if cuts.rows in solution.multipliers]
        weights = [self._weights(cuts, solution) / cuts.sizes for cuts in solved]
        return np.vstack([self.first[:0], *(c.points for c in solved)]), np.concatenate(
            [np.zeros(0), *weights]
        )

    def separate(self, x: Floats, allowed: float) -> int:
        points = self.worst(x)
        rows = self.table.rows(points)
        violated = points[rows @ monomial_values(self.table.pairs, x) > allowed * self._sizes(rows)]
        if not len(violated):
            return 0
        beside = self._beside(violated)
        return (added := self.cut_at(violated)) and added + self.cut_at(beside)

    def cut_at(self, points: Floats) -> int:
        points = self._new(points)
        rows = self.table.rows(points)
        sizes = self._sizes(rows)
        kept = sizes > VANISHING * self.size
        points, rows, sizes = points[kept], rows[kept] / sizes[kept, None], sizes[kept]
        if not self.table.is_affine_in_x:
            for at, row in enumerate(rows):
                cone = self.master.require(Quadratic(self.table.pairs, row))
                self._cuts.append(
                    Cuts(cone, points[at : at + 1], sizes[at : at + 1], np.zeros(1, dtype=np.int64))
                )
        elif len(points):
            self._add_linear(points, rows, sizes, np.zeros(len(points), dtype=np.int64))
        return len(points)

    def forget_idle(self, solution: Solution, least: float) -> None:
        every, self._cuts = self._cuts, []
        for cuts in every:
            if cuts.rows in solution.multipliers:
                cuts.idle[:] = (cuts.idle + 1) * (self._weights(cuts, solution) < least)
            kept = cuts.idle < MOST_IDLE
            if kept.all():
                self._cuts.append(cuts)
                continue
            self.master.remove(cuts.rows)
            self._known -= {point.tobytes() for point in cuts.points[~kept]}
            if kept.any():
                points, sizes = cuts.points[kept], cuts.sizes[kept]
                self._add_linear(points, self.table.rows(points) / sizes[:, None], sizes, cuts.idle[kept])

    def _add_linear(self, points: Floats, rows: Floats, sizes: Floats, idle: Ints) -> None:
        linear = self.table.pairs[:, 0] != PAD
        which, places = np.nonzero(rows * linear)
        constants = -rows[:, ~linear].sum(axis=1)
        slacks = Rows(Cone.NONNEGATIVE, which, self.table.pairs[places, 0], -rows[which, places], constants)
        self._cuts.append(Cuts(self.master.add(self.master.with_margin(slacks)), points, sizes, idle))

    def _sizes(self, rows: Floats) -> Floats:
        sizes: Floats = np.abs(rows * self.sizes).max(axis=1, initial=0.0)
        return sizes

    def _beside(self, points: Floats) -> Floats:
        """Only on a box is every point between two others known to be in the set."""
        earlier = self._known_points()
        if not self.on_box or not len(earlier):
            return points[:0]
        steps = earlier[self._distances(points, earlier).argmin(axis=1)] - points
        beside = np.vstack([points[:0], *(points + share * steps for share in NEIGHBOURS)])
        return np.clip(beside, self.geometry.low, self.geometry.high)

    def _distances(self, points: Floats, others: Floats) -> Floats:
        distances: Floats = np.abs(self.table.unit(points)[:, None] - self.table.unit(others)).max(axis=2)
        return distances

    def _new(self, points: Floats) -> Floats:
        low, high = self.geometry.low, self.geometry.high
        if self.on_box:
            spacing = np.ldexp(1.0, np.frexp(self.table.radius)[1] - POINT_BITS)
            short = np.round(points / spacing) * spacing
            points = np.where(short - spacing <= low, low, np.where(short + spacing >= high, high, short))
            points = self.geometry.completed(points)
        return self._unseen(points)

    def _unseen(self, points: Floats) -> Floats:
        fresh = []
        for at, point in enumerate(points):
            if (key := point.tobytes()) not in self._known:
                self._known.add(key)
                fresh.append(at)
        return points[fresh]

    def _known_points(self) -> Floats:
        return np.vstack([self.first, *(cuts.points for cuts in self._cuts)])

    def _weights(self, cuts: Cuts, solution: Solution) -> Floats:
        linear = cuts.rows.cone == Cone.NONNEGATIVE
        return solution.multipliers[cuts.rows] if linear else np.array([solution.weight(cuts.rows)])
