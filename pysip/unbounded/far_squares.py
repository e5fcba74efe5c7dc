"""What exact sums of squares can do for a node without bounds: close it, or else enclose it in a ball."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pysip.algebra.exact import (
    ONE,
    Poly,
    Substitution,
    add,
    affine,
    constant,
    float_below,
    multiply,
    negate,
    rational,
)
from pysip.algebra.monomials import Floats
from pysip.certificate.steps import Bound, Contradict
from pysip.local.evaluation import PolyMap
from pysip.local.minimization import descend
from pysip.local.sampling import spread_over
from pysip.model.program import Program
from pysip.search.incumbents import Incumbents
from pysip.search.propagation import propagate
from pysip.search.tree import Node
from pysip.unbounded.far import open_variables
from pysip.unbounded.gram_solver import GramSolver
from pysip.unbounded.whole_space import WholeSpace

QUICK = 0.2  # estimated seconds, times the square of the number of variables that would need charts
THOROUGH = 5.0  # estimated seconds once charts have failed, since nothing else is left
LONGEST = 60.0  # estimated seconds, however many the variables
DISTANT = 1e3  # from here on, cancellation costs a local search digits that the gap needs
MOST_MULTISTART = 12  # variables; with more, a few starts cover nothing
MOST_STARTS = 40  # most runs end on their misses long before
SAMPLES = 100  # among so many, the last ones lie in general position
MOST_MISSES = 10  # starts in a row that find nothing new
MOST_ROBUST_MISSES = 2  # the same with blocks, where each start is dear
MOST_POLISHES = 3  # each gains about half of the digits that are missing
SLACK_SHARE = 0.4  # of the gap is given up, so that the Gram matrices have room to be rounded
LEAST_SLACK = 1e-9  # a back end cannot resolve less
BALL_SLACK = 1e-2  # a ball need not be tight


@dataclass
class FarSquares:
    """`backends` collects those that are used. `hides_minimisers` is set once an identity gives a bound."""

    incumbents: Incumbents
    backends: set[str]
    hides_minimisers: bool = False

    @property
    def _program(self) -> Program:
        return self.incumbents.floating.program

    def apply(self, node: Node, target: Callable[[], float], *, thorough: bool) -> None:
        """`target` gives the bound that closes a node, which a better point can lower meanwhile.

        It is `thorough` once charts have been tried in vain.
        """
        settings, count = self.incumbents.settings, len(open_variables(self._program, node))
        backend = "clarabel" if settings.backend == "auto" else settings.backend
        seconds = min(max(QUICK * count**2, THOROUGH * thorough), LONGEST)
        solver = GramSolver(backend, settings.effort(), seconds, self.backends)
        self._polish()

        def is_open() -> bool:
            wanted = node.bound < target() <= self.incumbents.value and not settings.expired
            return wanted and not node.finished and bool(open_variables(self._program, node))

        for extra in (0, 1, 2) if thorough else (0,):
            if is_open() and math.isfinite(target()):
                self._bound(node, solver, target(), extra)
            if is_open() and self.hides_minimisers:
                # A bound that falls short suggests that there is a better point.
                version = self.incumbents.version
                self.multistart()
                if is_open() and version != self.incumbents.version:
                    self._bound(node, solver, target(), extra)
            if is_open() and thorough:
                self._enclose(node, solver, extra)
            if is_open() and (extra or not math.isfinite(target())):
                self._contradict(node, solver, target(), extra)

    def multistart(self) -> None:
        """An identity bounds a node with no relaxation to show its minimisers. Local searches stand in."""
        incumbents, plain = self.incumbents, self.incumbents.floating.plain
        if not self.hides_minimisers or not incumbents.points or len(plain.low) > MOST_MULTISTART:
            return
        self.hides_minimisers, best = False, incumbents.points[0].x
        reach = 2 * np.abs(best).max() + 1
        low, high = (
            np.where(np.isfinite(s), s, plain.clip(np.sign(s) * reach)) for s in (plain.low, plain.high)
        )
        misses = 0
        for start in (-best, *spread_over(low, high, SAMPLES)[:-MOST_STARTS:-1]):
            before = incumbents.state
            incumbents.search_from(start)
            misses = misses + 1 if before == incumbents.state else 0
            crowded = len(incumbents.points) > 2 ** (len(best) + 1)
            if (
                misses >= (MOST_ROBUST_MISSES if self._program.blocks else MOST_MISSES)
                or crowded
                or incumbents.settings.expired
            ):
                return

    def _polish(self) -> None:
        """Far from the origin, expanded powers cancel. About the best point itself they do not."""
        program, incumbents = self._program, self.incumbents
        for _ in range(MOST_POLISHES if incumbents.points and not program.blocks else 0):
            best = incumbents.points[0].x
            if np.abs(best).max() < DISTANT:
                return
            shift = Substitution({v: affine(rational(at), ONE, v) for v, at in enumerate(best.tolist())})
            polys = list(map(shift, (program.objective, *program.equalities, *program.inequalities)))
            plain = incumbents.floating.plain
            moved = replace(
                plain, rows=PolyMap.of(polys, 0 * best), low=plain.low - best, high=plain.high - best
            )
            if not incumbents.offer(best + descend(moved, 0 * best, incumbents.settings.deadline)):
                return

    def _bound(self, node: Node, solver: GramSolver, target: float, extra: int) -> None:
        numbers = [j for j in node.active if j != node.level_fact]
        space = self._space(node, numbers, self._program.objective, solver, extra)
        if (
            found := space.bound(target, max(SLACK_SHARE * self.incumbents.settings.gap, LEAST_SLACK))
        ) is not None:
            node.close(float_below(found[0]), Bound(found[1]))
            self.hides_minimisers = True

    def _contradict(self, node: Node, solver: GramSolver, target: float, extra: int) -> None:
        """With the level among the facts, this multiplies the objective by a sum of squares."""
        if math.isfinite(target):
            node.take_level(self._program, target)
        if not node.finished and (
            found := self._space(node, node.active, {}, solver, extra).bound(1.0, None)
        ):
            node.close(math.inf, Contradict(found[1]))
            self.hides_minimisers = True

    def _enclose(self, node: Node, solver: GramSolver, extra: int) -> None:
        centre = self._centre(node)
        offsets = [affine(-rational(round(centre[v])), ONE, v) for v in open_variables(self._program, node)]
        nearness = negate(add(*(multiply(offset, offset) for offset in offsets)))
        if (
            found := self._space(node, node.active, nearness, solver, extra).bound(None, BALL_SLACK)
        ) is not None:
            node.take_proved(add(nearness, constant(-found[0])), found[1])
            if not node.finished:
                propagate(self._program, node, reversed(node.active))

    def _space(
        self, node: Node, numbers: list[int], goal: Poly, solver: GramSolver, extra: int
    ) -> WholeSpace:
        return WholeSpace(node.region, numbers, goal, self._centre(node), solver, extra=extra)

    def _centre(self, node: Node) -> Floats:
        points = self.incumbents.points
        return points[0].x if points else np.zeros(len(node.region.box))
