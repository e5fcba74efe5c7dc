"""Branch and bound, best bound first. It serves the outer problem, each worst case, and plain programs."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.certificate.steps import Step
from pysip.errors import BackendError, LimitError
from pysip.search.allowance import Ledger
from pysip.search.explorer import Explorer
from pysip.search.frontier import Frontier
from pysip.search.harvest import Harvest
from pysip.search.incumbents import Incumbents
from pysip.search.tree import Node, proof_of

MOST_FAILURES = 30
REFINING_NODES = 20
MOST_OPEN_NODES = 200_000
DOUBTFUL_CHART = 6  # deep
DOUBTFUL_SEARCH = 30  # nodes
MOST_CHART_NODES = 1_500
MOST_CHART_WORK = 4.0  # estimated seconds, once DOUBTFUL_SEARCH chart nodes have been spent
MOST_IDLE_WORK = 0.5  # on better points, after the charts have failed


class Search:
    """`trouble` says what stopped the search, if that was a limit or the back end."""

    def __init__(
        self, incumbents: Incumbents, root: Node | None = None, ledger: Ledger | None = None
    ) -> None:
        self.incumbents = incumbents
        self.settings = incumbents.settings
        self.frontier = Frontier(Node.root(incumbents.floating.program) if root is None else root)
        self.explorer = Explorer(incumbents, ledger or Ledger())
        self.nodes = 0
        self.trouble = ""
        self._harvest = Harvest(incumbents, self.explorer.relaxer)
        self._far_nodes = 0
        self._far_work = self._idle_work = 0.0
        self._far_version = 0
        self._reconsidered: list[int] = []  # at these versions of the best point
        self._given_up: list[Frontier] = []  # what these trees have proved still stands

    @property
    def bound(self) -> float:
        """Proved. It never falls, and is infinite if no point is feasible."""
        return max(frontier.bound for frontier in (self.frontier, *self._given_up))

    def proof(self, claim: float) -> tuple[Step, ...]:
        strongest = max((self.frontier, *self._given_up), key=lambda frontier: frontier.bound)
        return () if claim == -math.inf else proof_of(strongest.root, claim)

    @property
    def value(self) -> float:
        return self.incumbents.value

    @property
    def worst_points(self) -> list[Floats]:
        return [point.x for point in sorted(self.incumbents.points, key=lambda point: point.value)]

    @property
    def backends(self) -> set[str]:
        return self.explorer.relaxer.backends

    def refine(self) -> None:
        self.run(nodes=REFINING_NODES)
        self.harvest()

    @property
    def doubtful(self) -> bool:
        """Whether the charts look as if they will not close."""
        slow, stuck = self.nodes >= DOUBTFUL_SEARCH, self.frontier.stuck
        return any(slow or node.depth >= DOUBTFUL_CHART or node in stuck for node in self._open_charts)

    @property
    def far_names(self) -> list[str]:
        """The variables whose bounds would close the charts that are open."""
        program = self.incumbents.floating.program
        charted = {v for node in self._open_charts for chart in node.region.charts for v in chart.numerators}
        names = [name for v, name in enumerate(program.names) if v in charted]
        unbounded = [name for name, side in zip(program.names, program.box, strict=False) if None in side]
        return names or unbounded * bool(charted)

    def run(
        self, *, enough: float = math.inf, nodes: float = math.inf, stop: Callable[[], bool] = lambda: False
    ) -> str:
        """Search so many more nodes, until the gap is closed or the bound is `enough`; say why it ends."""
        self.explorer.enough = enough
        last = self.nodes + nodes
        try:
            with np.errstate(all="ignore"):
                self._reconsider()  # on entry and not on leaving, so that the caller may first try a descent
                while (reason := self.reason_to_stop(last, stop)) is None:
                    self._explore_next()
                    if self.nodes < last:
                        self._reconsider()
        except (LimitError, MemoryError, BackendError) as error:
            self.trouble = str(error) or "the memory ran out"
            return "backend_failure" if isinstance(error, BackendError) else "size_limit"
        return reason

    def harvest(self, *, leaves_only: bool = False) -> None:
        """Look for further minimisers. What is proved does not depend on this, so it may fail quietly."""
        with np.errstate(all="ignore"), suppress(LimitError, MemoryError, BackendError):
            if leaves_only:
                self._harvest.gather()
            else:
                self.explorer.squares.scatter()
                self.incumbents.reflect(self._harvest.gather())

    def reason_to_stop(self, last_node: float, stop: Callable[[], bool]) -> str | None:
        if self.bound >= self.explorer.target:
            return "converged"
        if stop():
            return "interrupted"
        if self.settings.expired:
            return "time_limit"
        if self.explorer.relaxer.failures >= MOST_FAILURES:
            return "backend_failure"
        if len(self.frontier.near) > MOST_OPEN_NODES:
            self.trouble = f"the search passed its limit of {MOST_OPEN_NODES} open nodes"
            return "size_limit"
        if self.nodes >= last_node:
            return "iteration_limit"
        if self.incumbents.baffled or not (self._has_work() or self.frontier.taken):
            return "stalled"
        return None

    def has_near_work(self) -> bool:
        return self._idle_work <= MOST_IDLE_WORK and self.frontier.near_is_open(self.explorer.target)

    def put_back(self, node: Node, *, retry: bool) -> None:
        """Return a node. One that is neither closed nor divided is stuck, unless it was cut short."""
        self.frontier.put_back(node, stuck=not (retry or self.explorer.is_closed(node)))

    def _explore_next(self) -> None:
        # Charts come last, when the best point is likely known, but they are not starved.
        far_turn = self.nodes > 100 and self.nodes % 3 == 0
        in_chart = self._has_far_work() and (far_turn or not self.has_near_work())
        node, work = self.frontier.take(far=in_chart), self.explorer.ledger.work
        try:
            estimate = self.explorer.explore(node)
        except BaseException:
            self.put_back(node, retry=True)
            raise
        self.nodes += 1
        self._harvest.note(node, estimate)
        self.put_back(node, retry=self.settings.expired)
        work = self.explorer.ledger.work - work
        if in_chart:
            self._far_nodes, self._far_work = self._far_nodes + 1, self._far_work + work
        elif not self._has_far_work() and self._open_charts:
            self._idle_work += work

    @property
    def _open_charts(self) -> list[Node]:
        return self.frontier.open_in_charts(self.explorer.target)

    def _has_work(self) -> bool:
        return self.has_near_work() or self._has_far_work()

    def _has_far_work(self) -> bool:
        if self._far_nodes >= (DOUBTFUL_SEARCH if self._far_work > MOST_CHART_WORK else MOST_CHART_NODES):
            return False
        if self._far_version != self.incumbents.version:
            # A better point lowers the level, which may be all that a chart lacked.
            self._far_version = self.incumbents.version
            self.frontier.reopen_charts()
        return self.frontier.far_is_open

    def _reconsider(self) -> None:
        """Where charts fail, an exact identity may not. If it proves more, its tree replaces this one."""
        version = self.incumbents.version
        first, last = not self._reconsidered, len(self._reconsidered) == 1 and not self._has_work()
        if self.frontier.taken or version in self._reconsidered or not (first or last) or not self.doubtful:
            return
        self._reconsidered.append(version)
        root = self.explorer.fresh_root()
        if root.bound > self.bound or root.children is None:
            self._given_up.append(self.frontier)
            self.frontier, self._idle_work = Frontier(root), 0.0
