"""The best points of a plain program, each checked exactly before it counts."""

import math
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from pysip.algebra.exact import evaluate, float_above, rational
from pysip.algebra.monomials import Floats
from pysip.certificate.verify import plain_violation
from pysip.local.evaluation import middle, settle_lifted
from pysip.local.float_program import FloatProgram
from pysip.local.index_sets import Peak
from pysip.local.minimization import MOST_DENSE, descend
from pysip.search.settings import Settings

MOST_MINIMIZERS = 100  # a continuum of them has to be cut off somewhere
STRICT_SHARE = 1e-3  # of the feasibility tolerance: what rounding explains
STRICT_ROUNDS = 200  # after so many, the gap may be open only for want of a point that uses the tolerance
STRICT_ROUNDS_WITHOUT_POINT = 10  # any point is better than none
ROBUST_TRIES = 12  # at further minimisers, where each needs a proof of every block
LARGE_TRIES = 2  # the same, where each local search is dear
IMPROVEMENT = 0.01  # of the gap; a smaller gain is not worth a proof
ROUND_DIGITS = 3  # users' data, and so many of their optima, have few decimals
ROUNDING_REACH = 1e-6  # of a variable's scale: what a local solver leaves undone
VALUE_NOISE = 1e-10  # relative; rounding a point may lose this much of the objective
VIOLATION_NOISE = 1e-13  # and may add this much violation
SAME_POINT = 1e-5  # of a variable's scale; local searches that end this near have found one minimiser
DISTINCT_POINTS = 0.1  # farther apart than this, points are both reported even if a valley joins them
BETWEEN = 0.382  # of the way; not the middle, where a third minimiser is likeliest
VALLEY_VIOLATION = 1e-6  # a chord of a curved valley cannot be exactly feasible


@dataclass(frozen=True, eq=False)
class Point:
    """Every variable of the normal form, with the exact objective and a proved violation."""

    x: Floats
    objective: fmpq
    violation: fmpq

    @property
    def value(self) -> float:
        return float_above(self.objective)


