"""Functions in floating point. Their variables are no unknowns: each is worked out from the others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pysip.algebra.applications import Application
from pysip.algebra.double_floats import DoubleFloats
from pysip.algebra.exact import Poly, rename
from pysip.algebra.functions.base import Function
from pysip.algebra.functions.norm import NORM
from pysip.algebra.monomials import Floats, Ints
from pysip.local.evaluation import Pattern, PolyMap, about, stacked

CANCELLING = 10**5  # a nonlinear argument with such a coefficient loses digits that its function needs


@dataclass(frozen=True, eq=False)
class Graph:
    """Each row of `arguments` belongs to the function that `owners` names. They nest to `depth`.

    With `remainders`, the rows are worked out in twice the digits, as those of a narrow spike must be.
    """

    variables: Ints
    functions: tuple[Function, ...]
    arguments: PolyMap
    owners: Ints
    depth: int
    remainders: Floats | None = None

    @classmethod
    def of(
        cls, applied: Sequence[Application], origin: Floats, numbers: Mapping[int, int] | None = None
    ) -> Graph:
        depths: dict[int, int] = {}
        for each in applied:
            depths[each.variable] = 1 + max((depths.get(v, 0) for v in each.inputs), default=0)
        polys = [p if numbers is None else rename(p, numbers) for each in applied for p in each.arguments]
        remainders = None
        if any(len(p) > 1 and len(m) > 1 and abs(c) > CANCELLING for p in polys for m, c in p.items()):
            remainders = np.array(
                [DoubleFloats.nearest(c).low for p in about(polys, origin) for c in p.values()]
            )
        return cls(
            np.array([v if numbers is None else numbers[v] for v in depths]),
            tuple(each.function for each in applied),
            PolyMap.of(polys, origin),
            np.repeat(np.arange(len(applied)), [len(each.arguments) for each in applied]),
            max(depths.values()),
            remainders,
        )

    def renumbered(self, numbers: Ints) -> Graph:
        """For `joined`. The last of the numbers is -1, as in a pattern."""
        pattern = self.arguments.pattern
        moved = replace(
            self.arguments, pattern=Pattern(pattern.rows, numbers[pattern.factors], pattern.height, 0)
        )
        return replace(self, variables=numbers[self.variables], arguments=moved)

    @cached_property
    def _groups(self) -> list[tuple[Function, Ints]]:
        places: dict[Function, list[int]] = {}
        for at, function in enumerate(self.functions):
            places.setdefault(function, []).append(at)
        return [(function, np.array(own)) for function, own in places.items()]

    @cached_property
    def squared(self) -> np.ndarray:
        """The rows that are a norm's."""
        return np.array([function == NORM for function in self.functions])[self.owners]

    @cached_property
    def _starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.owners, prepend=-1))

    def at(self, points: Floats) -> State:
        """For one point, or for a row of each."""
        points = np.array(points, dtype=float)
        found = np.empty((3, *points.shape[:-1], len(self.variables)))
        for _ in range(self.depth):
            u = rows = self._rows(points)
            if len(self.owners) > len(self.variables):
                u = np.add.reduceat(np.where(self.squared, rows * rows, rows), self._starts, axis=-1)
            for function, own in self._groups:
                found[..., own] = function.floats(u[..., own])
            points[..., self.variables] = found[0]
        return State(self, points, rows, found[1], found[2])

    def _rows(self, points: Floats) -> Floats:
        if self.remainders is None:
            return self.arguments(points) if points.ndim == 1 else self.arguments.batch(points)
        rows = self.arguments.accurate_batch(np.atleast_2d(points), self.remainders)
        return rows[0] if points.ndim == 1 else rows

    def by_owner(self, rows: Floats) -> Floats:
        """Sums the last axis but one over each function's rows."""
        return np.add.reduceat(rows, self._starts, axis=-2)


@dataclass(frozen=True, eq=False)
class State:
    """Complete points, with the rows of the arguments and two derivatives of each function there."""

    graph: Graph
    points: Floats
    rows: Floats
    slopes: Floats
    bends: Floats

    @cached_property
    def inner_slopes(self) -> Floats:
        """Of each function's argument, by each of its rows."""
        return np.where(self.graph.squared, 2 * self.rows, 1.0)

    @cached_property
    def row_gradients(self) -> Floats:
        arguments = self.graph.arguments
        return arguments.jacobian(self.points) if self.points.ndim == 1 else arguments.jacobians(self.points)

    @cached_property
    def argument_gradients(self) -> Floats:
        return self.graph.by_owner(self.row_gradients * self.inner_slopes[..., None])

    @cached_property
    def sparse_gradients(self) -> tuple[Any, Any]:
        """Of the rows and of the arguments, at one point."""
        from scipy import sparse

        rows, owners = self.graph.arguments.sparse_jacobian(self.points), self.graph.owners
        return rows, sparse.csr_array((self.inner_slopes, (owners, np.arange(len(owners))))) @ rows

    @cached_property
    def sparse_chain(self) -> Any:
        """The derivative of every variable by the unknowns, at one point."""
        from scipy import sparse

        variables, count = self.graph.variables, len(self.points)
        spread = sparse.csr_array(
            (self.slopes, (variables, np.arange(len(variables)))), (count, len(variables))
        )
        chain = unknowns = sparse.diags_array(1.0 - np.isin(np.arange(count), variables), format="csr")
        for _ in range(self.graph.depth):
            chain = unknowns + spread @ (self.sparse_gradients[1] @ chain)
        return chain

    def pulled_back(self, derivatives: Floats) -> Floats:
        """From derivatives by all variables, along the last axis, to those by the unknowns alone."""
        variables, rates = self.graph.variables, self.argument_gradients * self.slopes[..., None]
        total = derivatives
        for _ in range(self.graph.depth):
            total = derivatives + total[..., variables] @ rates
        total[..., variables] = 0.0
        return total

    def adjoint(self, gradient: Floats) -> Floats:
        """The same for one gradient, in sparse steps. It keeps the derivatives by the functions."""
        graph, total = self.graph, gradient
        for _ in range(graph.depth):
            total = gradient + graph.arguments.gradient(self.points, self.row_weights(total))
        return total

    def row_weights(self, adjoint: Floats) -> Floats:
        weights: Floats = (adjoint[self.graph.variables] * self.slopes)[self.graph.owners] * self.inner_slopes
        return weights


