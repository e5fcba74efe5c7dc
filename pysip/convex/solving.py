"""Solves a convex program: the master proposes a point and multipliers, and exact rules prove both.

Every inequality is tightened by a margin that costs a little of the gap. That makes the point strictly
feasible in spite of rounding, and lets the exchange stop before it has converged.
"""

import math
from dataclasses import replace

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.convex.bounding import Bounder
from pysip.convex.dual_bound import DualBound
from pysip.convex.knowledge import Context, Knowledge
from pysip.convex.master import ACCURACY, Solution
from pysip.convex.matrix_exchange import MatrixExchange
from pysip.convex.points import PointProver
from pysip.model.names import listing
from pysip.model.program import Program

MARGIN_COST = 0.02  # of the gap, that the margin is meant to cost
WIDE_MARGIN_COST = 0.4  # the same where a proof by eigenvalues needs more pieces the less room it has
MOST_MARGIN_COST = 0.6  # that such a margin may cost
MARGIN_PLAY = 6.0  # a margin within this factor of the one that is meant is left alone
LEAST_MARGIN = 1e-13  # below this a margin is lost in the rounding of the rows
MOST_MARGIN = 1e-6  # more buys nothing, and moves the point needlessly
MARGIN_KEPT = 0.2  # of the margin, that the worst index point must leave
UNSEEN = 1e-11  # the violation that is let pass when there is no margin
MOST_ROUNDS = 120  # of exchange for one point
FORGETFUL_ROUNDS = 40  # after them no cut is dropped, so that the exchange cannot cycle
MOST_RAYS = 30  # rounds in a row in which the master is unbounded
FAR_ALONG_RAY = 1e6  # scales: so far out, the excess is that of the direction
MOST_MISSED = 20  # proofs that each find a violation that the search for peaks did not
NODE_SLACK = 0.02  # of a relaxation's distance from the incumbent, that its bound may lose
LEAST_NODE_SLACK = 0.25  # of the gap, that it may always lose
NODE_PRICE = 1e3  # of a violation, at least: it has none while a parameter rests on its bound
CLEARLY_INFEASIBLE = 1e-4  # rows of size one that fail by so much do not do so by rounding
FIRST_ZOOM = 1e2  # on the last point, once the back end has stalled short of its accuracy
# After a failure: a factor on the margin, and how far the next solve zooms in on the last point.
RETRIES = ((1.0, 1.0), (8.0, FIRST_ZOOM), (25.0, 1e4), (0.0, FIRST_ZOOM))


