"""Descends from the linear relaxation's point by further linear programs."""

from pysip.search.schedule import Budget
from pysip.search.tactic import Heuristic
from pysip.search.visit import Visit

START_WORK = 0.03  # estimated seconds
STEP_WORK = 0.25  # of a node's, for one linear program
USUAL_STEPS = 8  # by which a run is judged affordable
FIRST_SUCCESS, FAILURE = 0.3, 0.1  # even while it fails, it gets about a sixth of the work
NEARLY_FEASIBLE = 1e-3  # from here a method with curvature can finish


class LinearDescent(Heuristic):
    name = "linear_descent"
    budget = Budget(START_WORK, FIRST_SUCCESS)

    def applies(self, visit: Visit) -> bool:
        if visit.round.relaxation.order or visit.program.blocks:
            return False
        return visit.affords(self, USUAL_STEPS * STEP_WORK * visit.plain_work)

    def find_points(self, visit: Visit) -> None:
        from pysip.local.sequential_linear import sequential_linear  # late, since it needs HiGHS

        incumbents = visit.incumbents
        start, version = incumbents.floating.rounded(visit.round.mean), incumbents.version
        plain = incumbents.floating.piece_at(start).plain
        x, steps = sequential_linear(plain, start, visit.settings.deadline)
        if plain.values(x)[0] < visit.target and plain.violation(x) <= NEARLY_FEASIBLE:
            incumbents.search_from(x)
            incumbents.offer(x)
        success = 1.0 if incumbents.version != version else FAILURE
        visit.account(self).charge(steps * STEP_WORK * visit.plain_work, success)
