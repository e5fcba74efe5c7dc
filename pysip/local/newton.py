"""Newton's method on the optimality conditions, to finish from a start that is already close.

Every round of cuts climbs several small hills from good samples. SLSQP spends longer on setting itself up
than this takes in all, and remains the fallback.
"""

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY
from pysip.local.smooth import Smooth

MOST_STEPS = 20  # a start that needs more was not close
LONGEST_STEP = 0.5  # of a variable's scale; the quadratic model is not trusted farther
ACTIVE = 1e-6  # of a variable's scale; a row this near at the start is taken to bind
RANK_TOLERANCE = 1e-9  # normals that are this nearly dependent count as one
NOISE = 1e-9  # a slack or multiplier must be this far below zero to change the active set
CONVERGED = 1e-7  # after a step this short, the next would be lost in rounding
RIDGE = 1e-6  # a shorter step is taken even so, since an exact restoration needs those digits
SETTLED = 1e-13  # of the curvature; a smaller change in the value is rounding
ON_CONSTRAINTS = 1e-12  # the slack that rounding leaves in the active rows
REGULARISATION = 1e-11  # flat directions run to a side, and dependent rows share their multiplier
NEAR_CONSTRAINTS = 1e-4  # only with less slack does a step's curvature show a saddle


def newton(smooth: Smooth, x: Floats) -> Floats | None:
    """A local minimiser near x, or None at the first sign that the start was not close enough."""
    count, height = len(x), smooth.rows.pattern.height
    scale = smooth.scale(x)
    square = np.outer(scale, scale)
    unit = np.eye(count)
    # The sides of the box follow the constraints, as further rows.
    normals = np.vstack([np.zeros((height, count)), unit, -unit])
    one_sided = np.arange(len(normals)) > smooth.equalities
    active, multipliers = None, np.zeros(len(normals))
    for _ in range(MOST_STEPS):
        normals[:height] = smooth.rows.jacobian(x) * scale
        lengths = np.abs(normals).max(axis=1) + TINY
        slacks = (
            np.concatenate([smooth.rows(x), (x - smooth.low) / scale, (smooth.high - x) / scale]) / lengths
        )
        directions = normals / lengths[:, None]
        if active is None:
            active = ~one_sided | (slacks <= ACTIVE)
            active[0] = False
            if active[1:height].any() and np.isfinite(lengths).all():
                multipliers[active] = np.linalg.lstsq(normals[active].T, normals[0], rcond=RANK_TOLERANCE)[0]
        else:
            active[1:] |= slacks[1:] < -NOISE
        multipliers[0] = -1.0
        curvature = smooth.rows.hessian(x, -multipliers[:height]) * square
        found = _step(curvature, normals[0], directions, slacks, active, one_sided)
        if found is None:
            return None
        step, multipliers = found[0], found[1] / lengths
        length = np.abs(step).max()
        # On a ridge the steps stay long while the value has settled.
        change = abs(step @ normals[0]) + abs(step @ curvature @ step)
        if (
            length > RIDGE
            and change <= SETTLED * np.abs(curvature).max()
            and np.abs(slacks[active]).sum() <= ON_CONSTRAINTS
        ):
            return x
        if length > LONGEST_STEP and curvature.any():
            step = step * (LONGEST_STEP / length)
        rates = directions @ step
        closing = np.flatnonzero(~active & one_sided & (slacks + rates < 0))
        if len(closing):
            shares = np.maximum(slacks[closing], 0.0) / -rates[closing]
            step = step * min(shares.min(), 1.0)
            active[closing[shares.argmin()]] = True
        x = smooth.clip(x + step * scale)
        if not len(closing) and np.abs(step).max() <= CONVERGED:
            return x
    return None


def _step(
    curvature: Floats,
    gradient: Floats,
    directions: Floats,
    slacks: Floats,
    active: np.ndarray,
    one_sided: np.ndarray,
) -> tuple[Floats, Floats] | None:
    """The step and the multipliers, after letting go of the rows that pull the wrong way."""
    from scipy.linalg.lapack import dgesv, dgetrs  # NumPy's wrapper costs more than these solves

    count = len(gradient)
    size = np.abs(curvature).max() + np.abs(gradient).max() + TINY
    shift = 0.0
    while True:
        rows = np.flatnonzero(active)
        system = np.zeros((count + len(rows),) * 2)
        system[:count, :count] = curvature / size + shift * np.eye(count) if shift else curvature / size
        system[count:, :count] = normals = directions[rows]
        system[:count, count:] = -normals.T
        system.flat[:: len(system) + 1] += REGULARISATION
        factors, pivots, solution, singular = dgesv(system, -np.concatenate([gradient / size, slacks[rows]]))
        if singular or not np.isfinite(solution).all():
            return None
        if len(
            rows
        ):  # regularisation leaves each row off by a share of its multiplier, which this takes back
            solution += dgetrs(
                factors, pivots, np.append(np.zeros(count), REGULARISATION * solution[count:])
            )[0]
        step, pulls = solution[:count], solution[count:] * one_sided[rows]
        if (
            not shift
            and len(rows) < count
            and step @ curvature @ step < 0
            and np.abs(slacks[rows]).sum() < NEAR_CONSTRAINTS
        ):
            # The step heads for a saddle. Rounding can hide that from the eigenvalue, and a zero would loop.
            shift = max(-2 * np.linalg.eigvalsh(curvature)[0] / size, TINY)
        elif len(rows) and pulls.min() < -NOISE:
            active[rows[pulls.argmin()]] = False
        else:
            break
    multipliers = np.zeros(len(active))
    multipliers[rows] = solution[count:] * size
    return step, multipliers
