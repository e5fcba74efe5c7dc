"""Newton's method from a nearly feasible point onto the constraints, far beyond the digits of a float.

Where constraints are degenerate, a violation of e can be worth the square or cube root of e in the
objective, and floats cannot see it. So the residuals are exact, and the point is a long fraction.
"""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import fmpq

from pysip.algebra.applications import Application
from pysip.algebra.exact import ONE, ZERO, Poly, constant, derivative, evaluate, rational, single, subtract
from pysip.algebra.intervals import clipped
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY, to_float
from pysip.local.chain_rule import pulled_back, with_functions
from pysip.local.damped_step import Vector, damped_step
from pysip.local.float_program import FloatProgram
from pysip.local.index_sets import Peak
from pysip.local.sensitivity import tangent
from pysip.model.program import Program

MOST_STEPS = 150  # a root of high order is approached slowly
PATIENCE = 3  # steps in a row that gain nothing
GAIN = 0.9  # of the least violation so far; a step that leaves more has gained nothing
CONVERGED = 1e-19  # of a variable's scale; a shorter step changes no float
NEAR = 1e-3  # of a variable's scale; a row that is farther from zero sits out a step
STEADY = 0.1  # relative; steps whose ratios agree so well form a geometric series
LEAST_RATIO = 0.3  # steps that shrink faster need no help
SHORT_OF_LIMIT = 0.99  # of the rest of that series, since passing the limit would cost objective
MOST_EXACT = 16  # rows that a step solves exactly, at a cost that grows quickly
MOST_EXACT_IF_STUCK = 80  # the same, once floats have got no further
REGULAR = 1e-15  # of a variable's scale; rows this near have no room to hide a value
BITS = 160  # that a coordinate keeps: enough for a cube root to have those of a float
DATA_ROUNDING = 2.0**-50  # of the sum of a row's terms: a few roundings of its numbers
LONG_BITS = 45  # a number with fewer was typed in full, and so are all that have not been rounded
VANISHED = 2.0**-100  # of the sum of a row's terms, for a row that has no slope to be measured by

Key = tuple[str, int]  # a kind of row, and its number


@dataclass(frozen=True, eq=False)
class Row:
    """A constraint at a point: its value, which must be zero or not negative, and its gradient.

    `terms` is the sum of the sizes of its terms there. A block has a row for each `peak`.
    """

    key: Key
    value: fmpq
    normal: Vector
    terms: float
    peak: Peak | None = None

    @property
    def is_equality(self) -> bool:
        return self.key[0] == "equality"

    @property
    def excess(self) -> float:
        return to_float(abs(self.value) if self.is_equality else max(-self.value, ZERO))


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point with all the program's variables, and the rows that are near zero there."""

    values: list[fmpq]
    rows: list[Row]
    peaks: list[Peak]

    @cached_property
    def x(self) -> Floats:
        return np.array([to_float(value) for value in self.values])

    @property
    def is_at_rounding(self) -> bool:
        """Whether the rounding of the problem's own numbers explains all that is left of the violation."""
        return all(row.excess <= DATA_ROUNDING * row.terms for row in self.rows)


