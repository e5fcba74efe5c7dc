"""Cuts at the index points that hold the incumbent in place. Near it, they are the ones that matter."""

from pysip.search.propagation import propagate
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit


class IncumbentCuts(Tactic):
    name = "incumbent_cuts"
    stages = (Stage.PROPAGATE,)

    def run(self, visit: Visit) -> Outcome:
        node, incumbents = visit.node, visit.incumbents
        if node.incumbent_version == incumbents.version or not incumbents.active_peaks:
            return Outcome.DID_NOT_RUN
        node.incumbent_version, known = incumbents.version, len(node.region.facts)
        unit, sets = visit.relaxer.unit(node), incumbents.floating.sets
        near = [
            peak
            for peak in incumbents.active_peaks
            if not sets[peak.block].moves or ((peak.x >= unit.low) & (peak.x <= unit.high)).all()
        ]
        added = visit.separator.add(node, near, visit.target)
        if not node.finished:
            propagate(visit.program, node, range(known, len(node.region.facts)))
        return Outcome.CUT_OFF if node.finished else Outcome.ADDED_CUT.when(added)
