"""Rounds the relaxation's point in its integer variables, and then moves them by one while that helps."""

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.local.float_program import FloatProgram
from pysip.search.tactic import Heuristic
from pysip.search.visit import Visit

MOST_MOVES = 30  # from one point
MOST_NEIGHBOURS = 200  # that are valued at once, of as many integer variables
FEASIBLE = 1e-9  # whole values leave a row no more than rounding
BACKOFF = 1.15  # growth of the wait between searches of the continuous variables


class Rounding(Heuristic):
    name = "rounding"

    def __init__(self) -> None:
        self._tried: set[bytes] = set()

    def applies(self, visit: Visit) -> bool:
        return bool(visit.program.integers) and visit.schedule.rounds >= visit.account(self).next_round

    def find_points(self, visit: Visit) -> None:
        incumbents, floating = visit.incumbents, visit.incumbents.floating
        x, version = floating.rounded(visit.round.mean), incumbents.version
        if (key := x[floating.integers].tobytes()) in self._tried:
            return
        self._tried.add(key)
        if (
            np.delete(floating.plain.low < floating.plain.high, floating.integers).any()
            or visit.program.blocks
        ):
            incumbents.search_from(x)
        elif floating.plain.violation(x := improved(floating, x)) <= FEASIBLE:
            incumbents.offer(x)
        if incumbents.version == version:
            visit.account(self).next_round = BACKOFF * visit.schedule.rounds


def improved(floating: FloatProgram, x: Floats) -> Floats:
    """Steepest descent over the neighbours: in the violation first, and then in the objective."""
    plain, units = floating.plain, np.eye(len(x))[floating.integers[:MOST_NEIGHBOURS]]
    moves = np.vstack([np.zeros(len(x)), units, -units])
    for _ in range(MOST_MOVES):
        points = plain.clip(x + moves)
        values = plain.rows.batch(points)
        violations = (plain.excesses(values) / plain.least_units[1:]).sum(axis=1)
        if not (best := np.lexsort((values[:, 0], np.maximum(violations, FEASIBLE)))[0]):
            break
        x = points[best]
    return x
