"""Decides when, and from where, a search looks for better points."""

import math
from dataclasses import replace

import numpy as np

from pysip.algebra.exact import constant, rational, subtract
from pysip.algebra.monomials import Floats
from pysip.local.evaluation import middle
from pysip.local.minimization import MOST_DENSE, descend
from pysip.local.smooth import Smooth
from pysip.search.allowance import Ledger
from pysip.search.estimate import Estimate
from pysip.search.incumbents import Incumbents
from pysip.search.tree import Node
from pysip.unbounded import far

APPROXIMATE_AFTER = 10  # relaxations without a point


class Scout:
    """Local searches grow rarer as long as they find nothing, so they never take over a long search."""

    def __init__(self, incumbents: Incumbents, ledger: Ledger) -> None:
        self.incumbents = incumbents
        self.ledger = ledger

    def begin(self) -> None:
        """A first point, whose value can narrow the box before any relaxation is solved."""
        plain = self.incumbents.floating.plain
        self.incumbents.lenient = False
        self.incumbents.try_start()
        if len(plain.low) > MOST_DENSE and self.incumbents.floating.program.blocks:
            return  # from a blind start this costs many relaxations, and ends at a poor point
        centre = middle(plain.low, plain.high)
        # The centre itself is often a stationary point, by symmetry.
        nudge = np.random.default_rng(0).uniform(-0.1, 0.1, len(centre))
        self.incumbents.search_from(centre + nudge * plain.scale(centre))

    def visit(self, node: Node, estimate: Estimate, mean: Floats, robust: bool, target: float) -> None:
        """`robust` says that the mean seems to meet every block."""
        incumbents, plain = self.incumbents, self.incumbents.floating.plain
        self.ledger.visits += 1
        version = incumbents.version
        incumbents.lenient |= self.ledger.visits > (200 if incumbents.points else 10)
        promising = robust and plain.values(mean)[0] < target and plain.violation(mean) <= 1e-4
        if promising and self.ledger.visits >= self.ledger.next_check:
            incumbents.search_from(mean)
            if plain.values(mean)[0] < incumbents.value - incumbents.settings.allowed_gap(incumbents.value):
                incumbents.offer(mean)
            if version == incumbents.version:
                self.ledger.next_check = 1.2 * self.ledger.visits + 1
        wanting = node.bound < incumbents.value - incumbents.settings.allowed_gap(incumbents.value)
        if self.ledger.visits >= self.ledger.next_search and (wanting or not incumbents.points):
            starts = [far.uncharted(node.region, x) for x in estimate.suggestions()]
            # Where the moments are spread out, their mean lies between the good points.
            for start in starts[: 1 if incumbents.floating.program.blocks else 2] or [mean] * (not promising):
                incumbents.search_from(start)
            if not node.region.charts:
                self._restrict(node, estimate)
                self._approximate(estimate)
            patience = 1.3 if version != incumbents.version or math.isinf(incumbents.value) else 2.0
            self.ledger.next_search = patience * self.ledger.visits + 2

    def _approximate(self, estimate: Estimate) -> None:
        """Where local search keeps missing the feasible set, the value function can lead straight into it."""
        incumbents, unit = self.incumbents, estimate.task.unit
        program = incumbents.floating.program
        if (
            program.blocks
            and not incumbents.points
            and not unit.free
            and self.ledger.visits > APPROXIMATE_AFTER
        ):
            from pysip.joint_marginal.inner_approximation import approximate_points

            for x in approximate_points(program, unit.low, unit.high, incumbents.settings):
                if incumbents.offer(x):
                    incumbents.search_from(x)

    def _restrict(self, node: Node, estimate: Estimate) -> None:
        """Where an index point has to stay out of its set, good points may lie just clear of that edge."""
        incumbents = self.incumbents
        facts = [node.region.facts[j] for j in node.active if j != node.level_fact]
        if not any(fact.relation == ">" for fact in facts):
            return
        program, unit = incumbents.floating.program, estimate.task.unit
        start = unit.point(0.9 * estimate.relaxed.mean + 0.01)
        allowed = incumbents.settings.allowed_gap(incumbents.value)
        for margin in (1e-3, 0.3 * allowed, 0.003 * allowed):
            room = constant(rational(margin))
            restricted = replace(
                program,
                box=tuple(node.region.box),
                inequalities=tuple(
                    subtract(f.poly, room) if f.relation == ">" else f.poly
                    for f in facts
                    if f.relation != "=="
                ),
                equalities=tuple(f.poly for f in facts if f.relation == "=="),
            )
            start = descend(Smooth.of(restricted), start, incumbents.settings.deadline)
            incumbents.offer(start)
            if incumbents.value - node.bound <= 0.9 * allowed:
                return
