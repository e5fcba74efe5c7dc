"""Tries the minimisers with one sign changed. Intervals can close a box without meeting these."""

import numpy as np

from pysip.search.tactic import Heuristic, Stage
from pysip.search.visit import Visit

MOST_VARIABLES = 20  # each minimiser has an image for each variable


class MirrorImages(Heuristic):
    name = "mirror_images"
    stages = (Stage.FINISH,)

    def applies(self, visit: Visit) -> bool:
        return not visit.search.partial and len(visit.program.names) <= MOST_VARIABLES

    def find_points(self, visit: Visit) -> None:
        incumbents, plain = visit.incumbents, visit.incumbents.floating.plain
        pending, tries = [point.x for point in incumbents.points], incumbents.most_extra_tries
        flips = 1 - 2 * np.eye(len(visit.program.names), visit.program.count)
        unknowns = [v for v in range(visit.program.count) if v not in visit.program.function_variables]
        while pending and tries > 0 and not visit.settings.expired:
            images = pending.pop() * flips + 0.0
            images = images[(plain.clip(images) == images)[:, unknowns].all(axis=1)]
            for x in images[plain.rows.batch(images)[:, 0] <= incumbents.cutoff]:
                if not incumbents.is_known(x):
                    tries -= 1
                    pending += [x] if incumbents.offer(x) else []
