"""Branch and bound over the integer variables of a convex program, with one warm master for all nodes.

Floats steer the tree. A bound is proved only where a node is to be closed, and at every few levels.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from pysip.algebra.exact import rational
from pysip.algebra.monomials import Floats
from pysip.convex.bounding import Bounder
from pysip.convex.conditioning import Coordinates
from pysip.convex.finite import FiniteProgram
from pysip.convex.fixing import try_values
from pysip.convex.knowledge import Context, Knowledge, StepProof
from pysip.convex.solving import ConvexSolve
from pysip.local.evaluation import float_sides
from pysip.model.program import Program
from pysip.search.pseudocosts import Pseudocosts
from pysip.search.splits import split_between
from pysip.search.tree import Node, proof_of

CLOSED = 0.9  # of the gap: a node whose bound is this near the best value needs no more work
WHOLE = 1e-6  # a value so near a whole number is taken for it
PROVED_LEVELS = 5  # a bound is proved at every so many levels, so that an early stop has a fair one
MOST_STUCK = 20  # leaves that prove too little; the search then takes over
ROUNDING_BACKOFF = 1.5  # growth of the wait between attempts to round a fractional point
MOST_OPEN_NODES = 200_000  # each keeps its region, so this caps the memory


@dataclass(frozen=True)
class _Leaf:
    """`estimate` is the parent's value in floats, and `origin` the variable and the distance of its split."""

    node: Node
    estimate: float
    origin: tuple[int, float] | None = None


class IntegerSearch:
    def __init__(self, program: Program, context: Context, known: Knowledge) -> None:
        self.program, self.context, self.known = program, context, known
        coordinates = Coordinates(program)
        with known.counting("counterparts") as counts:
            self._bounder = Bounder(coordinates, FiniteProgram(coordinates.changed, context.settings.backend))
            counts.successes += 1
        self._integers = np.array(sorted(program.integers))
        self._costs, self._tried, self._next_rounding = Pseudocosts(program.count), set[bytes](), 0.0
        self._stuck = 0

    def run(self) -> None:
        known, settings, root = self.known, self.context.settings, Node.root(self.program)
        if settings.start is not None and np.isfinite(settings.start[self._integers]).all():
            self._try(settings.start, root)
        tickets, leaves = itertools.count(), list[tuple[float, int, _Leaf]]()
        leaf: _Leaf | None = None if root.finished else _Leaf(root, -math.inf)
        try:
            while leaf and known.nodes < self.context.most_nodes and self._stuck < MOST_STUCK:
                if settings.expired or len(leaves) > MOST_OPEN_NODES:
                    break
                children = self._explore(leaf)
                # Until there is a point the search dives, and after that while the parent is among the best.
                diving = children and (
                    known.point is None or not leaves or children[0].estimate <= self._plunge(leaves[0][0])
                )
                leaf = children.pop(0) if diving else None
                for child in children:
                    heapq.heappush(leaves, (child.estimate, -next(tickets), child))
                leaf = leaf or (heapq.heappop(leaves)[2] if leaves else None)
                known.nodes += 1
                if known.proof.bound < root.bound:
                    known.proof = StepProof(root.bound, proof_of(root, root.bound))
                self.context.report()
        finally:
            bound = min(node.bound for node in root.descendants() if node.children is None)
            if bound > known.proof.bound:
                known.proof = StepProof(bound, proof_of(root, bound))

    @property
    def _target(self) -> float:
        return self.known.value - CLOSED * self.context.settings.allowed_gap(self.known.value)

    def _plunge(self, least: float) -> float:
        return (least + self._target) / 2

    def _explore(self, leaf: _Leaf) -> list[_Leaf]:
        """The node's open children, the more promising first."""
        node = leaf.node
        if node.bound >= self._target:
            return []
        x = self._relax(node, self._target if node.depth % PROVED_LEVELS else -math.inf)
        if x is None:
            self._stuck += MOST_STUCK * (not node.depth) + (node.bound < self._target)
            return []
        value = self._bounder.finite.objective(x)
        if leaf.origin is not None:
            self._costs.record(leaf.origin[0], (min(value, self._target) - leaf.estimate) / leaf.origin[1])
        misses = np.abs(x - np.round(x))[self._integers]
        if node.bound < self._target and (misses.max() <= WHOLE or self.known.nodes >= self._next_rounding):
            self._next_rounding = ROUNDING_BACKOFF * self.known.nodes + 1
            self._try(x, node)
            if node.bound < self._target and (value >= self._target or misses.max() <= WHOLE):
                self._relax(node, -math.inf)
        low, high = float_sides(node.region.box)
        scores = (
            self._costs.of(self._integers) * (misses * (1 - misses)) ** 0.5
            + WHOLE * (low < high)[self._integers]
        )
        if node.bound >= self._target or not (low < high)[self._integers].any():
            self._stuck += node.bound < self._target
            return []
        v = int(self._integers[np.argmax(np.where((low < high)[self._integers], scores, -1.0))])
        place = min(max(x[v], low[v]), high[v] - WHOLE)
        node.branch(self.program, split_between(v, place))
        distances = [max(d, WHOLE) for d in (x[v] - math.floor(place), math.floor(place) + 1 - x[v])]
        children = [
            _Leaf(child, value, (v, d)) for child, d in zip(node.children or (), distances, strict=True)
        ]
        return children if distances[0] <= distances[1] else children[::-1]

    def _relax(self, node: Node, least: float) -> Floats | None:
        own = Knowledge(statistics=self.known.statistics, backends=self.known.backends)
        self._bounder.region = node.region
        self._bounder.finite.restrict(*float_sides(node.region.box))
        with self.known.counting("integers") as counts:
            x = ConvexSolve(self._bounder, self.context, own).bound_alone(self.known.value, least)
            if own.proof.bound > node.bound:
                counts.successes += 1
                node.close(own.proof.bound, *own.proof.steps)
        return x

    def _try(self, x: Floats, node: Node) -> None:
        low, high = (side[self._integers] for side in float_sides(node.region.box))
        values = np.clip(np.round(x[self._integers]), low, high) + 0.0
        if values.tobytes() not in self._tried:
            self._tried.add(values.tobytes())
            fixed = dict(zip(self._integers.tolist(), map(rational, values.tolist()), strict=True))
            with self.known.counting("rounding") as counts:
                before = self.known.value
                try_values(self.program, fixed, replace(self.context, cutoff=self._target), self.known)
                counts.successes += self.known.value < before
