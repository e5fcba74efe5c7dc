"""Finds multipliers of the master from which a bound, or infeasibility, can be proved."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.convex.bounding import Bounder
from pysip.convex.conditioning import Coordinates
from pysip.convex.finite import FiniteProgram, Use
from pysip.convex.knowledge import Knowledge, StepProof
from pysip.convex.master import ACCURACY, Solution
from pysip.convex.spanning import spare_rows
from pysip.convex.spreading import blended, spread_uses
from pysip.model.program import Program
from pysip.search.settings import Settings

LIGHT = 1e-9  # of the largest multiplier: lighter rows are left out of a first proof
LIGHT_UNDER_CURVATURE = 1e-6  # a curved objective loses only the square of a weight that is left out
SPARE_COST = 0.3  # of the slack, that spare rows are meant to cost
MOST_SPARE_COST = 0.7  # of the slack: spare rows that cost more are given less weight
MOST_TILTS = 3  # solves in which that weight is found
EARLY_STOPS = (
    0.1,
    1.0,
    30.0,
    0.01,
)  # of the slack: gaps at which to stop; a wide one has room, and may lose more
REFUTING_SLACK = 0.5  # of the amount by which the rows fail, that a proof of infeasibility may lose


@dataclass
class DualBound:
    """Adds what it proves to `known`."""

    bounder: Bounder
    settings: Settings
    known: Knowledge

    def solve(self, *, widest_margin: bool = False, accuracy: float = ACCURACY) -> Solution:
        master = self.bounder.finite.master
        with self.known.counting("master") as counts:
            solution = (master.widest_margin if widest_margin else master.solve)(
                self.settings.effort(accuracy)
            )
            counts.successes += solution.status == "solved"
        self.known.backends |= master.backends
        return solution

    def prove(self, solution: Solution, target: float, slack: float) -> None:
        """Aim at `target`, which is about `slack` below the master's minimum."""
        if self.known.proof.bound < target:
            self._attempt(solution, target, slack, contradiction=False)

    def refute(self, solution: Solution) -> None:
        """From the widest margin, which is negative, or from a ray that shows that there is none."""
        depth = -solution.margin if solution.is_usable else 0.0
        self._attempt(solution, np.nextafter(0, 1), REFUTING_SLACK * depth, contradiction=True)

    def _attempt(self, solution: Solution, target: float, slack: float, *, contradiction: bool) -> None:
        """Try the heavy rows alone; then with spare rows; then from inside; then whatever it costs."""
        finite, known = self.bounder.finite, self.known

        def reaches(uses: list[Use], x: Floats, patient: bool) -> bool:
            with known.counting("duality") as counts:
                proof = self.bounder.prove(
                    uses, x, target, slack, contradiction=contradiction, patient=patient
                )
                if proof.bound > known.proof.bound:
                    counts.successes += 1
                    found = finite.multipliers(uses if proof.bound == math.inf else heavy)
                    program = self.bounder.coordinates.program
                    own, blocks = (
                        found.inequalities[: len(program.inequalities)],
                        found.blocks[: len(program.blocks)],
                    )
                    known.proof, known.multipliers = (
                        proof,
                        replace(found, inequalities=own, blocks=blocks),
                    )
            return proof.bound >= target or self.settings.expired

        def heavy_among(uses: list[Use], light: float = LIGHT) -> list[Use]:
            heaviest = max((abs(use.weight) * use.size for use in uses), default=0.0)
            if not contradiction:  # or at a free optimum, the least idle row would count as heavy
                heaviest = max(heaviest, finite.functions[0].size(finite.scale))
            return [use for use in uses if use.part == "equality" or use.weight * use.size > light * heaviest]

        heavy, spanned = heavy_among(every := finite.uses(solution)), set[bytes]()

        def reaches_with_spare_rows() -> bool:
            if (key := self.bounder.loose.tobytes()) in spanned:
                return False
            spanned.add(key)
            spared = self._with_spare_rows(solution.x, slack, lambda: self.solve(widest_margin=contradiction))
            return spared is not None and reaches(*spared, patient=True)

        def reaches_spread(inside: Solution) -> bool:
            uses = spread_uses(finite, inside)
            return uses is not None and reaches(uses, inside.x, patient=True)

        def reaches_from_inside() -> bool:
            """Where the roomy multipliers lose too much, a little of them is added to the accurate ones."""
            for early in self._early_solutions(slack, contradiction):
                before = known.proof.bound
                if reaches_spread(early):
                    return True
                if before < known.proof.bound < target:
                    share = SPARE_COST * slack / (target + slack - known.proof.bound)
                    if reaches_spread(finite.master.polished(blended(solution, early, share))):
                        return True
            return False

        # With fewer heavy rows than free variables, their exact cuts would most likely be made in vain.
        if not finite.is_curved and len(heavy) < np.count_nonzero(
            np.isinf(finite.low) & np.isinf(finite.high)
        ):
            self.bounder.loose = np.flatnonzero(np.isinf(finite.high - finite.low))
            if reaches_with_spare_rows():
                return
        if solution.is_usable and (polished := finite.master.polished(solution)) is not solution:
            heavy = heavy_among(every := finite.uses(solution := polished))
        if len(finite.objective.curved) and not contradiction:
            few = heavy_among(every, LIGHT_UNDER_CURVATURE)
            if 2 * len(few) < len(heavy) and reaches(few, solution.x, patient=False):
                return
        if reaches(heavy, solution.x, patient=False) or reaches_with_spare_rows():
            return
        if not (solution.is_usable and reaches_from_inside()):
            reaches(every, solution.x, patient=True)

    def _early_solutions(self, slack: float, contradiction: bool) -> Iterator[Solution]:
        """An interior-point method that stops early leaves each multiplier the most room."""
        finite = self.bounder.finite
        size = 1.0 if contradiction else finite.functions[0].size(finite.scale)
        for share in EARLY_STOPS if finite.master.has_matrices and slack and size else ():
            zoom, finite.master.zoom = finite.master.zoom, 1.0  # which would narrow the gap again
            try:
                early = self.solve(widest_margin=contradiction, accuracy=share * slack / size)
            finally:
                finite.master.zoom = zoom
            if early.is_usable:
                yield finite.master.polished(early)

    def _with_spare_rows(
        self, x: Floats, slack: float, solve: Callable[[], Solution]
    ) -> tuple[list[Use], Floats] | None:
        """Multipliers that span the variables which the last proof left loose, with their point."""
        finite, cost, share = self.bounder.finite, SPARE_COST * slack, 1.0
        if not cost or (found := spare_rows(finite, x, self.bounder.loose, cost)) is None:
            return None
        spare, slope = found
        for attempt in range(1, MOST_TILTS + 1):
            finite.master.tilt = -share * slope
            try:
                tilted = solve()
            finally:
                finite.master.tilt = np.zeros(len(slope))
            if not tilted.is_usable:
                return None
            # Along a flat optimum the point moves to where the spare rows have more slack.
            paid = share * (cost + float(slope @ (tilted.x - x)))
            if paid <= MOST_SPARE_COST * slack or attempt == MOST_TILTS:
                break
            share *= cost / paid
        weighted = [replace(use, weight=share * use.weight) for use in spare]
        return finite.uses(finite.master.polished(tilted)) + weighted, tilted.x


def bound_within(program: Program, slack: float, settings: Settings) -> StepProof:
    """A bound on a convex program without blocks, which should be within `slack` of its minimum."""
    finite = FiniteProgram(program, settings.backend)
    dual = DualBound(Bounder(Coordinates(program), finite), settings, Knowledge())
    if (solution := dual.solve()).is_usable:
        dual.prove(solution, finite.objective(solution.x) - slack, slack)
    return dual.known.proof
