"""Searches from the best point of a grid. In a large sparse problem, other starts are good only in parts."""

from pysip.local.grid_elimination import best_on_grid
from pysip.search.tactic import Heuristic
from pysip.search.visit import MOST_BRANCHED, Visit


class GridStart(Heuristic):
    name = "grid_start"

    def applies(self, visit: Visit) -> bool:
        is_first = not (visit.search.partial or visit.account(self).statistics.calls)
        return is_first and visit.program.count > MOST_BRANCHED and not visit.node.region.charts

    def find_points(self, visit: Visit) -> None:
        unit = visit.relaxer.unit(visit.node)
        if (start := best_on_grid(visit.incumbents.floating, unit.low, unit.high)) is not None:
            visit.incumbents.search_from(start)
