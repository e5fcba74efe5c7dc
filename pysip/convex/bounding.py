"""Proves a bound on a convex program, or that it is infeasible, from the multipliers of its master."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np
from flint import fmpq

from pysip.algebra.applications import Application
from pysip.algebra.exact import (
    ONE,
    ZERO,
    Poly,
    constant,
    degree,
    float_below,
    rational,
    single,
    subtract,
    support,
)
from pysip.algebra.intervals import clipped
from pysip.algebra.monomials import Floats, Ints
from pysip.algebra.rounding import to_float
from pysip.certificate.function_rules import along
from pysip.certificate.lagrangian import term_product
from pysip.certificate.probes import probed
from pysip.certificate.region import Fact, Region
from pysip.certificate.rules import branches
from pysip.certificate.steps import Cut, Probe, Step, Tangent, Term, Tighten
from pysip.convex.conditioning import Coordinates
from pysip.convex.curves import curves_of, without_curves
from pysip.convex.duality import Dual, DualProblem, Row, best_step
from pysip.convex.finite import FiniteProgram, Use
from pysip.convex.knowledge import StepProof
from pysip.convex.roots import take_root_cut
from pysip.convex.shadow import directed_norms
from pysip.errors import CertificateError
from pysip.model.expansion import CollectorPause
from pysip.model.program import Program
from pysip.search.envelopes import float_span
from pysip.search.lines import direction_of, lines_at


@dataclass
class Bounder:
    """After a proof that falls short, `loose` has the variables that spare rows should span."""

    coordinates: Coordinates
    finite: FiniteProgram
    loose: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    region: Region | None = None  # where the bound is to hold, if not on the whole program
    _probed: dict[tuple[int, bytes], tuple[Probe, Poly, Poly] | None] = field(default_factory=dict)

    def prove(
        self,
        uses: Sequence[Use],
        x: Floats,
        target: float,
        slack: float,
        *,
        contradiction: bool,
        patient: bool,
    ) -> StepProof:
        program, frames = self.coordinates.program, self.coordinates.frames
        region = Region.whole(program) if self.region is None else self.region.copy()
        tightened = _tighten(program, region) if self.finite.is_curved and not frames else ()
        with CollectorPause():
            cuts, found = self.take_cuts(region, [(use, use.number) for use in uses])
        cuts = tightened + cuts
        if region.empty:
            return StepProof(math.inf, cuts)
        probes, blurs = self.take_probes(region, uses, found)
        rows, spanned = [], self.spanned(uses)
        for use, (factor, weight) in ((use, pair) for use, pair in zip(uses, found, strict=True) if pair):
            if factor >= 0 or len(spanned) or frames:  # otherwise the box does the work of a bound
                poly = term_product(region, Term((factor,), ONE))
                rows.append(Row((factor,), poly, weight, factor >= 0 and use.part == "equality", use.spare))
        objective = {} if contradiction else program.objective
        dual = DualProblem(region.box, objective, rows, x, self.finite.scale, frames, patient, spanned)
        best = best_step(region, objective, dual.steps(slack), target, blurs)
        best = best and replace(best, step=replace(best.step, probes=probes))
        self.loose = dual.loose
        return self.closing(cuts, best, contradiction)

    def spanned(self, uses: Sequence[Use]) -> Ints:
        return self.loose if any(use.spare for use in uses) else self.loose[:0]

    def take_cuts(
        self, region: Region, uses: Sequence[tuple[Use, int]]
    ) -> tuple[tuple[Step, ...], list[tuple[int, float] | None]]:
        """Cut the region at each use's index point, which is in the set of the requirement beside it.

        Returns the cuts, and for each use the factor that now stands for it, with its weight.
        """
        program = self.coordinates.program
        cuts: list[Step] = []
        slacks: dict[tuple[int, bytes], Poly] = {}
        polys: list[Poly] = []
        for use, requirement in uses:
            if use.point is None:
                polys.append(self.coordinates.slack(use.part, use.number))
                continue
            if (key := (use.number, use.point.tobytes())) not in slacks:
                slacks[key] = {}
                if use.number >= len(program.blocks):
                    function = self._functions[use.number - len(program.blocks)]
                    if (tangent := self._take_tangent(region, function, use.point)) is not None:
                        cuts += tangent[0]
                        slacks[key] = tangent[1]
                elif (
                    not region.empty
                    and not program.blocks[use.number].applied
                    and (y := self.finite.requirements[requirement].geometry.member(use.point))
                    and all(y[j].q == 1 for j in program.blocks[use.number].integers)
                ):
                    cuts.append(Cut(use.number, tuple(map(constant, y))))
                    known = len(region.facts)
                    branches(program, region, cuts[-1])
                    added = len(region.facts) > known
                    slacks[key] = region.facts[-1].poly if added else program.slack_at(use.number, y)
            polys.append(slacks[key])
        numbers = {id(fact.poly): number for number, fact in enumerate(region.facts)}
        return tuple(cuts), [
            (numbers[id(poly)], use.weight) if id(poly) in numbers else _as_bound(poly, use)
            for (use, _), poly in zip(uses, polys, strict=True)
        ]

    @cached_property
    def _functions(self) -> tuple[Application, ...]:
        """Those outside the blocks, as the master has them."""
        program = self.coordinates.with_norms
        return *without_curves(program).applied, *curves_of(program)

    def _take_tangent(
        self, region: Region, function: Application, point: Floats
    ) -> tuple[list[Step], Poly] | None:
        """The steps, and their slack. The point is a norm's direction, or begins with a curve's argument."""
        program = self.coordinates.program
        if not function.is_norm:
            return _take_envelope(program, region, function, float(point[0]))
        line = along(function, direction := _within_ball(point))
        if (root := program.function_variables[function.variable]).is_norm:
            region.assume(slack := subtract(single(function.variable), line))
            return [Tangent(function.variable, direction)], slack
        with suppress(CertificateError):
            return take_root_cut(program, region, root, line, self.finite.master.centre[: program.count])
        return None

    def take_probes(
        self, region: Region, uses: Sequence[Use], found: list[tuple[int, float] | None]
    ) -> tuple[tuple[Probe, ...], dict[int, Poly]]:
        """The same for the blocks with functions, whose facts come last. Fills their places in `found`."""
        program, probes, blurs = self.coordinates.program, list[Probe](), dict[int, Poly]()
        for at, use in enumerate(uses):
            if (
                use.point is not None
                and use.number < len(program.blocks)
                and program.blocks[use.number].applied
            ):
                if (key := (use.number, use.point.tobytes())) not in self._probed:
                    self._probed[key] = self._probe(use.number, use.point)
                if (made := self._probed[key]) is not None:
                    found[at] = len(region.facts), use.weight
                    probes.append(made[0])
                    blurs[len(region.facts)] = made[2]
                    region.facts.append(Fact(made[1], ">="))
        return tuple(probes), blurs

    def _probe(self, number: int, point: Floats) -> tuple[Probe, Poly, Poly] | None:
        program = self.coordinates.program
        block, y = program.blocks[number], list(map(rational, point.tolist()))
        if block.conditions:
            y = self.finite.requirements[number].geometry.member(point) or []
        if len(y) < len(point):
            return None
        first, directions = len(block.box), []
        for norm in directed_norms(block, program.count):
            directions.append(_within_ball(point[first : first + len(norm.arguments)]))
            first += len(norm.arguments)
        own = {each.variable - program.count for each in block.applied}
        inside = (ZERO if j in own else clipped(y[j], side) for j, side in enumerate(block.sure_box))
        probe = Probe(number, tuple(inside), tuple(directions))
        try:
            return probe, *probed(program, probe)
        except CertificateError:
            return None

    @staticmethod
    def closing(cuts: tuple[Step, ...], best: Dual | None, contradiction: bool) -> StepProof:
        if best is None or (contradiction and best.bound <= 0):
            return StepProof()
        bound = math.inf if contradiction else float_below(best.bound)
        return StepProof(bound, (*cuts, replace(best.step, contradiction=contradiction)))


def _take_envelope(
    program: Program, region: Region, function: Application, place: float
) -> tuple[list[Step], Poly] | None:
    side = function.function.within_domain(function.argument_range(region.box))
    if side is None or region.empty:
        return None
    for step in chain(*lines_at(function, side, [float(np.clip(place, *float_span(side)))], chord=False)):
        with suppress(CertificateError):
            known = len(region.facts)
            branches(program, region, step)
            return [step], region.facts[-1].poly if len(region.facts) > known else {}
    return None


def _within_ball(direction: Floats) -> tuple[fmpq, ...]:
    return direction_of(direction, least_length=1.0)


def _tighten(program: Program, region: Region) -> tuple[Step, ...]:
    """Bounds that one row implies, as on shares that sum to one. With them, flat curvature is harmless."""
    steps = []
    for number, fact in enumerate(region.facts):
        if not region.empty and degree(fact.poly) == 1:
            sides = [(region.box[m[0]], c > 0) for m, c in fact.poly.items() if m]
            ways = (False, True)[: 1 + (fact.relation == "==")]
            closed = any(all(side[rising != way] is not None for side, rising in sides) for way in ways)
            if closed and any(None in side for side, _ in sides):
                steps.append(Tighten(number))
                branches(program, region, steps[-1])
    return tuple(steps)


def _as_bound(poly: Poly, use: Use) -> tuple[int, float] | None:
    """A constraint on one variable has moved the box, whose side now says at least as much."""
    if not support(poly):
        return None
    (variable,) = support(poly)
    slope = to_float(poly[(variable,)])
    upper = (slope * use.weight if use.part == "equality" else slope) < 0
    return ~(2 * variable + upper), abs(slope * use.weight)
