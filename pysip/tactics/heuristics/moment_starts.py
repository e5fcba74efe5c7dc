"""Local searches from the points that the moments sit on. Where those are spread out, the mean is poor."""

import numpy as np

from pysip.local.exchange import MANY_BLOCKS
from pysip.search.charts import uncharted
from pysip.search.tactic import PeriodicHeuristic
from pysip.search.visit import Visit

MOST_STARTS = 2  # both ends of the main axis
SHAKE = 0.3  # of a radius
FIRST_ROUNDS = (
    10  # a start among many blocks costs about so many, so a first point gets that long to be proved
)
MOST_ROBUST_STARTS = 1  # with blocks, each start costs an exchange


class MomentStarts(PeriodicHeuristic):
    name = "moment_starts"

    def applies(self, visit: Visit) -> bool:
        is_dear = len(visit.program.blocks) > MANY_BLOCKS and visit.incumbents.points
        return not is_dear or visit.schedule.rounds > FIRST_ROUNDS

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
