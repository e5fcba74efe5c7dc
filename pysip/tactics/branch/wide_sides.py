"""Generous bounds are mostly empty room, in which no relaxation is any good. This cuts that off first."""

import math

import numpy as np

from pysip.search.splits import split_between, split_near
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit

WIDE = 30  # times the size of the mean and of the incumbent; halving would take five levels to get there
KEPT = 3  # times that size, which leaves both well inside
SETTLED = 1e-8  # a variance below this shows that the wide side does no harm


class WideSides(Tactic):
    name = "wide_sides"
    stages = (Stage.SEPARATE,)

    def run(self, visit: Visit) -> Outcome:
        if visit.node.region.charts:
            return Outcome.DID_NOT_RUN
        relaxation, points = visit.round.relaxation, visit.incumbents.points
        unit, best = relaxation.subproblem.unit, points[0].x if points else relaxation.mean
        size = np.maximum(np.maximum(np.abs(relaxation.mean), np.abs(best)), 1.0)
        reach = np.maximum(-unit.low, unit.high) * (unit.radius > 0) * (relaxation.variable_errors > 0)
        reach[list(visit.program.function_variables)] = 0.0
        variable = int(np.nan_to_num(reach / size).argmax())
        if not reach[variable] > WIDE * size[variable] or relaxation.relaxed.variance[variable] < SETTLED:
            return Outcome.DID_NOT_RUN
        value = math.copysign(KEPT * size[variable], unit.centre[variable] + 0.0)
        if variable in visit.program.integers:
            return visit.branch(split_between(variable, value))
        return visit.branch(split_near(variable, value, size[variable]))
