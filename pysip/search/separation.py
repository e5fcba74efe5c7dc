"""Adds cuts to a node, at index points that its relaxation violates or that hold the best point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.local.float_program import FloatProgram
from pysip.local.index_sets import Peak
from pysip.local.sampling import spread_over
from pysip.search.charts import uncharted
from pysip.search.cutting import IndexMap, exact_cut, fixed_cuts, inward
from pysip.search.following import MapDesign
from pysip.search.relaxer import Relaxer
from pysip.search.side_branches import take_cut
from pysip.search.tree import Node

SLIGHT_SHARE = 0.02  # of the gap and of the feasibility tolerance, so that many such excesses can add up
USUAL_LEAST_EXCESS = 1e-12  # below this an excess is likely to be rounding
NOISE = 1e-15  # of the sum of its terms; below this it surely is
SAME_POINT = 1e-7  # of a side; a second cut this near another adds nothing
FINE = 1e-10  # where so small an excess matters, so does the depth of a cut's point in its set
PINCHED = 1e-7  # of a side; a set with less room is taken to have none
FAR_BELOW = 10  # times the sizes in play, so that each block of the objective is violated
KEPT_EXCESS = 0.3  # of a peak's own; a map that keeps less hardly cuts its point off
MOST_SLACK = 5  # slight excesses that a cut at an active, unviolated peak may give away
MOST_MAPS = 2  # tried for one peak, since each failure costs a proof
OPEN_SAMPLES = 60  # of a node without bounds, where no constraint can sort them
SAMPLES = 100  # of a box: enough to tell shares of a tenth apart
NEAR_SAMPLES = 50  # more at each distance from the peak, where a cut matters most
NEARNESS = (3, 20)  # how many times nearer those are
LEAST_SAMPLES = 8  # a share of fewer says little


@dataclass
class Separator:
    floating: FloatProgram
    relaxer: Relaxer
    side: float = 1.0  # the median one of the node that was last relaxed, relative to its variable's size

    @property
    def slight(self) -> float:
        """An excess too small to spoil either the gap or a point's feasibility.

        Where a requirement only touches its limit, as in a bilevel program, an excess is worth its square
        root. So a narrow node, which only such a requirement keeps open, heeds ever smaller ones.
        """
        settings = self.relaxer.settings
        usual = max(SLIGHT_SHARE * min(settings.gap, settings.feasibility or 0.0), USUAL_LEAST_EXCESS)
        return min(usual, SLIGHT_SHARE * self.side**2)

    def focus_on(self, node: Node) -> None:
        unit = self.relaxer.unit(node)
        sides = (unit.radius / np.maximum(np.abs(unit.centre), 1.0))[: len(self.floating.program.names)]
        sides = sides[sides > 0]
        self.side = float(np.median(sides)) if len(sides) and not node.region.charts else 1.0

    def violated(self, points: Sequence[Floats]) -> list[Peak]:
        peaks = [peak for x in points for peak in self.floating.peaks(x, floor=0.0, rough=True)]
        return sorted(filter(self._is_violated, peaks), key=lambda peak: -peak.excess)

    def _is_violated(self, peak: Peak) -> bool:
        if not self.slight < peak.excess < USUAL_LEAST_EXCESS:
            return peak.excess > self.slight
        return peak.excess > NOISE * self.floating.sets[peak.block].terms_at(peak)

    def central_peaks(self, node: Node) -> list[Peak]:
        """The worst index points at the node's centre, with a worst-case objective set below them all."""
        guess = uncharted(node.region, self.relaxer.unit(node).centre)
        peaks = self.floating.peaks(guess)
        if not self.floating.program.epigraph or not peaks:
            return peaks
        guess[-1] -= FAR_BELOW * (1 + abs(guess[-1]) + max(abs(peak.excess) for peak in peaks))
        return self.floating.peaks(guess)

    def add(self, node: Node, peaks: Sequence[Peak], target: float) -> int:
        """Add a cut without branches at each peak where one can be proved. Returns how many."""
        added = 0
        for peak in peaks:
            part = self.floating.sets[peak.block]
            if node.finished or self.relaxer.settings.expired:
                break
            if part.moves:
                added += self.add_map(node, peak, target) or self._add_pinched(node, peak, target)
            elif not any(
                b == peak.block and part.distance(y, peak.y) < min(SAME_POINT, SLIGHT_SHARE * self.side)
                for b, y in node.index_points.values()
            ):
                known = len(node.region.facts)
                added += any(
                    take_cut(self.relaxer.program, self.relaxer, node, cut, peak.x, target)
                    for cut in fixed_cuts(self.floating.program, part, peak, finely=self.slight < FINE)
                )
                if len(node.region.facts) > known:
                    node.index_points[known] = peak.block, peak.y
        return added

    def _add_pinched(self, node: Node, peak: Peak, target: float) -> bool:
        """A cut at the peak itself, where samples cannot judge it: they meet no equality, nor a set's tip."""
        program, part = self.relaxer.program, self.floating.sets[peak.block]
        if peak.excess <= self.slight:
            return False
        step = inward(part, peak)
        y = peak.y if step is None else peak.y + PINCHED * step
        at_vertex = ((y == part.low) | (y == part.high)).all()
        if (y == np.clip(y, part.low, part.high)).all() and not (at_vertex and program.equalities):
            return False
        cut = exact_cut(program, part, IndexMap(peak, peak.y))
        return take_cut(program, self.relaxer, node, cut, peak.x, target)

    def add_map(self, node: Node, peak: Peak, target: float) -> bool:
        """Add a cut whose index point follows x, if one can be proved to stay in its set."""
        program, part = self.relaxer.program, self.floating.sets[peak.block]
        if not part.moves:  # it may be only a sample near the peak
            peak = next(iter(part.peaks(peak.x, [peak.y], most=0)), peak)
        least = KEPT_EXCESS * peak.excess if peak.excess > self.slight else -MOST_SLACK * self.slight
        maps = self.design(node, peak, target).inside(least)[:MOST_MAPS]
        return any(
            take_cut(program, self.relaxer, node, exact_cut(program, part, found), peak.x, target)
            for found in maps
        )

    def design(self, node: Node, peak: Peak, target: float) -> MapDesign:
        """The maps through a peak, to be judged on samples of the node."""
        part, unit = self.floating.sets[peak.block], self.relaxer.unit(node)
        if node.region.charts or unit.free:
            reach = (1 + np.abs(peak.x)) / 2
            low, high = self.floating.plain.clip(peak.x - reach), self.floating.plain.clip(peak.x + reach)
            if not node.region.charts:
                low, high = np.where(unit.radius > 0, [unit.low, unit.high], [low, high])
            return MapDesign(part, peak, low, high, spread_over(low, high, OPEN_SAMPLES), self.slight)
        # The points that a cut should remove are those that the node still allows, above all near the peak.
        ones = np.ones(len(peak.x))
        anchor = unit.coordinates(peak.x)
        far = spread_over(-ones, ones, SAMPLES)
        z = np.vstack([far, *(anchor + (far[-NEAR_SAMPLES:] - anchor) / nearness for nearness in NEARNESS)])
        subproblem = self.relaxer.subproblem(node)
        values = subproblem.rows().batch(z)
        allowed = (values[:, 1:] >= 0).all(axis=1)
        objective = np.ldexp(values[:, 0], subproblem.objective.exponent) + subproblem.objective.restored(0.0)
        for chosen in (allowed & (objective < target), allowed, np.ones(len(z), dtype=bool)):
            if chosen.sum() >= LEAST_SAMPLES:
                break
        return MapDesign(part, peak, unit.low, unit.high, unit.point(z[chosen]), self.slight)
