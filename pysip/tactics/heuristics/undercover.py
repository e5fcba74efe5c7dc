"""Fixes one factor of each product at the linear relaxation's point, solves for the rest, and swaps them."""

import math

import numpy as np

from pysip.local.fixing import cover, with_fixed
from pysip.search.schedule import Budget
from pysip.search.tactic import Heuristic
from pysip.search.visit import Visit

START_WORK = 0.05  # estimated seconds
WORK_SHARE = 0.4  # of a node's, for one linear program
MOST_COVERED = 0.7  # of the variables; with more fixed, the rest can seldom meet the constraints
MOST_SWAPS = 6  # later ones only creep
FIRST_SUCCESS, FAILURE = 0.3, 0.1  # even while it fails, it gets about a sixth of the work


class Undercover(Heuristic):
    name = "undercover"
    budget = Budget(START_WORK, FIRST_SUCCESS)

    def __init__(self) -> None:
        self._covers: list[np.ndarray] | None = None

    def applies(self, visit: Visit) -> bool:
        program = visit.program
        if visit.round.relaxation.order or program.blocks or program.applied:
            return False
        if self._covers is None:
            from pysip.conic.basis_solver import BasisSolver  # late, since small problems never need HiGHS

            self._solver = BasisSolver()
            rows = (program.objective, *program.inequalities, *program.equalities)
            products = [
                tuple(v for v in m if v not in program.integers) for p in rows for m in p if len(m) > 1
            ]
            first = cover(products)
            used = sum(low != high for low, high in program.box)
            covers = [first, cover(products, spared=first)][: 1 + bool(first)]
            self._covers = [
                np.array(sorted(c | program.integers), dtype=int)
                for c in covers
                if len(c) <= MOST_COVERED * used
            ]
        return bool(self._covers) and visit.affords(self, WORK_SHARE * visit.plain_work)

    def find_points(self, visit: Visit) -> None:
        incumbents, account, covers = visit.incumbents, visit.account(self), self._covers or []
        plain, version = incumbents.floating.plain, incumbents.version
        x, value, solves = incumbents.floating.rounded(visit.round.mean), math.inf, 0
        for solves in range(1, MOST_SWAPS + 1):
            fixed = covers[(account.statistics.calls + solves) % len(covers)]
            if (found := with_fixed(plain, x, fixed, self._solver, visit.settings.effort())) is None:
                break
            x, before, value = found, value, float(plain.values(found)[0])
            if len(covers) == 1 or not value < before - visit.settings.allowed_gap(value):
                break
        if value < visit.target:
            incumbents.search_from(x)
            incumbents.offer(x)
        account.charge(
            solves * WORK_SHARE * visit.plain_work, 1.0 if incumbents.version != version else FAILURE
        )
