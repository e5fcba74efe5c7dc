"""The second rung: moments after a linear relaxation, for as long as they close most of what that leaves."""

import math

from pysip.search.relaxer import AFFORDABLE, TOO_MANY
from pysip.search.schedule import Budget
from pysip.search.subproblem import Subproblem
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit

START_WORK = 0.05  # estimated seconds
FIRST_SUCCESS = 0.3  # so they are first tried once the linear relaxations have cost about as much
DENSE = 3  # products for each variable in them; with more, McCormick's rows are weak and moments are not
MOST_FOR_CONSTRAINTS = 0.5  # estimated seconds, for an order that the objective does not need
TRIAL_WORK = 5.0  # estimated seconds, at the root: about the second order in nine variables
WORTH_IT = 0.5  # of the gap that the linear relaxation left
NOISE = 1e-3  # of that gap
LEAST_WORK = 0.02  # estimated seconds; checked first, since planning has its own cost


class StrongerMoments(Tactic):
    name = "stronger_moments"
    stages = (Stage.STRENGTHEN, Stage.RELAX)
    budget = Budget(START_WORK, FIRST_SUCCESS, exclusive=True)

    def __init__(self) -> None:
        self._asked: Visit | None = None
        self._last_work = LEAST_WORK

    def run(self, visit: Visit) -> Outcome:
        return self._solve(visit) if visit.stage is Stage.RELAX else self._ask(visit)

    def _ask(self, visit: Visit) -> Outcome:
        node, relaxer = visit.node, visit.relaxer
        if visit.round.relaxation.order or not visit.round.relaxation.variable_errors.any():
            return Outcome.DID_NOT_RUN
        if node.wants_moments is None:
            node.wants_moments = _suits_moments(relaxer.subproblem(node))
        # With blocks, every round of a linear tree also searches the index sets. So moments get a trial.
        trial = TRIAL_WORK if visit.program.blocks and not visit.search.nodes else 0.0

        def is_allowed(work: float) -> bool:
            return node.wants_moments or work <= trial or visit.affords(self, work)

        if not is_allowed(self._last_work):
            return Outcome.DID_NOT_RUN
        subproblem, gap = relaxer.subproblem(node), visit.target - node.bound
        own = relaxer.first_order(subproblem, gap, objective_alone=True)
        order = max(own, relaxer.first_order(subproblem, gap, MOST_FOR_CONSTRAINTS))
        self._last_work = relaxer.cost(subproblem, order)
        if self._last_work > AFFORDABLE or not is_allowed(self._last_work):
            node.wants_moments = False
            return Outcome.DID_NOT_RUN
        visit.order, self._asked = order, visit
        return Outcome.NEW_ROUND

    def _solve(self, visit: Visit) -> Outcome:
        if self._asked is not visit:
            return Outcome.DID_NOT_RUN
        self._asked, node, linear = None, visit.node, visit.round.relaxation.value
        solved = visit.relax(visit.order)
        relaxation = solved.relaxation
        gap = visit.target - linear if visit.target < math.inf else max(1.0, abs(linear))
        gain = (
            1.0
            if visit.is_closed
            else 0.0
            if relaxation.relaxed.failed or not gap > 0
            else (relaxation.value - linear) / gap
        )
        if node.wants_moments:
            visit.plain_work = relaxation.work
            visit.schedule.plain_work += relaxation.work
        visit.account(self).charge(0.0 if node.wants_moments else relaxation.work, max(gain, 0.0) ** 2)
        node.wants_moments = gain >= WORTH_IT
        if gain < -NOISE:  # the linear relaxation has rows that these lack
            visit.order = 0
        return Outcome.CUT_OFF if visit.is_closed else Outcome.RAISED_BOUND.when(solved.gain > 0)


def _suits_moments(subproblem: Subproblem) -> bool:
    count = len(subproblem.curved_variables)
    return count > TOO_MANY or len(subproblem.products) >= DENSE * count
