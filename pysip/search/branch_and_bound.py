"""The loop of branch and bound. It serves the outer problem, each worst case, and plain programs."""

import math
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.certificate.steps import Step
from pysip.errors import BackendError, LimitError
from pysip.search.findings import Descent
from pysip.search.incumbents import Incumbents
from pysip.search.node_relaxation import NodeRelaxation
from pysip.search.relaxer import Relaxer
from pysip.search.schedule import Schedule
from pysip.search.selection import NodeSelector
from pysip.search.separation import Separator
from pysip.search.tactic import Outcome, Stage, Tactic, Tactics
from pysip.search.tree import Node, proof_of
from pysip.search.visit import Visit

MOST_ROUNDS = 40  # at one node; rounds that still gain may go on in its children
MOST_FAILURES = 30  # of the back end in a row; smaller boxes would have cured a passing trouble
MOST_OPEN_NODES = 200_000  # each keeps its region, so this caps the memory
MOST_KEPT_LEAVES = 50  # each keeps its relaxation
REFINING_NODES = 20  # most worst cases close within these, and the rest keep a valid bound
TARGET_SHARE = 0.9  # of the gap; the rest is room for rounding and for refining the best point
CUTOFF_SHARE = 0.003  # of the gap; a cutoff just above the incumbent keeps every minimiser


