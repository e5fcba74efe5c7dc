"""Local searches from the points that the moments sit on. Where those are spread out, the mean is poor."""

import numpy as np

from pysip.search.charts import uncharted
from pysip.search.tactic import PeriodicHeuristic
from pysip.search.visit import Visit

MOST_STARTS = 2  # both ends of the main axis
SHAKE = 0.3  # of a radius
MOST_ROBUST_STARTS = 1  # with blocks, each start costs an exchange


class MomentStarts(PeriodicHeuristic):
    name = "moment_starts"

    def find_points(self, visit: Visit) -> None:
        latest = visit.round
        most = MOST_ROBUST_STARTS if visit.program.blocks else MOST_STARTS
        starts = [uncharted(visit.node.region, x) for x in latest.relaxation.suggestions()[:most]]
        if (
            not latest.relaxation.order
        ):  # a vertex often has points on top of each other, which no slope parts
            shake = np.random.default_rng(visit.schedule.rounds).uniform(-SHAKE, SHAKE, len(latest.mean))
            starts = [latest.mean + shake * latest.relaxation.subproblem.unit.radius]
        for start in starts or [latest.mean] * (not latest.is_promising):
            visit.incumbents.search_from(start)
