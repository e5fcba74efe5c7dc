"""Correlative sparsity: the maximal cliques of a chordal extension (Waki et al., 2006)."""

import heapq
from collections.abc import Collection, Iterable
from math import comb

Clique = tuple[int, ...]

SMALL_SIDE = 15  # up to here one block is quick, and it is the strongest choice
HOPELESS_DEGREE = 150  # a graph that fills in this far is taken as complete
HOPELESS_GROUP = 1000  # variables in one term or constraint; listing its pairs alone would be slow
COST_EXPONENT = 4  # of a block's side, as an interior-point step grows at these sizes


def find_cliques(variables: Iterable[int], groups: Collection[Collection[int]], order: int) -> list[Clique]:
    """Cliques such that each group lies in one, merged where that is about as cheap.

    They have the running intersection property: what a clique shares with those before it lies
    within one of them.
    """
    everything = tuple(sorted(variables))
    if (
        comb(len(everything) + order, order) <= SMALL_SIDE
        or max(map(len, groups), default=0) > HOPELESS_GROUP
    ):
        return [everything]
    neighbours: dict[int, set[int]] = {v: set() for v in everything}
    for group in groups:
        for v in group:
            neighbours[v].update(group)
    for v, others in neighbours.items():
        others.discard(v)

    eliminated = _eliminate(neighbours)
    cliques = [set(neighbours)] if neighbours else []
    host = dict.fromkeys(neighbours, 0)
    for v, later in reversed(eliminated):
        # The latest clique that took in one of these neighbours holds them all.
        parent = max((host[u] for u in later), default=None)
        if parent is not None and _worth_joining(len(cliques[parent]), len(later), order):
            cliques[parent].add(v)
            host[v] = parent
        else:
            host[v] = len(cliques)
            cliques.append({v, *later})
    if _cost(len(everything), order) <= 2 * sum(_cost(len(c), order) for c in cliques):
        return [everything]
    return [tuple(sorted(clique)) for clique in cliques]


def _eliminate(neighbours: dict[int, set[int]]) -> list[tuple[int, set[int]]]:
    """Remove vertices by least degree, and list each with the neighbours that its removal joins up."""
    eliminated = []
    queue = [(len(others), -v) for v, others in neighbours.items()]
    heapq.heapify(queue)
    while queue:
        degree, negated = heapq.heappop(queue)
        v = -negated
        if v not in neighbours or len(neighbours[v]) != degree:
            continue
        if degree > HOPELESS_DEGREE:
            break
        others = neighbours.pop(v)
        for u in others:
            neighbours[u] |= others
            neighbours[u] -= {u, v}
            heapq.heappush(queue, (len(neighbours[u]), -u))
        eliminated.append((v, others))
    return eliminated


def _worth_joining(size: int, shared: int, order: int) -> bool:
    return shared == size or _cost(size + 1, order) <= _cost(size, order) + _cost(shared + 1, order)


def _cost(size: int, order: int) -> int:
    return comb(size + order, order) ** COST_EXPONENT
