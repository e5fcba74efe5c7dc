"""Tries the point that the user gave."""

from pysip.search.tactic import Heuristic, Stage
from pysip.search.visit import Visit


class GivenStart(Heuristic):
    name = "given_start"
    stages = (Stage.START,)

    def applies(self, visit: Visit) -> bool:
        return visit.settings.start is not None

    def find_points(self, visit: Visit) -> None:
        visit.incumbents.try_start()
