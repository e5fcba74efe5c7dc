"""Proves the master's point feasible, after rounding it to floats in the user's variables."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pysip.algebra.exact import rational
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.convex.conditioning import Coordinates
from pysip.convex.finite import FiniteProgram
from pysip.convex.knowledge import Context, Knowledge
from pysip.convex.master import Solution
from pysip.convex.quadratics import Quadratic
from pysip.convex.rounding import on_equalities, tidied
from pysip.local.evaluation import float_sides, settle_lifted
from pysip.model.program import Program
from pysip.search.incumbents import Point
from pysip.search.inner_proofs import with_bounds

HIDDEN_GAIN = 0.05  # of the gap, that a point may owe to its violation, going by the multipliers
GOOD_ENOUGH = 0.3  # of the gap: a strict point this near the master's value is not worth replacing
TIDY_LOSS = 0.02  # of the gap, that round numbers may cost

LARGE_EQUALITY = (
    "An equality's terms are too large for floats to meet it within the feasibility tolerance; "
    "divide it by their size, or raise the tolerance."
)

Violations = list[tuple[int, Floats]]  # blocks, each with index points at which it fails


@dataclass
class PointProver:
    coordinates: Coordinates
    finite: FiniteProgram
    context: Context
    known: Knowledge

    def prove(self, solution: Solution) -> Violations:
        program, known, settings = self.coordinates.program, self.known, self.context.settings
        value = self.finite.objective(solution.x)
        gap = settings.allowed_gap(value)
        if known.strict and known.value - value <= GOOD_ENOUGH * gap:
            return []
        x = self.coordinates.point(solution.x)
        scale = np.abs(x) if self.coordinates.frame else self.finite.scale
        missed: Violations = []
        with known.counting("point") as counts:
            before = known.point
            if (tidy := tidied(x, scale)) is not None:
                offer(
                    program, np.clip(tidy, *float_sides(program.box)), 0.0, self.context, known, search=False
                )
            if not known.strict or known.value - value > TIDY_LOSS * gap:
                price = sum(abs(use.weight) for use in self.finite.uses(solution))
                harmless = min(settings.feasibility or 0.0, HIDDEN_GAIN * gap / price if price else math.inf)
                missed = offer(program, on_equalities(program, x, scale), harmless, self.context, known)
            counts.successes += known.point is not before
        return missed


def offer(
    program: Program, x: Floats, harmless: float, context: Context, known: Knowledge, *, search: bool = True
) -> Violations:
    """Take the point if it is better, and is proved to have no more than a harmless violation."""
    values = settle_lifted(program, x)
    if program.violation_at(values) > rational(harmless):
        if search and _rounding_exceeds(program, x, context.settings.feasibility or 0.0):
            known.obstacle = LARGE_EQUALITY
        return []
    strict = replace(program, equalities=()).violation_at(values) == 0
    proofs = []
    missed: Violations = []
    for number, block in enumerate(program.blocks):
        own = program.is_objective(block)
        if (
            proof := context.prove(program.inner(block, values), None if own else harmless, search=search)
        ) is None:
            return missed
        proofs.append(proof)
        if -proof.value > (x[-1] if own else 0.0) and proof.worst_points:
            missed.append((number, np.array(proof.worst_points)))
        strict &= own or proof.bound >= 0
        if proof.bound == -math.inf or (not own and -proof.bound > harmless):
            return missed
    point = with_bounds(program, x, values, proofs)
    if point is not None and (known.point is None or _rank(point, strict) < _rank(known.point, known.strict)):
        known.point, known.strict = point, strict
    return missed


def _rounding_exceeds(program: Program, x: Floats, tolerance: float) -> bool:
    """Whether the last digit of a term of some equality is more than the tolerance."""
    return any(np.spacing(Quadratic.of(e).size(np.abs(x))) > tolerance for e in program.equalities)


def _rank(point: Point, strict: bool) -> tuple[float, float]:
    return 0.0 if strict else to_float(point.violation), point.value
