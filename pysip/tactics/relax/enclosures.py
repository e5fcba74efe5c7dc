"""Encloses each function between polynomials on the node's box, and again whenever that has shrunk."""

import math
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from functools import cache, partial

import numpy as np

from pysip.algebra.applications import Application, sources
from pysip.algebra.exact import Poly, add, constant, negate, single, subtract, support
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.algebra.taylor import Models, NoModelError
from pysip.certificate.function_rules import models_on
from pysip.certificate.steps import Enclose
from pysip.local.index_sets import IndexSet, Peak
from pysip.model.program import Program
from pysip.search.enclosures import model_of, order_for
from pysip.search.envelopes import float_span
from pysip.search.function_ranges import propagate_functions
from pysip.search.lines import lines_at, take_first
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit

SHRUNK = 0.8  # of a width; an enclosure is made again once one of its variables has less left
TIGHT = 0.02  # of a function's range; lines add nothing to a model with a smaller error
MODELLED = 0.2  # with a smaller error than this, the model can stand for the function in a product
FAR_PLACES = (-1.0, 1.0)  # from the nearest point to zero, for the tangents on a side without bounds


class Enclosures(Tactic):
    """It runs before the charts too, since they keep the facts and lose the functions."""

    name = "enclosures"
    stages = (Stage.PROPAGATE, Stage.RELAX)

    def __init__(self) -> None:
        self._in_cuts: set[int] | None = None

    def run(self, visit: Visit) -> Outcome:
        node, program = visit.node, visit.program
        if not program.has_functions or node.region.charts:
            return Outcome.DID_NOT_RUN
        if visit.last_round is not None and program.applied:
            propagate_functions(program, node)
        known = len(node.region.facts)
        if program.applied and not node.finished:
            self._in_cuts = _multiplied_in_cuts(program) if self._in_cuts is None else self._in_cuts
            _Encloser(visit, self._in_cuts).run()
        if not node.finished:
            _renew_cuts(visit)
        return Outcome.CUT_OFF if node.finished else Outcome.ADDED_CUT.when(len(node.region.facts) > known)


def _renew(visit: Visit, key: Hashable, variables: Iterable[int], make: Callable[[], object]) -> None:
    """Call `make` unless the facts that it made last are still fresh. Those then give way to the new."""
    node, unit, own = visit.node, visit.relaxer.unit(visit.node), sorted(variables)
    widths = unit.high[own] - unit.low[own]
    stale, before = node.enclosures.get(key, (range(0), None))
    if node.finished or (before is not None and not (widths < SHRUNK * before).any()):
        return
    known = len(node.region.facts)
    make()
    if stale:
        node.active = [j for j in node.active if j not in stale]
    node.enclosures[key] = range(known, len(node.region.facts)), widths


def _multiplied_in_cuts(program: Program) -> set[int]:
    """The functions whose twins are in a block's products or arguments. Its cuts have their products too."""
    found = set[int]()
    for block in program.blocks:
        twins = {each.variable: each.twin for each in block.applied if each.twin is not None}
        inner = (v for each in block.applied if each.twin is None for v in each.inputs)
        found.update(twins[v] for v in inner if v in twins)
        for m in (m for p in (block.excess, *block.conditions) for m in p) if twins else ():
            if sum(v < program.count or v in twins for v in m) > 1:
                found.update(twins[v] for v in m if v in twins)
    return found


class _Encloser:
    def __init__(self, visit: Visit, in_cuts: set[int]) -> None:
        self.visit, self.node, self.program, self.in_cuts = visit, visit.node, visit.program, in_cuts
        self.roots = sources(self.program.applied)
        self.models: Callable[[int], Models] = cache(
            partial(models_on, self.node.region.box, self.program.applied)
        )

    def run(self) -> None:
        program = self.program
        for each in program.applied:
            if self.roots[each.variable]:
                _renew(self.visit, each.variable, self.roots[each.variable], partial(self._function, each))

    def _function(self, each: Application) -> None:
        node, (low, high) = self.node, float_span(self.node.region.box[each.variable])
        error = self._enclose(single(each.variable))
        if error < MODELLED * (high - low) and each.variable not in self.in_cuts:
            node.modelled |= {each.variable}
        if node.finished or error < TIGHT * (high - low) < math.inf:
            return
        if (side := each.function.within_domain(each.argument_range(node.region.box))) is not None:
            start, end = float_span(side)
            places = (
                np.linspace(start, end, 3)
                if end - start < math.inf
                else np.clip(0, start, end) + np.array(FAR_PLACES)
            )
            for steps in lines_at(each, side, np.clip(places, start, end).tolist(), chord=True):
                take_first(self.program, node, steps)

    def _enclose(self, p: Poly) -> float:
        """Returns the error."""
        node, order = self.node, order_for([p], self.program.applied)
        with suppress(NoModelError):
            model, error = model_of(p, self.models(order), self.roots)
            gap = subtract(p, model)
            for side in (gap, negate(gap)) if support(model) else ():
                fact, known = add(side, constant(error)), len(node.region.facts)
                node.advance(node.region.assume(fact), known, [Enclose(fact, order)])
            return to_float(error)
        return math.inf


def _renew_cuts(visit: Visit) -> None:
    """A cut with a model of a function of x is only as good as the box is small.

    A model is dear, so only as many are made again as can bind at once. The other cuts stay as they are.
    """
    node, sets = visit.node, visit.incumbents.floating.sets

    def cut_again(block: int) -> None:
        old = {j: y for j, (own, y) in node.index_points.items() if own == block}
        node.index_points = {j: point for j, point in node.index_points.items() if j not in old}
        old = _nearest_to_binding(visit, sets[block], old)
        node.active = [j for j in node.active if j not in old]
        centre = visit.relaxer.unit(node).centre
        visit.separator.add(node, [Peak(block, centre, y, 0.0) for y in old.values()], visit.target)

    for part in sets:
        if part.is_modelled and not part.moves:
            key = "block", part.number
            _renew(visit, key, part.variables[part.in_functions].tolist(), partial(cut_again, part.number))
            if key in node.enclosures:
                node.enclosures[key] = range(0), node.enclosures[key][1]


def _nearest_to_binding(visit: Visit, part: IndexSet, points: dict[int, Floats]) -> dict[int, Floats]:
    if len(points) <= (most := len(part.variables) + 1):
        return points
    x = visit.relaxer.unit(visit.node).centre if visit.last_round is None else visit.last_round.mean
    slacks, facts = part.at(x).rows.batch(np.array(list(points.values())))[:, 0], list(points)
    return {facts[at]: points[facts[at]] for at in np.argsort(-slacks)[-most:].tolist()}