class Incumbents:
    """`points` holds the best point, and then the distinct ones that are as good to within the gap.

    `active_peaks` are the index points that hold the best point in place, and `version` counts its changes.
    A point beyond the `horizon` is dear to prove and seldom optimal, so it is only kept as the `runaway`.
    `far_indices` are index variables whose lack of bounds has cost a proof; `gave_up` means too many times.
    Unless `lenient`, a point may not use up the tolerance: where constraints are degenerate, that can
    take its objective far below the true optimum.
    """

    def __init__(self, floating: FloatProgram, settings: Settings) -> None:
        self.floating = floating
        self.settings = settings
        self.points: list[Point] = []
        self.value = math.inf
        self.active_peaks: list[Peak] = []
        self.version = 0
        self.horizon = math.inf
        self.runaway: Floats | None = None
        self.far_indices: list[str] = []
        self.gave_up = False
        self.lenient = True

    @property
    def state(self) -> tuple[int, int]:
        """This changes whenever a point is taken."""
        return self.version, len(self.points)

    @property
    def most_extra_tries(self) -> int:
        """How many tries at a further minimiser are worth their cost."""
        program = self.floating.program
        return (
            LARGE_TRIES if program.count > MOST_DENSE else ROBUST_TRIES if program.blocks else MOST_MINIMIZERS
        )

    def resume(self, points: list[Point], active_peaks: list[Peak], version: int) -> None:
        """Go on from points that another search has proved."""
        self.points, self.active_peaks, self.version = list(points), active_peaks, version
        self.value, self.lenient = (points[0].value if points else math.inf), False

    def loosen_after(self, rounds: int) -> None:
        """A search that has gone on long may need points that use the tolerance."""
        self.lenient |= rounds > (STRICT_ROUNDS if self.points else STRICT_ROUNDS_WITHOUT_POINT)

    def search_from(self, start: Floats) -> None:
        plain = self.floating.plain
        x = descend(self.floating.piece_at(start).plain, start, self.settings.deadline)
        if plain.values(x)[0] <= self.cutoff:
            self.offer_tidied(x)

    def try_start(self) -> None:
        """Offer the user's start, if there is one, and search from it. The box's middle fills its gaps."""
        if (start := self.settings.start) is None:
            return
        plain = self.floating.plain
        x = middle(plain.low, plain.high)
        x[: len(start)] = np.where(np.isfinite(start), start, x[: len(start)])
        x = plain.clip(x)
        settle_lifted(self.floating.program, x)
        # A start must not owe its value to the tolerance.
        if self._infeasibility(x) <= STRICT_SHARE * (self.settings.feasibility or 0.0):
            self.offer(x)
        self.search_from(x)

    @property
    def cutoff(self) -> float:
        """A point above this is of no interest."""
        return self.value + self.settings.allowed_gap(self.value)

    def offer_tidied(self, x: Floats) -> bool:
        """Offer x, or in its place the round numbers that it is a hair from, if those are no worse."""
        plain = self.floating.plain
        rounded = np.round(x, ROUND_DIGITS) + 0.0
        tidy = plain.clip(np.where(np.abs(rounded - x) <= ROUNDING_REACH * plain.scale(x), rounded, x))
        before, after = plain.values(x), plain.values(tidy)
        no_worse = after[0] <= before[0] + VALUE_NOISE * max(1.0, abs(before[0]))
        if no_worse and (tidy != x).any() and self._violation(tidy) <= self._violation(x) + VIOLATION_NOISE:
            x = tidy
        return self.offer(x)

    def offer(self, x: Floats) -> bool:
        """Take the point if it is proved feasible and is new or better. Returns whether it is taken."""
        x = self.floating.plain.clip(x)
        if not np.isfinite(x).all():
            return False
        program = self.floating.program
        if np.abs(x).max(initial=0.0) > self.horizon:
            self.runaway = x
            return False
        values = settle_lifted(program, x)
        estimate = x[-1] if program.epigraph else float_above(evaluate(program.objective, values))
        better = estimate < self.value - IMPROVEMENT * self.settings.allowed_gap(self.value)
        if not better and (estimate > self.cutoff or self.is_known(x)):
            return False
        point = self._checked(x, values)
        if point is None or point.value > self.cutoff:
            return False
        if better and point.value < self.value:
            others = self.points
            self.points, self.value = [point], point.value
            self.version += 1
            self.points += [p for p in others if p.value <= self.cutoff and not self._same(p.x, x)]
        elif len(self.points) < MOST_MINIMIZERS and not (better and self.is_known(x)):
            self.points.append(point)
        return True

    def is_known(self, x: Floats) -> bool:
        return any(self._same(point.x, x) for point in self.points)

    def _checked(self, x: Floats, values: list[fmpq]) -> Point | None:
        program = self.floating.program
        violation = plain_violation(program, values)
        return (
            Point(x, evaluate(program.objective, values), violation)
            if self._tolerates(x, violation)
            else None
        )

    def _tolerates(self, x: Floats, violation: fmpq) -> bool:
        allowed, plain = self.settings.feasibility, self.floating.plain
        if allowed is None:
            return not violation or plain.holds(x)
        close = self.lenient or violation <= rational(STRICT_SHARE * allowed) or plain.holds(x)
        return close and violation <= rational(allowed)

    def _violation(self, x: Floats) -> float:
        return self.floating.plain.violation(x)

    def _infeasibility(self, x: Floats) -> float:
        """As `_violation`, but a worst-case objective is no constraint."""
        return self.floating.plain.violation(x)

    def _same(self, a: Floats, b: Floats) -> bool:
        """Whether two optimal points are one: very close, or near and joined by points just as good."""
        own = len(self.floating.program.names)
        distance = np.abs((a - b) / self.floating.plain.scale(a))[:own].max(initial=0.0)
        if distance <= SAME_POINT or distance > DISTINCT_POINTS:
            return bool(distance <= SAME_POINT)
        between = a + BETWEEN * (b - a)
        allowed = max(self.settings.feasibility or 0.0, VALLEY_VIOLATION)
        return bool(
            self.floating.plain.values(between)[0] <= self.cutoff and self._violation(between) <= allowed
        )
