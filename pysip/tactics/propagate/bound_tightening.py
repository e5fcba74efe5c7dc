"""Optimisation-based bound tightening: minimises and maximises single variables over the relaxation."""

import math

import numpy as np
from flint import fmpq

from pysip.algebra.exact import ONE, affine, rational
from pysip.algebra.rounding import power_of_two_above
from pysip.certificate.steps import Contradict
from pysip.search.propagation import propagate
from pysip.search.relaxer import CHEAP, TOO_MANY
from pysip.search.schedule import Budget
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit

START_WORK = 0.025  # estimated seconds: one pass over a small problem
LEAST_WORK = 3e-3  # estimated seconds for one variable; checked first, since planning has its own cost
MOST_VARIABLES = 8  # in one pass; the next pass can choose again
LEAST_SCORE = 0.05  # of the highest; tightening a variable with less would not move the bound
TOLERANCE = 1e-8  # of the back end; a side needs fewer digits than a dual bound
GRID = 2.0**-24  # of the radius; a short side keeps the exact arithmetic short
LEAST_MOVE = 0.1  # of the radius; a smaller move is not worth its step in the proof
USEFUL_PASS = 0.1  # the mean share of a side that must go, for a new round to be worth while
QUICK_PASS = 0.4  # a pass that removes less does not keep up with branching
MOST_SLOW_PASSES = 2  # at one node; after them a split does more
CREDIT = 1.3  # removing three quarters of each side counts as a full success


class BoundTightening(Tactic):
    name = "bound_tightening"
    stages = (Stage.STRENGTHEN,)
    budget = Budget(START_WORK)

    def run(self, visit: Visit) -> Outcome:
        node, relaxer = visit.node, visit.relaxer
        if node.level_fact is None or node.region.charts or visit.misses[self.name] >= MOST_SLOW_PASSES:
            return Outcome.DID_NOT_RUN
        if relaxer.starts_linear(node) or np.count_nonzero(visit.round.relaxation.variable_errors) > TOO_MANY:
            return Outcome.DID_NOT_RUN
        imprecise = visit.round.relaxation.lacks_precision(node.bound, visit.target)
        variables = _candidates(visit, imprecise)
        if not variables or not visit.affords(self, len(variables) * LEAST_WORK):
            return Outcome.DID_NOT_RUN
        subproblem = relaxer.side_subproblem(node, variables[0])
        order = relaxer.first_order(subproblem, 1.0, CHEAP / 2)
        work = 2 * len(variables) * relaxer.cost(subproblem, order)
        if not visit.affords(self, work / 2 if imprecise else work):
            return Outcome.DID_NOT_RUN

        removed = _tighten(visit, variables, order)
        visit.account(self).charge(work, CREDIT * removed)
        visit.misses[self.name] += removed < QUICK_PASS
        if not node.finished:
            propagate(visit.program, node)
        return Outcome.CUT_OFF if node.finished else Outcome.REDUCED_DOMAIN.when(removed > USEFUL_PASS)


def _candidates(visit: Visit, imprecise: bool) -> list[int]:
    """The variables that carry the relaxation's error. Where it lacks digits, any wide side is one."""
    relaxation = visit.round.relaxation
    scores, least = relaxation.variable_errors, LEAST_SCORE * relaxation.variable_errors.max()
    if imprecise:
        scores, least = scores + visit.relaxer.width_scores(relaxation), 0.0
    return [int(v) for v in np.argsort(-scores, kind="stable")[:MOST_VARIABLES] if scores[v] > least]


def _tighten(visit: Visit, variables: list[int], order: int) -> float:
    """Returns the mean share of a side that is removed."""
    node, relaxer = visit.node, visit.relaxer
    before = relaxer.unit(node).radius[variables]
    for variable in variables:
        for sign in (ONE, -ONE):
            if node.finished or visit.settings.expired:
                return 1.0
            _move_side(visit, variable, sign, order)
    return 1.0 if node.finished else float(np.mean(1 - relaxer.unit(node).radius[variables] / before))


def _move_side(visit: Visit, variable: int, sign: fmpq, order: int) -> None:
    node, relaxer = visit.node, visit.relaxer
    subproblem = relaxer.side_subproblem(node, variable, sign)
    relaxation = relaxer.solve(subproblem, order, TOLERANCE)
    if relaxation.relaxed.empty:
        node.close(math.inf, Contradict(relaxer.identity(relaxation)))
        return
    side = subproblem.objective.restored(relaxation.relaxed.bound)
    centre, radius = subproblem.unit.centre[variable], subproblem.unit.radius[variable]
    if radius > 0 and side - float(sign) * centre > (LEAST_MOVE - 1) * radius:
        grid = power_of_two_above(radius * GRID)
        side = math.floor(side / grid) * grid
        node.take_proved(affine(-rational(side), sign, variable), relaxer.identity(relaxation))
