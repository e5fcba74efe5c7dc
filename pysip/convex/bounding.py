"""Proves a bound on a convex program, or that it is infeasible, from the multipliers of its master."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pysip.algebra.exact import ONE, Poly, constant, float_below, support
from pysip.algebra.monomials import Floats, Ints
from pysip.algebra.rounding import to_float
from pysip.certificate.lagrangian import term_product
from pysip.certificate.region import Region
from pysip.certificate.rules import branches
from pysip.certificate.steps import Cut, Step, Term
from pysip.convex.conditioning import Coordinates
from pysip.convex.duality import DualProblem, Row
from pysip.convex.finite import FiniteProgram, Use
from pysip.convex.knowledge import StepProof


@dataclass
class Bounder:
    """After a proof that falls short, `loose` has the variables whose residuals had to be cancelled."""

    coordinates: Coordinates
    finite: FiniteProgram
    loose: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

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
        program = self.coordinates.program
        region, cuts, rows = self.rows(uses)
        if region.empty:
            return StepProof(math.inf, cuts)
        objective = {} if contradiction else program.objective
        dual = DualProblem(region, objective, rows, x, self.finite.scale, self.coordinates.frames, patient)
        best = dual.best(target, slack)
        self.loose = dual.loose
        if best is None or (contradiction and best.bound <= 0):
            return StepProof()
        bound = math.inf if contradiction else float_below(best.bound)
        return StepProof(bound, (*cuts, replace(best.step, contradiction=contradiction)))

    def rows(self, uses: Sequence[Use]) -> tuple[Region, tuple[Step, ...], list[Row]]:
        """The region after the cuts, those cuts, and each use as a fact or a bound of that region."""
        program = self.coordinates.program
        region = Region.whole(program)
        cuts: list[Step] = []
        polys: list[tuple[Use, Poly]] = []
        for use in uses:
            if use.point is None:
                polys.append((use, self.coordinates.slack(use.part, use.number)))
            elif not region.empty and (y := self.finite.requirements[use.number].geometry.member(use.point)):
                cuts.append(cut := Cut(use.number, tuple(map(constant, y))))
                known = len(region.facts)
                (region,) = branches(program, region, cut)
                added = len(region.facts) > known
                polys.append((use, region.facts[-1].poly if added else program.slack_at(use.number, y)))
        numbers = {id(fact.poly): number for number, fact in enumerate(region.facts)}
        rows = []
        for use, poly in polys:
            if id(poly) in numbers:
                rows.append(Row((numbers[id(poly)],), poly, use.weight, use.part == "equality", use.spare))
            elif support(poly) and (use.spare or self.coordinates.frames):  # otherwise the box does its work
                rows.append(_as_bound(region, poly, use))
        return region, tuple(cuts), rows


def _as_bound(region: Region, poly: Poly, use: Use) -> Row:
    """A constraint on one variable has moved the box, whose side now says at least as much."""
    ((variable,),) = (m for m in poly if m)
    slope = to_float(poly[(variable,)])
    upper = (slope * use.weight if use.part == "equality" else slope) < 0
    factors = (~(2 * variable + upper),)
    return Row(factors, term_product(region, Term(factors, ONE)), abs(slope * use.weight), spare=use.spare)
