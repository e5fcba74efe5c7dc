"""Proves a problem unbounded, by an exact curve on which the objective falls and all constraints hold."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq

from pysip.algebra.exact import TWO, ZERO, Poly, degree
from pysip.algebra.intervals import enclosure
from pysip.algebra.monomials import Floats
from pysip.certificate.curves import check_curve
from pysip.local.float_program import FloatProgram
from pysip.local.index_sets import Peak
from pysip.local.sampling import spread_over
from pysip.model.program import Block
from pysip.search.branch_and_bound import Search
from pysip.search.findings import Descent, Findings
from pysip.search.incumbents import Incumbents
from pysip.search.points import incumbents_for
from pysip.search.tree import Node
from pysip.unbounded.asymptotics import exact_curve
from pysip.unbounded.curves import (
    ansatz_for,
    described,
    escape_cuts,
    fitting_degrees,
    peak_cuts,
    point_at,
    started_late,
    without_lifted,
)
from pysip.unbounded.far import refute_by_horner
from pysip.unbounded.runaway import Trend, trend_through, trends

RUNAWAY = 1e7  # a point this far out suggests that there is no optimum
MOST_TRENDS = 4  # from one start; those of later boxes add nothing but rounding
MOST_PROOFS = 5  # from one start, so that the others get their turn
MOST_NODES = 60  # for one block; a curve that holds with room to spare needs few
MOST_FAILED_NODES = 150  # over all proofs, since the problem may well be bounded
TREND_STEP = 3  # boxes between the trends that are tried, since neighbours are alike
SAMPLES = 1000  # among so many, the last few lie in general position
INSIDE = [-1, 0, -2, -3]  # the samples that give the bounded variables of the far starts; 0 is the centre
MOST_CURVES = 3  # for one trend, each with the index points that refuted the last
TEST_DISTANCE = 1e4  # far enough for the top terms to rule, and near enough for floats
VIOLATED = 1e-6  # an excess out there that is more than rounding
RESTART_FACTOR = 4  # times the parameter at which a block failed, to be well past it
MARKS = (0, 1, 2, 4, 16, 64)  # parameters from which a curve may start
NOISE = 1e-9  # an excess this near zero has no sure sign


class DescentSearch:
    """Looks for a descent when local search or the best point runs away, and when charts will not close."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.floating = search.incumbents.floating
        self.program = self.floating.program
        self.settings = search.settings
        self._followed_charts = False
        self._beyond = RUNAWAY
        self._proofs = self._failed_nodes = 0
        self._refuted: list[list[Poly]] = []
        if enclosure(self.program.objective, self.program.box)[0] is None:
            sides = np.abs([self.floating.plain.low, self.floating.plain.high])
            search.incumbents.horizon = RUNAWAY + sides[np.isfinite(sides)].max(initial=0.0)

    @property
    def _spent(self) -> bool:
        return self._proofs >= MOST_PROOFS or self._failed_nodes >= MOST_FAILED_NODES or self.settings.expired

    @property
    def has_lead(self) -> bool:
        """Whether there is a new sign that the problem is unbounded."""
        return self.search.incumbents.runaway is not None or self._charts_fail or self._best_is_far

    @property
    def _charts_fail(self) -> bool:
        search = self.search
        unbounded = not self._followed_charts and search.bound == -math.inf
        return unbounded and search.selector.charts_are_failing(search.nodes, search.target)

    @property
    def _best_is_far(self) -> bool:
        far = any(np.abs(p.x).max(initial=0.0) > self._beyond for p in self.search.incumbents.points[:1])
        return far and self.search.bound == -math.inf

    def follow(self) -> Descent | None:
        """The proof that the present signs lead to, if any."""
        incumbents = self.search.incumbents
        runaway, incumbents.runaway = incumbents.runaway, None
        for trend in self._trends(runaway):
            for degrees in fitting_degrees(trend):
                if (descent := self._descent(trend, degrees)) is not None:
                    return descent
        if runaway is not None:
            incumbents.horizon = math.inf
            incumbents.offer(runaway)
        return None

    def _trends(self, runaway: Floats | None) -> Iterator[Trend]:
        for start in self._starts() if runaway is None else [runaway]:
            self._proofs = 0
            yield from itertools.islice(
                trends(self.floating, start, self.settings), 0, MOST_TRENDS, TREND_STEP
            )
        # Local search cannot cross to where an index set is empty, but the search's own points can.
        if self._best_is_far:
            best = self.search.incumbents.points[0].x
            self._beyond, self._proofs = float(np.abs(best).max()) * RUNAWAY, 0
            yield trend_through(self.floating, best)

    def _starts(self) -> list[Floats]:
        """The best point and a few far ones, once the charts fail."""
        search, plain = self.search, self.floating.plain
        if not self._charts_fail:
            return []
        self._followed_charts = True
        best = [point.x for point in search.incumbents.points[:1]]
        count = len(plain.low)
        directions = spread_over(-np.ones(count + 1), np.ones(count + 1), SAMPLES)[-len(INSIDE) :, :count]
        unbounded = ~np.isfinite(plain.high - plain.low)
        inside = spread_over(plain.low, plain.high, SAMPLES)[INSIDE]
        return [*best, *np.where(unbounded, RUNAWAY * directions, inside)]

    def _descent(self, trend: Trend, degrees: list[int]) -> Descent | None:
        """Index points stand in for the blocks. Each one that a proof finds violated joins them."""
        cuts = [cut for peak in trend.peaks for cut in peak_cuts(self.floating, peak)] + escape_cuts(
            self.floating, trend
        )
        for _ in range(MOST_CURVES):
            if self._spent or (ansatz := ansatz_for(self.program, trend, degrees, cuts)) is None:
                break
            curve = exact_curve(ansatz, self.settings)
            whole = None if curve is None else started_late(self.program, curve, ZERO)
            if whole is None or whole in self._refuted:
                break
            self._refuted.append(whole)
            descent = self._proved(whole)
            if descent is not None:
                return descent
            if not (peaks := self._violated(whole)):
                break
            cuts += [cut for peak in peaks for cut in peak_cuts(self.floating, peak)]
        return None

    def _violated(self, whole: Sequence[Poly]) -> list[Peak]:
        """The index points at which a curve fails when it is far out."""
        far = fmpq(round(TEST_DISTANCE ** (1 / max(map(degree, whole)))))
        return [
            peak for peak in self.floating.peaks(point_at(whole, far), floor=0.0) if peak.excess > VIOLATED
        ]

    def _proved(self, whole: list[Poly]) -> Descent | None:
        """A block may fail only near the curve's start. Then the curve starts again beyond that."""
        whole = self._clear_of_blocks(whole)
        while not self._spent and not self._violated(whole):
            self._proofs += bool(self.program.blocks)
            searches: list[Search] = []
            for block in self.program.blocks:
                searches.append(_along(self.search, block, whole))
                if searches[-1].bound < 0:
                    break
            else:
                return Descent(tuple(without_lifted(self.program, whole)), tuple(searches))
            self._failed_nodes += searches[-1].nodes
            worst = max([0.0, *(point.x[0] for point in searches[-1].incumbents.points[:1])])
            later = started_late(self.program, whole, TWO ** math.frexp(RESTART_FACTOR * worst + 1)[1])
            if later is None or worst > RUNAWAY:
                break
            whole = later
        return None

    def _clear_of_blocks(self, whole: list[Poly]) -> list[Poly]:
        """The curve from where the blocks seem to hold with room to spare, which makes their proofs quick."""
        marks = [fmpq(mark) for mark in MARKS] if self.program.blocks else []
        start = ZERO
        for mark in reversed(marks):
            if any(peak.excess > -NOISE for peak in self.floating.peaks(point_at(whole, mark))):
                break
            start = mark
        return started_late(self.program, whole, start) or whole


def unbounded_findings(search: Search, descent: Descent) -> Findings:
    """The point reported is the curve's start, since the best one met is uselessly far out."""
    incumbents = incumbents_for(search.incumbents.floating, search.settings, search.tactics)
    incumbents.offer(point_at(check_curve(search.program, descent.curve), ZERO))
    return Findings(
        "converged",
        incumbents.points,
        descent=descent,
        advice=described(search.program, descent.curve),
        backends=search.backends.union(*(proof.backends for proof in descent.inner)),
        statistics=search.schedule.statistics,
    )


def _along(outer: Search, block: Block, whole: Sequence[Poly]) -> Search:
    """A search that has tried to prove the block all along the curve, with no tolerance."""
    inner = outer.program.inner_along(block, whole)
    incumbents = Incumbents(FloatProgram(inner), outer.settings.for_index_set(0.0))
    root = Node.root(inner)
    if not root.finished:
        root.take_level(inner, 0.0)  # what is left is strict, so a requirement that is just met can be proved
    if not root.finished:
        refute_by_horner(root)
    search = Search(incumbents, outer.tactics, root)
    search.run(enough=0.0, nodes=MOST_NODES, stop=lambda: incumbents.value < -NOISE)
    return search
