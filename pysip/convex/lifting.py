"""A linear relaxation of a program that is affine once a few variables, its parameters, are fixed.

Each constraint is multiplied by the distance of each parameter from each of its bounds, and every monomial
then becomes a variable. The products tie those together even where the other variables have no bounds.
A block with functions stays as it is, since the proof's rule takes no product of its probes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pysip.algebra.exact import ONE, Monomial, Poly, Substitution, affine, multiply, single
from pysip.algebra.intervals import Box, enclosure, side_slacks
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.certificate.lagrangian import framed_box, term_product
from pysip.certificate.region import Region
from pysip.certificate.steps import Frame, Lagrange, Pivots, Term
from pysip.convex.bounding import Bounder
from pysip.convex.conditioning import Coordinates
from pysip.convex.duality import DualProblem, Row, best_step
from pysip.convex.finite import FiniteProgram, Part, Use
from pysip.convex.knowledge import StepProof
from pysip.model.program import Block, Program


@dataclass(frozen=True)
class Origin:
    """A constraint of the program, and the side of a parameter that it is multiplied by, as a factor."""

    part: Part
    number: int
    side: int | None


class Lifting:
    """`relaxed` has a variable for each of `monomials`, in which each parameter runs over [-1, 1]."""

    def __init__(self, program: Program, region: Region, parameters: Sequence[int]) -> None:
        self.program, self.region, self.parameters = program, region, parameters
        wide = [v for v in parameters if region.box[v][0] != region.box[v][1]]
        self.frame: Frame = tuple((v, region.unit_image(v)) for v in wide)
        self._to_unit = Substitution({v: region.unit_image(v) for v in parameters})
        self.monomials: dict[Monomial, int] = {(v,): v for v in range(program.count)}
        self.origins: dict[Part, list[Origin]] = {"inequality": [], "equality": [], "block": []}
        sides = {~(2 * v + upper): affine(ONE, -ONE if upper else ONE, v) for v in wide for upper in (0, 1)}

        def products(part: Part, numbered: Sequence[tuple[int, Poly]]) -> list[Poly]:
            self.origins["inequality" if part == "bound" else part] += [
                Origin(part, number, side) for number, _ in numbered for side in sides
            ]
            return [multiply(self._to_unit(p), factor) for _, p in numbered for factor in sides.values()]

        others = [v for v in range(program.count) if v not in parameters]
        bounds = [
            (2 * v + upper, p) for v in others for upper in (0, 1) for p in _bound(region.box, v, upper)
        ]
        inequalities = products("inequality", list(enumerate(program.inequalities))) + products(
            "bound", bounds
        )
        equalities = products("equality", list(enumerate(program.equalities)))
        numbered = list(enumerate(program.blocks))
        excesses = products("block", [(number, b.excess) for number, b in numbered if not b.applied])
        excesses += [self._to_unit(b.excess) for b in program.blocks if b.applied]
        self.origins["block"] += [Origin("block", number, None) for number, b in numbered if b.applied]
        objective = self._to_unit(program.objective)
        for p in (objective, *inequalities, *equalities, *excesses):
            for m in p:
                if own := tuple(v for v in m if v < program.count):
                    self.monomials.setdefault(own, len(self.monomials))
        box = framed_box(region.box, self.frame)
        blocks = zip(self.origins["block"], excesses, strict=True)
        self.relaxed = Program(
            ("",) * len(self.monomials),
            tuple(enclosure({m: ONE}, box) for m in self.monomials),
            self.linear(objective),
            tuple(map(self.linear, inequalities)),
            tuple(map(self.linear, equalities)),
            blocks=tuple(self._block(origin.number, excess) for origin, excess in blocks),
            requirements=-1,
        )

    def linear(self, p: Poly) -> Poly:
        """A polynomial in unit coordinates, with its monomials in x as variables and its y moved up."""
        count, shift = self.program.count, len(self.monomials) - self.program.count
        found: Poly = {}
        for m, c in p.items():
            own = tuple(v for v in m if v < count)
            found[(*([self.monomials[own]] if own else ()), *(v + shift for v in m[len(own) :]))] = c
        return found

    def parameter_values(self, x: Floats) -> Floats:
        unit = [self.region.unit_image(v) for v in self.parameters]
        pairs = zip(self.parameters, unit, strict=True)
        return np.array([sum(to_float(c) * (x[v] if m else 1.0) for m, c in p.items()) for v, p in pairs])

    def row(self, region: Region, factors: tuple[int, ...], use: Use) -> Row | None:
        """The product of a constraint's factors and a side, in the relaxation's variables."""
        poly = self._to_unit(term_product(region, Term(factors, ONE)))
        if not all(m in self.monomials for m in poly if m):
            return None
        return Row(factors, self.linear(poly), use.weight, use.part == "equality", use.spare)

    def translated(self, step: Lagrange) -> Lagrange:
        monomials = list(self.monomials)
        pivots = tuple(Pivots(tuple(monomials[v] for (v,) in p.monomials), p.terms) for p in step.pivots)
        return replace(step, frames=(self.frame,), pivots=pivots)

    def _block(self, number: int, excess: Poly) -> Block:
        block = self.program.blocks[number]
        inequalities, equalities = (
            tuple(map(self.linear, rows)) for rows in (block.inequalities, block.equalities)
        )
        shift = len(self.monomials) - self.program.count
        applied = tuple(each.mapped(self.linear, each.variable + shift) for each in block.applied)
        return replace(
            block,
            inequalities=inequalities,
            equalities=equalities,
            excess=self.linear(excess),
            applied=applied,
        )


class LiftedBounder(Bounder):
    """Proves a bound on the program's region from the multipliers of its relaxation."""

    def __init__(self, lifting: Lifting, finite: FiniteProgram) -> None:
        super().__init__(Coordinates(lifting.program), finite)
        self.lifting = lifting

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
        lifting, program = self.lifting, self.lifting.program
        # The box of the relaxation only encloses its monomials, as the rule of proof does by itself.
        origins = [(use, lifting.origins[use.part][use.number]) for use in uses if use.part != "bound"]
        own = [(replace(use, part=origin.part, number=origin.number), use.number) for use, origin in origins]
        region = lifting.region.copy()
        cuts, slacks = self.take_cuts(region, own)
        if region.empty:
            return StepProof(math.inf, cuts)
        probes, blurs = self.take_probes(region, [use for use, _ in own], slacks)
        rows, images = [], dict(lifting.frame)
        for (use, _), (_, origin), found in zip(own, origins, slacks, strict=True):
            if found is not None and origin.side is None:
                rows.append(lifting.row(region, (found[0],), use))
            elif found is not None and origin.side is not None:
                factor, weight = found
                radius = to_float(images[v := ~origin.side // 2][(v,)])
                part = use.part if factor >= 0 else "bound"
                rows.append(
                    lifting.row(
                        region, (factor, origin.side), replace(use, weight=weight / radius, part=part)
                    )
                )
        objective = {} if contradiction else lifting.relaxed.objective
        dual = DualProblem(
            lifting.relaxed.box,
            objective,
            list(filter(None, rows)),
            x,
            self.finite.scale,
            (),
            patient,
            self.spanned(uses),
        )
        steps = (lifting.translated(step) for step in dual.steps(slack) if not step.frames)
        best = best_step(region, {} if contradiction else program.objective, steps, target, blurs)
        best = best and replace(best, step=replace(best.step, probes=probes))
        self.loose = dual.loose
        return self.closing(cuts, best, contradiction)


def _bound(box: Box, variable: int, upper: int) -> list[Poly]:
    low, high = box[variable]
    return side_slacks(single(variable), (None, high) if upper else (low, None))
