"""States at the root the exact counterpart of each requirement that is affine on an ellipsoid.

A moment relaxation can use that quadratic whole, where fixed cuts only give it a polygon.
"""

from pysip.search.ellipsoids import sweeps
from pysip.search.propagation import propagate
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit


class EllipsoidCounterparts(Tactic):
    name = "ellipsoid_counterparts"
    stages = (Stage.PROPAGATE,)

    def run(self, visit: Visit) -> Outcome:
        node, program = visit.node, visit.program
        if not program.blocks or self.name in node.enclosures:
            return Outcome.DID_NOT_RUN
        node.enclosures[self.name], known = (
            (range(0), visit.relaxer.unit(node).radius),
            len(node.region.facts),
        )
        for step, _ in sweeps(program):
            if not node.finished:
                node.take(program, step)
        if len(node.region.facts) == known and not node.finished:
            return Outcome.DID_NOT_RUN
        if not node.finished:
            propagate(program, node, range(known, len(node.region.facts)))
        return Outcome.CUT_OFF if node.finished else Outcome.ADDED_CUT
