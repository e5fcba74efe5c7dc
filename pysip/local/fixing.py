"""Fixes enough variables to leave a linear program, and solves that. It only proposes points."""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

import numpy as np

from pysip.algebra.exact import Monomial
from pysip.algebra.monomials import Floats, Ints
from pysip.conic.program import Effort, SparseRows
from pysip.local.smooth import Smooth

if TYPE_CHECKING:
    from pysip.conic.basis_solver import BasisSolver

FARTHEST = 1e6  # scales, that a variable without bounds may move


def cover(products: Iterable[Monomial], spared: Collection[int] = ()) -> set[int]:
    """A few variables whose values leave every product linear. Those `spared` are chosen last."""
    chosen: set[int] = set()
    while products := [rest for m in products if len(rest := tuple(v for v in m if v not in chosen)) > 1]:
        counts = Counter(v for m in products for v in m)
        squares = {v for m in products for v in m if m.count(v) > 1}
        chosen |= squares or {max(counts, key=lambda v: (v not in spared, counts[v], -v))}
    return chosen


def with_fixed(
    smooth: Smooth, x: Floats, fixed: Ints, solver: "BasisSolver", effort: Effort
) -> Floats | None:
    """The best point that agrees with x in the fixed variables, if the program is linear in the others."""
    reach = FARTHEST * smooth.scale(x)
    low, high = np.maximum(smooth.low, x - reach), np.minimum(smooth.high, x + reach)
    low[fixed] = high[fixed] = x[fixed]
    scale = np.minimum(smooth.scale(x), high - low)
    rows, columns, slopes = smooth.rows.entries(x)
    values, slopes = smooth.values(x), slopes * scale[columns]
    if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
        return None
    # The last column is the constant one.
    rows, columns = np.append(rows, np.arange(len(values))), np.append(columns, np.full(len(values), len(x)))
    slopes, sizes = np.append(slopes, values), smooth.least_units.copy()
    np.maximum.at(sizes, rows[: -len(values)], np.abs(slopes[: -len(values)]))
    order = np.argsort(rows, kind="stable")
    rows, columns, slopes = rows[order], columns[order], (slopes / sizes[rows])[order]
    own = rows > 0
    matrix = SparseRows(
        np.bincount(rows)[1:], columns[own], slopes[own], np.arange(1, len(values)) <= smooth.equalities
    )
    unit = np.where(scale > 0, scale, 1.0)
    cost = np.bincount(columns[~own], slopes[~own], len(x) + 1).astype(float)
    solver.load(cost, np.append((low - x) / unit, 1.0), np.append((high - x) / unit, 1.0), matrix, None)
    point = solver.solve(effort).point
    return None if point is None else smooth.clip(x + scale * point[:-1])
