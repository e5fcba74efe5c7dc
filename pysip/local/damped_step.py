"""The shortest step that meets some linearised rows, damped as by Levenberg and Marquardt."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mat

from pysip.algebra.exact import TWO, ZERO, rational
from pysip.algebra.monomials import Floats

REACH = fmpq(1, 4)  # of a variable's scale; rows that only a longer step would meet are given up
LEAST_DAMPING = 1e-13  # in floats, so that dependent rows can share their multiplier
MOST_CHANGES = 8  # of the working set; the next step mends what is left
NORMAL_BITS = 128  # of a normal's entries, which tell apart rows that touch to high order

Vector = dict[int, fmpq]

_GRID = TWO**NORMAL_BITS


def damped_step(
    normals: Sequence[Vector],
    residuals: Sequence[fmpq],
    equal: Sequence[bool],
    scale: Floats,
    most_exact: int,
) -> list[fmpq]:
    """Each residual plus its normal times the step is to be zero if `equal`, and otherwise not negative.

    Nearly dependent rows need exact arithmetic, which is used on up to `most_exact` of them.
    """
    units = [TWO**exponent for exponent in np.frexp(scale)[1].tolist()]
    rows: list[tuple[Vector, fmpq, bool]] = []
    for normal, residual, is_equality in zip(normals, residuals, equal, strict=True):
        if length := max((abs(c) * units[v] for v, c in normal.items()), default=ZERO):
            unit = _power_of_two(length)
            short = {v: (c * units[v] / unit * _GRID).floor() / _GRID for v, c in normal.items()}
            rows.append((short, residual / unit, is_equality))
    working = [at for at, (_, residual, is_equality) in enumerate(rows) if is_equality or residual <= 0]
    worst = max((abs(rows[at][1]) for at in working), default=ZERO)
    step: Vector = {}
    for _ in range(MOST_CHANGES if worst else 0):
        solve = _exact_step if len(working) <= most_exact else _float_step
        unit = _power_of_two(worst)
        step = solve([rows[at][:2] for at in working], unit, len(scale))
        after = [
            r + sum((c * step[v] for v, c in normal.items() if v in step), ZERO) for normal, r, _ in rows
        ]
        # Damping leaves a row that pushes a little short of zero, and one that pulls a little beyond it.
        pushing = [at for at, row in enumerate(rows) if row[2] or after[at] < 0]
        if solve is _float_step:
            pushing = sorted({*pushing, *working})
        if pushing == working or not pushing:
            break
        working = pushing
    return [step.get(v, ZERO) * unit for v, unit in enumerate(units)]


def _exact_step(rows: Sequence[tuple[Vector, fmpq]], worst: fmpq, count: int) -> Vector:
    used = sorted({v for normal, _ in rows for v in normal})
    jacobian = fmpq_mat([[normal.get(v, ZERO) for v in used] for normal, _ in rows])
    gram = jacobian * jacobian.transpose()
    for at in range(len(rows)):
        gram[at, at] += (worst / REACH) ** 2
    unit = worst / _GRID
    step = jacobian.transpose() * gram.solve(fmpq_mat([[-(r / unit).floor() * unit] for _, r in rows]))
    return dict(zip(used, step.entries(), strict=True))


def _float_step(rows: Sequence[tuple[Vector, fmpq]], worst: fmpq, count: int) -> Vector:
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    entries = [(at, v, float(c)) for at, (normal, _) in enumerate(rows) for v, c in normal.items()]
    places, variables, values = zip(*entries, strict=True)
    jacobian = sparse.csr_array((values, (places, variables)), shape=(len(rows), count))
    damping = float(min(max((worst / REACH) ** 2, rational(LEAST_DAMPING)), _GRID))
    gram = sparse.csc_array(jacobian @ jacobian.T + damping * sparse.eye_array(len(rows)))
    wanted = np.array([float(max(min(-r / worst, _GRID), -_GRID)) for _, r in rows])
    step = np.nan_to_num(jacobian.T @ np.atleast_1d(spsolve(gram, wanted)))
    return {v: rational(entry) * worst for v, entry in enumerate(step.tolist()) if entry}


def _power_of_two(size: fmpq) -> fmpq:
    return TWO ** (size.p.bit_length() - size.q.bit_length())
