"""Local minimisation. It only proposes points; nothing that it returns is taken on trust."""

import math
import time

import numpy as np

from pysip.algebra.clock import check_time
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY
from pysip.local.interior_point import interior_point
from pysip.local.simplex import is_linear, simplex
from pysip.local.slsqp import sequential_quadratic
from pysip.local.smooth import HORIZON, Smooth
from pysip.model.program import Program

FEW = 8  # variables; up to here SLSQP is the quickest even on a linear problem
MOST_DENSE = 80  # variables; beyond this a dense quadratic subproblem costs more than it saves
FEASIBLE = 1e-6  # the default tolerance of `solve`
BOX_OPTIONS = {"maxiter": 1000, "ftol": 1e-16, "gtol": 1e-10}  # run until rounding stops it
MOST_RUNS = 3  # of SLSQP, each in the units of the last one's end
STEPS = 60  # of one run, which is ample once it converges superlinearly
BRIEF_STEPS = 15  # for one start among many
STEPS_PER_VARIABLE = 4  # more, for the quasi-Newton matrix to learn each direction
STUCK = 0.1  # of the violation; a dear run that leaves more has found no way in
SMALL_STUCK = 0.9  # the same for a cheap one
LONG_STEP = 1e-3  # a run that moves this far at a level value may have stopped by accident
FINE_RESOLUTION = 1e-9  # relative; a run that resolves the objective so finely need not be repeated
CONVERGED_VIOLATION = 1e-7  # sharpening can remove this much
SHARPENING_STEPS = 3  # Newton's method doubles the digits with each
ROUNDING = 1e-12  # a violation that no step can mend
ACTIVE = 1e-9  # of a variable's scale; a side or constraint this near is held
LEAST_SLOPE = 10 * TINY  # a row with less has no direction to step in
NEWTON_REACH = 1e-4  # of a variable's scale; from farther off, a step may spoil the objective
RANK_TOLERANCE = 1e-8  # normals that are this nearly dependent count as one


def polish(program: Program, start: Floats) -> Floats | None:
    """A local minimiser of a plain program near the start, or None if none was found."""
    with np.errstate(all="ignore"):
        smooth = Smooth.of(program)
        x = descend(smooth, start)
        return x if smooth.violation(x) <= FEASIBLE else None


def descend(smooth: Smooth, start: Floats, deadline: float = math.inf, *, brief: bool = False) -> Floats:
    """A point of the box, at best a local minimiser. `brief` gives up early, for one start among many."""
    check_time()
    x = smooth.clip(np.clip(np.nan_to_num(start), -HORIZON, HORIZON))
    if not len(x):
        return x
    count = int((smooth.low < smooth.high).sum())
    if count > FEW and is_linear(smooth) and (vertex := simplex(smooth, x, deadline)) is not None:
        return vertex
    if count > MOST_DENSE:
        return (interior_point if smooth.rows.pattern.height > 1 else _on_box)(smooth, x, deadline)
    for _ in range(1 if brief else MOST_RUNS):
        start = x
        x, resolution = sequential_quadratic(
            smooth, start, deadline, (BRIEF_STEPS if brief else STEPS) + STEPS_PER_VARIABLE * count
        )
        value, stuck = smooth.values(x)[0], STUCK if count > FEW else SMALL_STUCK
        if smooth.violation(x) > max(stuck * smooth.violation(start), NEWTON_REACH):
            break
        # Start again if the units of a distant start were too coarse, or if SLSQP took a long step that
        # happened to leave the value alone for convergence.
        level = abs(value - smooth.values(start)[0]) <= resolution and np.abs(x - start).max() > LONG_STEP
        if (
            resolution <= FINE_RESOLUTION * max(1.0, abs(value))
            and smooth.violation(x) <= CONVERGED_VIOLATION
            and not level
        ):
            break
    return _sharpened(smooth, x)


def _on_box(smooth: Smooth, start: Floats, deadline: float) -> Floats:
    """Without constraints, L-BFGS-B needs only gradients, whose cost follows the number of terms."""
    from scipy.optimize import Bounds, minimize

    scale, weight = smooth.scale(start), np.ones(1)
    weight /= max(np.abs(smooth.gradient(start, weight) * scale).max(), smooth.least_units[0])

    def value_and_slope(z: Floats) -> tuple[float, Floats]:
        x = start + scale * z
        return weight[0] * smooth.values(x)[0], smooth.gradient(x, weight) * scale

    def watch(_: Floats) -> None:
        if time.monotonic() > deadline:
            raise StopIteration

    sides = Bounds(*smooth.scaled_sides(start, scale))
    found = minimize(
        value_and_slope,
        0 * start,
        jac=True,
        method="L-BFGS-B",
        bounds=sides,
        options=dict(BOX_OPTIONS),
        callback=watch,
    )
    return smooth.clip(start + scale * np.nan_to_num(found.x))


def _sharpened(smooth: Smooth, x: Floats) -> Floats:
    """Newton steps onto the constraints that x nearly meets, since SLSQP can stop a few digits short."""
    for _ in range(SHARPENING_STEPS):
        values = smooth.values(x)
        violation = smooth.excesses(values).max(initial=0.0)
        if not violation > ROUNDING:
            break
        scale = smooth.scale(x)
        scale *= np.minimum(x - smooth.low, smooth.high - x) > ACTIVE * scale
        normals = smooth.jacobian(x)[1:] * scale
        lengths = np.abs(normals).max(axis=1) + TINY
        distances = values[1:] / lengths
        rows = (distances < ACTIVE) | (np.arange(len(lengths)) < smooth.equalities)
        rows &= (lengths > LEAST_SLOPE) & np.isfinite(lengths)
        if not np.abs(distances[rows]).max(initial=0.0) < NEWTON_REACH:
            break
        step = np.linalg.lstsq(normals[rows] / lengths[rows, None], -distances[rows], rcond=RANK_TOLERANCE)[0]
        nearer = smooth.clip(x + step * scale)
        if not smooth.violation(nearer) < violation:
            break
        x = nearer
    return x