@dataclass(frozen=True, eq=False)
class ComposedMap(PolyMap):
    """Polynomials in the unknowns and in their functions. What a point holds for the latter is ignored."""

    graph: Graph

    def state(self, x: Floats) -> State:
        key, last = x.tobytes(), vars(self).get("_last")
        if last is None or last[0] != key:  # values and derivatives are asked for in turn
            last = vars(self)["_last"] = key, self.graph.at(x)
        state: State = last[1]
        return state

    def terms(self, x: Floats) -> Floats:
        return super().terms(self.state(x).points)

    def batch(self, points: Floats) -> Floats:
        return super().batch(self.graph.at(points).points)

    def jacobian(self, x: Floats) -> Floats:
        state = self.state(x)
        return state.pulled_back(super().jacobian(state.points))

    def linearised(self, x: Floats) -> tuple[Floats, Floats]:
        return self(x), self.jacobian(x)

    def jacobians(self, points: Floats) -> Floats:
        state = self.graph.at(points)
        return state.pulled_back(super().jacobians(state.points))

    def gradient(self, x: Floats, weights: Floats) -> Floats:
        state = self.state(x)
        total = state.adjoint(super().gradient(state.points, weights))
        total[self.graph.variables] = 0.0
        return total

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        state, graph = self.state(x), self.graph
        adjoint = state.adjoint(super().gradient(state.points, weights))
        pulls = adjoint[graph.variables]
        total = super().hessian(state.points, weights)
        total += graph.arguments.hessian(state.points, state.row_weights(adjoint))
        total += state.argument_gradients.T * (pulls * state.bends) @ state.argument_gradients
        squares = 2 * (pulls * state.slopes)[graph.owners] * graph.squared
        total += state.row_gradients.T * squares @ state.row_gradients
        return state.pulled_back(state.pulled_back(total).T)

    def sparse_jacobian(self, x: Floats) -> Any:
        from scipy import sparse

        state = self.state(x)
        return sparse.csr_array(super().sparse_jacobian(state.points) @ state.sparse_chain)

    def sparse_hessian(self, x: Floats, weights: Floats) -> Any:
        from scipy import sparse

        state, graph = self.state(x), self.graph
        adjoint = state.adjoint(super().gradient(state.points, weights))
        pulls, (rows, arguments) = adjoint[graph.variables], state.sparse_gradients
        total = super().sparse_hessian(state.points, weights)
        total += graph.arguments.sparse_hessian(state.points, state.row_weights(adjoint))
        total += arguments.T @ sparse.diags_array(pulls * state.bends) @ arguments
        total += rows.T @ sparse.diags_array(2 * (pulls * state.slopes)[graph.owners] * graph.squared) @ rows
        return state.sparse_chain.T @ total @ state.sparse_chain

    def slopes(self, x: Floats, scale: Floats) -> Floats:
        slopes: Floats = np.abs(self.jacobian(x) * scale).max(axis=1, initial=0.0)
        return slopes

    def entries(self, x: Floats) -> tuple[Ints, Ints, Floats]:
        jacobian = self.jacobian(x)
        rows, columns = np.nonzero(jacobian)
        return rows, columns, jacobian[rows, columns]


def composed(rows: PolyMap, graph: Graph | None) -> PolyMap:
    return rows if graph is None else ComposedMap(rows.pattern, rows.coefficients, rows.origin, graph)


def graph_of(rows: PolyMap) -> Graph | None:
    return rows.graph if isinstance(rows, ComposedMap) else None


def map_of(polys: Sequence[Poly], applied: Sequence[Application], origin: Floats) -> PolyMap:
    return composed(PolyMap.of(polys, origin), Graph.of(applied, origin) if applied else None)


def joined(maps: Sequence[PolyMap], origin: Floats) -> PolyMap:
    """As `stacked`, with the functions of all the maps."""
    rows, graphs = stacked(maps, origin), [graph for graph in map(graph_of, maps) if graph is not None]
    if not graphs:
        return rows
    firsts = np.cumsum([0, *(len(graph.variables) for graph in graphs)])
    whole = Graph(
        np.concatenate([graph.variables for graph in graphs]),
        tuple(function for graph in graphs for function in graph.functions),
        stacked([graph.arguments for graph in graphs], origin),
        np.concatenate([graph.owners + first for graph, first in zip(graphs, firsts, strict=False)]),
        max(graph.depth for graph in graphs),
    )
    if any(graph.remainders is not None for graph in graphs):
        parts = [0 * g.arguments.coefficients if g.remainders is None else g.remainders for g in graphs]
        whole = replace(whole, remainders=np.concatenate(parts))
    return composed(rows, whole)
