"""Solves a convex program in its own coordinates, or in better ones where those are needed."""

import numpy as np

from pysip.algebra.exact import ZERO
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.certificate.curves import check_curve
from pysip.convex.bounding import Bounder
from pysip.convex.conditioning import Coordinates, looks_ill_conditioned, preconditioned
from pysip.convex.finite import FiniteProgram
from pysip.convex.knowledge import Context, Knowledge
from pysip.convex.points import offer
from pysip.convex.rays import descent_ray
from pysip.convex.solving import ConvexSolve
from pysip.local.evaluation import middle
from pysip.model.program import Program

NEARLY_ACTIVE = 1e-3  # of a row's size: a peak of the start that is this near zero is likely to bind
MISJUDGED = 1e3  # a solution this far from the scales that were guessed calls for new ones


def solve_convex(program: Program, context: Context, known: Knowledge) -> None:
    """Raises NotConvexError where the curvature turns out wrong. What is in `known` by then still holds."""
    settings = context.settings
    with known.counting("counterparts") as counts:
        plain = Coordinates(program)
        own = FiniteProgram(plain.changed, settings.backend)
        counts.successes += 1
    if settings.start is not None and context.cutoff is None:
        _try_start(program, own, settings.start, context, known)
    # Signs hold the variables in place however alike their rows are, and new coordinates would spoil them.
    signed = bool(((own.low == 0) | (own.high == 0)).all())
    for change in (True, False) if not signed and looks_ill_conditioned(own) else (False, True):
        coordinates = preconditioned(program, own) if change else plain
        if coordinates is None:
            continue
        finite = FiniteProgram(coordinates.changed, settings.backend) if change else own
        solve = ConvexSolve(Bounder(coordinates, finite), context, known)
        solve.run()
        magnitude = np.abs(finite.master.centre[: program.count] / finite.scale).max()
        if (
            not solve.is_done
            and magnitude
            and not 1 / MISJUDGED < magnitude < MISJUDGED
            and not settings.expired
        ):
            rescaled = FiniteProgram(coordinates.changed, settings.backend, magnitude)
            ConvexSolve(Bounder(coordinates, rescaled), context, known).run()
        if solve.unbounded and not program.has_functions:
            _prove_unbounded(own, context, known)
        if known.is_settled(settings) or settings.expired or context.cutoff is not None:
            return


def _try_start(
    program: Program, finite: FiniteProgram, start: Floats, context: Context, known: Knowledge
) -> None:
    """Its worst index points are good first cuts. If it is feasible, even an early stop has a point."""
    x = middle(finite.low, finite.high)
    x[: len(start)] = np.where(np.isnan(start), x[: len(start)], start)
    x = np.clip(x, finite.low, finite.high)
    with known.counting("given_start") as counts:
        finite.separate(x, -NEARLY_ACTIVE)
        offer(program, x, 0.0, context, known)
        counts.successes += known.point is not None
    context.report()


def _prove_unbounded(finite: FiniteProgram, context: Context, known: Knowledge) -> None:
    program = finite.program
    with known.counting("recession") as counts:
        known.descent = descent_ray(program, finite.scale, context)
        counts.successes += known.descent is not None
    if known.descent is not None:
        known.point, known.strict = None, False
        start = [to_float(p.get((), ZERO)) for p in check_curve(program, known.descent.curve)]
        offer(program, np.array(start), context.settings.feasibility or 0.0, context, known)
