"""The first rung where moments are dear: a linear relaxation, kept warm from node to node."""

from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit


class Linear(Tactic):
    name = "linear"
    stages = (Stage.RELAX,)

    def run(self, visit: Visit) -> Outcome:
        if visit.order or not visit.is_linear:
            return Outcome.DID_NOT_RUN
        solved = visit.relax(0)
        visit.plain_work = solved.relaxation.work
        visit.schedule.plain_work += solved.relaxation.work
        if solved.relaxation.relaxed.failed:
            visit.is_relaxed = False  # which leaves the round to the moments
        return Outcome.CUT_OFF if visit.is_closed else Outcome.RAISED_BOUND.when(solved.gain > 0)
