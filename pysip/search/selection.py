"""Chooses the next node: the least dual bound first, and charts last, within limits of their own."""

from pysip.search.frontier import Frontier
from pysip.search.incumbents import Incumbents
from pysip.search.tree import Node

CHARTS_WAIT = 100  # nodes; by then the best point is likely known, and charts must not be starved
CHART_TURN = 3  # after that, one node in so many is a chart's
FAILING_DEPTH = 6  # a chart that can be closed seldom needs more splits
FAILING_NODES = 30  # nor does its search need more nodes
MOST_CHART_NODES = 1_500  # charts may never close, so they cannot be left to the time limit
MOST_CHART_WORK = 4.0  # estimated seconds; the limit for dear nodes, once FAILING_NODES are spent
MOST_IDLE_WORK = 0.5  # estimated seconds; once charts have failed, only a better point is left to gain


class NodeSelector:
    """Holds the tree that is being searched. `target` is always the bound that closes a node."""

    def __init__(self, root: Node, incumbents: Incumbents) -> None:
        self.frontier = Frontier(root)
        self._incumbents = incumbents
        self._abandoned: list[Frontier] = []  # what these trees have proved still stands
        self._restarts: list[int] = []  # at these versions of the incumbent
        self._chart_nodes = self._chart_version = 0
        self._chart_work = self._idle_work = 0.0

    @property
    def strongest(self) -> Frontier:
        """The tree with the best dual bound."""
        if not self._abandoned:
            return self.frontier
        return max((self.frontier, *self._abandoned), key=lambda frontier: frontier.bound)

    def take(self, nodes: int, target: float) -> Node:
        """The next node, after so many."""
        charts_turn = nodes > CHARTS_WAIT and nodes % CHART_TURN == 0
        return self.frontier.take(
            far=self._has_far_work() and (charts_turn or not self.has_near_work(target))
        )

    def charge(self, node: Node, work: float, target: float) -> None:
        if node.region.charts:
            self._chart_nodes, self._chart_work = self._chart_nodes + 1, self._chart_work + work
        elif not self._has_far_work() and self.frontier.open_in_charts(target):
            self._idle_work += work

    def has_work(self, target: float) -> bool:
        return self.has_near_work(target) or self._has_far_work()

    def has_near_work(self, target: float) -> bool:
        return self._idle_work <= MOST_IDLE_WORK and self.frontier.near_is_open(target)

    def charts_are_failing(self, nodes: int, target: float) -> bool:
        return any(
            nodes >= FAILING_NODES or node.depth >= FAILING_DEPTH or node in self.frontier.stuck
            for node in self.frontier.open_in_charts(target)
        )

    def restart_is_due(self, nodes: int, target: float) -> bool:
        """True when charts first seem to fail, and once more at the end if the incumbent has changed."""
        version = self._incumbents.version
        first, last = not self._restarts, len(self._restarts) == 1 and not self.has_work(target)
        due = (first or last) and not self.frontier.taken and version not in self._restarts
        if due := due and self.charts_are_failing(nodes, target):
            self._restarts.append(version)
        return due

    def restart(self, root: Node) -> None:
        self._abandoned.append(self.frontier)
        self.frontier, self._idle_work = Frontier(root), 0.0

    def unbounded_names(self, target: float) -> list[str]:
        program, leaves = self._incumbents.floating.program, self.frontier.open_in_charts(target)
        charted = {v for node in leaves for chart in node.region.charts for v in chart.numerators}
        names = [name for v, name in enumerate(program.names) if v in charted]
        unbounded = [name for name, side in zip(program.names, program.box, strict=False) if None in side]
        return names or unbounded * bool(charted)

    def _has_far_work(self) -> bool:
        if self._chart_nodes >= (FAILING_NODES if self._chart_work > MOST_CHART_WORK else MOST_CHART_NODES):
            return False
        if self._chart_version != self._incumbents.version:
            # A better point lowers the cutoff, which may be all that a chart lacked.
            self._chart_version = self._incumbents.version
            self.frontier.reopen_charts()
        return self.frontier.far_is_open
