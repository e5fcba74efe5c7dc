"""Holds a point that another route has proved to the standard of the search's own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from flint import fmpq

from pysip.algebra.exact import degree, evaluate, rational
from pysip.local.evaluation import exact_values
from pysip.local.float_program import FloatProgram
from pysip.local.restoration import DATA_ROUNDING
from pysip.model.program import Program
from pysip.search.candidates import Candidate
from pysip.search.incumbents import Point
from pysip.search.inner_proofs import RobustPoint
from pysip.search.points import incumbents_for
from pysip.search.settings import Settings
from pysip.search.witnesses import exact_point_near
from pysip.tactics.defaults import TACTICS

MANY_EQUALITIES = 30  # fewer are always within reach of exact arithmetic, and a failure then means something


def confirmed(program: Program, point: Point, settings: Settings) -> Point:
    """The point, or one near it, that owes nothing to the tolerance. Failing that, it is marked unsettled."""
    if point.is_exact:
        return point
    floating = FloatProgram(program, balanced=True)
    incumbents = incumbents_for(floating, settings, TACTICS)
    inner = point.inner if isinstance(point, RobustPoint) else ()
    # Most often only equalities are left, at rounding, and the proofs of the blocks carry over.
    if all(
        proof.bound >= 0 or program.is_objective(b) for b, proof in zip(program.blocks, inner, strict=True)
    ):
        values = exact_values(program, point.x)
        if (nearby := exact_point_near(program, values, np.maximum(np.abs(point.x), 1.0))) is not None:
            candidate = Candidate(point.x, values, program.violation_at(values), nearby, settled=False)
            found = incumbents.proved(candidate, inner)
            if found is not None and found.is_exact and found.agrees_with_nearby(settings):
                return found
        elif _only_rounding_of_equalities(program, values):
            # The route's multipliers have shown that such a violation cannot be what the value rests on.
            candidate = Candidate(point.x, values, program.violation_at(values), settled=True)
            return incumbents.proved(candidate, inner) or replace(point, settled=False)
    incumbents.offer(point.x)
    return incumbents.points[0] if incumbents.points else replace(point, settled=False)


def _only_rounding_of_equalities(program: Program, values: Sequence[fmpq]) -> bool:
    """Whether all that is violated is many affine equalities, too many to solve exactly, and by rounding."""
    if len(program.equalities) < MANY_EQUALITIES or replace(program, equalities=()).violation_at(values):
        return False
    sizes = list(map(abs, values))
    return all(
        degree(e) <= 1
        and abs(evaluate(e, values))
        <= rational(DATA_ROUNDING) * evaluate({m: abs(c) for m, c in e.items()}, sizes)
        for e in program.equalities
    )
