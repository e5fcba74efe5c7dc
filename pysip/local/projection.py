"""Moves samples of a box onto a set within it."""

import numpy as np

from pysip.algebra.monomials import Floats, Ints
from pysip.local.graph import graph_of
from pysip.local.smooth import ROUNDING, Smooth

STEPS = 12  # Newton steps that bring a sample onto one constraint from afar
STEPS_PER_EQUALITY = 4  # more, since each step serves only one constraint
LEAST_SLOPE = 1e-150  # keeps a flat constraint's distance finite
PROJECTED = 1e-7  # of a side; near enough for a start
HOPELESS = 1e100  # the distance of a sample whose constraint is flat
LONGEST_STEP = 10.0  # sides; a nearly flat constraint would throw a sample far away
NEAR_SET = 1e-3  # of a side; a sample farther from the set is dropped
PINCHED = 1e-10  # squared share of a sample's distance; a smaller set's very centre has no finite multiplier
DEFINITE = 1e-9  # of the largest curvature; an ellipsoid has at least this in every direction


def projected(inner: Smooth, points: Floats, scale: Floats) -> Floats:
    """Newton steps towards the set, for all points at once, each on its most distant constraint."""
    points, every = _onto_ellipsoids(inner, points), np.arange(len(points))
    rounding = ROUNDING * inner.least_units[1:]  # which a bound may leave no room to mend
    for _ in range(STEPS + STEPS_PER_EQUALITY * inner.equalities):
        values = inner.rows.batch(points)
        excesses = np.maximum(inner.excesses(values) - rounding, 0.0)
        if not np.count_nonzero(excesses):
            return points
        downhill = -np.sign(values[:, 1:, None]) * inner.rows.jacobians(points)[:, 1:] * scale
        downhill[((points <= inner.low)[:, None] & (downhill < 0))] = 0.0
        downhill[((points >= inner.high)[:, None] & (downhill > 0))] = 0.0
        lengths = np.maximum(np.sqrt((downhill * downhill).sum(axis=2)), LEAST_SLOPE)
        distances = excesses / lengths
        worst = distances.argmax(axis=1)
        distance = distances[every, worst]
        if ((distance <= PROJECTED) | (distance > HOPELESS)).all():
            break
        step = downhill[every, worst] * (np.minimum(distance, LONGEST_STEP) / lengths[every, worst])[:, None]
        points = inner.clip(points + np.nan_to_num(step) * scale)
    return points[distance <= NEAR_SET]


def _onto_ellipsoids(inner: Smooth, points: Floats) -> Floats:
    """Straight towards the centre. Steepest descent would crowd the points at the ends of the long axis."""
    rows, points = inner.rows, points.copy()
    for row, own in () if graph_of(rows) else rows.pattern.quadrics:
        if row and (found := _ellipsoid(inner, row, own, points[0])) is not None:
            centre, bend = found
            offsets, values = points[:, own] - centre, rows.batch(points)[:, row]
            with np.errstate(all="ignore"):
                squares = 1 - 2 * values / (offsets @ bend * offsets).sum(axis=1)
            moved = np.isfinite(squares) & ((values < 0) | (row <= inner.equalities))
            if moved.any() and squares[moved].min() > PINCHED:
                points[np.ix_(moved, own)] = centre + offsets[moved] * np.sqrt(squares[moved, None])
    return inner.clip(points)


def _ellipsoid(inner: Smooth, row: int, own: Ints, point: Floats) -> tuple[Floats, Floats] | None:
    """The centre and the Hessian of a quadratic row in its own variables, if it bounds them."""
    bend = inner.rows.hessian(point, np.eye(inner.rows.pattern.height)[row])[own][:, own]
    if not np.isfinite(bend).all():
        return None
    sizes, axes = np.linalg.eigh(bend)
    if not (sizes[-1] < DEFINITE * sizes[0] or (row <= inner.equalities and sizes[0] > DEFINITE * sizes[-1])):
        return None
    return point[own] - axes @ (inner.rows.jacobian(point)[row, own] @ axes / sizes), bend
