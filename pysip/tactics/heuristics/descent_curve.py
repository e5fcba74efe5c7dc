"""Proves the problem unbounded, when points run away or charts will not close."""

from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit
from pysip.unbounded.descent import DescentSearch


class DescentCurve(Tactic):
    name = "descent_curve"
    stages = (Stage.START, Stage.ITERATION)

    def run(self, visit: Visit) -> Outcome:
        if visit.program.has_functions:
            return Outcome.DID_NOT_RUN
        if visit.stage is Stage.START:
            self._curves = DescentSearch(visit.search)
        elif self._curves.has_lead:
            visit.search.descent = self._curves.follow()
            return Outcome.UNBOUNDED.when(visit.search.descent)
        return Outcome.DID_NOT_RUN
