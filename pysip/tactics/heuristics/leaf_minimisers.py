"""Collects further minimisers from the leaves whose dual bound is as low as the incumbent's value."""

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.local.minimization import MOST_DENSE
from pysip.search.node_relaxation import NodeRelaxation
from pysip.search.relaxer import CHEAP
from pysip.search.tactic import Heuristic, Stage
from pysip.search.visit import NEARLY_FEASIBLE, Visit

SINGLE_POINT = 3e-3  # of a variable's scale; moments that spread less sit on one minimiser
MOST_EXTRA_ORDERS = 2  # several minimisers need a higher order to be told apart than to be bounded


class LeafMinimisers(Heuristic):
    name = "leaf_minimisers"
    stages = (Stage.FINISH,)

    def applies(self, visit: Visit) -> bool:
        return bool(visit.search.best_leaves)

    def find_points(self, visit: Visit) -> None:
        incumbents, settings = visit.incumbents, visit.settings
        leaves, visit.search.best_leaves = visit.search.best_leaves, []
        tries = incumbents.most_extra_tries
        for bound, relaxation in leaves:
            if (
                max(bound, relaxation.value) > incumbents.cutoff
                or relaxation.relaxed.failed
                or settings.expired
            ):
                continue
            for start in _starts(visit, relaxation):
                if tries > 0 and not settings.expired and _is_worth_a_search(visit, start):
                    tries -= 1
                    incumbents.search_from(start)


def _is_worth_a_search(visit: Visit, start: Floats) -> bool:
    """In a large problem, a start that is not all but optimal is good only in parts."""
    incumbents = visit.incumbents
    if visit.program.count > MOST_DENSE:
        off = abs(incumbents.floating.plain.values(start)[0] - incumbents.value)
        if (
            off > visit.settings.allowed_gap(incumbents.value)
            or incumbents.violation(start) > NEARLY_FEASIBLE
        ):
            return False
    return not incumbents.is_known(start)


def _starts(visit: Visit, relaxation: NodeRelaxation) -> list[Floats]:
    subproblem, scale = relaxation.subproblem, visit.incumbents.floating.plain.scale(relaxation.mean)
    deviation = np.sqrt(np.maximum(relaxation.relaxed.variance, 0)) * subproblem.unit.radius
    if (deviation <= SINGLE_POINT * scale)[: len(visit.program.names)].all():
        return [relaxation.mean]
    if not relaxation.order:
        return [relaxation.mean]
    sharper = relaxation
    for order in range(relaxation.order + 1, relaxation.order + 1 + MOST_EXTRA_ORDERS):
        if len(sharper.relaxed.atoms().points) or visit.relaxer.cost(subproblem, order) > CHEAP:
            break
        sharper = visit.relaxer.solve(subproblem, order)
    return sharper.suggestions() or relaxation.suggestions()
