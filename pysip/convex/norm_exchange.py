"""The exchange for a block with one norm: at each of its worst index points, a whole second-order cone."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY
from pysip.convex.counterparts import affine_rows
from pysip.convex.exchange import VANISHING, Cuts, Exchange
from pysip.convex.geometry import Ellipsoid, Geometry, geometry_of
from pysip.convex.master import Cone, Solution
from pysip.convex.quadratics import dense
from pysip.convex.quadrics import farthest_on_ball
from pysip.convex.recognition import NotConvexError
from pysip.convex.scanning import Scanner
from pysip.convex.shadow import moving_functions
from pysip.convex.tables import ExcessTable
from pysip.local.evaluation import unknown_sides
from pysip.local.graph import Graph
from pysip.local.index_sets import IndexSet
from pysip.model.program import Program

FIRST_ROWS = 3  # of the first cones for each decision variable, which is enough to determine the norm
LEAST_FIRST_ROWS = 60  # so that a function's own shape shows
MOST_VERTEX_AXES = 12  # of a box whose vertices are all tried
MOST_PEAKS = 8  # vertices, or points from local searches, that become cones in one round


def has_one_norm(program: Program, number: int) -> bool:
    """Whether a block of a shadow is affine in x but for a single norm."""
    parts = program.excess_parts(number).values()
    return len(moving_functions(program.blocks[number], program.count)) == 1 and all(
        len(m) <= 1 for part in parts for m in part
    )


class NormExchange(Exchange):
    """An index point has the unknowns, their functions, and then a direction for the norm.

    The excess is a + direction @ b. The *components* are a, and then the entries of b.
    """

    def __init__(self, program: Program, number: int) -> None:
        self._program, self._number = program, number
        count, block = program.count, program.blocks[number]
        geometry = geometry_of(program.index_set(block))
        if geometry.region.empty:
            raise NotConvexError("an index set is empty")
        (norm,) = moving_functions(block, count)
        self._entries = len(norm.arguments)
        self._start = start = len(block.box) - self._entries  # of the direction
        indexed = [each for each in block.applied if each is not norm]
        self._graph = Graph.of(indexed, np.zeros(count + len(block.box))) if indexed else None
        self._low, self._high = unknown_sides(block, count)
        self._low[start:] = self._high[start:] = 0.0
        self._axes = np.flatnonzero(self._low < self._high)

        chebyshev = not indexed and bool(geometry.bounded.all())
        parts = program.excess_parts(number)
        self.table = table = ExcessTable(parts, geometry.centre, geometry.radius, chebyshev)
        owners = [1 + term[-1] - start if term and term[-1] >= start else 0 for term in table.terms]
        self._owners = np.eye(1 + self._entries)[owners]
        degrees = np.array([sum(v < start for v in term) for term in table.terms])
        affine = not indexed and degrees.max() <= 1
        scanner = None
        if not block.conditions and Scanner.suits(self._low, self._high):
            scanner = Scanner(self._low, self._high)
        self.needs_search = scanner is None

        self._peaks: Callable[[Floats], Floats] = self._local_peaks
        size = max(FIRST_ROWS * len(table.pairs), LEAST_FIRST_ROWS) // self._entries + 1
        if affine and block.conditions and not (degrees @ self._owners)[0]:
            # The shadow's last condition keeps the direction in a ball.
            own = Geometry(program.index_set(replace(block, inequalities=block.inequalities[:-1])))
            if (ellipsoid := own.ellipsoid) is not None and np.array_equal(ellipsoid.variables, self._axes):
                self._peaks, self.needs_search = lambda x: self._on_ellipsoid(ellipsoid, x), False
        if affine and not block.conditions and geometry.bounded.all() and len(self._axes) <= MOST_VERTEX_AXES:
            self._peaks, first, scanner = self._worst_vertices, self._vertices, None
        elif scanner is not None:
            self._peaks, first = self._scanned(scanner), scanner.coarse_grid(size)
        else:
            first = np.vstack([geometry.inner_point, geometry.samples])
        first = first[:: max(1, len(first) // size)]
        super().__init__(table, geometry, self._worst, self._lifted(first), scanner is not None)

    def cut_at(self, points: Floats) -> int:
        """A proof gives its points without the direction, which a cone has no use for."""
        points = np.pad(points, ((0, 0), (0, len(self._low) - points.shape[1])))
        points, known = self._unseen(self._lifted(points)), len(self._cuts)
        for point, basis in zip(points, self._basis(points), strict=True):
            rows = (self.table.matrix @ (basis[:, None] * self._owners)).T
            if (size := float(self._sizes(rows).max())) > VANISHING * self.size:
                cone = replace(affine_rows(-rows, self.table.pairs, size), cone=Cone.SECOND_ORDER)
                cone = self.master.add(self.master.with_margin(cone, np.zeros(1, dtype=np.int64)))
                self._cuts.append(Cuts(cone, point[None], np.array([size]), np.zeros(1, dtype=np.int64)))
        return len(self._cuts) - known

    def atoms(self, solution: Solution) -> tuple[Floats, Floats]:
        """A cone's multiplier is a weight, and that weight times a direction."""
        points, weights = super().atoms(solution)
        duals = [solution.multipliers[cuts.rows] for cuts in self._cuts if cuts.rows in solution.multipliers]
        for point, dual in zip(points, duals, strict=True):
            point[self._start :] = dual[1:] / max(dual[0], float(np.linalg.norm(dual[1:])), TINY)
        return points, weights

    def probes(self) -> Floats:
        """Each point along each axis of the norm, either way."""
        points = np.repeat(self._known_points(), 2 * self._entries, axis=0)
        axes = np.vstack([np.eye(self._entries), -np.eye(self._entries)])
        points[:, self._start :] = np.tile(axes, (len(points) // len(axes), 1))
        return points

    def _weights(self, cuts: Cuts, solution: Solution) -> Floats:
        return solution.multipliers[cuts.rows][:1]

    def _distances(self, points: Floats, others: Floats) -> Floats:
        axes, width = self._axes, (self._high - self._low)[self._axes]
        distances: Floats = np.abs((points[:, None, axes] - others[:, axes]) / width).max(axis=2)
        return distances

    def _lifted(self, points: Floats) -> Floats:
        """The points with their functions, and with no direction."""
        points, count = np.clip(points, self._low, self._high), self._program.count
        if self._graph is None:
            return points
        return self._graph.at(np.pad(points, ((0, 0), (count, 0)))).points[:, count:]

    def _basis(self, lifted: Floats) -> Floats:
        points = lifted.copy()
        points[:, self._start :] = 1.0
        return self.table.basis(points)

    def _by_component(self, x: Floats) -> Floats:
        """The matrix that takes a basis to the components at a decision."""
        return self.table.at(x)[:, None] * self._owners

    def _worst(self, x: Floats) -> Floats:
        points = self._lifted(self._peaks(x))
        entries = self._basis(points) @ self._by_component(x)[:, 1:]
        points[:, self._start :] = entries / np.maximum(np.linalg.norm(entries, axis=1, keepdims=True), TINY)
        return points

    def _scanned(self, scanner: Scanner) -> Callable[[Floats], Floats]:
        grid_basis = self._basis(self._lifted(scanner.grid))

        def peaks(x: Floats) -> Floats:
            matrix = self._by_component(x)
            return scanner.peaks(
                lambda y: _excess(self._basis(self._lifted(y)) @ matrix), _excess(grid_basis @ matrix)
            )

        return peaks

    @cached_property
    def _vertices(self) -> Floats:
        points = np.tile(self._low, (2 ** len(self._axes), 1))
        points[:, self._axes] = list(itertools.product(*np.c_[self._low, self._high][self._axes]))
        return points

    def _worst_vertices(self, x: Floats) -> Floats:
        heights = _excess(self._basis(self._vertices) @ self._by_component(x))
        return self._vertices[np.argsort(-heights, kind="stable")[:MOST_PEAKS]]

    def _on_ellipsoid(self, ellipsoid: Ellipsoid, x: Floats) -> Floats:
        def points(w: Floats) -> Floats:
            found = np.tile(self._low, (len(w), 1))
            found[:, ellipsoid.variables] = ellipsoid.centre + w @ dense(ellipsoid.axes).T
            return found

        frame = np.eye(len(self._axes) + 1)[:, 1:]  # the centre, and the end of each axis
        entries = self._basis(points(frame)) @ self._by_component(x)[:, 1:]
        return points(farthest_on_ball(entries[0], entries[1:] - entries[0], ellipsoid.hollow))

    @cached_property
    def _index_set(self) -> IndexSet:
        return IndexSet(self._program, self._number, np.zeros(self._program.count))

    def _local_peaks(self, x: Floats) -> Floats:
        peaks = [peak.y for peak in self._index_set.peaks(x, most=MOST_PEAKS)]
        return np.array(peaks).reshape(len(peaks), len(self._low))


def _excess(components: Floats) -> Floats:
    excess: Floats = components[:, 0] + np.linalg.norm(components[:, 1:], axis=1)
    return excess
