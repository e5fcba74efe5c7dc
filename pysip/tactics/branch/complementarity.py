"""Branches on an equality that factors, where a variable lacks bounds: each branch may imply its own."""

from pysip.algebra.exact import support
from pysip.certificate.steps import Factor
from pysip.search.splits import factors_of
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit
from pysip.unbounded.far import open_variables

MOST_EQUALITIES = 10  # the tree doubles with each


class Complementarity(Tactic):
    name = "complementarity"
    stages = (Stage.PROPAGATE,)

    def run(self, visit: Visit) -> Outcome:
        node = visit.node
        if not (variables := set(open_variables(visit.program, node))):
            return Outcome.DID_NOT_RUN
        facts = [(j, node.region.facts[j]) for j in node.active]
        touching = [
            (j, fact) for j, fact in facts if fact.relation == "==" and support(fact.poly) & variables
        ]
        steps = [Factor(j, factors) for j, fact in touching if (factors := factors_of(fact))]
        return visit.branch(steps[0] if 0 < len(steps) <= MOST_EQUALITIES else None)
