"""The best points of a plain program, each checked exactly before it counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from flint import fmpq

from pysip.algebra.exact import float_above, rational
from pysip.algebra.monomials import Floats
from pysip.local.evaluation import middle, settle_lifted
from pysip.local.float_program import FloatProgram
from pysip.local.index_sets import Peak
from pysip.local.minimization import MOST_DENSE, descend
from pysip.model.program import NO_VALUE
from pysip.search.candidates import Candidate, as_it_is, candidates, limit_of
from pysip.search.findings import WorstCaseProof
from pysip.search.settings import Settings
from pysip.search.witnesses import Nearby

MOST_MINIMIZERS = 100  # a continuum of them has to be cut off somewhere
RESTORABLE = 1e-6  # a violation that is worth mending, however strict the tolerance
ROBUST_TRIES = 12  # at further minimisers, where each needs a proof of every block
LARGE_TRIES = 2  # the same, where each local search is dear
MANY_EQUALITIES = 10  # with more, the proof of each point is dear too
IMPROVEMENT = 0.01  # of the gap; a smaller gain is not worth a proof
ROUND_DIGITS = 3  # users' data, and so many of their optima, have few decimals
ROUNDING_REACH = 1e-6  # of a variable's scale: what a local solver leaves undone
VALUE_NOISE = 1e-10  # relative; rounding a point may lose this much of the objective
VIOLATION_NOISE = 1e-13  # and may add this much violation
SAME_POINT = 1e-5  # of a variable's scale; local searches that end this near have found one minimiser
DISTINCT_POINTS = 0.1  # farther apart than this, points are both reported even if a valley joins them
BETWEEN = 0.382  # of the way; not the middle, where a third minimiser is likeliest
OFF_EDGE = 2.0**-50  # of a variable's scale; so short a step changes no value that matters
VALLEY_VIOLATION = 1e-6  # a chord of a curved valley cannot be exactly feasible


@dataclass(frozen=True, eq=False)
class Point:
    """Every variable of the normal form, with the exact objective and a proved violation.

    `nearby` is an exactly feasible point beside it. A point that is not exact is `settled` if its violation
    was driven down to rounding, so that its value cannot be owed to that.
    """

    x: Floats
    objective: fmpq
    violation: fmpq
    nearby: Nearby | None = field(default=None, kw_only=True)
    settled: bool = field(default=True, kw_only=True)

    @property
    def is_exact(self) -> bool:
        return not self.violation or self.nearby is not None

    def agrees_with_nearby(self, settings: Settings) -> bool:
        """Whether the exact point is as good as this one, to well within the gap."""
        allowed = rational(IMPROVEMENT * settings.allowed_gap(self.value))
        return self.nearby is None or self.nearby.objective - self.objective <= allowed

    @property
    def value(self) -> float:
        return float_above(self.objective)


class Incumbents:
    """`points` holds the best point, and then the distinct ones that are as good to within the gap.

    `active_peaks` are the index points that hold the best point in place, and `version` counts its changes.
    A point beyond the `horizon` is dear to prove and seldom optimal, so it is only kept as the `runaway`.
    `far_indices` are index variables whose lack of bounds has cost a proof; `gave_up` means too many times.
    `vacancy` is an exactly feasible point at which the index set of the objective is empty.
    A point that is only within the tolerance may be far below the optimum, so it is kept apart as `doubtful`.
    `missed` is an index point where a proof has just found a violation that local search did not see.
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
        self.vacancy: Point | None = None
        self.doubtful: Point | None = None
        self.missed: Peak | None = None
        self._margin_loss = 0.0

    @property
    def state(self) -> tuple[int, int]:
        """This changes whenever a point is taken."""
        return self.version, len(self.points)

    @property
    def most_extra_tries(self) -> int:
        """How many tries at a further minimiser are worth their cost."""
        program = self.floating.program
        return (
            LARGE_TRIES
            if program.count > MOST_DENSE or len(program.equalities) > MANY_EQUALITIES
            else ROBUST_TRIES
            if program.blocks
            else MOST_MINIMIZERS
        )

    def resume(self, points: list[Point], active_peaks: list[Peak], version: int) -> None:
        """Go on from points that another search has proved."""
        self.points, self.active_peaks, self.version = list(points), active_peaks, version
        self.value = points[0].value if points else math.inf

    @property
    def reported(self) -> list[Point]:
        """Of the points that are all but the best, one that proves most comes first."""
        if not self.points:
            return [self.doubtful] if self.doubtful else []
        most = self.value + IMPROVEMENT * self.settings.allowed_gap(self.value)
        first = min(self.points, key=lambda p: (p.value > most, not p.is_exact, bool(p.violation)))
        return [first, *(point for point in self.points if point is not first)]

    @cached_property
    def guide(self) -> FloatProgram:
        """The program as local search and separation see it."""
        return self.floating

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
        if no_worse and (tidy != x).any() and self.violation(tidy) <= self.violation(x) + VIOLATION_NOISE:
            x = tidy
        return self.offer(x)

    def offer(self, x: Floats) -> bool:
        """Take the point if it is proved feasible and is new or better. Returns whether it is taken."""
        x = self.floating.rounded(x)
        if not np.isfinite(x).all():
            return False
        program = self.floating.program
        if np.abs(x).max(initial=0.0) > self.horizon:
            self.runaway = x
            return False
        given = as_it_is(program, x, settled=True)
        if given.violation >= NO_VALUE:
            given = self._off_the_edge(given)
        if not self._is_of_interest(given, self._margin_loss):
            return False
        point, loss = self._best_near(given)
        if point is None or point.value > self.cutoff or not point.agrees_with_nearby(self.settings):
            return False
        if not point.settled:
            self.doubtful = self.doubtful or point
            return False
        x, better = point.x, self._is_better(point.value, self._margin_loss - loss)
        if better and point.value < self.value:
            others = self.points
            self.points, self.value = [point], point.value
            self.version, self._margin_loss = self.version + 1, loss
            self.points += [p for p in others if p.value <= self.cutoff and not self._same(p.x, x)]
        elif len(self.points) < MOST_MINIMIZERS and not self.is_known(x):
            self.points.append(point)
        return True

    def _off_the_edge(self, given: Candidate) -> Candidate:
        """A local search can end where a function just ceases to be defined, as a logarithm does at zero."""
        plain = self.floating.plain
        inward = np.sign(middle(plain.low, plain.high) - given.x) + (
            np.isinf(plain.high) & (given.x == plain.low)
        )
        inward[list(self.floating.program.integers)] = 0.0
        moved = as_it_is(
            self.floating.program,
            plain.clip(given.x + OFF_EDGE * plain.scale(given.x) * inward),
            settled=True,
        )
        return moved if moved.violation < NO_VALUE else given

    def is_known(self, x: Floats) -> bool:
        return any(self._same(point.x, x) for point in self.points)

    def _is_better(self, value: float, discount: float) -> bool:
        return value < self.value - discount - IMPROVEMENT * self.settings.allowed_gap(self.value)

    def _is_of_interest(self, candidate: Candidate, discount: float) -> bool:
        """`discount` is what the incumbent has paid for margins, and the candidate has not."""
        program = self.floating.program
        if program.epigraph:
            value = candidate.x[-1]
        elif candidate.violation >= NO_VALUE:
            value = self.floating.plain.values(candidate.x)[0]
        else:
            value = float_above(program.objective_at(candidate.values))
        has_room = self.most_extra_tries > LARGE_TRIES or len(self.points) <= LARGE_TRIES
        is_further = has_room and value <= self.cutoff
        return self._is_better(value, discount) or (is_further and not self.is_known(candidate.x))

    def _best_near(self, given: Candidate) -> tuple[Point | None, float]:
        """The first candidate that is proved, and what its margins cost."""
        allowed, plain = self.settings.feasibility, self.floating.plain
        if allowed is None:
            return self._index_point(given), 0.0
        if given.violation > rational(max(allowed, RESTORABLE)) and not plain.holds(given.x):
            return None, 0.0
        for candidate in candidates(self.floating, given, self._peaks_at(given.x), self.settings):
            if candidate.violation > rational(allowed):
                continue
            if not (candidate.settled or candidate.is_exact) and self.reported:
                break
            if not self._is_of_interest(self._completed(candidate), self._margin_loss - candidate.loss):
                break
            missed, point = self.missed, self.proved(candidate)
            # Where the feasible set has no inside, the move inward is itself what breaks a requirement.
            if point is not None or not (candidate.tight or self.missed is not missed):
                return point, candidate.loss
        return None, 0.0

    def _index_point(self, given: Candidate) -> Point | None:
        """It proves nothing, but one that is outside its set would end the search at too high an excess."""
        plain = self.floating.plain
        if not given.violation or plain.holds(given.x, sharply=True):
            return self.proved(given)
        if not plain.holds(given.x):
            return None
        limit = limit_of(self.floating, given, (), self.settings)
        return self.proved(
            given if limit is None else as_it_is(self.floating.program, plain.clip(limit.x), settled=True)
        )

    def proved(self, candidate: Candidate, known: Sequence[WorstCaseProof] = ()) -> Point | None:
        objective = self.floating.program.objective_at(candidate.values)
        if candidate.violation >= NO_VALUE:
            return None
        settled = candidate.settled or candidate.is_exact
        return Point(candidate.x, objective, candidate.violation, nearby=candidate.nearby, settled=settled)

    def _completed(self, candidate: Candidate) -> Candidate:
        return candidate

    def _peaks_at(self, x: Floats) -> Sequence[Peak]:
        return ()

    def violation(self, x: Floats) -> float:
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
            self.floating.plain.values(between)[0] <= self.cutoff and self.violation(between) <= allowed
        )
