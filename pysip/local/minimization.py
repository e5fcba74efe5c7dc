"""Local minimisation. It only proposes points; nothing that it returns is taken on trust."""

import math

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY
from pysip.local.lagrangian import augmented_lagrangian
from pysip.local.simplex import is_linear, simplex
from pysip.local.slsqp import sequential_quadratic
from pysip.local.smooth import HORIZON, Smooth
from pysip.model.program import Program

FEW = 8  # variables; up to here SLSQP is the quickest even on a linear problem
MOST_DENSE = 80  # variables; beyond this a dense quadratic subproblem costs more than it saves


def polish(program: Program, start: Floats) -> Floats | None:
    """A local minimiser of a plain program near the start, or None if none was found."""
    with np.errstate(all="ignore"):
        smooth = Smooth.of(program)
        x = descend(smooth, start)
        return x if smooth.violation(x) <= 1e-6 else None


def descend(smooth: Smooth, start: Floats, deadline: float = math.inf, *, brief: bool = False) -> Floats:
    """A point of the box, at best a local minimiser. `brief` gives up early, for one start among many."""
    x = smooth.clip(np.clip(np.nan_to_num(start), -HORIZON, HORIZON))
    if not len(x):
        return x
    if len(x) > FEW and is_linear(smooth) and (vertex := simplex(smooth, x, deadline)) is not None:
        return vertex
    if len(x) > MOST_DENSE:
        return augmented_lagrangian(smooth, x, deadline)
    for _ in range(1 if brief else 3):
        start = x
        x, resolution = sequential_quadratic(smooth, start, deadline, (15 if brief else 60) + 4 * len(x))
        value = smooth.values(x)[0]
        # Start again if the units of a distant start were too coarse, or if SLSQP took a long step that
        # happened to leave the value alone for convergence.
        level = abs(value - smooth.values(start)[0]) <= resolution and np.abs(x - start).max() > 1e-3
        if resolution <= 1e-9 * max(1.0, abs(value)) and smooth.violation(x) <= 1e-7 and not level:
            break
    return _sharpened(smooth, x)


def _sharpened(smooth: Smooth, x: Floats) -> Floats:
    """Newton steps onto the constraints that x nearly meets, since SLSQP can stop a few digits short."""
    for _ in range(3):
        values = smooth.values(x)
        violation = smooth.excesses(values).max(initial=0.0)
        if not violation > 1e-12:
            break
        scale = smooth.scale(x)
        scale *= np.minimum(x - smooth.low, smooth.high - x) > 1e-9 * scale
        normals = smooth.jacobian(x)[1:] * scale
        lengths = np.abs(normals).max(axis=1) + TINY
        distances = values[1:] / lengths
        rows = (distances < 1e-9) | (np.arange(len(lengths)) < smooth.equalities)
        rows &= (lengths > 10 * TINY) & np.isfinite(lengths)
        if not np.abs(distances[rows]).max(initial=0.0) < 1e-4:
            break
        step = np.linalg.lstsq(normals[rows] / lengths[rows, None], -distances[rows], rcond=1e-8)[0]
        nearer = smooth.clip(x + step * scale)
        if not smooth.violation(nearer) < violation:
            break
        x = nearer
    return x
