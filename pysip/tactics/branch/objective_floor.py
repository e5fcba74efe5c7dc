"""Halves the box until a worst-case objective has a floor: once an index point stays in its moving set."""

import numpy as np

from pysip.local.evaluation import float_sides
from pysip.search.splits import split_near
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit
from pysip.unbounded.far import open_variables

DEEPEST = 12  # beyond this there may be no floor, and charts take over
WIDEST_START = 1e6  # radii; stands in for the first width of a side without bounds


class ObjectiveFloor(Tactic):
    name = "objective_floor"
    stages = (Stage.PROPAGATE,)

    def run(self, visit: Visit) -> Outcome:
        node, program, worst = visit.node, visit.program, visit.program.count - 1
        if not program.epigraph or node.region.charts or node.depth >= DEEPEST:
            return Outcome.DID_NOT_RUN
        if open_variables(program, node) != [worst]:
            return Outcome.DID_NOT_RUN
        unit, sets = visit.relaxer.unit(node), visit.incumbents.floating.sets
        own = [sets[peak.block] for peak in visit.separator.central_peaks(node)]
        moving = sorted({int(v) for part in own if part.moves for v in part.variables if unit.radius[v] > 0})
        if not moving:
            return Outcome.NOTHING_FOUND
        low, high = float_sides(program.box)
        shares = unit.radius / np.minimum(high - low, WIDEST_START * (1 + unit.radius))
        widest = max(moving, key=shares.__getitem__)
        return visit.branch(split_near(widest, unit.centre[widest], unit.radius[widest]))
