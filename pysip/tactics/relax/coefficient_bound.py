"""What the sizes of the coefficients prove by themselves, which often saves solving a relaxation."""

from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit


class CoefficientBound(Tactic):
    name = "coefficient_bound"
    stages = (Stage.RELAX,)

    def run(self, visit: Visit) -> Outcome:
        node, before = visit.node, visit.node.bound
        visit.relaxer.screen(node)
        return Outcome.CUT_OFF if visit.is_closed else Outcome.RAISED_BOUND.when(node.bound > before)