class Restoration:
    """For points near `start`. `floating` is a smooth piece, and a worst-case objective is left alone."""

    def __init__(self, floating: FloatProgram, start: Floats, deadline: float) -> None:
        self.floating, self.program, self.deadline = floating, floating.program, deadline
        self.scale = floating.plain.scale(start)
        self._units: dict[Key, float] = {}

    def at(self, values: Sequence[fmpq], peaks: Sequence[Peak], *, climb: bool = True) -> Iterate:
        """The point within its bounds. With `climb`, the peaks are those of another point, and follow."""
        inside = [clipped(value, side) for value, side in zip(values, self.program.sure_box, strict=True)]
        inside = with_functions(self.program.applied, inside)
        x = np.array([to_float(value) for value in inside])
        hints: dict[int, list[Floats]] = {}
        near = [peak for peak in peaks if self.is_near(peak)]
        if climb:
            for peak in near:
                hints.setdefault(peak.block, []).append(peak.y)
            near = [peak for k, ys in hints.items() for peak in self.floating.sets[k].peaks(x, ys, most=0)]
        rows = [*self._plain_rows(inside, x), *(self._peak_row(inside, peak) for peak in near)]
        return Iterate(inside, rows, near)

    def limit(self, start: Iterate) -> tuple[Iterate, bool]:
        """Where the violation is least, and whether the point has settled there."""
        point, converged = self.run(start, {})
        if converged or time.monotonic() > self.deadline:
            return point, converged
        if len(point.rows) > MOST_EXACT_IF_STUCK:
            return point, self._distance(point) <= REGULAR
        if len(point.rows) > MOST_EXACT and self._distance(point) < NEAR:
            point, _ = self.run(point, {}, MOST_EXACT_IF_STUCK)
        return point, time.monotonic() <= self.deadline

    def run(
        self, start: Iterate, margins: Mapping[Key, float], most_exact: int = MOST_EXACT
    ) -> tuple[Iterate, bool]:
        """The best point met, and whether the steps converged. Rows aim at their margins; half will do."""
        best = current = start
        least, idle = math.inf, 0
        steps: list[Floats] = []
        for _ in range(MOST_STEPS):
            violation = self._violation(current, margins)
            if not violation:
                return current, True
            best, least, idle = (
                (current, violation, 0) if violation < GAIN * least else (best, least, idle + 1)
            )
            if idle == PATIENCE or time.monotonic() > self.deadline:
                break
            rows = current.rows
            residuals = [row.value - rational(margins.get(row.key, 0.0)) for row in rows]
            step = damped_step(
                [r.normal for r in rows], residuals, [r.is_equality for r in rows], self.scale, most_exact
            )
            steps.append(np.array([to_float(entry) for entry in step]) / self.scale)
            if not np.abs(steps[-1]).max(initial=0.0) > CONVERGED:
                return current, self._distance(current) <= REGULAR
            before, current = current, self._moved(current, step)
            if (factors := _to_limit(steps)) is not None:
                far = self._moved(before, [d * rational(f) for d, f in zip(step, factors, strict=True)])
                if self._violation(far, margins) < self._violation(current, margins):
                    current = far
                steps.clear()
        return best, False

    def is_explained(self, row: Row) -> bool:
        """Large terms that cancel excuse nothing in a plain row none of whose numbers is rounded."""
        if row.peak or row.excess <= max(REGULAR * self.slope(row), VANISHED * row.terms):
            return True
        rows = self.program.equalities if row.is_equality else self.program.inequalities
        return any(c.height_bits() > LONG_BITS for c in rows[row.key[1]].values())

    def slope(self, row: Row) -> float:
        """The row's largest change, to first order, when one variable moves by its scale."""
        return max((abs(to_float(c)) * self.scale[v] for v, c in row.normal.items()), default=0.0)

    def _distance(self, point: Iterate) -> float:
        return max(row.excess / (self.slope(row) + TINY) for row in point.rows)

    def _moved(self, point: Iterate, step: Sequence[fmpq]) -> Iterate:
        return self.at(
            [_shortened(v + d) if d else v for v, d in zip(point.values, step, strict=True)], point.peaks
        )

    def _violation(self, point: Iterate, margins: Mapping[Key, float]) -> float:
        """Each row counts in the units that it had at first, since a degenerate row's own ones vanish."""
        worst = 0.0
        for row in point.rows:
            unit = self._units.setdefault(row.key, row.terms + self.slope(row) + TINY)
            short = margins[row.key] / 2 - to_float(row.value) if row.key in margins else row.excess
            worst = max(worst, short / unit)
        return worst

    def _plain_rows(self, values: list[fmpq], x: Floats) -> Iterator[Row]:
        program, plain = self.program, self.floating.plain
        for number, equality in enumerate(program.equalities):
            yield Row(("equality", number), *linearised(equality, values, len(x), program.applied))
        if program.inequalities:
            reach = plain.rows.slopes(x, self.scale) + plain.least_units
            # Where large terms cancel, a row that is broken can look slack in floats.
            terms = np.bincount(plain.rows.pattern.rows, np.abs(plain.rows.terms(x)), len(reach))
            near = ~(plain.values(x) > NEAR * reach + DATA_ROUNDING * terms)[1 + plain.equalities :]
            for number in np.flatnonzero(near).tolist():
                row = linearised(program.inequalities[number], values, len(x), program.applied)
                yield Row(("inequality", number), *row)
        for v in np.flatnonzero(np.minimum(x - plain.low, plain.high - x) <= NEAR * self.scale).tolist():
            low, high = (None, None) if v in program.function_variables else program.sure_box[v]
            if low is not None:
                yield Row(("low", v), *linearised(subtract(single(v), constant(low)), values, len(x)))
            if high is not None:
                yield Row(("high", v), *linearised(subtract(constant(high), single(v)), values, len(x)))

    def is_near(self, peak: Peak) -> bool:
        """Whether the peak is one of a requirement, and nearly breaks it."""
        if self.program.is_objective(self.program.blocks[peak.block]):
            return False
        part = self.floating.sets[peak.block]
        return -peak.excess <= NEAR * (part.terms_at(peak) + part.size * part.magnified)

    def _summit(self, inner: Program, y: list[fmpq], peak: Peak) -> list[fmpq]:
        """Floats cannot place a flat peak, so its gradient is driven to zero with exact residuals."""
        free = [v for v, side in enumerate(inner.box) if y[v] not in side]
        slopes = tuple(p for v in free if (p := derivative(inner.objective, v)))
        if not slopes or len(slopes) > MOST_EXACT:
            return y
        level = Restoration(FloatProgram(replace(inner, equalities=slopes)), peak.y, self.deadline)
        top = level.run(level.at(y, ()), {})[0].values
        return min(y, top, key=lambda point: evaluate(inner.objective, point))

    def _peak_row(self, values: list[fmpq], peak: Peak) -> Row:
        """The Lagrangian of the worst case, in which the peak's own error has no first-order effect."""
        part, block = self.floating.sets[peak.block], self.program.blocks[peak.block]
        given, block = block, block.on_sphere(self.program.count)
        y = list(map(rational, peak.y.tolist()))
        if block.conditions and not part.at(peak.x).holds(peak.y, sharply=True):
            # An index point can owe its excess to a rounding too.
            inner = Restoration(FloatProgram(self.program.inner(given, values)), peak.y, self.deadline)
            inside = inner.limit(inner.at(y, ()))[0]
            y, peak = inside.values, replace(peak, y=inside.x)
        elif not block.conditions and not block.applied:
            y = self._summit(self.program.inner(block, values), y, peak)
        weights = tangent(part, peak)[1] / part.magnified if block.conditions else np.ones(1)
        weights[0] = -1.0
        joint = with_functions(block.applied, [*values, *y])
        row = Row(("block", peak.block), ZERO, {}, part.size, peak)
        for weight, p in zip(
            weights.tolist(), (block.excess, *block.equalities, *block.inequalities), strict=True
        ):
            if weight and math.isfinite(weight):
                value, normal, terms = linearised(p, joint, len(values), block.applied)
                for v, c in normal.items():
                    row.normal[v] = row.normal.get(v, ZERO) + rational(weight) * c
                row = replace(
                    row, value=row.value + rational(weight) * value, terms=row.terms + abs(weight) * terms
                )
        return row