class Search:
    """`bound` is the dual bound and `value` the incumbent's. `failure` names a limit or fault that it met.

    `best_leaves` has the dual bound and relaxation of recent leaves that may hold a minimiser.
    A worker's search is given the `schedule` of the whole one, and is then `partial`.
    """

    def __init__(
        self,
        incumbents: Incumbents,
        tactics: Tactics,
        root: Node | None = None,
        schedule: Schedule | None = None,
    ) -> None:
        self.incumbents, self.tactics = incumbents, tactics
        self.program, self.settings = incumbents.floating.program, incumbents.settings
        self.selector = NodeSelector(Node.root(self.program) if root is None else root, incumbents)
        self.relaxer = Relaxer(self.program, self.settings)
        self.separator = Separator(incumbents.guide, self.relaxer)
        self.schedule, self.partial = schedule or Schedule(), schedule is not None
        self.nodes = 0
        self.failure = ""
        self.descent: Descent | None = None
        self.best_leaves: list[tuple[float, NodeRelaxation]] = []
        self.on_round: Callable[[], None] = lambda: None  # for progress, since one node can take long
        self._enough = math.inf
        self._stages: dict[Stage, list[Tactic]] = {stage: [] for stage in Stage}
        for tactic in (kind() for kind in tactics):
            self.schedule.open_account(tactic.name, tactic.budget)
            for stage in tactic.stages:
                self._stages[stage].append(tactic)

    # The loop.

    def run(
        self, *, enough: float = math.inf, nodes: float = math.inf, stop: Callable[[], bool] = lambda: False
    ) -> str:
        """Search so many more nodes, until the gap is closed or the bound is `enough`; say why it ends."""
        self._enough, last = enough, self.nodes + nodes
        try:
            with np.errstate(all="ignore"):
                self._restart_if_due()  # on entry and not on leaving, so that the ITERATION stage comes first
                while (reason := self.reason_to_stop(last, stop)) is None:
                    self._process_next()
                    if self.nodes < last:
                        self._restart_if_due()
        except (LimitError, MemoryError, BackendError) as error:
            self.failure = str(error) or "the memory ran out"
            return "backend_failure" if isinstance(error, BackendError) else "size_limit"
        return reason

    def _process_next(self) -> None:
        node, work = self.selector.take(self.nodes, self.target), self.schedule.plain_work
        visit = Visit(self, node)
        try:
            self._process(visit)
        except BaseException:
            self.put_back(node, retry=True)
            raise
        self.nodes += 1
        self._keep_if_best(visit)
        self.put_back(node, retry=self.settings.expired)
        self.selector.charge(node, self.schedule.plain_work - work, self.target)

    def _process(self, visit: Visit) -> None:
        """Leaves the node closed, branched or stuck."""
        inherited = visit.node.bound
        self._propagate(visit)
        for _ in range(MOST_ROUNDS):
            if visit.is_over or not self._round(visit):
                break
        visit.credit_split(inherited)
        if visit.last_round is not None:
            self._apply(Stage.BRANCH, visit)

    def _round(self, visit: Visit) -> bool:
        """Relax, look for points, and strengthen the relaxation. Returns whether to solve it again."""
        self.on_round()
        visit.is_relaxed = False
        self._apply(Stage.RELAX, visit)
        if visit.is_over or not visit.is_relaxed or visit.round.relaxation.relaxed.failed:
            return False

        self.schedule.rounds += 1
        self._apply(Stage.HEURISTIC, visit)
        if self.incumbents.version != visit.round.version and self._propagate(visit):
            return True

        visit.check_for_stall()
        if self._apply(Stage.SEPARATE, visit) and not visit.stalled:
            return True
        return self._apply(Stage.STRENGTHEN, visit, first_only=True)

    def _propagate(self, visit: Visit) -> bool:
        """Set aside what cannot beat the incumbent, and propagate. Returns whether the relaxation changed."""
        node, in_chart = visit.node, bool(visit.node.region.charts)
        # A chart only has to be emptied, so there the cutoff is lower, and is a constraint like any other.
        cutoff = (
            self.target if in_chart else self.value + CUTOFF_SHARE * self.settings.allowed_gap(self.value)
        )
        if math.isfinite(cutoff):
            node.take_level(self.program, cutoff)
        return self._apply(Stage.PROPAGATE, visit) or in_chart or visit.is_over

    def _apply(self, stage: Stage, visit: Visit, *, first_only: bool = False) -> bool:
        """Run a stage's tactics on a node while it is open. Returns whether any succeeded."""
        succeeded = False
        for tactic in self._stages[stage]:
            if visit.is_over or (succeeded and first_only):
                break
            succeeded |= self._call(tactic, stage, visit).is_success
        return succeeded

    def _call(self, tactic: Tactic, stage: Stage, visit: Visit) -> Outcome:
        visit.stage, began = stage, time.perf_counter()
        outcome = tactic.run(visit)
        statistics = visit.account(tactic).statistics
        statistics.seconds += time.perf_counter() - began
        if outcome not in (Outcome.DID_NOT_RUN, Outcome.NEW_ROUND):
            statistics.calls += 1
            statistics.successes += outcome.is_success
        return outcome

    def _restart_if_due(self) -> None:
        """Where charts fail, a fresh root with a better incumbent may not. It takes over if stronger."""
        if self.selector.restart_is_due(self.nodes, self.target):
            visit = Visit(self, Node.root(self.program), restarted=True)
            self._apply(Stage.RESTART, visit)
            if not visit.is_closed:
                self._propagate(visit)
            if visit.node.bound > self.bound or visit.node.children is None:
                self.selector.restart(visit.node)

    def reason_to_stop(self, last_node: float, stop: Callable[[], bool]) -> str | None:
        if self.bound >= self.target:
            return "converged"
        if stop():
            return "interrupted"
        if self.settings.expired:
            return "time_limit"
        if self.relaxer.failures >= MOST_FAILURES:
            return "backend_failure"
        if len(self.selector.frontier.near) > MOST_OPEN_NODES:
            self.failure = f"the search passed its limit of {MOST_OPEN_NODES} open nodes"
            return "size_limit"
        if self.nodes >= last_node:
            return "iteration_limit"
        if self.incumbents.gave_up or not (
            self.selector.has_work(self.target) or self.selector.frontier.taken
        ):
            return "stalled"
        return None

    def put_back(self, node: Node, *, retry: bool) -> None:
        """Return a node. One that is neither closed nor branched is stuck, unless it was cut short."""
        self.selector.frontier.put_back(node, stuck=not (retry or self.is_closed(node)))

    def _keep_if_best(self, visit: Visit) -> None:
        node, cutoff = visit.node, self.incumbents.cutoff
        if visit.last_round and not node.finished and not node.region.charts and node.bound <= cutoff:
            recent = [leaf for leaf in self.best_leaves[-MOST_KEPT_LEAVES:] if leaf[0] <= cutoff]
            self.best_leaves = [*recent, (node.bound, visit.round.relaxation)]

    # The stages that belong to the whole search.

    def run_stage(self, stage: Stage) -> None:
        visit = Visit(self, self.selector.frontier.root)
        with np.errstate(all="ignore"):
            for tactic in self._stages[stage]:
                self._call(tactic, stage, visit)

    def start(self) -> None:
        """Look for a first incumbent, whose value can narrow the box before any relaxation is solved."""
        self.run_stage(Stage.START)

    def finish(self) -> None:
        """Look for further minimisers. What is proved does not depend on this, so it may fail quietly."""
        with suppress(LimitError, MemoryError, BackendError):
            self.run_stage(Stage.FINISH)

    def refine(self) -> None:
        self.run(nodes=REFINING_NODES)
        self.finish()

    # What is known so far.

    @property
    def bound(self) -> float:
        """Proved. It never falls, and is infinite if no point is feasible."""
        return self.selector.strongest.bound

    @property
    def value(self) -> float:
        return self.incumbents.value

    @property
    def target(self) -> float:
        """A node whose dual bound reaches this is closed."""
        if self._enough < math.inf:
            return self._enough
        return self.value - TARGET_SHARE * self.settings.allowed_gap(self.value)

    def is_closed(self, node: Node) -> bool:
        return node.finished or node.bound >= self.target

    def proof(self, claim: float) -> tuple[Step, ...]:
        return () if claim == -math.inf else proof_of(self.selector.strongest.root, claim)

    @property
    def worst_points(self) -> list[Floats]:
        return [point.x for point in sorted(self.incumbents.points, key=lambda point: point.value)]

    @property
    def backends(self) -> set[str]:
        return self.relaxer.backends

    @property
    def unbounded_names(self) -> list[str]:
        """The variables whose bounds would close the charts that are open."""
        return self.selector.unbounded_names(self.target)
