"""Estimates Lagrange multipliers at a point, as those of the program linearised on a small box round it.

The box decides which constraints count as active. Each worst index point of a block gives one row.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pysip.algebra.monomials import Floats, Ints
from pysip.algebra.rounding import TINY
from pysip.local.evaluation import PolyMap, settle_lifted
from pysip.local.float_program import FloatProgram
from pysip.local.graph import graph_of, map_of
from pysip.local.index_sets import IndexSet, Peak
from pysip.local.sensitivity import tangent
from pysip.model.program import Program
from pysip.search.findings import Multipliers
from pysip.search.incumbents import Point
from pysip.search.inner_proofs import RobustPoint

# The box's radius, in units of each variable's scale.
LEAST_RADIUS = 1e-4  # a constraint further off than this, at the default gap, has hardly any price
MOST_RADIUS = 0.05  # without a close bound; a linearisation tells little further out
RADIUS_PER_GAP = 10  # a point that is off by the gap can leave a few times as much slack

STATIONARY = 1e-4  # the share of the objective's gradient that good multipliers may leave unexplained
NOISE = 1e-9  # a smaller share of that gradient is rounding
CANCELLED = 1e-7  # a gradient this far below its own terms is zero, to the accuracy of local search
TIE = 1e-5  # extra slack for rows: where a bound holds x just as well, loosening the row gains nothing
MOST_DENSE = 2500  # entries, for which least squares is quicker than setting up a linear program
MOST_PEAKS = 40  # of one block, from local search
GRACE_SECONDS = 0.5  # for one linear program, even if the time limit has passed


def estimate_multipliers(
    program: Program, point: Point, gap: float | None, deadline: float
) -> Multipliers | None:
    """None if the derivatives overflow or the linear program fails. `gap` is the point's relative gap."""
    floating, x = FloatProgram(program), point.x.copy()
    settle_lifted(program, x)
    if program.epigraph:
        x[-1] = point.value
    radius = MOST_RADIUS if gap is None else min(max(RADIUS_PER_GAP * gap, LEAST_RADIUS), MOST_RADIUS)
    proofs = point.inner if isinstance(point, RobustPoint) else ()
    peaks = [Peak(at, x, y, -proof.value) for at, proof in enumerate(proofs) for y in proof.worst_points]
    weights, residual = _linearised(floating, x, peaks, radius).multipliers(deadline)
    if residual > STATIONARY and peaks:  # a proof need not meet every index point that holds x in place
        most = min(2 * len(x) + 2, MOST_PEAKS)
        peaks += [peak for part in floating.sets for peak in part.peaks(x, most=most)]
        weights, residual = _linearised(floating, x, peaks, radius).multipliers(deadline)
    if weights is None or not np.isfinite(weights).all():
        return None
    ends = np.cumsum([len(program.equalities), len(program.inequalities), len(peaks)])
    equalities, inequalities, at_peaks, _ = np.split(weights, ends)
    blocks = np.bincount(np.array([peak.block for peak in peaks], dtype=int), at_peaks, len(program.blocks))
    return Multipliers(inequalities, equalities, blocks.astype(float))


