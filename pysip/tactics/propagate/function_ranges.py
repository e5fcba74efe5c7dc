"""Moves the box's sides in through the functions, and at the root states those that are algebraic."""

from pysip.algebra.exact import single
from pysip.certificate.steps import Relate
from pysip.search.function_ranges import propagate_functions
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit

MOST_NORM_TERMS = 300  # of a norm's arguments; the squares of more are too long to be worth stating


class FunctionRanges(Tactic):
    name = "function_ranges"
    stages = (Stage.PROPAGATE,)

    def run(self, visit: Visit) -> Outcome:
        node, program = visit.node, visit.program
        if not program.applied or node.region.charts:
            return Outcome.DID_NOT_RUN
        if self.name not in node.enclosures:
            node.enclosures[self.name] = range(0), visit.relaxer.unit(node).radius
            for each in program.applied:
                short = each.inputs and sum(map(len, each.arguments)) <= MOST_NORM_TERMS
                if (
                    short
                    and not node.finished
                    and each.function.relation(single(each.variable), each.argument)
                ):
                    node.take(program, Relate(each.variable))
        moved = propagate_functions(program, node)
        return Outcome.CUT_OFF if node.finished else Outcome.REDUCED_DOMAIN.when(moved)
