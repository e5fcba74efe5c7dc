"""Solves a convex program: the master proposes a point and multipliers, and exact rules prove both."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pysip.algebra.exact import rational
from pysip.algebra.monomials import Floats
from pysip.certificate.verify import plain_violation
from pysip.convex.bounding import Bounder
from pysip.convex.conditioning import Coordinates
from pysip.convex.finite import FiniteProgram, Use
from pysip.convex.knowledge import Context, Knowledge
from pysip.convex.master import Solution
from pysip.convex.rounding import on_equalities, tidied
from pysip.convex.spanning import spare_rows
from pysip.local.evaluation import float_sides, settle_lifted
from pysip.search.findings import Multipliers
from pysip.search.points import with_bounds

ACCURACY = 1e-10  # asked of the back end, on rows of size one
FIRST_MARGIN = 0.02  # of the gap: right if the multipliers add up to the size of the objective
MARGIN_LOSS = 0.02  # of the gap, that the margin is meant to cost
MARGIN_PLAY = 6.0  # a margin within this factor of the one that is meant is left alone
LEAST_MARGIN = 1e-13  # below this a margin is lost in the rounding of the rows
MOST_MARGIN = 1e-6  # more buys nothing, and moves the point needlessly
MARGIN_USED = 0.8  # of the margin, that the worst point may take back
UNSEEN = 1e-11  # the violation that is let pass when there is no margin
MOST_ROUNDS = 120  # of exchange for one point
FORGETFUL_ROUNDS = 40  # after them no cut is dropped, so that the exchange cannot cycle
MOST_RAYS = 30  # rounds in a row in which the master is unbounded
FAR_ALONG_RAY = 1e6  # scales: so far out, the excess is that of the direction
MOST_MISSED = 20  # proofs that each find a violation that the search for peaks did not
LIGHT = 1e-9  # of the largest multiplier: lighter rows are left out of a first proof
BOUND_LOSS = 0.3  # of the gap, that spare rows may cost
MOST_BOUND_LOSS = 0.7  # of the gap: spare rows that cost more are given less weight
MOST_TILTS = 3  # solves in which that weight is found
HIDDEN_GAIN = 0.05  # of the gap, that a point may owe to its violation, going by the multipliers
FIRST_ZOOM = 1e2  # on the last point, once the back end has stalled short of its accuracy
# After a failure: a factor on the margin, and how far the next solve zooms in on the last point.
RETRIES = ((1.0, 1.0), (8.0, FIRST_ZOOM), (25.0, 1e4), (0.0, FIRST_ZOOM))


class ConvexSolve:
    """One attempt in one system of coordinates. `unbounded` says that the master seems so for good."""

    def __init__(self, coordinates: Coordinates, finite: FiniteProgram, context: Context, known: Knowledge):
        self.program, self.coordinates, self.finite = coordinates.program, coordinates, finite
        self.context, self.settings, self.known = context, context.settings, known
        self.master, self.bounder = finite.master, Bounder(coordinates, finite)
        self.master.margin = float(np.clip(FIRST_MARGIN * self.settings.gap, LEAST_MARGIN, MOST_MARGIN))
        self.unbounded = False
        self._incumbent: float | None = None
        self._margin_factor, self._widest = 1.0, MOST_MARGIN

    @property
    def closed(self) -> bool:
        return self.known.is_settled(self.settings)

    def run(self) -> None:
        try:
            for self._margin_factor, self.master.zoom in RETRIES:
                solution = self._feasible_solution()
                if solution is None or self.settings.expired:
                    return
                if self.context.cutoff is not None and self.known.strict:
                    return
                self._prove_bound(solution)
                self.context.report()
                if self.closed and (self.known.strict or not self._widest):
                    return
                self._set_margin(solution, insist=True)
        finally:
            self.known.backends |= self.master.backends

    def bound_alone(self, bounder: Bounder, incumbent: float) -> Floats | None:
        """Prove a bound on a relaxation, whose points are of no use. Returns its minimiser.

        The further the bound is from the value of the incumbent, the less accurate it needs to be.
        """
        self._incumbent = incumbent
        self.bounder, self._widest, self.master.margin = bounder, 0.0, 0.0
        solution = self.relax()
        if solution.status == "infeasible":
            self._find_room()
        elif solution.status in ("solved", "inaccurate"):
            self._prove_bound(solution)
        self.known.backends |= self.master.backends
        return solution.x if solution.status == "solved" else None

    def relax(self) -> Solution:
        """Solve the master, and add cuts, until its point seems to meet every block."""
        rays = 0
        for rounds in range(MOST_ROUNDS):
            solution = self._solve(self.master.solve)
            if solution.status in ("infeasible", "failed") or self.settings.expired:
                break
            with self.known.counting("exchange") as counts:
                if solution.status == "unbounded":
                    rays += 1
                    length = np.abs(solution.x / self.finite.scale).max() or 1.0
                    far = self.master.centre[: len(solution.x)] + FAR_ALONG_RAY * solution.x / length
                    again = rays <= MOST_RAYS and self.finite.separate(far, 1.0) > 0
                else:
                    rays, changed = 0, self._set_margin(solution)
                    if solution.status == "inaccurate":
                        self.master.zoom = max(self.master.zoom, FIRST_ZOOM)
                    again = self.finite.separate(solution.x, self._tolerance(solution)) > 0 or changed
                    if again and rounds < FORGETFUL_ROUNDS:
                        self.finite.forget_idle(solution)
                counts.successes += again
            if not again:
                break
            self.context.report()
        return solution

    def _allowed(self, value: float) -> float:
        return self.settings.allowed_gap(value)

    def _tolerance(self, solution: Solution) -> float:
        """The excess, on rows of size one, that calls for no further cut."""
        if self._incumbent is None:
            return -(1 - MARGIN_USED) * self.master.margin if self.master.margin else UNSEEN
        value = self.finite.objective(solution.x)
        if value >= self._incumbent:
            return math.inf
        distance = min(self._incumbent - value, max(1.0, abs(value)))
        return max(ACCURACY, MARGIN_LOSS * max(distance, self._allowed(value)) / (abs(solution.price) or 1.0))

    def _solve(self, solve: Callable[..., Solution]) -> Solution:
        with self.known.counting("master") as counts:
            solution = solve(self.settings.effort(ACCURACY))
            counts.successes += solution.status == "solved"
        return solution

    def _set_margin(self, solution: Solution, *, insist: bool = False) -> bool:
        """Fit the margin to its price. Returns whether the last one cost too much."""
        loss = MARGIN_LOSS * self._margin_factor * self._allowed(self.finite.objective(solution.x))
        wanted = min(
            loss / solution.price if solution.price > 0 else math.inf, self._widest * self._margin_factor
        )
        wanted = wanted if wanted >= LEAST_MARGIN else 0.0
        too_dear = self.master.margin > MARGIN_PLAY * wanted
        if too_dear or insist or self.master.margin * MARGIN_PLAY < wanted:
            self.master.margin = wanted
        return too_dear

    def _feasible_solution(self) -> Solution | None:
        """A solution of the master, with an attempt to prove its point. None if it has none."""
        for _ in range(MOST_MISSED):
            solution = self.relax()
            if self.settings.expired:
                return None
            if solution.status == "unbounded":
                self.unbounded = self.context.cutoff is None
                return None
            if solution.status in ("infeasible", "failed"):
                if not self._find_room():
                    return None
            elif self.context.cutoff is not None and self.finite.objective(solution.x) > self.context.cutoff:
                return None
            elif not self._prove_point(solution):
                return solution
        return None

    def _find_room(self) -> bool:
        """Find how wide a margin the rows leave. Returns whether to go on, with no more than that."""
        tried, self.master.zoom = self.master.margin, 1.0
        widest = self._solve(self.master.widest_margin)
        if widest.status == "infeasible":  # the equalities alone cannot hold, and the multipliers are a ray
            self._refute(replace(widest, x=self.master.centre[: len(widest.x)]), 0.0)
        elif widest.margin < 0:
            self._refute(widest, -widest.margin)
        room = min(widest.margin, tried) / 2 if widest.status == "solved" else 0.0
        self._widest = self.master.margin = room if room > ACCURACY else 0.0
        return bool(tried) and not self.closed

    def _refute(self, solution: Solution, depth: float) -> None:
        self._bound(solution, self.master.widest_margin, depth / 4, depth / 2, contradiction=True)

    def _prove_bound(self, solution: Solution) -> None:
        value = self.known.value if self.known.point else self.finite.objective(solution.x)
        slack = self._allowed(value)
        if self._incumbent is not None:
            slack = max(slack / 4, MARGIN_LOSS * min(abs(self._incumbent - value), max(1.0, abs(value))))
        if self.known.proof.bound < (target := value - (1 - MARGIN_LOSS) * slack):
            self._bound(solution, self.master.solve, target, slack, contradiction=False)

    def _bound(
        self,
        solution: Solution,
        solve: Callable[..., Solution],
        target: float,
        slack: float,
        contradiction: bool,
    ) -> None:
        """Try the heavy rows alone; then with spare rows; then whatever it costs."""
        if self.context.cutoff is not None:
            return

        def reaches(uses: list[Use], x: Floats, patient: bool) -> bool:
            with self.known.counting("duality") as counts:
                proof = self.bounder.prove(
                    uses, x, target, slack, contradiction=contradiction, patient=patient
                )
                if proof.bound > self.known.proof.bound:
                    counts.successes += 1
                    self.known.proof = proof
                    self.known.multipliers = self._multipliers(uses if proof.bound == math.inf else heavy)
            return proof.bound >= target or self.settings.expired

        every = self.finite.uses(solution)
        heaviest = max((abs(use.weight) * use.size for use in every), default=0.0)
        if not contradiction:  # or at a free optimum, the least idle of the idle rows would count as heavy
            heaviest = max(heaviest, self.finite.functions[0].size(self.finite.scale))
        heavy = [use for use in every if use.part == "equality" or use.weight * use.size > LIGHT * heaviest]
        if reaches(heavy, solution.x, patient=False):
            return
        spared = self._with_spare_rows(solution.x, solve, slack) if slack else None
        if spared is None or not reaches(*spared, patient=True):
            reaches(every, solution.x, patient=True)

    def _with_spare_rows(
        self, x: Floats, solve: Callable[..., Solution], slack: float
    ) -> tuple[list[Use], Floats] | None:
        """Multipliers that span the variables which the last proof left loose, with their point."""
        cost = BOUND_LOSS * slack
        if (
            not len(self.bounder.loose)
            or (found := spare_rows(self.finite, x, self.bounder.loose, cost)) is None
        ):
            return None
        spare, slope = found
        share = 1.0
        for _ in range(MOST_TILTS):
            self.master.tilt = -share * slope
            try:
                tilted = self._solve(solve)
            finally:
                self.master.tilt = np.zeros(len(slope))
            if tilted.status not in ("solved", "inaccurate"):
                return None
            # Along a flat optimum the point moves to where the spare rows have more slack.
            paid = share * (cost + slope @ (tilted.x - x))
            if paid <= MOST_BOUND_LOSS * slack:
                break
            share *= cost / paid
        return [
            *self.finite.uses(tilted),
            *(replace(use, weight=share * use.weight) for use in spare),
        ], tilted.x

    def _multipliers(self, uses: list[Use]) -> Multipliers:
        found = self.finite.multipliers(uses)
        return replace(found, inequalities=found.inequalities[: len(self.program.inequalities)])

    def _prove_point(self, solution: Solution) -> bool:
        """Returns whether a proof has met a violation that the master has now been told of."""

        def has_point(share_of_gap: float) -> bool:
            value = self.finite.objective(solution.x)
            return self.known.strict and self.known.value - value <= share_of_gap * self._allowed(value)

        if has_point(BOUND_LOSS):
            return False
        x = self.coordinates.point(solution.x)
        scale = np.abs(x) if self.coordinates.frame else self.finite.scale
        missed: list[tuple[int, Floats]] = []
        with self.known.counting("point") as counts:
            before = self.known.point
            if (tidy := tidied(x, scale)) is not None:
                self.offer(np.clip(tidy, *float_sides(self.program.box)), 0.0, search=False)
            if not has_point(MARGIN_LOSS):
                missed = self.offer(on_equalities(self.program, x, scale), self._harmless_violation(solution))
            counts.successes += self.known.point is not before
        return sum(self.finite.requirements[number].cut_at(y) for number, y in missed) > 0

    def offer(self, x: Floats, harmless: float, *, search: bool = True) -> list[tuple[int, Floats]]:
        """Take the point if it is better, and proved to that violation. Returns where it breaks blocks."""
        program, known = self.program, self.known
        values = settle_lifted(program, x)
        if plain_violation(program, values) > rational(harmless):
            return []
        strict = plain_violation(replace(program, equalities=()), values) == 0
        proofs, missed = [], []
        for number, block in enumerate(program.blocks):
            own = program.is_objective(block)
            proofs.append(
                proof := self.context.prove(
                    program.inner(block, values), None if own else harmless, search=search
                )
            )
            if -proof.value > (x[-1] if own else 0.0) and proof.worst_points:
                missed.append((number, np.array(proof.worst_points)))
            strict &= own or proof.bound >= 0
            if proof.bound == -math.inf or (not own and -proof.bound > harmless):
                return missed
        point = with_bounds(program, x, values, proofs)
        if point is not None and (strict, -point.value) > (known.strict, -known.value):
            known.point, known.strict = point, strict
        return missed

    def _harmless_violation(self, solution: Solution) -> float:
        """So little that, going by the multipliers, a point cannot owe its value to it."""
        price = sum(abs(use.weight) for use in self.finite.uses(solution))
        gain = HIDDEN_GAIN * self._allowed(self.finite.objective(solution.x))
        return min(self.settings.feasibility or 0.0, gain / price if price else math.inf)
