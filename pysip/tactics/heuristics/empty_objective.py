"""Looks for a feasible point at which the index set of `worst_over` is empty: it has no value."""

import math
from dataclasses import replace

from pysip.algebra.exact import ONE, ZERO, affine, constant, rational
from pysip.certificate.curves import check_curve
from pysip.model.program import Program
from pysip.search.branch_and_bound import Search
from pysip.search.findings import Descent
from pysip.search.incumbents import Point
from pysip.search.inner_proofs import prove_inner
from pysip.search.points import MOST_INNER_NODES, search_for
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit

HEAD_START = 1  # node of the main search, within which most problems get a bound
MOST_NODES = 60  # of the search for such a point, which takes one for each iteration of the main one


class EmptyObjective(Tactic):
    name = "empty_objective"
    stages = (Stage.ITERATION,)

    def __init__(self) -> None:
        self._search: Search | None = None
        self._finished = False

    def run(self, visit: Visit) -> Outcome:
        outer, incumbents, program = visit.search, visit.incumbents, visit.program
        own = [block for block in program.blocks if program.is_objective(block)]
        if not own or not all(block.conditions for block in own) or outer.descent is not None:
            return Outcome.DID_NOT_RUN
        if program.has_functions:  # which no curve may have
            return Outcome.DID_NOT_RUN
        if incumbents.vacancy is None:
            if self._finished or outer.nodes < HEAD_START or outer.bound > -math.inf:
                return Outcome.DID_NOT_RUN
            incumbents.vacancy = self._search_on(visit)
        if incumbents.vacancy is not None:
            outer.descent = _descent(visit, incumbents.vacancy)
        return Outcome.UNBOUNDED.when(outer.descent)

    def _search_on(self, visit: Visit) -> Point | None:
        if self._search is None:
            settings = replace(visit.settings, start=None)
            self._search = search_for(_emptying(visit.program), settings, visit.search.tactics)
            self._search.start()
        search = self._search
        reason = search.run(nodes=1, stop=lambda: bool(search.incumbents.points))
        self._finished = reason != "iteration_limit" or search.nodes >= MOST_NODES
        return next((point for point in search.incumbents.points if point.is_exact), None)


def _emptying(program: Program) -> Program:
    """The objective's blocks become requirements that only an empty set can meet."""
    blocks = [replace(b, excess=constant(ONE)) if program.is_objective(b) else b for b in program.blocks]
    return replace(
        program,
        box=(*program.box[:-1], (ZERO, ZERO)),
        objective={},
        blocks=tuple(blocks),
        requirements=program.requirements + 1,
        lifted=(*program.lifted, ({},)),  # the epigraph variable keeps its number, and is zero
        epigraph=False,
    )


def _descent(visit: Visit, point: Point) -> Descent | None:
    """The curve stands still at a rational point, and only the epigraph variable falls."""
    program = visit.program
    if point.nearby is not None and point.nearby.spreads:
        return None
    own = point.x[: len(program.names)].tolist()
    centre = map(rational, own) if point.nearby is None else point.nearby.centre
    curve = (*map(constant, centre), affine(ZERO, -ONE, 0))
    whole, settings, proofs = check_curve(program, curve), visit.settings.for_index_set(0.0), []
    for block in _emptying(program).blocks:
        inner = program.inner_along(block, whole)
        proofs.append(
            prove_inner(
                inner, settings, visit.search.tactics, (), nodes=MOST_INNER_NODES, enough=0.0, limit=0.0
            )
        )
        if proofs[-1].bound < (math.inf if program.is_objective(block) else 0.0):
            return None
    return Descent(curve, tuple(proofs))
