"""Keeps only the tightest of the constraints that differ by a factor and a constant.

The others merely go unused, so the proof needs no step for it.
"""

from collections import defaultdict
from collections.abc import Hashable

from flint import fmpq

from pysip.algebra.clock import paced
from pysip.algebra.exact import ZERO
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit


class ParallelRows(Tactic):
    name = "parallel_rows"
    stages = (Stage.PROPAGATE,)

    def run(self, visit: Visit) -> Outcome:
        node = visit.node
        if visit.search.nodes or visit.search.partial or visit.last_round is not None:
            return Outcome.DID_NOT_RUN
        by_monomials: defaultdict[Hashable, list[int]] = defaultdict(list)
        for j in paced(node.active):
            if j < node.first_facts:
                by_monomials[frozenset(node.region.facts[j].poly) - {()}].append(j)
        groups = [group for group in by_monomials.values() if len(group) > 1]
        if not groups:
            return Outcome.DID_NOT_RUN
        implied = {j for group in paced(groups) for j in _implied(visit, group)}
        node.active = [j for j in node.active if j not in implied]
        return Outcome.REDUCED_DOMAIN.when(implied)


def _implied(visit: Visit, group: list[int]) -> set[int]:
    """An equality counts as two inequalities, and is needed while either of them is."""
    tightest: dict[Hashable, tuple[fmpq, bool, int]] = {}
    for j in group:
        fact = visit.node.region.facts[j]
        monomials, is_equality = sorted(m for m in fact.poly if m), fact.relation == "=="
        for sign in (1, -1) if is_equality else (1,):
            unit = sign * abs(fact.poly[monomials[0]])
            shape = tuple((ratio.p, ratio.q) for ratio in (fact.poly[m] / unit for m in monomials))
            rank = fact.poly.get((), ZERO) / unit, not is_equality, j
            tightest[shape] = min(tightest.get(shape, rank), rank)
    return set(group) - {j for _, _, j in tightest.values()}
