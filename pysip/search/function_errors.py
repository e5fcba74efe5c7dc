"""Which variables a relaxation's error in the functions is due to. Only they are worth a split."""

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY
from pysip.local.graph import Graph
from pysip.local.index_sets import IndexSet, Peak
from pysip.search.node_relaxation import NodeRelaxation
from pysip.search.subproblem import UnitBox

STEEPEST = 1e30  # stands for the slope of an argument that has a pole on the box
ENDLESS_ERROR = 1e3  # of a function without bounds, beside a whole objective of size one


def onto_arguments(graph: Graph, relaxation: NodeRelaxation, errors: Floats) -> Floats:
    """Each function's error passes to the unknowns, with that of its mean being off its graph."""
    unit, own, mean = relaxation.subproblem.unit, graph.variables, relaxation.mean
    missed = np.abs(graph.at(mean).points[own] - mean[own]) / np.maximum(unit.radius[own], TINY)
    total = errors[own] + relaxation.influence[own] * np.minimum(np.nan_to_num(missed, nan=1.0), 1.0)
    total += ENDLESS_ERROR * np.isin(own, list(unit.free))
    passed = errors + total @ _shares(graph, _corners(unit, mean), unit.radius)
    passed[own] = 0.0
    return np.nan_to_num(passed)


def shares_at(part: IndexSet, peak: Peak, unit: UnitBox) -> Floats:
    """For a block's decision variables: how much each moves its functions' arguments. The most is one."""
    assert part.graph is not None
    points = np.array([part.joint(x, peak.y) for x in _corners(unit, peak.x)])
    radius = np.append(unit.radius[part.variables], np.zeros(len(peak.y)))
    shares: Floats = _shares(part.graph, points, radius).sum(axis=0)[: len(part.variables)]
    return shares / max(shares.max(initial=0.0), TINY)


def _corners(unit: UnitBox, x: Floats) -> Floats:
    return np.array([x, unit.centre - unit.radius, unit.centre + unit.radius])


def _shares(graph: Graph, points: Floats, radius: Floats) -> Floats:
    """A row for each function, which adds up to one unless its argument is constant on the box."""
    state = graph.at(points)
    slopes = np.nan_to_num(np.abs(state.pulled_back(state.argument_gradients)), nan=STEEPEST).max(axis=0)
    moves = np.minimum(slopes, STEEPEST) * radius
    shares: Floats = moves / np.maximum(moves.sum(axis=1, keepdims=True), TINY)
    return shares
