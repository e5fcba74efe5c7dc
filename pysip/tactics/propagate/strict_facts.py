"""Closes a node whose strict fact only just fails near the mean, which no relaxation can show."""

from pysip.search.side_branches import refuted
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit


class StrictFacts(Tactic):
    name = "strict_facts"
    stages = (Stage.SEPARATE,)

    def run(self, visit: Visit) -> Outcome:
        node, near = visit.node, visit.round.relaxation.mean
        strict = [j for j in node.active if node.region.facts[j].relation == ">"]
        if not strict or not visit.round.violated:
            return Outcome.DID_NOT_RUN
        return Outcome.CUT_OFF.when(any(refuted(node, j, near) for j in strict))
