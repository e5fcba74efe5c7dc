"""A local search from near the middle of the box."""

import numpy as np

from pysip.local.evaluation import middle
from pysip.local.minimization import MOST_DENSE
from pysip.search.tactic import Heuristic, Stage
from pysip.search.visit import Visit

NUDGE = 0.1  # of a variable's scale; the centre itself is often a stationary point, by symmetry


class CentreStart(Heuristic):
    name = "centre_start"
    stages = (Stage.START,)

    def applies(self, visit: Visit) -> bool:
        # From a blind start, a large problem with blocks costs many relaxations and ends at a poor point.
        return visit.program.count <= MOST_DENSE or not visit.program.blocks

    def find_points(self, visit: Visit) -> None:
        plain = visit.incumbents.floating.plain
        centre = middle(plain.low, plain.high)
        nudge = np.random.default_rng(0).uniform(-NUDGE, NUDGE, len(centre))
        visit.incumbents.search_from(centre + nudge * plain.scale(centre))
