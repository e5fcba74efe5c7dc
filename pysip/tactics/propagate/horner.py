"""Closes a chart whose constraints fail only just, at infinity, which no relaxation can show."""

from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit
from pysip.unbounded.far import refute_by_horner


class Horner(Tactic):
    name = "horner"
    stages = (Stage.PROPAGATE,)

    def run(self, visit: Visit) -> Outcome:
        if not visit.node.region.charts:
            return Outcome.DID_NOT_RUN
        refute_by_horner(visit.node)
        return Outcome.CUT_OFF.when(visit.node.finished)
