"""Branch and bound, best bound first. It serves the outer problem, each worst case, and plain programs."""

import heapq
import itertools
import math
from collections.abc import Callable

import numpy as np

from pysip.certificate.steps import Step
from pysip.errors import BackendError, LimitError
from pysip.methods.allowance import Ledger
from pysip.methods.estimate import Estimate
from pysip.methods.explorer import Explorer
from pysip.methods.incumbents import Incumbents
from pysip.methods.local import MOST_DENSE
from pysip.methods.relaxer import CHEAP
from pysip.methods.tree import Node, proof_of

MOST_FAILURES = 30
MOST_OPEN_NODES = 200_000
DEEPEST_CHART = 40
DOUBTFUL_CHART = 6  # deep
DOUBTFUL_SEARCH = 30  # nodes
MOST_CHART_NODES = 1_500
MOST_CHART_WORK = 4.0  # estimated seconds, once DOUBTFUL_SEARCH chart nodes have been spent
MOST_IDLE_WORK = 0.5  # on better points, after the charts have failed

_Queue = list[tuple[float, int, Node]]


class Search:
    """Every leaf of the tree is in a queue, or stuck, or being explored. The least of their bounds is proved."""

    def __init__(self, incumbents: Incumbents, root: Node | None = None, ledger: Ledger | None = None) -> None:
        program = incumbents.landscape.program
        self.incumbents = incumbents
        self.settings = incumbents.settings
        self.root = Node.root(program) if root is None else root
        self.explorer = Explorer(incumbents, ledger or Ledger())
        self.nodes = 0
        self.trouble = ""
        self.stuck: list[Node] = []
        self.taken: list[Node] = []
        self._near: _Queue = []
        self._far: _Queue = []
        self._far_nodes = 0
        self._far_work = self._idle_work = 0.0
        self._far_version = 0
        self._reconsidered: list[int] = []  # at these versions of the best point
        self._emptied = math.inf
        self._tickets = itertools.count()
        self._contenders: list[tuple[float, Estimate]] = []
        self.file(self.root)

    @property
    def bound(self) -> float:
        """Proved. It is infinite if no point is feasible."""
        leaves = [*self.stuck, *self.taken, *(entry[2] for entry in (*self._near[:1], *self._far))]
        return min([self._emptied, *(node.bound for node in leaves)])

    @property
    def open_in_charts(self) -> list[Node]:
        leaves = [*self.stuck, *(entry[2] for entry in self._far)]
        return [node for node in leaves if node.region.charts and node.bound < self.explorer.target]

    @property
    def doubtful(self) -> bool:
        """Whether the charts look as if they will not close."""
        slow = self.nodes >= DOUBTFUL_SEARCH
        return any(slow or node.depth >= DOUBTFUL_CHART or node in self.stuck for node in self.open_in_charts)

    @property
    def far_names(self) -> list[str]:
        """The variables whose bounds would close the charts that are open."""
        program = self.incumbents.landscape.program
        charted = {v for node in self.open_in_charts for chart in node.region.charts for v in chart.numerators}
        names = [name for v, name in enumerate(program.names) if v in charted]
        unbounded = [name for name, side in zip(program.names, program.box, strict=False) if None in side]
        return names or unbounded * bool(charted)

    def proof(self, claim: float) -> tuple[Step, ...]:
        return () if claim == -math.inf else proof_of(self.root, claim)

    def run(
        self, *, enough: float = math.inf, nodes: float = math.inf, stop: Callable[[], bool] = lambda: False
    ) -> str:
        """Search until the gap is closed, or else the bound is `enough`, or for so many more nodes. Says why it stopped."""
        self.explorer.enough = enough
        last = self.nodes + nodes
        with np.errstate(all="ignore"):
            self._reconsider()  # on entry and not on leaving, so that the caller may first try a descent
            while (reason := self.reason_to_stop(last, stop)) is None:
                node, work = self.take(), self.explorer.ledger.work
                try:
                    estimate = self.explorer.explore(node)
                except (LimitError, MemoryError, BackendError) as error:
                    self.trouble = str(error)
                    self.put_back(node, retry=True)
                    return "backend_failure" if isinstance(error, BackendError) else "size_limit"
                self.nodes += 1
                self._note_contender(node, estimate)
                self.put_back(node, retry=self.settings.expired)
                self._charge(node, self.explorer.ledger.work - work)
                if self.nodes < last:
                    self._reconsider()
        return reason

    def _charge(self, node: Node, work: float) -> None:
        if node.region.charts:
            self._far_work += work
        elif not self._far_is_open() and self.open_in_charts:
            self._idle_work += work

    def _reconsider(self) -> None:
        """Where charts fail, an exact identity may not. If it proves more, its tree replaces this one."""
        version = self.incumbents.version
        first, last = not self._reconsidered, len(self._reconsidered) == 1 and not self.has_work()
        if self.taken or version in self._reconsidered or not (first or last) or not self.doubtful:
            return
        self._reconsidered.append(version)
        root = self.explorer.fresh_root()
        if root.bound > self.bound or root.children is None:
            self.root, self.stuck, self._near, self._far, self._emptied = root, [], [], [], math.inf
            self._idle_work = 0.0
            self.file(root)

    def reason_to_stop(self, last_node: float, stop: Callable[[], bool]) -> str | None:
        if self.bound >= self.explorer.target:
            return "converged"
        if stop():
            return "interrupted"
        if self.settings.expired:
            return "time_limit"
        if self.explorer.relaxer.failures >= MOST_FAILURES:
            return "backend_failure"
        if len(self._near) > MOST_OPEN_NODES:
            self.trouble = f"the search passed its limit of {MOST_OPEN_NODES} open nodes"
            return "size_limit"
        if self.nodes >= last_node:
            return "iteration_limit"
        if self.incumbents.baffled:
            return "stalled"
        return None if self.has_work() or self.taken else "stalled"

    def has_work(self) -> bool:
        return self.has_near_work() or self._far_is_open()

    def take(self) -> Node:
        """The next node. Charts come last, when the best point is likely known, but they are not starved."""
        far_turn = self.nodes > 100 and self.nodes % 3 == 0
        in_chart = self._far_is_open() and (far_turn or not self.has_near_work())
        self._far_nodes += in_chart
        return self._take_from(self._far if in_chart else self._near)

    def take_near(self) -> Node:
        return self._take_from(self._near)

    def _take_from(self, queue: _Queue) -> Node:
        self.taken.append(queue[0][2])
        return heapq.heappop(queue)[2]

    def put_back(self, node: Node, *, retry: bool = False) -> None:
        """File what has become of a node that was taken."""
        if node.children is None and not retry and not self.explorer.is_closed(node):
            self.stuck.append(node)
        else:
            self.file(node)
        self.taken.remove(node)

    def file(self, top: Node) -> None:
        for node in top.descendants():
            if node.children is not None:
                node.region.facts = []
            elif node.region.empty:
                self._emptied = min(self._emptied, node.bound)
            elif not node.region.charts:
                heapq.heappush(self._near, (node.bound, -next(self._tickets), node))
            elif node.depth > DEEPEST_CHART:
                self.stuck.append(node)
            else:
                # Depth first, since one chart that cannot be closed makes the others pointless.
                heapq.heappush(self._far, (0.0, -next(self._tickets), node))

    def has_near_work(self) -> bool:
        if not self._near or self._idle_work > MOST_IDLE_WORK:
            return False
        # Past a stuck node the bound cannot rise, so only a better point is left to gain.
        floor = min((node.bound for node in self.stuck if not node.region.charts), default=math.inf)
        hopeless = floor < self.explorer.target and len(self.stuck) > 20
        return self._near[0][0] < self.explorer.target and not hopeless

    def _far_is_open(self) -> bool:
        if not self._far and not self.stuck:
            return False
        if self._far_nodes >= (DOUBTFUL_SEARCH if self._far_work > MOST_CHART_WORK else MOST_CHART_NODES):
            return False
        blocked = [node for node in self.stuck if node.region.charts]
        if self._far_version != self.incumbents.version:
            # A better point lowers the level, which may be all that a chart lacked.
            self._far_version = self.incumbents.version
            for node in blocked:
                node.depth = DEEPEST_CHART - 10
                self.file(node)
                self.stuck.remove(node)
            blocked = []
        return bool(self._far) and not blocked

    def _note_contender(self, node: Node, estimate: Estimate | None) -> None:
        cutoff = self.incumbents.cutoff
        if estimate is not None and not node.finished and not node.region.charts and node.bound <= cutoff:
            self._contenders = [pair for pair in self._contenders[-50:] if pair[0] <= cutoff]
            self._contenders.append((node.bound, estimate))

    def harvest(self) -> None:
        """Look for further minimisers in the leaves whose bound is as low as the best value."""
        incumbents, relaxer = self.incumbents, self.explorer.relaxer
        program = incumbents.landscape.program
        searches = 2 if program.count > MOST_DENSE else 12 if program.blocks else 100
        with np.errstate(all="ignore"):
            self.explorer.squares.scatter()
            for bound, estimate in self._contenders:
                if bound > incumbents.cutoff or estimate.relaxed.failed or estimate.value > incumbents.cutoff:
                    continue
                for start in self._starts(estimate, relaxer.settings.expired):
                    if searches > 0 and not self.settings.expired and not incumbents.is_known(start):
                        searches -= 1
                        incumbents.search_from(start)
            incumbents.reflect(searches)
        self._contenders = []

    def _starts(self, estimate: Estimate, expired: bool) -> list[np.ndarray]:
        """Several minimisers need a higher order to be told apart than to be bounded."""
        relaxer, plain = self.explorer.relaxer, self.incumbents.landscape.plain
        own = len(self.incumbents.landscape.program.names)
        deviation = np.sqrt(np.maximum(estimate.relaxed.variance, 0)) * estimate.task.unit.radius
        if expired or (deviation <= 3e-3 * plain.scale(estimate.mean))[:own].all():
            return [estimate.mean]
        sharper = estimate
        for order in range(estimate.order + 1, estimate.order + 3):
            if len(sharper.relaxed.atoms().points) or relaxer.cost(estimate.task, order) > CHEAP:
                break
            sharper = relaxer.solve(estimate.task, order)
        return sharper.suggestions() or estimate.suggestions()
