"""Which constraints hold a peak in place, and how it moves as x does."""

import numpy as np
from flint import fmpq

from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY
from pysip.local.index_sets import IndexSet, Peak
from pysip.local.minimization import MOST_DENSE
from pysip.local.smooth import INSIDE

ACTIVE = 1e-6  # the distance, in units of a side, within which a constraint counts as met with equality
ROUNDING = 1e-12  # a row this small is zero even where it has no slope
BALANCED = 1e-6  # of the excess's slope; the rows alone hold a peak if they leave less
RANK_TOLERANCE = 1e-9  # normals that are this nearly dependent count as one
EPSILON = 1e-15  # and where the rows are meant to be independent, only these do
FLAT = 1e-8  # of the largest curvature; a peak is not followed along a flatter direction


def pseudoinverse(matrix: Floats, tolerance: float = EPSILON) -> Floats:
    """Most often there is one row, which needs no decomposition."""
    if len(matrix) == 1:
        return matrix.T / (float(matrix[0] @ matrix[0]) or 1.0)
    return np.asarray(np.linalg.pinv(matrix, tolerance), dtype=float)


def active_set(part: IndexSet, peak: Peak) -> tuple[np.ndarray, np.ndarray, Floats]:
    """The rows that are zero at a peak, its coordinates that are off their bounds, and the Jacobian."""
    values, jacobian = part.rows.linearised(part.joint(peak.x, peak.y))
    slopes = np.abs(jacobian[:, len(part.variables) :] * part.scale).max(axis=1, initial=0.0)
    rows = values <= ACTIVE * slopes + ROUNDING
    rows[: 1 + part.equalities] = True
    rows[0] = False
    free = np.minimum(peak.y - part.low, part.high - peak.y) > INSIDE * part.scale
    if rows.any() and not free.all() and np.isfinite(slopes).all():
        # Bounds that only touch a ball do not hold a peak on it in place.
        in_y = jacobian[:, len(part.variables) :] * part.scale
        pulls = in_y[0] @ pseudoinverse(in_y[rows], RANK_TOLERANCE)
        if np.abs(pulls @ in_y[rows] - in_y[0]).max() < BALANCED * slopes[0]:
            free = part.high > part.low
    return rows.nonzero()[0], (free & part.continuous).nonzero()[0], jacobian


def defined_coordinates(part: IndexSet, peak: Peak) -> list[tuple[int, fmpq]]:
    """The coordinates that follow x by their formulas, unless a bound holds one and others can move."""
    if not part.solved_for:
        return []
    _, free, jacobian = active_set(part, peak)
    normals = np.nan_to_num(jacobian[1 : 1 + part.equalities, len(part.variables) + free])
    held = any(j not in free for j, _ in part.solved_for)
    return [] if held and len(free) and np.linalg.matrix_rank(normals) == part.equalities else part.solved_for


def tangent(part: IndexSet, peak: Peak) -> tuple[Floats, Floats]:
    """How a peak moves with the block's decision variables, and the rows' weights in its Lagrangian."""
    used = len(part.variables)
    rows, free, jacobian = active_set(part, peak)
    slope, weights = np.zeros((len(peak.y), used)), np.zeros(len(jacobian))
    weights[0] = 1.0
    if (
        not 0 < len(free) <= MOST_DENSE
        or not np.isfinite(jacobian * np.append(np.ones(used), part.scale)).all()
    ):
        return slope, weights
    scale = part.scale[free]
    normals = jacobian[rows][:, used + free] * scale
    lengths = np.maximum(np.abs(normals).max(axis=1, initial=0.0), TINY)
    normals /= lengths[:, None]
    if len(rows):
        weights[rows] = -jacobian[0, used + free] * scale @ pseudoinverse(normals, RANK_TOLERANCE) / lengths
    hessian = part.rows.hessian(part.joint(peak.x, peak.y), weights)[used + free]
    curvature = hessian[:, used + free] * np.outer(scale, scale)
    unit = max(np.abs(curvature).max(), TINY)
    system = np.zeros((len(free) + len(rows),) * 2)
    system[: len(free), : len(free)] = curvature / unit
    system[len(free) :, : len(free)] = normals
    system[: len(free), len(free) :] = normals.T
    drift = np.vstack([hessian[:, :used] * scale[:, None] / unit, jacobian[rows, :used] / lengths[:, None]])
    if np.isfinite(system).all() and np.isfinite(drift).all():
        slope[free] = -np.linalg.lstsq(system, drift, rcond=FLAT)[0][: len(free)] * scale[:, None]
    return slope, weights
