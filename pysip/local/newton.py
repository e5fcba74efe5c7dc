"""Newton's method on the optimality conditions, to finish from a start that is already close.

Every round of cuts climbs several small hills from good samples. SLSQP spends longer on setting itself up
than this takes in all, and remains the fallback.
"""

import math
import operator
from functools import cache, lru_cache
from typing import Any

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
REMEMBERED_SIZES = 16  # more than one problem's blocks tend to have

Vector = list[float]


def newton(smooth: Smooth, x: Floats) -> Floats | None:
    """A local minimiser near x, or None at the first sign that the start was not close enough.

    Vectors are lists, since with a few entries a call of NumPy costs more than its arithmetic.
    """
    rows, count, height = smooth.rows, len(x), smooth.rows.pattern.height
    scale = smooth.scale(x)
    square, system = scale[:, None] * scale, _System(count, height, smooth.equalities)
    sides = list(zip(smooth.low.tolist(), smooth.high.tolist(), scale.tolist(), strict=True))
    point, active, weights = x.tolist(), list[int](), np.zeros(height)
    for steps in range(MOST_STEPS):
        values, normals = rows.linearised(x)
        normals = normals * scale
        lengths = np.maximum.reduce(np.abs(normals), axis=1) + TINY
        # The sides of the box follow the constraints, as further rows.
        slacks = (values / lengths).tolist()
        slacks += [(at - low) / unit for at, (low, _, unit) in zip(point, sides, strict=True)]
        slacks += [(high - at) / unit for at, (_, high, unit) in zip(point, sides, strict=True)]
        system.set_normals(normals, lengths)
        if steps:
            active = [j for j, slack in enumerate(slacks) if j in active or (j and slack < -NOISE)]
        else:
            active = [
                j for j, slack in enumerate(slacks) if j and (j <= smooth.equalities or slack <= ACTIVE)
            ]
            weights = system.first_weights(active)
        weights[0] = 1.0
        curvature = rows.hessian(x, weights)
        if height > 1 and not np.count_nonzero(curvature):
            # A flat model would run far beyond a curved constraint that has yet to get a multiplier.
            nearest = min(range(1, height), key=slacks.__getitem__)
            weights[nearest] = -lengths[0] / lengths[nearest]
            curvature = rows.hessian(x, weights)
        found = system.step(curvature * square, slacks, active)
        if found is None:
            return None
        step, weights = found
        length = max(map(abs, step))
        if length > RIDGE and system.has_settled(step, slacks, active):
            return x
        share = LONGEST_STEP / length if length > LONGEST_STEP and system.bend else 1.0
        closing = [
            (max(slack, 0.0) / -rate, j)
            for j, (slack, rate) in enumerate(zip(slacks, system.rates(step), strict=True))
            if slack + share * rate < 0 and rate and j > smooth.equalities and j not in active
        ]
        if closing:
            share = min(share, min(closing)[0])
            active.append(min(closing)[1])
        moves = zip(point, step, sides, strict=True)
        point = [min(max(at + share * move * unit, low), high) for at, move, (low, high, unit) in moves]
        x = np.array(point)
        if not closing and length <= CONVERGED:
            return x
    return None


class _System:
    """The optimality conditions with every row in them. Row 0 is the objective, and is never active."""

    def __init__(self, count: int, height: int, equalities: int) -> None:
        self._count, self._height, self._equalities = count, height, equalities
        self._matrix = _blank(count, height).copy()
        self._directions = self._matrix[count:, :count]

    def set_normals(self, normals: Floats, lengths: Floats) -> None:
        count, height = self._count, self._height
        self._gradient, self._lengths = normals[0].tolist(), lengths.tolist()
        if height > 1:
            self._directions[:height] = normals / lengths[:, None]
            self._matrix[:count, count : count + height] = -self._directions[:height].T

    def first_weights(self, active: list[int]) -> Floats:
        """The rows' weights in the Lagrangian that best balance the gradient."""
        pulls = []
        if active and active[0] < self._height and math.isfinite(sum(self._lengths)):
            normals = self._directions.take(active, 0)
            if len(active) == 1:
                pulls = [float(normals[0] @ self._gradient) / (float(normals[0] @ normals[0]) + TINY)]
            else:
                pulls = np.linalg.lstsq(normals.T, self._gradient, rcond=RANK_TOLERANCE)[0].tolist()
        return self._weights(active, pulls, 1.0)

    def step(self, curvature: Floats, slacks: list[float], active: list[int]) -> tuple[Vector, Floats] | None:
        """The step and the rows' weights, after letting go of the rows that pull the wrong way."""
        dgesv, dgetrs = _lapack()
        count = self._count
        self.bend = float(np.maximum.reduce(np.abs(curvature), axis=None))
        size = self.bend + self._lengths[0]
        ridge, shifted = _blank(count, self._height)[:count, :count], False
        self._matrix[:count, :count] = curvature / size + ridge
        descent = [-slope / size for slope in self._gradient]
        while True:
            kept = np.array([*range(count), *[count + j for j in active]])
            matrix = self._matrix.take(kept, 0).take(kept, 1)
            factors, pivots, found, singular = dgesv(matrix, descent + [-slacks[j] for j in active])
            if (
                active
            ):  # regularisation leaves each row off by a share of its multiplier, which this takes back
                error = REGULARISATION * found
                error[:count] = 0.0
                found += dgetrs(factors, pivots, error)[0]
            solution = found.tolist()
            if singular or not math.isfinite(sum(solution)):
                return None
            step, pulls = solution[:count], solution[count:]
            self._rise = float(found[:count].dot(curvature).dot(found[:count]))
            near = sum([abs(slacks[j]) for j in active]) < NEAR_CONSTRAINTS
            pulling = [pair for pair in zip(pulls, active, strict=True) if pair[1] > self._equalities]
            if not shifted and len(active) < count and self._rise < 0 and near:
                # The step heads for a saddle.
                shift, shifted = max(-2 * np.linalg.eigvalsh(curvature)[0] / size, 0.0), True
                self._matrix[:count, :count] += shift * np.eye(count)
            elif pulling and min(pulling)[0] < -NOISE:
                active.remove(min(pulling)[1])
            else:
                return step, self._weights(active, pulls, size)

    def has_settled(self, step: Vector, slacks: list[float], active: list[int]) -> bool:
        """On a ridge the steps stay long while the value has settled."""
        change = abs(sum(map(operator.mul, step, self._gradient))) + abs(self._rise)
        return change <= SETTLED * self.bend and sum([abs(slacks[j]) for j in active]) <= ON_CONSTRAINTS

    def rates(self, step: Vector) -> Vector:
        """How each row's slack changes along the step."""
        rates: Vector = self._directions.dot(step).tolist()
        return rates

    def _weights(self, active: list[int], pulls: Vector, size: float) -> Floats:
        weights = np.zeros(self._height)
        for j, pull in zip(active, pulls, strict=False):
            if j <= self._equalities or (j < self._height and pull > 0):
                weights[j] = -pull * size / self._lengths[j]
        return weights


@lru_cache(maxsize=REMEMBERED_SIZES)
def _blank(count: int, height: int) -> Floats:
    """The matrix with only the sides of the box and the regularisation."""
    matrix = REGULARISATION * np.eye(3 * count + height)
    sides = np.vstack([np.eye(count), -np.eye(count)])
    matrix[count + height :, :count], matrix[:count, count + height :] = sides, -sides.T
    return matrix


@cache
def _lapack() -> tuple[Any, Any]:
    from scipy.linalg.lapack import dgesv, dgetrs  # NumPy's wrapper costs more than these solves

    return dgesv, dgetrs
