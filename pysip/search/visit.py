"""What a tactic is given: a node, how the work on it is going, and the search's shared tools."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from pysip.algebra.monomials import Floats
from pysip.certificate.steps import Step
from pysip.local.index_sets import Peak
from pysip.search.charts import uncharted
from pysip.search.node_relaxation import NodeRelaxation
from pysip.search.schedule import Account
from pysip.search.separation import Separator
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.tree import Node

if TYPE_CHECKING:
    from pysip.search.branch_and_bound import Search

SLOW_GAIN = 0.15  # of the node's gap; a round that closes less is tailing off
PATIENCE = 8  # slow rounds of cuts, where cuts are the best hope
MOST_BRANCHED = 30  # variables; with more, branching is a last resort
TIGHT_ERROR = 0.3  # of the gap; a relaxation with less error of its own is tight
CLEAR_VIOLATION = 3  # times the mean's violation of the present cuts; a new cut would then be felt
NEARLY_FEASIBLE = 1e-4  # local search can mend a violation this small


@dataclass
class Round:
    """One relaxation that has been solved. `gain` is the share of the node's gap that it closed.

    `version`, of the incumbents, and `target` are as they were then. `cut_points` are the index points
    that separation has tried since, and `cuts` counts those that gave a cut.
    """

    node: Node
    separator: Separator
    relaxation: NodeRelaxation
    gain: float
    version: int
    target: float
    cut_points: list[Peak] = field(default_factory=list)
    cuts: int = 0

    @cached_property
    def mean(self) -> Floats:
        """The relaxation's point, in the program's own coordinates."""
        return uncharted(self.node.region, self.relaxation.mean)

    @cached_property
    def violation(self) -> float:
        """Of the plain constraints at the mean. It is infinite unless that point beats the incumbent."""
        plain = self.separator.floating.plain
        values = plain.values(self.mean)
        return float(plain.excesses(values).max(initial=0.0)) if values[0] < self.target else math.inf

    @property
    def is_promising(self) -> bool:
        """Whether the mean seems to be feasible, and to beat the incumbent."""
        return self.violation <= NEARLY_FEASIBLE and not self.violated

    @cached_property
    def violated(self) -> list[Peak]:
        """The index points at which the mean breaks a block, the worst first."""
        return [] if self.relaxation.relaxed.failed else self.separator.violated([self.mean])


class Visit:
    """The work on one node. At the stages that belong to the whole search, the node is the root.

    `order` is the least order to relax at, and `plain_work` the cost of the last relaxation of the usual
    order. `misses` counts, by name, the poor results after which a tactic may give up on this node.
    """

    def __init__(self, search: Search, node: Node, *, restarted: bool = False) -> None:
        self.search, self.node, self.restarted = search, node, restarted
        self.program, self.settings, self.schedule = search.program, search.settings, search.schedule
        self.incumbents, self.relaxer, self.separator = search.incumbents, search.relaxer, search.separator
        self.stage = Stage.PROPAGATE
        self.last_round: Round | None = None
        self.is_relaxed = False  # whether this round's relaxation has been solved
        self.order = 0
        self.plain_work = 0.0
        self.stalled = False
        self.misses: Counter[str] = Counter()
        self._patience = PATIENCE

    @property
    def round(self) -> Round:
        assert self.last_round is not None, "no relaxation has been solved at this stage"
        return self.last_round

    @property
    def target(self) -> float:
        return self.search.target

    @property
    def is_closed(self) -> bool:
        return self.search.is_closed(self.node)

    @property
    def is_over(self) -> bool:
        return self.is_closed or self.settings.expired

    @property
    def is_tight(self) -> bool:
        """Whether the relaxation is so close to its own problem that only cuts can raise the bound."""
        relaxation = self.round.relaxation
        gap = relaxation.subproblem.objective.share(self._gap(self.node.bound))
        return relaxation.error < TIGHT_ERROR * gap and all(
            peak.excess > CLEAR_VIOLATION * relaxation.mean_violation for peak in self.round.violated[:1]
        )

    @property
    def is_linear(self) -> bool:
        """Whether the linear relaxation is in use here. Below moments that beat a dear one, it is not."""
        relaxer = self.relaxer
        return relaxer.starts_linear(self.node) and not (self.node.wants_moments and relaxer.linear.is_dear)

    def account(self, tactic: Tactic) -> Account:
        return self.schedule.accounts[tactic.name]

    def affords(self, tactic: Tactic, work: float) -> bool:
        return self.schedule.permits(self.account(tactic), work)

    def relax(self, order: int) -> Round:
        """Solve the node's relaxation, linear for order 0. That raises its dual bound and begins a round."""
        node, before = self.node, self.node.bound
        if self.program.blocks:
            self.separator.focus_on(node)
        if order:
            relaxation = self.relaxer.bound(node, self.relaxer.subproblem(node), order, self.target)
        else:
            best = self.incumbents.points[0].x if self.incumbents.points else None
            relaxation = self.relaxer.linear.bound(node, self.target, best)
        self.last_round = Round(
            node, self.separator, relaxation, self._gain(before), self.incumbents.version, self.target
        )
        self.is_relaxed = True
        return self.last_round

    def branch(self, step: Step | None) -> Outcome:
        """Divide the node by this step, if there is one."""
        if step is not None:
            self.node.branch(self.program, step)
        return Outcome.BRANCHED.when(step is not None)

    def credit_split(self, before: float) -> None:
        """Record the share of the gap that the node has closed, since it was split off with this bound."""
        if self.node.origin is not None and math.isfinite(before):
            self.relaxer.pseudocosts.record(self.node.origin, min(self._gain(before), 1.0))
        self.node.origin = None

    def check_for_stall(self) -> None:
        """Cuts soon stop helping a loose relaxation. A tight one gets more rounds."""
        if self.round.gain < SLOW_GAIN:
            self._patience -= 1 if self.is_tight else PATIENCE
        self.stalled = self._patience <= 0

    def _gap(self, bound: float) -> float:
        return self.target - bound if self.target < math.inf else max(1.0, abs(bound))

    def _gain(self, before: float) -> float:
        if self.is_closed:
            return 1.0
        if not math.isfinite(before):
            return float(math.isfinite(self.node.bound))
        return (self.node.bound - before) / self._gap(before)
