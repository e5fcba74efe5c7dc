"""Bounds a node that has no box by an exact sum of squares, or encloses its better points in a ball."""

from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit
from pysip.unbounded.far import open_variables
from pysip.unbounded.far_squares import FarSquares


class ExactSquares(Tactic):
    """After a restart it runs before propagation too, which can leave sides too thin to round."""

    name = "exact_squares"
    stages = (Stage.PROPAGATE, Stage.RESTART, Stage.FINISH)

    def __init__(self) -> None:
        self._squares: FarSquares | None = None

    def run(self, visit: Visit) -> Outcome:
        if visit.stage is Stage.FINISH:
            return self._find_minimisers(visit)
        node, before, steps = visit.node, visit.node.bound, len(visit.node.steps)
        if node.region.charts or visit.program.has_functions or not open_variables(visit.program, node):
            return Outcome.DID_NOT_RUN
        self._squares = self._squares or FarSquares(visit.incumbents, visit.relaxer.backends)
        thorough = visit.restarted and visit.stage is Stage.PROPAGATE
        self._squares.apply(node, lambda: visit.target, thorough=thorough)
        if visit.is_closed:
            return Outcome.CUT_OFF
        return (
            Outcome.REDUCED_DOMAIN
            if len(node.steps) > steps
            else Outcome.RAISED_BOUND.when(node.bound > before)
        )

    def _find_minimisers(self, visit: Visit) -> Outcome:
        if self._squares is None or not self._squares.hides_minimisers or visit.search.partial:
            return Outcome.DID_NOT_RUN
        before = visit.incumbents.state
        self._squares.multistart()
        return Outcome.FOUND_POINT.when(visit.incumbents.state != before)
