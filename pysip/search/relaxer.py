"""Solves a node's relaxations, and records in the node what they prove."""

import math
from dataclasses import dataclass, field

import numpy as np
from flint import fmpq

from pysip.algebra.exact import ONE, affine, rational
from pysip.algebra.rounding import power_of_two_above
from pysip.algebra.scaled import Scaled
from pysip.certificate.steps import Bound, Contradict, Identity
from pysip.conic.program import ConicSolution
from pysip.errors import LimitError
from pysip.model.program import Program
from pysip.moments.plan import Plan
from pysip.search.bounding import Task, UnitBox
from pysip.search.estimate import Estimate
from pysip.search.settings import Settings
from pysip.search.tree import Node

CHEAP = 0.025  # seconds for a relaxation that is always worth its full order
AFFORDABLE = 100.0


def _seconds(planned: Plan) -> float:
    """A search's relaxations are degenerate: they take twice the usual iterations, and defeat SCS."""
    seconds = planned.seconds
    return (2 if seconds < 0.05 else 4) * seconds + 1.5e-3


@dataclass
class Relaxer:
    """`failures` counts the back end's failures since it last succeeded."""

    program: Program
    settings: Settings
    failures: int = 0
    backends: set[str] = field(default_factory=set)
    _unit: UnitBox | None = None
    _objective: Scaled | None = None
    _starts: dict[int, ConicSolution] = field(default_factory=dict)  # the latest of each order, for SCS

    def unit(self, node: Node) -> UnitBox:
        if self._unit is None or self._unit.box != node.region.box:
            self._unit, self._objective = UnitBox(node.region), None
        return self._unit

    def task(self, node: Node) -> Task:
        """The node's own problem. In a chart, or with a free objective, it only asks for a point."""
        unit = self.unit(node)
        if not self.can_bound(node):
            return Task.of(unit, node.region, unit.objective({}), node.active)
        if self._objective is None:
            self._objective = unit.objective(self.program.objective)
        return Task.of(unit, node.region, self._objective, [j for j in node.active if j != node.level_fact])

    def can_bound(self, node: Node) -> bool:
        free = self.unit(node).free
        return not node.region.charts and not (
            free and any(free.intersection(m) for m in self.program.objective)
        )

    def screen(self, node: Node, task: Task) -> None:
        """What the sizes of the coefficients prove by themselves."""
        contradiction = task.plain_contradiction()
        if contradiction is not None:
            node.close(math.inf, Contradict(contradiction))
        elif self.can_bound(node):
            node.close(task.objective.restored(task.objective.span[0]), Bound(Identity()))

    def first_order(self, task: Task, open_gap: float, budget: float = AFFORDABLE) -> int:
        """The least order that leaves out only terms too small to matter, unless that one costs too much."""
        objective = task.objective
        negligible = min(0.02 * objective.share(open_gap), 1e-2) if math.isfinite(open_gap) else 0.0
        own = (objective.degree_that_matters(negligible) + 1) // 2
        others = [(scaled.degree_that_matters(negligible / 10) + 1) // 2 for _, scaled in task.constraints]
        order = max(1, own, *others)
        # With few variables, splitting soon makes the high terms negligible. With many it never does.
        count = int(np.count_nonzero(task.unit.radius))
        while order > 1:
            limit = CHEAP * 5 ** min(max(count - (2 if order <= own else 6), 0), 6)
            if self.cost(task, order) <= min(limit, budget):
                break
            order = order * 3 // 4
        return order

    def plan(self, task: Task, order: int) -> Plan:
        return task.plan(order, products=order == 1)

    def cost(self, task: Task, order: int) -> float:
        try:
            planned = self.plan(task, order)
            planned.check_memory(self.settings.backend)
        except LimitError:
            return math.inf
        return _seconds(planned)

    def solve(
        self, task: Task, order: int, tolerance: float = 1e-9, start: ConicSolution | None = None
    ) -> Estimate:
        planned = self.plan(task, order)
        relaxed = planned.solve(self.settings.backend, self.settings.effort(tolerance, start))
        self.failures = self.failures + 1 if relaxed.failed and not self.settings.expired else 0
        self.backends.add(relaxed.backend)
        return Estimate(task, order, relaxed, _seconds(planned))

    def bound(self, node: Node, task: Task, order: int, target: float) -> Estimate:
        """The back end is asked for the digits that it takes to reach the target, and no more."""
        least = min(max(0.0, node.bound), target)  # the optimum's size, if it is as near zero as it may be
        needed = (
            task.objective.share(1e-3 * self.settings.allowed_gap(least)) if self.can_bound(node) else 1e-9
        )
        estimate = self.solve(task, order, min(max(needed, 1e-11), 1e-8), self._starts.get(order))
        self._starts[order] = estimate.relaxed.solution
        if estimate.relaxed.empty:
            node.close(math.inf, Contradict(self._identity(estimate)))
        elif self.can_bound(node) and (bound := task.objective.restored(estimate.relaxed.bound)) > node.bound:
            node.close(bound, Bound(self._identity(estimate)))
        return estimate

    def side_task(self, node: Node, variable: int, sign: fmpq = ONE) -> Task:
        unit = self.unit(node)
        return Task.of(unit, node.region, unit.objective({(variable,): sign}), node.active)

    def tighten(self, node: Node, variables: list[int], order: int) -> float:
        """Minimise and maximise each variable below the level. Returns the mean share of a side removed."""
        before = self.unit(node).radius[variables]
        for variable in variables:
            for sign in (ONE, -ONE):
                if node.finished or self.settings.expired:
                    return 1.0
                task = self.side_task(node, variable, sign)
                unit, objective = task.unit, task.objective
                estimate = self.solve(task, order, 1e-8)
                if estimate.relaxed.empty:
                    node.close(math.inf, Contradict(self._identity(estimate)))
                    continue
                side = objective.restored(estimate.relaxed.bound)
                grid = power_of_two_above(unit.radius[variable] * 2.0**-24)
                if side - float(sign) * unit.centre[variable] > -0.9 * unit.radius[variable] < 0:
                    side = math.floor(side / grid) * grid
                    node.take_proved(affine(-rational(side), sign, variable), self._identity(estimate))
        return 1.0 if node.finished else float(np.mean(1 - self.unit(node).radius[variables] / before))

    def _identity(self, estimate: Estimate) -> Identity:
        return estimate.task.identity(estimate.relaxed) if self.settings.keep_proof else Identity()
