"""Newton's method on the optimality conditions, to finish from a start that is already close.

Every round of cuts climbs several small hills from good samples. SLSQP spends longer on setting itself up
than this takes in all, and remains the fallback.
"""

import numpy as np

from pysip.methods.local import Smooth
from pysip.sdp.program import Floats

MOST_STEPS = 12


def newton(smooth: Smooth, x: Floats) -> Floats | None:
    """A local minimiser near x, or None at the first sign that the start was not close enough."""
    count, height = len(x), smooth.rows.pattern.height
    scale = smooth.scale(x)
    square = np.outer(scale, scale).ravel()
    unit = np.eye(count)
    # The sides of the box follow the constraints, as further rows.
    normals = np.vstack([np.zeros((height, count)), unit, -unit])
    one_sided = np.arange(len(normals)) > smooth.equalities
    active, multipliers = None, np.zeros(len(normals))
    for _ in range(MOST_STEPS):
        normals[:height] = smooth.rows.jacobian(x) * scale
        lengths = np.abs(normals).max(axis=1) + 1e-100
        slacks = np.concatenate([smooth.rows(x), (x - smooth.low) / scale, (smooth.high - x) / scale]) / lengths
        directions = normals / lengths[:, None]
        if active is None:
            active = ~one_sided | (slacks <= 1e-6)
            active[0] = False
            if active[1:height].any():
                multipliers[active] = np.linalg.lstsq(normals[active].T, normals[0], rcond=1e-9)[0]
        else:
            active[1:] |= slacks[1:] < -1e-9
        multipliers[0] = -1.0
        hessians = smooth.rows.derivative.derivative(x).reshape(height, -1)
        curvature = (-multipliers[:height] @ hessians * square).reshape(count, count)
        found = _step(curvature, normals[0], directions, slacks, active, one_sided)
        if found is None:
            return None
        step, multipliers = found[0], found[1] / lengths
        rates = directions @ step
        closing = np.flatnonzero(~active & one_sided & (slacks + rates < 0))
        if len(closing):
            shares = np.maximum(slacks[closing], 0.0) / -rates[closing]
            step = step * min(shares.min(), 1.0)
            active[closing[shares.argmin()]] = True
        x = smooth.clip(x + step * scale)
        if not len(closing) and np.abs(step).max() <= 1e-7:
            return x
    return None


def _step(
    curvature: Floats, gradient: Floats, directions: Floats, slacks: Floats, active: np.ndarray, one_sided: np.ndarray
) -> tuple[Floats, Floats] | None:
    """The step and the multipliers, after letting go of the rows that pull the wrong way."""
    count = len(gradient)
    size = np.abs(curvature).max() + np.abs(gradient).max() + 1e-100
    while True:
        rows = np.flatnonzero(active)
        system = np.zeros((count + len(rows),) * 2)
        system[:count, :count] = curvature / size
        system[count:, :count] = directions[rows]
        system[:count, count:] = -system[count:, :count].T
        system.flat[:: len(system) + 1] += 1e-11  # flat directions run to a side, and dependent rows share
        try:
            solution = np.linalg.solve(system, -np.concatenate([gradient / size, slacks[rows]]))
        except np.linalg.LinAlgError:
            return None
        step, pulls = solution[:count], solution[count:] * one_sided[rows]
        if not len(rows) or pulls.min() >= -1e-9:
            break
        active[rows[pulls.argmin()]] = False
    # A step against the curvature heads for a maximum or a saddle.
    climbs = len(rows) < count and step @ curvature @ step < 0 < step @ gradient - 1e-5 * size * np.abs(slacks[rows]).sum()
    if climbs or not np.isfinite(solution).all():
        return None
    multipliers = np.zeros(len(active))
    multipliers[rows] = solution[count:] * size
    return step, multipliers
