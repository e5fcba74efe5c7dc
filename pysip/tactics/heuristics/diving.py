"""Fixes one integer variable after another in the linear relaxation, until its point is whole."""

from pysip.search.tactic import PeriodicHeuristic
from pysip.search.visit import Visit


class Diving(PeriodicHeuristic):
    name = "diving"

    def applies(self, visit: Visit) -> bool:
        return bool(visit.program.integers) and not visit.round.relaxation.order

    def find_points(self, visit: Visit) -> None:
        if (x := visit.relaxer.linear.dive(visit.node, visit.incumbents.floating.integers)) is not None:
            visit.incumbents.search_from(x)
