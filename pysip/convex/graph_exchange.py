"""The exchange for a block with functions of the index: its points lie on the graph of those."""

from functools import cached_property

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY
from pysip.convex.exchange import Exchange
from pysip.convex.geometry import Geometry, geometry_of
from pysip.convex.recognition import NotConvexError
from pysip.convex.scanning import Scanner
from pysip.convex.shadow import moving_functions
from pysip.convex.tables import ExcessTable
from pysip.local.evaluation import unknown_sides
from pysip.local.graph import Graph
from pysip.local.index_sets import IndexSet
from pysip.model.program import Block, Program

FIRST_POINTS = 2  # of the first grid for each decision variable, which is enough to determine the excess
LEAST_FIRST_POINTS = 30  # so that a function's own shape shows
WIDEST_FUNCTION = 1e3  # the radius of its side; a wider one would cost the table its digits
MOST_LOCAL_PEAKS = 12  # of a set that is no box, each of which takes a local search


class GraphExchange(Exchange):
    """For a block of a shadow. An index point has the unknowns, their functions, and then the directions."""

    def __init__(self, program: Program, number: int) -> None:
        self._program, self._number, self._block = program, number, program.blocks[number]
        count, block = program.count, self._block
        geometry = geometry_of(program.index_set(block))
        parts = program.excess_parts(number)
        if geometry.region.empty:
            raise NotConvexError("an index set is empty")
        used = sorted(set().union(*parts))
        table = ExcessTable(
            parts, geometry.centre, geometry.radius, _suits_chebyshev(geometry, used, block, count)
        )
        self._graph = Graph.of(block.applied, np.zeros(count + len(block.box)))
        self._norms = moving_functions(block, count)
        self._low, self._high = unknown_sides(block, count)
        self._directions = len(block.box) - sum(len(each.arguments) for each in self._norms)
        self._low[self._directions :] = self._high[self._directions :] = 0.0
        self._x = np.zeros(count)
        self._scanner = None
        if not block.conditions and Scanner.suits(self._low, self._high):
            self._scanner = Scanner(self._low, self._high)
        size = max(FIRST_POINTS * len(table.pairs), LEAST_FIRST_POINTS)
        first = self._scanner.coarse_grid(size) if self._scanner else geometry.samples
        super().__init__(table, geometry, self._worst, self._first_points(first), self._scanner is not None)

    @property
    def needs_search(self) -> bool:
        """Or what can take as long: Taylor models along a ridge."""
        return self._scanner is None or int((self._low < self._high).sum()) > 1

    def cut_at(self, points: Floats) -> int:
        """A proof gives its points without the directions."""
        if points.shape[1] < len(self._low):
            points = self._lifted(np.pad(points, ((0, 0), (0, len(self._low) - points.shape[1]))))
        return super().cut_at(points)

    def _new(self, points: Floats) -> Floats:
        return self._unseen(points)

    def _beside(self, points: Floats) -> Floats:
        return self._lifted(np.clip(super()._beside(points), self._low, self._high))

    def _distances(self, points: Floats, others: Floats) -> Floats:
        axes = self._low < self._high
        width = (self._high - self._low)[axes]
        distances: Floats = np.abs((points[:, None, axes] - others[:, axes]) / width).max(axis=2)
        return distances

    def _lifted(self, points: Floats) -> Floats:
        """The points with their functions, and with the directions that are worst at the latest x."""
        count, graph = len(self._x), self._graph
        state = graph.at(np.hstack([np.tile(self._x, (len(points), 1)), points]))
        lifted, first = state.points[:, count:], self._directions
        for each in self._norms:
            entries = state.rows[:, graph.variables[graph.owners] == each.variable]
            lengths = np.maximum(np.linalg.norm(entries, axis=1, keepdims=True), TINY)
            lifted[:, first : first + entries.shape[1]], lifted[:, each.variable - count] = (
                entries / lengths,
                0.0,
            )
            first += entries.shape[1]
        return lifted

    def _first_points(self, points: Floats) -> Floats:
        """Each norm is taken along each of its axes, either way."""
        lifted, copies = self._lifted(points), []
        for axis in range(self._directions, lifted.shape[1]):
            for sign in (1.0, -1.0):
                copies.append(lifted.copy())
                copies[-1][:, self._directions :] = sign * (
                    np.arange(self._directions, lifted.shape[1]) == axis
                )
        return np.vstack(copies) if copies else lifted

    @cached_property
    def _grid_basis(self) -> Floats:
        assert self._scanner is not None
        return self.table.basis(self._lifted(self._scanner.grid))

    @cached_property
    def _index_set(self) -> IndexSet:
        return IndexSet(self._program, self._number, np.zeros(self._program.count))

    def _worst(self, x: Floats) -> Floats:
        self._x, coefficients = x[: len(self._x)], self.table.at(x)
        if self._scanner is None:
            peaks = [peak.y for peak in self._index_set.peaks(x, most=MOST_LOCAL_PEAKS)]
            return self._lifted(np.array(peaks).reshape(len(peaks), len(self._low)))
        on_grid = None if self._norms else self._grid_basis @ coefficients
        return self._lifted(
            self._scanner.peaks(lambda y: self.table.basis(self._lifted(y)) @ coefficients, on_grid)
        )


def _suits_chebyshev(geometry: Geometry, used: list[int], block: Block, count: int) -> bool:
    """That basis is centred on the sides, so a function's must not be far wider than its usual values."""
    own = [each.variable - count for each in block.applied]
    return bool(geometry.bounded[used].all() and (geometry.radius[own] <= WIDEST_FUNCTION).all())
