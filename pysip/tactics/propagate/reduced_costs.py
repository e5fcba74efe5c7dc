"""Moves in the sides that the linear relaxation's reduced costs make too dear for a better point."""

from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit


class ReducedCosts(Tactic):
    """It comes last, since the relaxation's point would not move. The children gain from it."""

    name = "reduced_costs"
    stages = (Stage.BRANCH,)

    def run(self, visit: Visit) -> Outcome:
        if visit.round.relaxation.order:
            return Outcome.DID_NOT_RUN
        moved = visit.relaxer.linear.use_reduced_costs(visit.node, visit.round.relaxation)
        return Outcome.CUT_OFF if visit.node.finished else Outcome.REDUCED_DOMAIN.when(moved)
