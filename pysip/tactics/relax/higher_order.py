"""Goes one order up the hierarchy, for the rest of the work on a node."""

import numpy as np

from pysip.search.relaxer import AFFORDABLE, TOO_MANY
from pysip.search.schedule import Budget
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import MOST_BRANCHED, Visit

START_WORK = 0.025  # estimated seconds: one raise on a small problem
FIRST_SUCCESS = 0.3  # it is trusted less than other tactics, since one call can be very dear
LEAST_SUBTREE = 3  # nodes that one split costs; closing a node saves its subtree
FEW_VARIABLES = 5  # with no more, splitting closes a node sooner than a dear relaxation
DEAR_WORK = 1.0  # estimated seconds; with many cuts such a one takes several times as long
FIRST_ORDER_METHOD = 5.0  # estimated seconds; a dearer relaxation goes to SCS, which may run to its limit
CAUTION = 10  # times its estimate, that it has then been seen to take
SUBTREE_GROWTH = 1.4  # for each variable that carries some of the error


class HigherOrder(Tactic):
    name = "higher_order"
    stages = (Stage.STRENGTHEN, Stage.RELAX)
    budget = Budget(START_WORK, FIRST_SUCCESS, exclusive=True)

    def run(self, visit: Visit) -> Outcome:
        return self._solve(visit) if visit.stage is Stage.RELAX else self._ask(visit)

    def _ask(self, visit: Visit) -> Outcome:
        last = visit.round.relaxation
        if visit.node.wants_moments is False:
            return Outcome.DID_NOT_RUN
        # At the root of a large sparse problem, nothing else can close the gap.
        at_root = not visit.search.nodes
        only_way = at_root and np.count_nonzero(last.variable_errors) > TOO_MANY
        # The first test is rough, and saves planning a relaxation that is out of reach.
        if (
            not last.order
            or not last.variable_errors.any()
            or not (only_way or visit.affords(self, 2 * last.work))
        ):
            return Outcome.DID_NOT_RUN
        work = visit.relaxer.cost(last.subproblem, last.order + 1)
        few = np.count_nonzero(last.subproblem.unit.radius) <= FEW_VARIABLES
        likely = work * (CAUTION if work > FIRST_ORDER_METHOD else 1)
        if not (visit.affords(self, likely) or (only_way and work <= AFFORDABLE)) or (
            few and work > DEAR_WORK
        ):
            return Outcome.DID_NOT_RUN
        visit.order = last.order + 1
        return Outcome.NEW_ROUND

    def _solve(self, visit: Visit) -> Outcome:
        if visit.is_relaxed or not visit.order:
            return Outcome.DID_NOT_RUN
        solved = visit.relax(visit.order)
        work, count = solved.relaxation.work, int(np.count_nonzero(solved.relaxation.variable_errors))
        subtree = LEAST_SUBTREE * visit.plain_work * SUBTREE_GROWTH ** min(count, MOST_BRANCHED)
        visit.account(self).charge(work, min(subtree / work, 1.0) * solved.gain**2)
        return Outcome.CUT_OFF if visit.is_closed else Outcome.RAISED_BOUND.when(solved.gain > 0)
