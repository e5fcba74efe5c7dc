"""Solves a node's relaxations, and records in the node what they prove."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from flint import fmpq

from pysip.algebra.exact import ONE
from pysip.algebra.monomials import Floats
from pysip.algebra.scaled import Scaled
from pysip.certificate.steps import Bound, Contradict, Identity
from pysip.conic.program import ConicSolution
from pysip.errors import LimitError
from pysip.model.program import Program
from pysip.moments.plan import Plan
from pysip.moments.relaxed import Relaxed
from pysip.search.node_relaxation import NodeRelaxation
from pysip.search.pseudocosts import Pseudocosts
from pysip.search.settings import Settings
from pysip.search.subproblem import Subproblem, UnitBox
from pysip.search.tree import Node

if TYPE_CHECKING:
    from pysip.search.linear_relaxer import LinearRelaxer

DEAR = 0.015  # estimated seconds; a dearer moment relaxation gets a linear one before it
LINEAR_WITH_CUTS = range(5, 13)  # variables in products: cuts make moments dear, and a tree is in reach
MOST_CHEAP_VARIABLES = 7  # in products; with more, that is so without asking
CHEAP = 0.025  # estimated seconds; a relaxation this quick is always worth its full order
TOO_MANY = 60  # variables in products, which no tree will close
AFFORDABLE = (
    100.0  # estimated seconds; a dearer first relaxation would leave the user with no bound for too long
)
SMALL_PROGRAM = 0.05  # estimated seconds; degenerate programs above this take relatively longer still
SMALL_SLOWDOWN = 2  # times the usual iterations, since a search's relaxations are degenerate
LARGE_SLOWDOWN = 4  # and the large ones defeat SCS too
SETUP_WORK = 1.5e-3  # estimated seconds to assemble a relaxation and to make its bound safe
NEGLIGIBLE_GAP = 0.02  # of the open gap; leaving out objective terms this small costs little of it
NEGLIGIBLE_TERMS = 1e-2  # of the objective's size; the most that is left out however wide the gap
CONSTRAINT_CAUTION = 10  # a constraint's terms must be so much smaller, as its multiplier is unknown
BRANCHING_GROWTH = 5  # the factor in a tree's size for each further variable, which a higher order may spend
MOST_GROWTHS = 6  # such factors; AFFORDABLE takes over from there
FEW_FOR_OBJECTIVE = 2  # variables; up to here branching is cheaper than the order that the objective asks for
FEW_FOR_CONSTRAINTS = 6  # the same for the order that only constraints ask for
ORDER_STEP = 3 / 4  # a high order is lowered in few steps, as each needs a plan
SOLVER_SHARE = 1e-3  # of the gap, for the back end's error
FINEST_TOLERANCE = 1e-11  # back ends stall below this
USUAL_TOLERANCE = 1e-9  # where there is no gap to go by
COARSEST_TOLERANCE = 1e-8  # ranks and atoms cannot be read from fewer digits
ROUGH_TOLERANCE = 1e-5  # for a slow relaxation, whose last digits take half of its time
ROUGH_ERROR = 5e-5  # of the objective's size on the box, by which its value may then be off
SLOW = 0.2  # estimated seconds
WIDTH_WEIGHT = 1e-3  # beside an error of 1, so that width only breaks ties


def _work(planned: Plan, backend: str) -> float:
    seconds = planned.seconds(backend)
    return (SMALL_SLOWDOWN if seconds < SMALL_PROGRAM else LARGE_SLOWDOWN) * seconds + SETUP_WORK


@dataclass
class Relaxer:
    """`failures` counts the back end's failures since it last succeeded."""

    program: Program
    settings: Settings
    failures: int = 0
    backends: set[str] = field(default_factory=set)
    _unit: UnitBox | None = None
    _objective: Scaled | None = None
    _latest: tuple[object, Subproblem] | None = None
    _is_dear: bool | None = None
    _widest: Floats | None = None
    _starts: dict[int, ConicSolution] = field(default_factory=dict)  # the latest of each order, for SCS

    def unit(self, node: Node) -> UnitBox:
        if self._unit is None or self._unit.box != node.region.box:
            self._unit, self._objective = UnitBox(node.region, self._unit), None
        return self._unit

    def subproblem(self, node: Node, *, whole: bool = False) -> Subproblem:
        """The node's own problem. In a chart, or with a free objective, it only asks for a point.

        Unless `whole`, it leaves out products of functions that have models, which would swell the moments.
        """
        unit, active = self.unit(node), node.active if whole else self._without_products(node)
        key = node, unit, node.level_fact, tuple(active)
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._subproblem(node, unit, active)
        return self._latest[1]

    @staticmethod
    def _without_products(node: Node) -> list[int]:
        if not node.modelled:
            return node.active
        facts = node.region.facts
        return [
            j for j in node.active if all(len(m) < 2 or node.modelled.isdisjoint(m) for m in facts[j].poly)
        ]

    def _subproblem(self, node: Node, unit: UnitBox, active: list[int]) -> Subproblem:
        if not self.can_bound(node):
            return Subproblem.of(unit, node.region, unit.objective({}), active)
        if self._objective is None:
            self._objective = unit.objective(self.program.objective)
        return Subproblem.of(unit, node.region, self._objective, [j for j in active if j != node.level_fact])

    @cached_property
    def pseudocosts(self) -> Pseudocosts:
        return Pseudocosts(self.program.count)

    @cached_property
    def linear(self) -> "LinearRelaxer":
        from pysip.search.linear_relaxer import LinearRelaxer  # late, since small problems never need HiGHS

        return LinearRelaxer(self)

    def starts_linear(self, node: Node) -> bool:
        """Whether this search bounds its nodes by a linear relaxation first. Its first node decides."""
        program = self.program
        if node.region.charts or self.settings.backend != "auto":
            return False
        if self._is_dear is None and program.blocks and not program.integers:
            self._is_dear = len(self.subproblem(node).curved_variables) in LINEAR_WITH_CUTS
        if self._is_dear is None:
            subproblem = self.subproblem(node)
            order = (max(len(s.norms) for s in subproblem.rows_scaled)) // 2
            many = len(subproblem.curved_variables) > MOST_CHEAP_VARIABLES
            self._is_dear = many or self.cost(subproblem, max(order, 1)) > DEAR
            if order > 1:  # splits soon make high terms negligible in a few variables, and never in very many
                curved = len(subproblem.curved_variables)
                self._is_dear &= curved > FEW_FOR_OBJECTIVE + 1
                self._is_dear &= curved <= TOO_MANY or self.cost(subproblem, order) > AFFORDABLE
        return self._is_dear

    def can_bound(self, node: Node) -> bool:
        free = self.unit(node).free
        return not node.region.charts and not (
            free and any(free.intersection(m) for m in self.program.objective)
        )

    def screen(self, node: Node) -> None:
        """What the sizes of the coefficients prove by themselves."""
        subproblem = self.subproblem(node, whole=bool(self._is_dear))
        contradiction = subproblem.plain_contradiction()
        if contradiction is not None:
            node.close(math.inf, Contradict(contradiction))
        elif self.can_bound(node):
            node.close(subproblem.objective.restored(subproblem.objective.span[0]), Bound(Identity()))

    def first_order(
        self,
        subproblem: Subproblem,
        open_gap: float,
        budget: float = AFFORDABLE,
        *,
        objective_alone: bool = False,
    ) -> int:
        """The least order that leaves out only terms too small to matter, unless that one costs too much."""
        objective = subproblem.objective
        negligible = (
            min(NEGLIGIBLE_GAP * objective.share(open_gap), NEGLIGIBLE_TERMS)
            if math.isfinite(open_gap)
            else 0.0
        )
        own = (objective.degree_that_matters(negligible) + 1) // 2
        others = [
            (scaled.degree_that_matters(negligible / CONSTRAINT_CAUTION) + 1) // 2
            for _, scaled in subproblem.constraints
        ]
        order = max(1, own, *others * (not objective_alone))
        # With few variables, splitting soon makes the high terms negligible. With many it never does.
        count = int(np.count_nonzero(subproblem.unit.radius)) - len(self.program.applied)
        while order > 1:
            few = FEW_FOR_OBJECTIVE if order <= own else FEW_FOR_CONSTRAINTS
            limit = CHEAP * BRANCHING_GROWTH ** min(max(count - few, 0), MOST_GROWTHS)
            if self.cost(subproblem, order) <= min(limit, budget):
                break
            order = int(order * ORDER_STEP)
        return order

    def plan(self, subproblem: Subproblem, order: int) -> Plan:
        return subproblem.plan(order, products=order == 1)

    def cost(self, subproblem: Subproblem, order: int) -> float:
        try:
            planned = self.plan(subproblem, order)
            planned.check_memory(self.settings.backend)
        except LimitError:
            return math.inf
        return _work(planned, self.settings.backend)

    def solve(
        self,
        subproblem: Subproblem,
        order: int,
        tolerance: float = USUAL_TOLERANCE,
        start: ConicSolution | None = None,
        *,
        rough: bool = False,
    ) -> NodeRelaxation:
        planned = self.plan(subproblem, order)
        relaxed = planned.solve(
            self.settings.backend, replace(self.settings.effort(tolerance, start), rough=rough)
        )
        self.failures = self.failures + 1 if relaxed.failed and not self.settings.expired else 0
        self.backends.add(relaxed.backend)
        return NodeRelaxation(subproblem, order, relaxed, _work(planned, self.settings.backend))

    def bound(self, node: Node, subproblem: Subproblem, order: int, target: float) -> NodeRelaxation:
        """The back end is asked for the digits that it takes to reach the target, and no more."""
        least = min(max(0.0, node.bound), target)  # the optimum's size, if it is as near zero as it may be
        needed = (
            subproblem.objective.share(SOLVER_SHARE * self.settings.allowed_gap(least))
            if self.can_bound(node)
            else USUAL_TOLERANCE
        )
        tolerance, relaxation = min(max(needed, FINEST_TOLERANCE), COARSEST_TOLERANCE), None
        if self.can_bound(node) and math.isfinite(target):
            relaxation = self._rough(subproblem, order, target)
        relaxation = relaxation or self.solve(subproblem, order, tolerance, self._starts.get(order))
        assert isinstance(relaxation.relaxed, Relaxed)
        self._starts[order] = relaxation.relaxed.solution
        if relaxation.relaxed.empty:
            node.close(math.inf, Contradict(self.identity(relaxation)))
        elif (
            self.can_bound(node)
            and (bound := subproblem.objective.restored(relaxation.relaxed.bound)) > node.bound
        ):
            node.close(bound, Bound(self.identity(relaxation)))
        return relaxation

    def _rough(self, subproblem: Subproblem, order: int, target: float) -> NodeRelaxation | None:
        """A few digits of a slow relaxation, if they close the node or show that more would not."""
        objective = subproblem.objective
        error = ROUGH_ERROR * sum(objective.norms)
        is_enough = self.program.count > TOO_MANY and error < objective.share(
            self.settings.allowed_gap(target)
        )
        if not (self._is_dear or is_enough) or self.cost(subproblem, order) <= SLOW:
            return None
        relaxation = self.solve(subproblem, order, ROUGH_TOLERANCE, self._starts.get(order), rough=True)
        assert isinstance(relaxation.relaxed, Relaxed)
        self._starts[order] = relaxation.relaxed.solution
        bound = objective.restored(relaxation.relaxed.bound)
        error = min(error, objective.share(abs(relaxation.value - bound)))
        clear = objective.share(target - relaxation.value) > error and not relaxation.relaxed.failed
        return relaxation if clear or bound >= target or relaxation.relaxed.empty else None

    def side_subproblem(self, node: Node, variable: int, sign: fmpq = ONE) -> Subproblem:
        unit = self.unit(node)
        return Subproblem.of(
            unit, node.region, unit.objective({(variable,): sign}), self._without_products(node)
        )

    def width_scores(self, relaxation: NodeRelaxation) -> Floats:
        """A small score for each side, by its share of the widest that it has been. It breaks ties."""
        radius = relaxation.subproblem.unit.radius
        self._widest = radius if self._widest is None else np.maximum(self._widest, radius)
        return WIDTH_WEIGHT * (radius / np.where(self._widest > 0, self._widest, 1.0))

    def identity(self, relaxation: NodeRelaxation) -> Identity:
        assert isinstance(relaxation.relaxed, Relaxed)
        return relaxation.subproblem.identity(relaxation.relaxed) if self.settings.keep_proof else Identity()
