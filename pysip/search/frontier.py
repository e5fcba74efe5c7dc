"""The leaves of a search tree, and the order in which they are taken."""

import heapq
import itertools
import math

from pysip.search.tree import Node

DEEPEST_CHART = 40  # splits; a chart that is still open then is taken to hold better points
REOPENED_DEPTH = 10  # further splits that a stuck chart gets after a new incumbent
MOST_STUCK = 20  # nodes; a few may be accidents of rounding

_Queue = list[tuple[float, int, Node]]


class Frontier:
    """Every leaf is empty, in a queue, stuck, or taken. The queue `far` holds those in charts.

    A leaf joins its new place before it leaves the old one, so `bound` holds wherever Ctrl-C falls.
    """

    def __init__(self, root: Node) -> None:
        self.root = root
        self.near: _Queue = []
        self.far: _Queue = []
        self.stuck: list[Node] = []
        self.taken: list[Node] = []
        self._emptied = math.inf
        self._tickets = itertools.count()
        self._file(root)

    @property
    def bound(self) -> float:
        """Proved. It is infinite if no point is feasible."""
        leaves = [*self.stuck, *self.taken, *(entry[2] for entry in (*self.near[:1], *self.far))]
        return min([self._emptied, *(node.bound for node in leaves)])

    def open_in_charts(self, target: float) -> list[Node]:
        leaves = [*self.stuck, *(entry[2] for entry in self.far)]
        return [node for node in leaves if node.region.charts and node.bound < target]

    def near_is_open(self, target: float) -> bool:
        # Past a stuck node the bound cannot rise, so only a better point is left to gain.
        floor = min((node.bound for node in self.stuck if not node.region.charts), default=math.inf)
        hopeless = floor < target and len(self.stuck) > MOST_STUCK
        return bool(self.near) and self.near[0][0] < target and not hopeless

    @property
    def far_is_open(self) -> bool:
        return bool(self.far) and not any(node.region.charts for node in self.stuck)

    def reopen_charts(self) -> None:
        for node in [node for node in self.stuck if node.region.charts]:
            node.depth = DEEPEST_CHART - REOPENED_DEPTH
            self._file(node)
            self.stuck.remove(node)

    def take(self, *, far: bool = False) -> Node:
        queue = self.far if far else self.near
        self.taken.append(queue[0][2])
        return heapq.heappop(queue)[2]

    def put_back(self, node: Node, *, stuck: bool) -> None:
        """File what has become of a node that was taken."""
        if stuck:
            self.stuck.append(node)
        else:
            self._file(node)
        self.taken.remove(node)

    def _file(self, top: Node) -> None:
        for node in top.descendants():
            if node.children is not None:
                node.region.facts = []
            elif node.region.empty:
                self._emptied = min(self._emptied, node.bound)
            elif not node.region.charts:
                heapq.heappush(self.near, (node.bound, -next(self._tickets), node))
            elif node.depth > DEEPEST_CHART:
                self.stuck.append(node)
            else:
                # Depth first, since one chart that cannot be closed makes the others pointless.
                heapq.heappush(self.far, (0.0, -next(self._tickets), node))