@dataclass(frozen=True, eq=False)
class _Linearised:
    """Minimise gradient @ d for d from `low` to `high`, with slack + A @ d at zero or above it in each row.

    A is given by triplets, with no position twice. No entry of d is larger than 1.
    """

    gradient: Floats
    rows: Ints
    columns: Ints
    entries: Floats
    slack: Floats
    two_sided: np.ndarray
    low: Floats
    high: Floats

    def multipliers(self, deadline: float) -> tuple[Floats | None, float]:
        """One for each row, and the share of the gradient that they and the bounds leave unexplained."""
        weights, unit = np.zeros(len(self.slack)), np.abs(self.gradient).max()
        if not (np.isfinite(unit) and np.isfinite(self.entries).all()):
            return None, 0.0
        if unit == 0:
            return weights, 0.0
        lengths = np.bincount(self.rows, np.abs(self.entries), len(self.slack))
        near = (lengths > TINY) & (self.slack <= lengths)
        kept = near[self.rows]
        scaled = _Linearised(
            self.gradient / unit,
            (np.cumsum(near) - 1)[self.rows[kept]],
            self.columns[kept],
            self.entries[kept] / lengths[self.rows[kept]],
            self.slack[near] / lengths[near],
            self.two_sided[near],
            self.low,
            self.high,
        )
        found = scaled._by_least_squares() if near.any() else np.zeros(0)
        if found is None and (found := scaled._by_duality(deadline)) is None:
            return None, 0.0
        weights[near] = np.where(np.abs(found) > NOISE, found, 0.0) * unit / lengths[near]
        return weights, scaled._residual(found)

    def _residual(self, weights: Floats) -> float:
        left = self.gradient - np.bincount(self.columns, self.entries * weights[self.rows], len(self.low))
        held = np.where(left > 0, self.low > -1, self.high < 1)
        return float(np.abs(left[~held]).max(initial=0.0))

    def _by_least_squares(self) -> Floats | None:
        """The usual small case: the rows that are all but met balance the gradient off the bounds."""
        from scipy.optimize import nnls

        if len(self.slack) * len(self.low) > MOST_DENSE:
            return None
        free, met = (self.low <= -1) & (self.high >= 1), np.flatnonzero(self.slack <= STATIONARY)
        rows = np.concatenate([met, np.flatnonzero(self.two_sided)])
        signs = np.where(np.arange(len(rows)) < len(met), 1.0, -1.0)
        weights, matrix = np.zeros(len(self.slack)), np.zeros((len(free), len(self.slack)))
        matrix[self.columns, self.rows] = self.entries
        if free.any() and len(rows):
            with suppress(RuntimeError):  # it ran out of iterations
                np.add.at(weights, rows, signs * nnls(matrix[free][:, rows] * signs, self.gradient[free])[0])
        return weights if self._residual(weights) <= STATIONARY else None

    def _by_duality(self, deadline: float) -> Floats | None:
        from scipy.optimize import linprog
        from scipy.sparse import csr_array

        matrix = csr_array((self.entries, (self.rows, self.columns)), (len(self.slack), len(self.low)))
        equal, above = np.flatnonzero(self.two_sided), np.flatnonzero(~self.two_sided)
        seconds = max(deadline - time.monotonic(), GRACE_SECONDS)
        solved = linprog(
            self.gradient,
            -matrix[above],
            self.slack[above] + TIE,
            matrix[equal],
            self.slack[equal],
            np.column_stack([self.low, self.high]),
            options={"time_limit": seconds, "dual_feasibility_tolerance": NOISE},
        )
        if not solved.success:
            return None
        weights = np.zeros(len(self.slack))
        weights[equal], weights[above] = solved.eqlin.marginals, -solved.ineqlin.marginals
        return weights


def _linearised(floating: FloatProgram, x: Floats, peaks: Sequence[Peak], radius: float) -> _Linearised:
    """The rows are the equalities, the inequalities, the peaks, and what x takes of each choice."""
    program, plain = floating.program, floating.plain
    parts = [_triplets(plain.rows, x), *(_peak_row(floating.sets[peak.block], peak) for peak in peaks)]
    if program.choices:
        chosen = floating.piece_at(x).program.equalities[len(program.equalities) :]
        parts.append(_triplets(map_of(chosen, program.applied, plain.rows.origin), x))
    firsts = np.cumsum([0, *(len(part[0]) for part in parts)])
    values, _, columns, entries = map(np.concatenate, zip(*parts, strict=True))
    rows = np.concatenate([part[1] + first for part, first in zip(parts, firsts, strict=False)])
    two_sided = np.arange(len(values)) <= len(program.equalities)
    two_sided[len(values) - len(program.choices) :] = True

    # The bounds of a lifted variable follow from its rows, and would take their multipliers.
    own = np.arange(len(x)) < len(program.names)
    step = radius * np.where(own, plain.scale(x), np.maximum(np.abs(x), 1.0))
    low = np.where(own, np.clip((plain.low - x) / step, -1.0, 0.0), -1.0)
    high = np.where(own, np.clip((plain.high - x) / step, 0.0, 1.0), 1.0)
    entries = entries * step[columns]
    constraint = rows > 0
    return _Linearised(
        _gradient(plain.rows, x) * step,
        rows[constraint] - 1,
        columns[constraint],
        entries[constraint],
        np.where(two_sided, 0.0, np.maximum(values, 0.0))[1:],
        two_sided[1:],
        low,
        high,
    )


def _gradient(rows: PolyMap, x: Floats) -> Floats:
    """That of the first row."""
    if graph_of(rows):
        return rows.gradient(x, np.eye(1, rows.pattern.height)[0])
    places, terms = rows.derivative.pattern.rows, rows.derivative.terms(x)
    first = places < len(x)
    gradient = np.bincount(places[first], terms[first], len(x)).astype(float)
    sizes = np.bincount(places[first], np.abs(terms[first]), len(x))
    return np.zeros(len(x)) if (np.abs(gradient) < CANCELLED * sizes + TINY).all() else gradient


def _triplets(rows: PolyMap, x: Floats) -> tuple[Floats, Ints, Ints, Floats]:
    """The values, and the rows, columns and entries of the Jacobian."""
    return rows(x), *rows.entries(x)


def _peak_row(part: IndexSet, peak: Peak) -> tuple[Floats, Ints, Ints, Floats]:
    """The same for minus the excess. In a moving set, the conditions that hold the peak pull too."""
    weights = np.zeros(part.rows.pattern.height)
    weights[0] = 1.0
    if part.moves:
        weights = tangent(part, peak)[1]
    point, used = part.joint(peak.x, peak.y), len(part.variables)
    gradient = part.rows.gradient(point, weights)[:used]
    return part.rows(point)[:1], np.zeros(used, dtype=np.int64), part.variables, gradient
