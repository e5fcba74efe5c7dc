"""Adds cuts to a node, at index points that its relaxation violates or that hold the best point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pysip.algebra.exact import evaluate, negate, rational
from pysip.algebra.monomials import Floats
from pysip.certificate.cuts import implication
from pysip.certificate.steps import Cut
from pysip.errors import CertificateError
from pysip.local.float_program import FloatProgram
from pysip.local.index_sets import Peak
from pysip.local.sampling import spread_over
from pysip.search.cutting import exact_cut, fixed_cuts
from pysip.search.dismissal import take_cut
from pysip.search.estimate import Estimate
from pysip.search.following import Design
from pysip.search.relaxer import Relaxer
from pysip.search.tree import Node

MOST_FOLLOWED = 3


@dataclass
class Separator:
    floating: FloatProgram
    relaxer: Relaxer

    @property
    def slight(self) -> float:
        """An excess too small to spoil either the gap or a point's feasibility."""
        settings = self.relaxer.settings
        return max(0.02 * min(settings.gap, settings.feasibility or 0.0), 1e-12)

    def violated(self, points: Sequence[Floats]) -> list[Peak]:
        peaks = [peak for x in points for peak in self.floating.peaks(x, floor=0.0)]
        return sorted((peak for peak in peaks if peak.excess > self.slight), key=lambda peak: -peak.excess)

    def violated_locally(self, estimate: Estimate) -> list[Peak]:
        """Each block's violations on either side of the mean, along the axis of its own variables.

        In a sparse problem no few points of the whole space can show what all the blocks are missing.
        """
        peaks = []
        for part in self.floating.sets:
            if len(part.variables):
                axis = np.zeros(len(estimate.mean))
                axis[part.variables] = estimate.relaxed.measure.local_axis(part.variables)
                for sign in (1, -1) if axis @ axis > 1e-6 else ():
                    x = estimate.task.unit.point(estimate.relaxed.mean + sign * axis)
                    peaks += part.peaks(x, floor=0.0)
        return [peak for peak in peaks if peak.excess > self.slight]

    def add(self, node: Node, peaks: Sequence[Peak], target: float) -> int:
        """Add a cut without branches at each peak where one can be proved. Returns how many."""
        added = 0
        for peak in peaks:
            part = self.floating.sets[peak.block]
            if node.finished or self.relaxer.settings.expired:
                break
            if part.moves:
                added += self._add_map(node, peak, target)
            elif not any(
                b == peak.block and part.distance(y, peak.y) < 1e-7 for b, y in node.index_points.values()
            ):
                known = len(node.region.facts)
                added += any(
                    take_cut(self.floating.program, self.relaxer, node, cut, peak.x, target)
                    for cut in fixed_cuts(self.floating.program, part, peak)
                )
                if len(node.region.facts) > known:
                    node.index_points[known] = peak.block, peak.y
        return added

    def movable(self, peaks: Sequence[Peak]) -> list[Peak]:
        """The first few peaks that x can move, although it does not move their sets."""
        sets = self.floating.sets
        return [p for p in peaks if not sets[p.block].moves and sets[p.block].coupled.any()][:MOST_FOLLOWED]

    def follow(self, node: Node, peaks: Sequence[Peak], target: float) -> int:
        """Add cuts that follow x. A fixed point loses the square of the box's size."""
        return sum(self._add_map(node, peak, target) for peak in peaks if not node.finished)

    def _add_map(self, node: Node, peak: Peak, target: float) -> bool:
        program, part = self.floating.program, self.floating.sets[peak.block]
        least = 0.3 * peak.excess if peak.excess > self.slight else -5 * self.slight
        maps = self._design(node, peak, target).inside(least)[:2]
        return any(
            take_cut(program, self.relaxer, node, exact_cut(program, part, found), peak.x, target)
            for found in maps
        )

    def disjunction(self, node: Node, peaks: Sequence[Peak], target: float) -> Cut | None:
        """A cut with branches that removes enough of the node to be worth them."""
        moving = [peak for peak in peaks if self.floating.sets[peak.block].moves]
        options = [found for peak in moving[:3] if (found := self._design(node, peak, target).deepest())]
        share, index_map = max(options, key=lambda option: option[0], default=(0.0, None))
        if index_map is None or share < 0.2:
            return None
        cut = exact_cut(self.floating.program, self.floating.sets[index_map.peak.block], index_map)
        return cut if self._makes_progress(node, cut, index_map.peak.x) else None

    def _makes_progress(self, node: Node, cut: Cut, x: Floats) -> bool:
        """A branch must not be the node over again: by a fact that it has, or by too wide a spread."""
        try:
            conditions, consequence = implication(self.floating.program, node.region, cut)
        except CertificateError:
            return False
        outcomes = [consequence, *map(negate, conditions)]
        if any(fact.poly in outcomes for fact in node.region.facts):
            return False
        values = [rational(entry) for entry in x.tolist()]
        return not cut.spreads or bool(node.region.charts) or all(evaluate(p, values) <= 0 for p in outcomes)

    def drop_idle(self, node: Node, estimate: Estimate) -> None:
        """Keep a node's relaxations small, by forgetting the oldest cuts that have no multiplier."""
        if estimate.relaxed.failed:
            return
        program, weights = self.floating.program, estimate.relaxed.weights
        first_cut = len(program.inequalities) + len(program.equalities)
        rows = zip(estimate.task.inequalities, weights.tolist(), strict=True)
        spare = [
            j for (j, _), w in rows if j >= first_cut and w < 1e-6 and node.region.facts[j].relation == ">="
        ]
        idle = set(spare[: max(len(spare) - 2 * len(node.region.box) - 4, 0)])
        node.active = [j for j in node.active if j not in idle]
        node.index_points = {j: point for j, point in node.index_points.items() if j not in idle}

    def _design(self, node: Node, peak: Peak, target: float) -> Design:
        part, unit = self.floating.sets[peak.block], self.relaxer.unit(node)
        if node.region.charts or unit.free:
            reach = (1 + np.abs(peak.x)) / 2
            low, high = self.floating.plain.clip(peak.x - reach), self.floating.plain.clip(peak.x + reach)
            if not node.region.charts:
                low, high = np.where(unit.radius > 0, [unit.low, unit.high], [low, high])
            return Design(part, peak, low, high, spread_over(low, high, 60), self.slight)
        # The points that a cut should remove are those that the node still allows, above all near the peak.
        ones = np.ones(len(peak.x))
        anchor = np.clip((peak.x - unit.centre) / np.where(unit.radius > 0, unit.radius, 1.0), -1, 1)
        far = spread_over(-ones, ones, 100)
        z = np.vstack([far, anchor + (far[-50:] - anchor) / 3, anchor + (far[-50:] - anchor) / 20])
        task = self.relaxer.task(node)
        values = task.rows().batch(z)
        allowed = (values[:, 1:] >= 0).all(axis=1)
        objective = np.ldexp(values[:, 0], task.objective.exponent) + task.objective.restored(0.0)
        for chosen in (allowed & (objective < target), allowed, np.ones(len(z), dtype=bool)):
            if chosen.sum() >= 8:
                break
        return Design(part, peak, unit.low, unit.high, unit.point(z[chosen]), self.slight)
