"""Local minimisation in few variables, by SciPy's SLSQP on a scaled problem."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.local.smooth import Smooth

TOLERANCE = 1e-12  # in scaled units; SLSQP's line search fails on less
DEPENDENT = 1e-6  # an equality whose scaled normal adds less than this makes SLSQP's system singular
NO_SLOPE = 1e-12  # in scaled units; a constraint with less has only rounding for a direction
LEAST_SLOPE = 1e-2  # of a broken constraint, for each unit of its violation up to one
MOST_TRIES = 10  # in one line search of SLSQP, which then takes its last step however poor
MOST_FAILURES = 4  # such searches in a row; hardly a run recovers from more
MOST_IDLE = 12  # iterations in a row at a clear violation that do not halve it
CLEAR_VIOLATION = 1e-4  # in scaled units


class _GiveUpError(Exception):
    pass


@dataclass
class _Watch:
    """Follows SLSQP's calls. Where no point is feasible, it would creep on until its last iteration."""

    deadline: float
    iterate: Floats
    tries: int = 0
    failures: int = 0
    idle: int = 0
    violation: float = math.inf  # at the last iteration that was not idle

    def before_value(self) -> None:
        self.tries += 1
        if time.monotonic() > self.deadline:
            raise _GiveUpError

    def before_gradient(self, z: Floats, violation: float) -> None:
        """One is asked for at the end of each line search."""
        self.iterate = z.copy()
        self.tries, self.failures = 0, self.failures + 1 if self.tries >= MOST_TRIES else 0
        self.idle += 1
        if violation < max(self.violation / 2, CLEAR_VIOLATION):
            self.idle, self.violation = 0, violation if violation >= CLEAR_VIOLATION else math.inf
        if self.failures >= MOST_FAILURES or self.idle >= MOST_IDLE:
            raise _GiveUpError


def sequential_quadratic(smooth: Smooth, start: Floats, deadline: float, steps: int) -> tuple[Floats, float]:
    """One run of SLSQP in scaled units: the point, and the objective's change that it could resolve."""
    from scipy.optimize import Bounds, minimize

    scale = smooth.scale(start)
    free = smooth.low < smooth.high  # a fixed variable would cost as much as any other
    first = (smooth.jacobian(start) * scale)[:, free]
    if not np.isfinite(first).all() or not free.any():
        return start, 0.0
    units = np.maximum(np.abs(first).max(axis=1), smooth.least_units)
    lengths = scale[free]
    weights = lengths / units[:, None]

    def point(z: Floats) -> Floats:
        x = start.copy()
        x[free] += lengths * z
        return x

    watch = _Watch(deadline, np.zeros(first.shape[1]))
    values = _remembered(lambda z: smooth.values(point(z)) / units)
    excesses = _remembered(lambda z: smooth.excesses(values(z)))
    jacobian = _remembered(lambda z: safe_slopes(smooth.jacobian(point(z))[:, free] * weights, excesses(z)))

    def objective(z: Floats) -> float:
        watch.before_value()
        return float(values(z)[0])

    def gradient(z: Floats) -> Floats:
        watch.before_gradient(z, max(excesses(z).tolist(), default=0.0))
        return np.asarray(jacobian(z)[0])

    # SLSQP fails on dependent equalities. They are left out, or where they are flat become two inequalities.
    has_terms = np.bincount(smooth.rows.pattern.rows, minlength=len(units)) > 0
    movable = first[1 : 1 + smooth.equalities]
    kept = _independent(movable / units[1 : 1 + smooth.equalities, None])
    flat = np.abs(movable).max(axis=1, initial=0.0) <= DEPENDENT * units[1 : 1 + smooth.equalities]
    equal, paired = (
        1 + np.flatnonzero(kept),
        1 + np.flatnonzero(flat & ~kept & has_terms[1 : 1 + smooth.equalities]),
    )
    unequal = np.concatenate([np.arange(1 + smooth.equalities, len(units)), paired, paired])
    signs, slack = np.ones(len(unequal)), np.zeros(len(unequal))
    if len(paired):
        signs[-len(paired) :], slack[-2 * len(paired) :] = -1.0, TOLERANCE
    constraints = []
    if len(equal):
        constraints.append(
            {"type": "eq", "fun": lambda z: values(z)[equal], "jac": lambda z: jacobian(z)[equal]}
        )
    if len(unequal):
        constraints.append(
            {
                "type": "ineq",
                "fun": lambda z: values(z)[unequal] * signs + slack,
                "jac": lambda z: jacobian(z)[unequal] * signs[:, None],
            }
        )
    try:
        with np.errstate(all="ignore"):
            found = minimize(
                objective,
                np.zeros(first.shape[1]),
                jac=gradient,
                method="SLSQP",
                bounds=Bounds(*(side[free] for side in smooth.scaled_sides(start, scale))),
                constraints=constraints,
                options={"ftol": TOLERANCE, "maxiter": steps},
            ).x
    except _GiveUpError:
        found = watch.iterate
    x = smooth.clip(point(found))
    return (x, TOLERANCE * units[0]) if np.isfinite(x).all() else (start, 0.0)


def safe_slopes(jacobian: Floats, violations: Floats) -> Floats:
    """The Jacobian, objective first, without a constraint that is all but flat: each is flat or has a slope.

    Where one is broken, the step that would mend it is enormous. If a bound or another constraint forbids
    that step, rounding can empty the active set of SciPy's least squares, which then writes outside its
    arrays and kills the process.
    """
    slopes = np.maximum.reduce(np.abs(jacobian[1:]), axis=1, initial=0.0)
    if min(slopes.tolist(), default=1.0) >= LEAST_SLOPE:
        return jacobian
    least = LEAST_SLOPE * np.minimum(violations, 1.0)
    factors = np.maximum(least / np.maximum(slopes, NO_SLOPE), 1.0)
    jacobian[1:] *= np.where(slopes < NO_SLOPE, 0.0, factors)[:, None]
    return jacobian


def _remembered(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """SciPy asks for the objective and each kind of constraint in turn, at one point."""
    last: dict[bytes, Floats] = {}

    def remembered(z: Floats) -> Floats:
        key = z.tobytes()
        if key not in last:
            last.clear()
            last[key] = function(z)
        return last[key]

    return remembered


def _independent(rows: Floats) -> np.ndarray:
    """Marks each row that is well clear of the span of those before it."""
    kept = np.zeros(len(rows), dtype=bool)
    rest = rows.copy()
    for at, row in enumerate(rest):
        length = math.sqrt(row @ row)
        if length > DEPENDENT:
            kept[at] = True
            rest[at + 1 :] -= np.outer(rest[at + 1 :] @ row, row / length**2)
    return kept
