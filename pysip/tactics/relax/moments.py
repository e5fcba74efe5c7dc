"""Solves the moment relaxation of the least useful order. Its cost is the measure for the other tactics'."""

from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit


class Moments(Tactic):
    name = "moments"
    stages = (Stage.RELAX,)

    def run(self, visit: Visit) -> Outcome:
        node, relaxer = visit.node, visit.relaxer
        if visit.is_relaxed or (visit.order and relaxer.starts_linear(node)):
            return Outcome.DID_NOT_RUN
        order = relaxer.first_order(relaxer.subproblem(node), visit.target - node.bound)
        if order < visit.order:
            return Outcome.DID_NOT_RUN
        solved = visit.relax(order)
        visit.plain_work = solved.relaxation.work
        visit.schedule.plain_work += solved.relaxation.work
        return Outcome.CUT_OFF if visit.is_closed else Outcome.RAISED_BOUND.when(solved.gain > 0)
