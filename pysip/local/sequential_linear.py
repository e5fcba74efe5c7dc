"""Local minimisation by linear programs with a penalty and a trust region.

Rows that depend on each other do it no harm, and it converges like Newton's method onto a vertex. Both are
usual where products of flows and shares meet.
"""

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.conic.basis_solver import BasisSolver
from pysip.conic.program import Effort, SparseRows
from pysip.local.smooth import Smooth

MOST_STEPS = 40  # a minimiser that is no vertex is approached only slowly
FIRST_REACH, LEAST_REACH = 0.25, 1e-7  # of each variable's scale
FIRST_PENALTY, PENALTY_GROWTH, MOST_PENALTY = 10.0, 10.0, 1e4  # for a violation, in units of the objective
POOR, GOOD = 0.1, 0.75  # shares of the promised gain, which halve and double the reach
SETTLED = 1e-10  # a smaller promise is the back end's noise
FEASIBLE = 1e-9  # in the units of the rows


def sequential_linear(smooth: Smooth, x: Floats, deadline: float) -> tuple[Floats, int]:
    """The last point, and the number of linear programs that it took."""
    width = smooth.high - smooth.low
    scale = np.where(np.isfinite(width), width, np.maximum(np.abs(x), 1.0))
    units = np.maximum(smooth.rows.slopes(x, scale), smooth.least_units)
    solver, effort, basis = BasisSolver(), Effort(deadline=deadline), None
    reach, penalty, values = FIRST_REACH, FIRST_PENALTY, smooth.values(x) / units
    # The columns are the move, the constant one, each row's shortfall and each equality's surplus.
    count, height, equalities = len(x), len(values) - 1, smooth.equalities
    more_rows = np.concatenate([np.arange(height), np.arange(height), np.arange(equalities)])
    more_columns = np.append(np.full(height, count), count + 1 + np.arange(height + equalities))
    signs, divisor = np.append(np.ones(height), -np.ones(equalities)), np.where(scale > 0, scale, 1.0)
    steps = 0
    while steps < MOST_STEPS:
        steps += 1
        rows, columns, slopes = smooth.rows.entries(x)
        slopes, own = slopes * scale[columns] / units[rows], rows > 0
        if not (np.isfinite(slopes).all() and np.isfinite(values).all()):
            break
        owners = np.append(rows[own] - 1, more_rows)
        order = owners.argsort(kind="stable")
        matrix = SparseRows(
            np.bincount(owners),
            np.append(columns[own], more_columns)[order],
            np.concatenate([slopes[own], values[1:], signs])[order],
            np.arange(height) < equalities,
        )
        cost = np.append(np.bincount(columns[~own], slopes[~own], count + 1), np.full(len(signs), penalty))
        low = np.concatenate([np.maximum((smooth.low - x) / divisor, -reach), [1.0], np.zeros(len(signs))])
        high = np.concatenate([np.minimum((smooth.high - x) / divisor, reach), [1.0], np.inf * signs**2])
        solver.load(cost, low, high, matrix, basis)
        if (point := solver.solve(effort).point) is None:
            break
        basis, violation = solver.basis(point, height), smooth.excesses(values).sum()
        promise = penalty * violation - cost @ point
        if promise <= SETTLED or reach < LEAST_REACH:
            if violation <= FEASIBLE or penalty >= MOST_PENALTY:
                break
            penalty, reach = PENALTY_GROWTH * penalty, FIRST_REACH
            continue
        trial = smooth.clip(x + scale * point[:count])
        after = smooth.values(trial) / units
        gain = values[0] - after[0] + penalty * (violation - smooth.excesses(after).sum())
        if gain > 0:
            x, values = trial, after
        length = np.abs(point[:count]).max()
        reach = (
            min(2 * reach, 1.0) if gain > GOOD * promise else reach if gain > POOR * promise else length / 4
        )
    return x, steps
