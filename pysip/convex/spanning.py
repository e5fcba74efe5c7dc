"""Rows that span the free variables, for a proof whose own rows with positive multipliers do not.

The master is then solved with a little of each one's slack taken from the objective. That share stays
with the row as a multiplier, which is large enough to be corrected in either direction.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from pysip.algebra.monomials import PAD, Floats, Ints
from pysip.convex.finite import FiniteProgram, Part, Use
from pysip.convex.pivoting import basis_rows
from pysip.convex.quadratics import Matrix, Quadratic, monomial_values
from pysip.convex.requirements import Requirement

WELL_POSED = 1e-3  # the least pivot with which one constraint's rows are taken for its variables
FAR_BOUND = 1e3  # scales away: the slack of such a bound would cost more than it gives
LEAST_SLACK = 0.05  # that a row is charged for, so that its share stays small if the point moves


@dataclass(frozen=True, eq=False)
class _Candidates:
    """Slacks of one constraint over their sizes: the values at x, and gradients in scaled variables."""

    uses: list[Use]
    slacks: Floats
    gradients: Matrix


Source = tuple[Ints, Callable[[], _Candidates]]


def spare_rows(finite: FiniteProgram, x: Floats, loose: Ints, loss: float) -> tuple[list[Use], Floats] | None:
    """Rows with their weights, which cost about `loss` in the bound, and the slope that they take away."""
    open_ = np.zeros(len(x), dtype=bool)
    open_[loose] = True
    chosen: list[tuple[_Candidates, Ints]] = []
    waiting = []
    # One constraint at a time, the shortest first, which keeps the systems of the proof small.
    for columns, make in sorted(_sources(finite, x, loose), key=lambda source: len(source[0])):
        if len(own := columns[open_[columns]]):
            waiting.append(candidates := make())
            rows = basis_rows(candidates.gradients[:, own], np.ones(len(candidates.uses)), WELL_POSED)
            if rows is not None:
                chosen.append((waiting.pop(), rows))
                open_[own] = False
    if open_.any() or not chosen:
        if not waiting:
            return None
        rest = _Candidates(
            [use for candidates in waiting for use in candidates.uses],
            np.concatenate([candidates.slacks for candidates in waiting]),
            sparse.vstack([candidates.gradients for candidates in waiting], format="csr"),
        )
        if (rows := basis_rows(rest.gradients[:, np.flatnonzero(open_)], np.ones(len(rest.uses)))) is None:
            return None
        chosen.append((rest, rows))
    share = loss / sum(np.maximum(candidates.slacks[rows], LEAST_SLACK).sum() for candidates, rows in chosen)
    spare, slope = [], np.zeros(len(x))
    for candidates, rows in chosen:
        own_uses = [candidates.uses[row] for row in rows.tolist()]
        shares = np.array([share * (use.part != "equality") for use in own_uses])
        slope += shares @ candidates.gradients[rows] / finite.scale
        spare += [
            replace(u, weight=s / u.size, spare=True) for u, s in zip(own_uses, shares.tolist(), strict=True)
        ]
    return spare, slope


def _sources(finite: FiniteProgram, x: Floats, loose: Ints) -> Iterator[Source]:
    """For each constraint, its variables and a way to make its rows."""

    def source(part: Part, number: int, pairs: Ints, slacks: Callable[[], tuple[Floats, Any]]) -> Source:
        return np.setdiff1d(pairs, PAD), lambda: _candidates(part, number, pairs, *slacks(), x, finite.scale)

    for v in loose.tolist():
        distances = np.array([x[v] - finite.low[v], finite.high[v] - x[v]])
        if distances.min() <= FAR_BOUND * finite.scale[v]:
            upper = int(distances.argmin())
            sign = 1 - 2 * upper
            row = np.array([[sign, distances[upper] - sign * x[v]]])
            yield source("bound", 2 * v + upper, np.array([[v, PAD], [PAD, PAD]]), partial(_single, row))
    plain: list[tuple[Part, list[Quadratic]]] = [
        ("equality", finite.equalities),
        ("inequality", finite.inequalities),
    ]
    for part, functions in plain:
        for number, function in enumerate(functions):
            yield source(part, number, function.pairs, partial(_single, function.coefficients[None]))
    # Of those with the same variables, the one with fewest terms has the sparsest rows.
    for number, requirement in sorted(enumerate(finite.requirements), key=lambda r: r[1].table.matrix.size):
        yield source("block", number, requirement.table.pairs, partial(_probed, requirement))


def _single(row: Floats) -> tuple[Floats, list[None]]:
    return row, [None]


def _probed(requirement: Requirement) -> tuple[Floats, Floats]:
    points = requirement.probes()
    return -requirement.table.rows(points), points


def _candidates(
    part: Part, number: int, pairs: Ints, rows: Floats, points: Any, x: Floats, scale: Floats
) -> _Candidates:
    sizes = np.abs(rows * monomial_values(pairs, scale)).max(axis=1, initial=0.0)
    sizes[sizes == 0] = 1.0
    rows, padded = rows / sizes[:, None], np.append(x, 1.0)
    monomials, factors = np.nonzero(pairs != PAD)
    columns = pairs[monomials, factors]
    rates = padded[pairs[monomials, 1 - factors]] * scale[columns]
    gradients = sparse.csr_array(rows) @ sparse.csr_array((rates, (monomials, columns)), (len(pairs), len(x)))
    uses = [Use(part, number, 0.0, size, point) for size, point in zip(sizes.tolist(), points, strict=True)]
    return _Candidates(uses, np.abs(rows @ monomial_values(pairs, x)), gradients)
