"""Divides a node without bounds into a box round the known points, and charts for the rest of the space."""

from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit
from pysip.unbounded.far import open_variables, outside_step

MOST_NESTED = 2  # charts: one for the curved variables, and one inside it for the linear ones


class Charts(Tactic):
    name = "charts"
    stages = (Stage.PROPAGATE,)

    def run(self, visit: Visit) -> Outcome:
        node, program = visit.node, visit.program
        if len(node.region.charts) >= MOST_NESTED or not (variables := open_variables(program, node)):
            return Outcome.DID_NOT_RUN
        if program.has_functions and all(
            v >= len(program.names) or v in program.function_variables for v in variables
        ):
            return (
                Outcome.DID_NOT_RUN
            )  # a chart would cut these off from their arguments, whose splits bound them
        known = [] if node.region.charts else [point.x for point in visit.incumbents.points]
        return visit.branch(outside_step(program, node, variables, known))
