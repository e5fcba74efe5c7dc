"""Moves the box's sides in, where interval arithmetic shows that a constraint or the cutoff fails."""

from pysip.search.propagation import propagate
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit


class Intervals(Tactic):
    name = "intervals"
    stages = (Stage.PROPAGATE,)

    def run(self, visit: Visit) -> Outcome:
        moved = propagate(visit.program, visit.node)
        return Outcome.CUT_OFF if visit.node.finished else Outcome.REDUCED_DOMAIN.when(moved)
