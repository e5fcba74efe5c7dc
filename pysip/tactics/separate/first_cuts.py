"""Cuts for a node that lacks both bounds and cuts, since bounds can often be derived from them."""

from pysip.search.propagation import propagate
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit
from pysip.unbounded.far import open_variables


class FirstCuts(Tactic):
    name = "first_cuts"
    stages = (Stage.PROPAGATE,)

    def run(self, visit: Visit) -> Outcome:
        node, program = visit.node, visit.program
        if not program.blocks or node.index_points or not open_variables(program, node):
            return Outcome.DID_NOT_RUN
        added = visit.separator.add(node, visit.separator.central_peaks(node), visit.target)
        if not node.finished:
            propagate(program, node)
        return Outcome.CUT_OFF if node.finished else Outcome.ADDED_CUT.when(added)
