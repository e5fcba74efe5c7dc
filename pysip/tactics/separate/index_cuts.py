"""Cuts at the index points where the relaxation's point breaks a block, and drops cuts that are idle."""

import numpy as np

from pysip.local.index_sets import Peak
from pysip.search.charts import uncharted
from pysip.search.node_relaxation import NO_SPREAD
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import MOST_BRANCHED, Visit

FELT = 0.1  # of the mean's violation of the present cuts; a cut that it breaks by less would be ignored too
MOST_SUGGESTIONS = 4  # both ends of the two main axes
IDLE_WEIGHT = 1e-6  # a multiplier below this is the back end's noise
SPARE_PER_VARIABLE = 2  # idle cuts that are kept, since the children may need them
SPARE_CUTS = 4  # and so many more


class IndexCuts(Tactic):
    name = "index_cuts"
    stages = (Stage.SEPARATE,)

    def run(self, visit: Visit) -> Outcome:
        if not visit.program.blocks:
            return Outcome.DID_NOT_RUN
        _drop_idle(visit)
        latest = visit.round
        latest.cut_points = _cut_points(visit)
        latest.cuts = visit.separator.add(visit.node, latest.cut_points, visit.target)
        return Outcome.CUT_OFF if visit.node.finished else Outcome.ADDED_CUT.when(latest.cuts)


def _cut_points(visit: Visit) -> list[Peak]:
    region, relaxation, violated = visit.node.region, visit.round.relaxation, visit.round.violated
    if visit.program.count > MOST_BRANCHED and not region.charts:
        return violated + _violated_locally(visit)
    if felt := [peak for peak in violated if peak.excess > FELT * relaxation.mean_violation]:
        return felt
    # The moments can hide a violation that their mean does not show.
    points = [uncharted(region, x) for x in relaxation.suggestions()[:MOST_SUGGESTIONS]]
    return violated + visit.separator.violated(points)


def _violated_locally(visit: Visit) -> list[Peak]:
    """Each block's violations on either side of the mean, along the axis of its own variables.

    In a sparse problem no few points of the whole space can show what all the blocks are missing.
    """
    relaxed, unit = visit.round.relaxation.relaxed, visit.round.relaxation.subproblem.unit
    peaks = []
    for part in visit.incumbents.guide.open_sets:
        if len(part.variables):
            axis = np.zeros(visit.program.count)
            axis[part.variables] = relaxed.local_axis(part.variables)
            for sign in (1, -1) if axis @ axis > NO_SPREAD else ():
                peaks += part.peaks(unit.point(relaxed.mean + sign * axis), floor=0.0)
    return [peak for peak in peaks if peak.excess > visit.separator.slight]


def _drop_idle(visit: Visit) -> None:
    """Keep a node's relaxations small, by forgetting the oldest cuts that have no multiplier."""
    node, program, relaxation = visit.node, visit.program, visit.round.relaxation
    first_cut = len(program.inequalities) + len(program.equalities)
    rows = zip(relaxation.subproblem.inequalities, relaxation.relaxed.weights.tolist(), strict=True)
    spare = [
        j
        for (j, _), w in rows
        if j >= first_cut and w < IDLE_WEIGHT and node.region.facts[j].relation == ">="
    ]
    idle = set(spare[: max(len(spare) - SPARE_PER_VARIABLE * program.count - SPARE_CUTS, 0)])
    node.active = [j for j in node.active if j not in idle]
    node.index_points = {j: point for j, point in node.index_points.items() if j not in idle}
