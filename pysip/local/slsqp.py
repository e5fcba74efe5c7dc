"""Local minimisation in few variables, by SciPy's SLSQP on a scaled problem."""

import math
import time
import warnings
from collections.abc import Callable

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.local.smooth import Smooth

TOLERANCE = 1e-12  # in scaled units; SLSQP's line search fails on less
DEPENDENT = 1e-6  # an equality whose scaled normal adds less than this makes SLSQP's system singular


class _OutOfTimeError(Exception):
    pass


def sequential_quadratic(smooth: Smooth, start: Floats, deadline: float, steps: int) -> tuple[Floats, float]:
    """One run of SLSQP in scaled units: the point, and the objective's change that it could resolve."""
    from scipy.optimize import Bounds, minimize

    scale = smooth.scale(start)
    first = smooth.jacobian(start) * scale
    if not np.isfinite(first).all():
        return start, 0.0
    units = np.maximum(np.abs(first).max(axis=1), smooth.least_units)
    weights = scale / units[:, None]

    def scaled_values(z: Floats) -> Floats:
        if time.monotonic() > deadline:
            raise _OutOfTimeError
        return smooth.values(start + scale * z) / units

    values = _remembered(scaled_values)
    jacobian = _remembered(lambda z: smooth.jacobian(start + scale * z) * weights)

    # SLSQP fails on dependent equalities. They are left out, or where they are flat become two inequalities.
    movable = first[1 : 1 + smooth.equalities] * (smooth.low < smooth.high)
    kept = _independent(movable / units[1 : 1 + smooth.equalities, None])
    flat = np.abs(movable).max(axis=1, initial=0.0) <= DEPENDENT * units[1 : 1 + smooth.equalities]
    equal, paired = 1 + np.flatnonzero(kept), 1 + np.flatnonzero(flat & ~kept)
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
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = minimize(
                lambda z: values(z)[0],
                np.zeros(len(start)),
                jac=lambda z: jacobian(z)[0],
                method="SLSQP",
                bounds=Bounds(*smooth.scaled_sides(start, scale)),
                constraints=constraints,
                options={"ftol": TOLERANCE, "maxiter": steps},
            )
    except _OutOfTimeError:
        return start, 0.0
    x = smooth.clip(start + scale * found.x)
    return (x, TOLERANCE * units[0]) if np.isfinite(x).all() else (start, 0.0)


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