class ConvexSolve:
    """One attempt in one system of coordinates. `unbounded` says that the master seems so for good."""

    def __init__(self, bounder: Bounder, context: Context, known: Knowledge) -> None:
        self.finite, self.master = bounder.finite, bounder.finite.master
        self.context, self.settings, self.known = context, context.settings, known
        self.dual = DualBound(bounder, self.settings, known)
        self.points = PointProver(bounder.coordinates, self.finite, context, known)
        # This is right if the multipliers add up to the size of the objective.
        self.master.margin = float(np.clip(MARGIN_COST * self.settings.gap, LEAST_MARGIN, MOST_MARGIN))
        self.unbounded = False
        self._margin_factor, self._widest = 1.0, MOST_MARGIN
        self._incumbent: float | None = None
        self._may_zoom = True
        self._dear_proofs = any(
            isinstance(r, MatrixExchange) and r.is_subdivided for r in self.finite.requirements
        )

    def run(self) -> None:
        known = self.known
        solution = None
        for self._margin_factor, self.master.zoom in RETRIES:
            if solution is not None:
                self._set_margin(solution, insist=True)
            solution = self._feasible_solution()
            if solution is None or self.settings.expired:
                return
            if self.context.cutoff is None:
                self._prove_bound(solution, known.value if known.point else self.finite.objective(solution.x))
                self.context.report()
            if self.is_done:
                return

    @property
    def is_done(self) -> bool:
        """Whether all that is wanted is proved, with a strict point if the rows leave room for one."""
        known = self.known
        if known.point is None:
            return known.is_settled(self.settings)
        proved = known.is_settled(self.settings) or self.context.cutoff is not None
        return proved and (known.strict or not self._widest)

    def bound_alone(self, incumbent: float, least: float = -math.inf) -> Floats | None:
        """Prove a bound on a relaxation, unless it is below `least`. Returns the relaxation's minimiser."""
        self._incumbent, self._widest, self.master.margin = incumbent, 0.0, 0.0
        solution = self.relax()
        if solution.status == "infeasible":
            self._find_room()
        if not solution.is_usable:
            return None
        value = self.finite.objective(solution.x)
        if value >= least:
            slack = self._node_slack(value, incumbent)
            self.dual.prove(solution, value - slack, slack)
        return solution.x

    def relax(self) -> Solution:
        """Solve the master, and add cuts, until its point seems to meet every block."""
        rays = 0
        for rounds in range(MOST_ROUNDS):
            solution = self.dual.solve()
            if solution.status == "failed" and self.master.zoom > 1:
                self.master.zoom, self._may_zoom = 1.0, False
                solution = self.dual.solve()
            if solution.status in ("infeasible", "failed") or self.settings.expired:
                break
            rays = rays + 1 if solution.status == "unbounded" else 0
            with self.known.counting("exchange") as counts:
                again = rays <= MOST_RAYS and (self._cut_ray if rays else self._cut_point)(solution)
                if again and not rays and rounds < FORGETFUL_ROUNDS:
                    self.finite.forget_idle(solution)
                counts.successes += again
            if not again:
                break
            self.context.report()
        return solution

    def _prove_bound(self, solution: Solution, value: float) -> None:
        gap = self.settings.allowed_gap(value)
        slack = gap * (1 - MOST_MARGIN_COST * self._dear_proofs)
        self.dual.prove(solution, value - (1 - MARGIN_COST) * gap, slack)

    def _cut_ray(self, ray: Solution) -> bool:
        length = np.abs(ray.x / self.finite.scale).max() or 1.0
        return (
            self.finite.separate(self.master.centre[: len(ray.x)] + FAR_ALONG_RAY * ray.x / length, 1.0) > 0
        )

    def _cut_point(self, solution: Solution) -> bool:
        too_dear = self._set_margin(solution)
        if solution.status == "inaccurate" and self._may_zoom:
            self.master.zoom = max(self.master.zoom, FIRST_ZOOM)
        return self.finite.separate(solution.x, self._tolerance(solution)) > 0 or too_dear

    def _tolerance(self, solution: Solution) -> float:
        """The excess, on rows of size one, that calls for no further cut."""
        if self._incumbent is None:
            return -MARGIN_KEPT * self.master.margin if self.master.margin else UNSEEN
        value = self.finite.objective(solution.x)
        if value >= self._incumbent:
            return math.inf
        return max(ACCURACY, self._node_slack(value, self._incumbent) / max(solution.price, NODE_PRICE))

    def _node_slack(self, value: float, incumbent: float) -> float:
        distance = min(abs(incumbent - value), max(1.0, abs(value)))
        return max(LEAST_NODE_SLACK * self.settings.allowed_gap(value), NODE_SLACK * distance)

    def _set_margin(self, solution: Solution, *, insist: bool = False) -> bool:
        """Fit the margin to its price. Returns whether the last one cost too much."""
        gap = self.settings.allowed_gap(self.finite.objective(solution.x))
        whole = gap / solution.price if solution.price > 0 else math.inf  # a margin that costs all of the gap
        if self._dear_proofs:
            wanted = min(WIDE_MARGIN_COST * whole, self._widest) * bool(self._margin_factor)
        else:
            wanted = self._margin_factor * min(MARGIN_COST * whole, self._widest)
        wanted = wanted if wanted >= LEAST_MARGIN else 0.0
        play = MOST_MARGIN_COST / WIDE_MARGIN_COST if self._dear_proofs else MARGIN_PLAY
        too_dear = self.master.margin > play * wanted
        if too_dear or insist or self.master.margin * play < wanted:
            self.master.margin = wanted
        return too_dear

    def _feasible_solution(self) -> Solution | None:
        """A solution of the master, after an attempt to prove its point. None if it has none."""
        cutoff, solution = self.context.cutoff, None
        for _ in range(MOST_MISSED):
            solution = self.relax()
            self.unbounded = solution.status == "unbounded" and cutoff is None
            if self.settings.expired or solution.status == "unbounded":
                return None
            if not solution.is_usable:
                if not self._find_room():
                    return None
                continue
            if cutoff is not None and self.finite.objective(solution.x) > cutoff:
                return None
            if cutoff is None and self.finite.needs_search and self.known.proof.bound == -math.inf:
                self._prove_bound(solution, self.finite.objective(solution.x))  # the point may take long
            missed = self.points.prove(solution)
            if self.known.point is not None and not self.master.margin:
                break  # with no margin, some violation is bound to stay
            if not sum(self.finite.requirements[number].cut_at(points) for number, points in missed):
                break
        return solution if solution is not None and solution.is_usable else None

    def _find_room(self) -> bool:
        """Find how wide a margin the rows leave. Returns whether to go on, with no more than that."""
        tried, self.master.zoom = self.master.margin, 1.0
        widest = self.dual.solve(widest_margin=True)
        if widest.status == "infeasible":  # the equalities alone cannot hold, and the multipliers are a ray
            widest = replace(widest, x=self.master.centre[: len(widest.x)])
        if (widest.status == "infeasible" or widest.margin < 0) and self.context.cutoff is None:
            self.dual.refute(widest)
            if widest.margin < -CLEARLY_INFEASIBLE and self._incumbent is None:
                self.known.obstacle = _unproved_infeasibility(self.finite.program)
        room = min(widest.margin, tried) / 2 if widest.status == "solved" else 0.0
        self._widest = self.master.margin = room if room > ACCURACY else 0.0
        return bool(tried) and not self.known.is_settled(self.settings)


def _unproved_infeasibility(program: Program) -> str:
    """With free variables the only refutation can be irrational, as for a system with one unstable mode."""
    names = [name for name, side in zip(program.names, program.box, strict=False) if None in side]
    return f"It seems infeasible; bounds on {listing(names)} would let that be proved." if names else ""
