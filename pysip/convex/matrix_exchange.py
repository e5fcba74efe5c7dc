"""A matrix inequality that is affine in x, as the whole matrix at each of its worst index points."""

import itertools

import numpy as np

from pysip.algebra.monomials import Floats, triangle
from pysip.convex.counterparts import affine_rows
from pysip.convex.geometry import Geometry
from pysip.convex.master import Cone, Rows, Solution
from pysip.convex.requirements import Requirement
from pysip.convex.tables import ExcessTable
from pysip.local.index_sets import IndexSet
from pysip.local.matrices import with_worst_directions
from pysip.model.program import Program

MOST_PEAKS = 16  # in one round, each of which takes a local search
MOST_HINTS = 6  # of the newest points, from which a local search starts too
FIRST_POINTS = 3  # for each monomial in the index variables, which is ample to determine the matrix
MOST_FIRST_POINTS = 60  # each is a block of the master
NEGLIGIBLE_ATOM = 1e-13  # of the largest eigenvalue of all the multipliers
SAME_POINT = 9  # decimals of a side in which a new point must differ
MOST_IDLE = 3  # rounds without a multiplier, after which a point leaves the master
MOST_PROBED = 8  # index points at which every entry is probed


class MatrixExchange(Requirement):
    def __init__(self, program: Program, number: int, geometry: Geometry) -> None:
        block, parts = program.blocks[number], program.excess_parts(number)
        super().__init__(ExcessTable(parts, geometry.centre, geometry.radius, chebyshev=False), geometry)
        self._directions, self._count = np.array(block.directions), program.count
        self._set = IndexSet(program, number, np.zeros(program.count))
        side, first = len(block.directions), block.directions.start
        pairs = np.array(
            [[v - first for v in term if v in block.directions] or [0, 0] for term in self.table.terms]
        )
        places = np.zeros((side, side), dtype=np.int64)
        places[triangle(side)] = np.arange(side * (side + 1) // 2)
        self._places, self._shares = places[*pairs.T], np.where(pairs[:, 0] == pairs[:, 1], 1.0, 0.5)
        self._monomials = len({tuple(v for v in m if v not in block.directions) for m in parts})
        self._points: dict[bytes, tuple[Floats, Rows, float]] = {}
        self._idle: dict[bytes, int] = {}
        self.is_subdivided = self._monomials > 1

    def _enter(self) -> None:
        size = min(FIRST_POINTS * self._monomials, MOST_FIRST_POINTS)
        self.cut_at(self._set.spread(np.zeros(self._count), size))

    def cut_at(self, points: Floats) -> int:
        master, known = self.master, len(self._points)
        first, second = triangle(len(self._directions))
        for point in points:
            y = point.copy()
            y[self._directions] = 1.0
            if self._set.graph:
                y = self._set.graph.at(self._set.joint(np.zeros(self._count), y)).points[-len(y) :]
            if (key := self.table.unit(y).round(SAME_POINT).tobytes()) in self._points:
                continue
            by_term = np.zeros((len(self._places), len(first)))
            by_term[np.arange(len(by_term)), self._places] = self.table.basis(y[None])[0] * self._shares
            packed = (self.table.matrix @ by_term).T
            size = float(np.abs(packed * self.sizes).max(initial=0.0)) or 1.0
            own = affine_rows(-packed, self.table.pairs, size)
            rows = Rows(Cone.SEMIDEFINITE, own.rows, own.columns, own.values, own.constants)
            self._points[key] = y, master.add(master.with_margin(rows, np.flatnonzero(first == second))), size
        return len(self._points) - known

    def separate(self, x: Floats, allowed: float) -> int:
        least = min((size for _, _, size in self._points.values()), default=1.0)
        most = max((size for _, _, size in self._points.values()), default=1.0)
        limit = allowed * (least if allowed < 0 else most)
        peaks = [peak.y for peak in self._set.peaks(x, self._binding(x), MOST_PEAKS) if peak.excess > limit]
        return self.cut_at(np.array(peaks))

    def _binding(self, x: Floats) -> list[Floats]:
        """The newest points with their worst directions. On a flat ridge the next peak lies between them."""
        points = np.array([y for y, _, _ in self._points.values()][-MOST_HINTS:])
        if not self.is_subdivided or not len(points):
            return []
        return list(with_worst_directions(self._set.at(x).rows, points, self._directions))

    def forget_idle(self, solution: Solution, least: float) -> None:
        for key, (_, rows, _) in list(self._points.items()):
            if rows in solution.multipliers:
                self._idle[key] = (self._idle.get(key, 0) + 1) * bool(
                    np.abs(solution.multipliers[rows]).max() < least
                )
                if self._idle[key] >= MOST_IDLE:
                    self.master.remove(rows)
                    del self._points[key], self._idle[key]

    def atoms(self, solution: Solution) -> tuple[Floats, Floats]:
        side, points, weights = len(self._directions), [np.zeros((0, len(self.table.centre)))], [np.zeros(0)]
        for y, rows, size in self._points.values():
            if rows in solution.multipliers:
                upper = np.zeros((side, side))
                upper[triangle(side)] = solution.multipliers[rows] / size
                values, vectors = np.linalg.eigh((upper + upper.T) / 2)
                points.append(self._along(y, vectors.T))
                weights.append(values)
        every = np.concatenate(weights)
        kept = every > NEGLIGIBLE_ATOM * every.max(initial=0.0)
        return np.vstack(points)[kept], every[kept]

    def probes(self) -> Floats:
        unit = np.eye(len(self._directions))
        vectors = np.array([*unit, *((a + b) / 2 for a, b in itertools.combinations(unit, 2))])
        known = [y for y, _, _ in self._points.values()]
        spread = known[:: 1 + len(known) // max(MOST_PROBED, self._monomials * 2)]
        return np.vstack([np.zeros((0, len(self.table.centre))), *(self._along(y, vectors) for y in spread)])

    def _along(self, y: Floats, vectors: Floats) -> Floats:
        points = np.tile(y, (len(vectors), 1))
        points[:, self._directions] = vectors
        return points
