"""The outer problem (Lasserre's 3.9 to 3.11): minimise f where each value function is within a limit."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pysip.algebra import exact
from pysip.algebra.exact import ZERO, Poly, rational
from pysip.algebra.intervals import enclosure
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.algebra.scaled import Scaled
from pysip.local.float_program import FloatProgram
from pysip.local.minimization import descend
from pysip.model.program import Program
from pysip.moments.plan import Plan, plan
from pysip.moments.relaxed import Relaxed
from pysip.moments.scaling import Scaling
from pysip.search.settings import Settings

CLIMB_SECONDS = 0.1  # the most that an order above the first may cost
MOST_STARTS = 8  # from one relaxation, since each costs a local search
ACCURACY = 1e-7  # enough to read ranks and atoms, which are polished
MOST_CLIMBS = 3  # orders above the first; moments that are not flat by then seldom become so
MEETS_BOUND = 1e-6  # of the objective's scale on the box
LARGEST_EXPONENT = 1000  # keeps the objective's scale within floating point
ORDER_STEP = 3 / 4  # a high order is lowered in few steps, as each needs a plan
SAME_POINT = 1e-4  # of the box's radius; polished points this near are one minimiser
NO_SPREAD = 1e-6  # a variance on the unit box below this is the back end's noise
SIDE_MARGIN = exact.ONE / 8  # of a worst case's range, so that its own side never binds
LEAST_MARGIN = exact.ONE / 2**40  # of its size, for a range that is a single value


class OuterProblem:
    """A program on a bounded box, with `values` for the blocks whose index sets are not empty there.

    `bound` is that of the last relaxation, and holds for the outer problem alone.
    """

    def __init__(self, program: Program, values: dict[int, Poly], settings: Settings, seconds: float) -> None:
        """`seconds` is the most that the first relaxation should cost."""
        self.values = values
        self.backends: set[str] = set()
        self._settings, self._seconds = settings, seconds
        self._program = program = _with_epigraph_side(program, values)
        self._scaling = Scaling.of_box(program.box)
        self._to_unit = self._scaling.to_unit()
        self._objective = Scaled.objective(self._to_unit(program.objective))
        self._inequalities = [self._scaled(p) for p in program.inequalities]
        self._equalities = [
            self._scaled(p) for p in (*program.equalities, *map(exact.product, program.choices))
        ]
        self._highest = math.inf
        self.bound = -math.inf

    def minimisers(self, limits: dict[int, float]) -> list[Floats]:
        """The best points found with each value function at most its limit, or at most zero if it has none.

        The order rises until a point meets the bound, or the next is too costly or finds nothing better.
        """
        margins = [
            exact.subtract(exact.constant(rational(limits.get(k, 0.0))), q) for k, q in self.values.items()
        ]
        inequalities = [s for s in (*self._inequalities, *map(self._scaled, margins)) if s.span[0] < 0]
        if any(s.span[1] < 0 for s in inequalities):
            return []
        program = replace(self._program, inequalities=(*self._program.inequalities, *margins), blocks=())
        floating = FloatProgram(program)
        smooth = floating.plain
        tolerance = math.ldexp(MEETS_BOUND, min(self._objective.exponent, LARGEST_EXPONENT))
        order = self._first_order(inequalities)
        self._highest = min(self._highest, order + MOST_CLIMBS)
        best = math.inf
        found: list[tuple[float, Floats]] = []
        while True:
            relaxed = self._plan(inequalities, order).solve(
                self._settings.backend, self._settings.effort(ACCURACY)
            )
            self.backends.add(relaxed.backend)
            if relaxed.empty:
                break
            self.bound = self._objective.restored(relaxed.bound)
            enough = self.bound + tolerance
            atoms = relaxed.atoms().points[:MOST_STARTS]
            for z in atoms if len(atoms) else _guesses(relaxed):
                # A relaxation's point has few correct digits, and a local solver supplies the rest.
                start = self._scaling.points(np.clip(z, -1, 1))
                x = descend(floating.piece_at(start).plain, start, self._settings.deadline)
                if smooth.holds(x):
                    found.append((float(smooth.values(x)[0]), x))
                    if found[-1][0] <= enough and not len(atoms):
                        break
            before, best = best, min((value for value, _ in found), default=math.inf)
            if best >= before - tolerance and math.isfinite(best):
                self._highest = order - 1
            order += 1
            if best <= enough or order > self._highest or self._settings.expired:
                break
            if self._plan(inequalities, order).seconds(self._settings.backend) > min(
                CLIMB_SECONDS, self._seconds
            ):
                break
        return self._distinct(
            [x for value, x in sorted(found, key=lambda f: f[0]) if value <= best + tolerance]
        )

    def _scaled(self, p: Poly) -> Scaled:
        return Scaled.constraint(self._to_unit(p))

    def _first_order(self, inequalities: Sequence[Scaled]) -> int:
        rows = (self._objective, *inequalities, *self._equalities)
        order = max(1, (max(s.degree_that_matters(MEETS_BOUND) for s in rows) + 1) // 2)
        while order > 1 and self._plan(inequalities, order).seconds(self._settings.backend) > self._seconds:
            order = int(order * ORDER_STEP)
        return order

    def _plan(self, inequalities: Sequence[Scaled], order: int) -> Plan:
        return plan(
            self._program.count,
            self._objective.arrays,
            [s.arrays for s in inequalities],
            [s.arrays for s in self._equalities],
            order,
            products=order == 1,
        )

    def _distinct(self, points: list[Floats]) -> list[Floats]:
        near = SAME_POINT * np.array([to_float(radius) for radius in self._scaling.radii])
        kept: list[Floats] = []
        for x in points:
            if not any((np.abs(x - other) <= near).all() for other in kept):
                kept.append(x)
        return kept


def _guesses(relaxed: Relaxed) -> list[Floats]:
    """Where the moments are not flat: their mean, and steps from it along the axes of their covariance."""
    axes = np.array([axis for axis in relaxed.axes(MOST_STARTS) if axis @ axis > NO_SPREAD])
    steps = [0 * relaxed.mean, *axes[:1], *-axes[:1]]
    if len(axes) > 1:  # in a symmetric problem the axes themselves may lead to saddles
        steps.append(np.random.default_rng(0).choice([-1.0, 1.0], len(axes)) @ axes)
    return [relaxed.mean + step for step in steps]


def _with_epigraph_side(program: Program, values: dict[int, Poly]) -> Program:
    """The variable above a worst-case objective gets the range of the value functions that hold it up."""
    if not program.epigraph:
        return program
    to_unit = Scaling.of_box(program.box[:-1]).to_unit()
    worst = [
        exact.add(q, program.objective) for k, q in values.items() if program.is_objective(program.blocks[k])
    ]
    ranges = [enclosure(to_unit(p), [(-exact.ONE, exact.ONE)] * program.count) for p in worst]
    low, high = (max((ends[i] or ZERO for ends in ranges), default=ZERO) for i in (0, 1))
    margin = (high - low) * SIDE_MARGIN + (1 + abs(high)) * LEAST_MARGIN
    return replace(program, box=(*program.box[:-1], (low - margin, high + margin)))
