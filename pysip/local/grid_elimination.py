"""The best point of a grid, by dynamic programming, where variables interact along a thin tree."""

import heapq
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pysip.algebra.clock import paced
from pysip.algebra.exact import Poly, support
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.local.float_program import FloatProgram

MOST_ENTRIES, ALL_ENTRIES = 5_000, 4_000_000  # of one table, and of one for each variable
FEWEST_POINTS, MOST_POINTS = 8, 61  # on a side; a coarser grid misses the basins
PENALTY = 1e6  # for a violation, beside the objective's largest term

Scope = tuple[int, ...]


def best_on_grid(floating: FloatProgram, low: Floats, high: Floats) -> Floats | None:
    """None unless it is a problem of inequalities on a finite box, and every table is small."""
    program, sets = floating.program, floating.sets
    if program.equalities or program.has_functions or not np.isfinite(high - low).all():
        return None
    if any(part.moves or len(part.directions) for part in sets):
        return None
    scopes = [*program.objective, *map(support, program.inequalities), *(s.variables.tolist() for s in sets)]
    order, width = _elimination_order(program.count, [set(scope) for scope in scopes])
    if not order:
        return None
    entries = min(MOST_ENTRIES, ALL_ENTRIES / program.count)
    grids = np.linspace(low, high, min(max(int(entries ** (1 / width)), FEWEST_POINTS), MOST_POINTS)).T
    grids[floating.integers] = np.round(grids[floating.integers])
    place = {v: at for at, v in enumerate(order)}
    buckets: defaultdict[int, list[tuple[Scope, Floats]]] = defaultdict(list)
    for scope, table in _tables(floating, grids):
        if scope:
            buckets[min(scope, key=place.__getitem__)].append((scope, table))
    choices = []
    for v in paced(order):
        scope = tuple(sorted({v}.union(*(own for own, _ in buckets[v]))))
        total = np.zeros((grids.shape[1],) * len(scope))
        for own, table in buckets.pop(v):
            total += table.reshape([grids.shape[1] if w in own else 1 for w in scope])
        rest = tuple(w for w in scope if w != v)
        choices.append((v, rest, total.argmin(axis=scope.index(v))))
        if rest:
            buckets[min(rest, key=place.__getitem__)].append((rest, total.min(axis=scope.index(v))))
    chosen = np.zeros(program.count, dtype=np.int64)
    for v, rest, best in reversed(choices):
        chosen[v] = best[tuple(chosen[w] for w in rest)]
    return grids[np.arange(program.count), chosen]


def _elimination_order(count: int, scopes: list[set[int]]) -> tuple[list[int], int]:
    """By least degree, with the most variables that meet in one table. It is empty if they are too many."""
    neighbours = [{v} for v in range(count)]
    for scope in scopes:
        if FEWEST_POINTS ** len(scope) > MOST_ENTRIES:
            return [], 0
        for v in scope:
            neighbours[v] |= scope
    queue, order, width = sorted((len(own), v) for v, own in enumerate(neighbours)), [], 1
    while queue:
        size, v = heapq.heappop(queue)
        if size == len(own := neighbours[v]):
            if FEWEST_POINTS**size > MOST_ENTRIES:
                return [], 0
            order.append(v)
            neighbours[v], width = set(), max(width, size)
            for w in own - {v}:
                neighbours[w] = (neighbours[w] | own) - {v}
                heapq.heappush(queue, (len(neighbours[w]), w))
    return order, width


def _tables(floating: FloatProgram, grids: Floats) -> Iterator[tuple[Scope, Floats]]:
    """The cost of each term of the objective and of each constraint, on the grid of its own variables."""

    def mesh(scope: Scope) -> Floats:
        return np.array([axis.ravel() for axis in np.meshgrid(*grids[list(scope)], indexing="ij")]).T

    def tabulated(p: Poly) -> tuple[Scope, Floats]:
        points = mesh(scope := tuple(sorted(support(p))))
        terms = (to_float(c) * points[:, list(map(scope.index, m))].prod(axis=1) for m, c in p.items())
        return scope, sum(terms, np.zeros(len(points)))

    terms = [tabulated({m: c}) for m, c in floating.program.objective.items() if m]
    penalty = PENALTY * max((float(np.abs(table).max()) for _, table in terms), default=1.0)
    yield from terms
    for scope, slack in map(tabulated, filter(support, floating.program.inequalities)):
        yield scope, penalty * np.maximum(-slack, 0.0)
    for part in paced(floating.sets):
        if scope := tuple(part.variables.tolist()):
            yield scope, penalty * np.maximum(part.sampled_excess(mesh(scope)), 0.0)
