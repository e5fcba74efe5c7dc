"""Where local search keeps missing the feasible set, the value function can lead straight into it."""

from pysip.search.tactic import PeriodicHeuristic
from pysip.search.visit import Visit

WAIT = 10  # rounds without a point; local search is far cheaper, and most often enough


class ValueFunction(PeriodicHeuristic):
    name = "value_function"

    def applies(self, visit: Visit) -> bool:
        bounded = not visit.node.region.charts and not visit.round.relaxation.subproblem.unit.free
        wanted = not visit.incumbents.points and visit.schedule.rounds > WAIT
        return bool(visit.program.blocks) and bounded and wanted

    def find_points(self, visit: Visit) -> None:
        from pysip.joint_marginal.inner_approximation import approximate_points  # most runs never need it

        unit = visit.round.relaxation.subproblem.unit
        for x in approximate_points(visit.program, unit.low, unit.high, visit.settings):
            if visit.incumbents.offer(x):
                visit.incumbents.search_from(x)
