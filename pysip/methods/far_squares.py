"""What exact sums of squares can do for a node without bounds: close it, or else enclose it in a ball."""

import math
from dataclasses import dataclass

import numpy as np

from pysip.algebra.exact import ONE, Poly, add, affine, constant, float_below, multiply, negate, rational
from pysip.certificate.steps import Bound, Contradict
from pysip.methods.faces import Solver
from pysip.methods.far import open_variables
from pysip.methods.incumbents import Incumbents
from pysip.methods.index_sets import spread_over
from pysip.methods.narrowing import narrow
from pysip.methods.tree import Node
from pysip.methods.whole_space import WholeSpace
from pysip.sdp.program import Floats

QUICK = 0.02  # seconds for one solve, for each variable that would otherwise need its charts
THOROUGH = 0.7
MOST_SCATTERED = 12  # variables


@dataclass
class FarSquares:
    """`backends` collects those that are used. It is `thorough` once charts have been tried in vain."""

    incumbents: Incumbents
    backends: set[str]
    thorough: bool = False
    _bounded: bool = False

    def apply(self, node: Node, target: float) -> None:
        program = self.incumbents.landscape.program
        for extra in (0, 1, 2) if self.thorough else (0,):
            if math.isfinite(target):
                self._bound(node, target, extra)
            if node.bound < target and (extra or not math.isfinite(target)):
                self._contradict(node, target, extra)
            if node.bound < target and self.thorough:
                self._enclose(node, extra)
            if node.bound >= target or node.finished or not open_variables(program, node):
                return

    def scatter(self) -> None:
        """An identity bounds a node without a relaxation to show its minimisers. Local searches stand in."""
        incumbents, plain = self.incumbents, self.incumbents.landscape.plain
        program, patience = incumbents.landscape.program, 0
        if not self._bounded or not incumbents.points or len(plain.low) > MOST_SCATTERED:
            return
        self._bounded, best = False, incumbents.points[0].x
        reach = 2 * np.abs(best).max() + 1
        low, high = (
            np.where(np.isfinite(side), side, plain.clip(np.sign(side) * reach))
            for side in (plain.low, plain.high)
        )
        for start in (-best, *spread_over(low, high, 100)[:-60:-1]):
            known = len(incumbents.points)
            incumbents.search_from(start)
            patience = 0 if len(incumbents.points) > known else patience + 1
            if (
                patience >= (2 if program.blocks else 10)
                or known > 2 ** (len(best) + 1)
                or incumbents.settings.expired
            ):
                return

    def _bound(self, node: Node, target: float, extra: int) -> None:
        """Short of the target, a bound still helps: the best point may not have been found yet."""
        numbers = [j for j in node.active if j != node.level_fact]
        space = self._space(node, numbers, self.incumbents.landscape.program.objective, extra)
        found = space.bound(self._solver(space), target, max(0.4 * self.incumbents.settings.gap, 1e-9))
        if found is not None:
            node.close(float_below(found[0]), Bound(found[1]))
            self._bounded = True

    def _contradict(self, node: Node, target: float, extra: int) -> None:
        """With the level among the facts, this multiplies the objective by a sum of squares."""
        if math.isfinite(target):
            node.take_level(self.incumbents.landscape.program, target)
        if not node.finished:
            space = self._space(node, node.active, {}, extra)
            if (found := space.bound(self._solver(space), 1.0, None)) is not None:
                node.close(math.inf, Contradict(found[1]))
                self._bounded = True

    def _enclose(self, node: Node, extra: int) -> None:
        program, centre = self.incumbents.landscape.program, self._centre(node)
        offsets = [affine(-rational(round(centre[v])), ONE, v) for v in open_variables(program, node)]
        nearness = negate(add(*(multiply(offset, offset) for offset in offsets)))
        space = self._space(node, node.active, nearness, extra)
        if (found := space.bound(self._solver(space), None, 1e-2)) is not None:
            kept = list(node.active)
            node.take_proved(add(nearness, constant(-found[0])), found[1])
            narrow(program, node, node.active[len(kept) :])
            if not node.finished:
                narrow(program, node)

    def _space(self, node: Node, numbers: list[int], goal: Poly, extra: int) -> WholeSpace:
        seconds = QUICK * len(open_variables(self.incumbents.landscape.program, node))
        seconds = 0.0 if self.incumbents.settings.expired else max(seconds, THOROUGH * self.thorough)
        return WholeSpace(node.region, numbers, goal, self._centre(node), extra=extra, seconds=seconds)

    def _centre(self, node: Node) -> Floats:
        points = self.incumbents.points
        return points[0].x if points else np.zeros(len(node.region.box))

    def _solver(self, space: WholeSpace) -> Solver:
        settings = self.incumbents.settings
        backend = "clarabel" if settings.backend == "auto" else settings.backend
        if space.system is not None:
            self.backends.add(backend)
        return Solver(backend, settings.effort())