def linearised(
    p: Poly, values: Sequence[fmpq], count: int, applied: Sequence[Application] = ()
) -> tuple[fmpq, Vector, float]:
    """The value, the gradient in the first `count` variables, and the sum of the sizes of the terms."""
    if applied:
        value, normal, terms = linearised(p, values, len(values))
        return value, {v: c for v, c in pulled_back(applied, values, normal).items() if v < count}, terms
    total = size = ZERO
    gradient: Vector = {}
    for monomial, coefficient in p.items():
        term = coefficient
        for v in monomial:
            term *= values[v]
        total, size = total + term, size + abs(term)
        for at, v in enumerate(monomial):
            if v >= count:
                break
            if len(monomial) == 1:
                rate = coefficient
            elif values[v]:
                rate = term / values[v]
            else:
                rate = math.prod((values[w] for w in monomial[:at] + monomial[at + 1 :]), start=coefficient)
            gradient[v] = gradient.get(v, ZERO) + rate
    return total, {v: c for v, c in gradient.items() if c}, to_float(size)


def _to_limit(steps: Sequence[Floats]) -> list[float] | None:
    """For each coordinate, the multiple of the last step that sums its series, if the steps are geometric."""
    if len(steps) < PATIENCE:
        return None
    first, second, third = steps[-PATIENCE:]
    with np.errstate(all="ignore"):
        before, ratios = second / first, third / second
        steady = (np.abs(ratios - before) < STEADY * (1 - ratios)) & (ratios > LEAST_RATIO)
        factors: list[float] = np.where(steady, SHORT_OF_LIMIT / (1 - ratios), 1.0).tolist()
    return factors if steady[np.abs(third).argmax()] else None


def _shortened(value: fmpq) -> fmpq:
    unit = (2 * ONE) ** (value.p.bit_length() - value.q.bit_length() - BITS)
    return (value / unit).floor() * unit
