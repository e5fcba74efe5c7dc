"""Holds a point that another route has proved to the standard of the search's own."""

from dataclasses import replace

import numpy as np

from pysip.certificate.verify import plain_violation
from pysip.local.evaluation import exact_values
from pysip.local.float_program import FloatProgram
from pysip.model.program import Program
from pysip.search.candidates import Candidate
from pysip.search.incumbents import Point
from pysip.search.points import RobustPoint, incumbents_for
from pysip.search.settings import Settings
from pysip.search.witnesses import exact_point_near
from pysip.tactics.defaults import TACTICS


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
            candidate = Candidate(point.x, values, plain_violation(program, values), nearby, settled=False)
            found = incumbents.proved(candidate, inner)
            if found is not None and found.is_exact and found.agrees_with_nearby(settings):
                return found
    incumbents.offer(point.x)
    return incumbents.points[0] if incumbents.points else replace(point, settled=False)
