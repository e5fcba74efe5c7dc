"""Gives variables without bounds those that the constraints imply, by eliminating the others."""

from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit
from pysip.unbounded.elimination import derive_bounds
from pysip.unbounded.far import open_variables


class ImpliedBounds(Tactic):
    name = "implied_bounds"
    stages = (Stage.PROPAGATE,)

    def run(self, visit: Visit) -> Outcome:
        node, box = visit.node, list(visit.node.region.box)
        if not open_variables(visit.program, node):
            return Outcome.DID_NOT_RUN
        derive_bounds(visit.program, node)
        return Outcome.CUT_OFF if node.finished else Outcome.REDUCED_DOMAIN.when(node.region.box != box)
