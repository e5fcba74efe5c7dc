"""Local minimisation in many variables, by the method of multipliers."""

import math
import time

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.local.smooth import Smooth

LEAST_UNIT = 100  # times a row's floor; a flat row must not dominate the penalty
FIRST_PENALTY = 10.0  # beside an objective of slope 1; more would make the first solve ill-conditioned
PENALTY_GROWTH = 10  # when the multipliers alone do not bring the violation down
ENOUGH_PROGRESS = 1 / 4  # of the last violation
MOST_UPDATES = 25  # of the multipliers; at that rate the violation is down to rounding by then
FEASIBLE = 1e-9  # well inside any usual tolerance
INNER_OPTIONS = {"maxiter": 1000, "ftol": 1e-16, "gtol": 1e-10}  # the multipliers need a sharp minimum


def augmented_lagrangian(smooth: Smooth, x: Floats, deadline: float) -> Floats:
    """For many variables: L-BFGS-B needs only gradients, whose cost follows the number of terms."""
    from scipy.optimize import Bounds, minimize

    start, scale = x, smooth.scale(x)
    extra = smooth.rows.pattern.count - len(x)
    slopes = smooth.rows.slopes(smooth.extended(x), np.concatenate([scale, np.zeros(extra)]))
    units = np.maximum(slopes, LEAST_UNIT * smooth.least_units)
    one_sided = np.arange(1, len(units)) > smooth.equalities
    multipliers, penalty, before = np.zeros(len(units) - 1), FIRST_PENALTY, math.inf

    def forces(values: Floats) -> Floats:
        force = multipliers - penalty * values[1:] / units[1:]
        return np.where(one_sided, np.maximum(force, 0.0), force)

    def merit(z: Floats) -> tuple[float, Floats]:
        point = start + scale * z
        values = smooth.values(point)
        force = forces(values)
        gradient = smooth.gradient(point, np.concatenate([[1.0], -force]) / units)
        return values[0] / units[0] + force @ force / (2 * penalty), gradient * scale

    def watch(_: Floats) -> None:
        if time.monotonic() > deadline:
            raise StopIteration

    sides = Bounds(*smooth.scaled_sides(start, scale))
    for _ in range(MOST_UPDATES):
        z = minimize(
            merit,
            (x - start) / scale,
            jac=True,
            method="L-BFGS-B",
            bounds=sides,
            options=dict(INNER_OPTIONS),
            callback=watch,
        ).x
        x = smooth.clip(start + scale * np.nan_to_num(z))
        violation = smooth.violation(x)
        if violation <= FEASIBLE or time.monotonic() > deadline:
            break
        multipliers = forces(smooth.values(x))
        penalty *= PENALTY_GROWTH if violation > before * ENOUGH_PROGRESS else 1
        before = violation
    return x
