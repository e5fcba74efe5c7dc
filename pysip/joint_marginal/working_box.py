"""The box on which value functions are fitted. No claim rests on it: it only guides the search for points."""

from dataclasses import dataclass, replace

import numpy as np

from pysip.algebra.applications import with_ranges
from pysip.algebra.exact import constant, rational, subtract
from pysip.algebra.intervals import Interval, enclosure, largest_of
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.joint_marginal.enclosing import feasible_box
from pysip.local.evaluation import float_sides
from pysip.model.program import Program
from pysip.moments.scaling import Scaling

FREE_RADIUS = 8.0  # times the size that the data suggest
HORIZON = 1e12  # a box that has moved this far suggests that the problem is unbounded
EDGE = 0.9  # of the radius; a point farther out is likely held back by the box
FINEST = 1e-9  # of a variable's size
OVERLAP = 1e-9  # of the radius, so that rounding leaves no bound outside the first box
WIDENING = 10.0  # of the free sides at each new attempt, since their size was only a guess
PART = 0.5  # of each bounded side, so that a new attempt sees other value functions


@dataclass(frozen=True, eq=False)
class WorkingBox:
    """centre +- radius in the user's variables, cut off at their bounds `low` and `high`."""

    centre: Floats
    radius: Floats
    low: Floats
    high: Floats

    @classmethod
    def whole(cls, program: Program, box: tuple[Interval, ...]) -> "WorkingBox":
        """All of each bounded side, and a guess at the others."""
        own = box[: len(program.names)]
        low, high = float_sides(own)
        scaling = Scaling.of(box, program.objective, program.inequalities + program.equalities)
        centre, radius = (
            np.array([to_float(v) for v in part[: len(own)]]) for part in (scaling.centres, scaling.radii)
        )
        return cls(
            centre, np.where(np.isfinite(high - low), radius * (1 + OVERLAP), FREE_RADIUS * radius), low, high
        )

    @property
    def free(self) -> np.ndarray:
        return np.asarray(~np.isfinite(self.high - self.low))

    @property
    def is_point(self) -> bool:
        return bool(
            (
                self.radius <= FINEST * np.minimum(np.maximum(np.abs(self.centre), 1), self.high - self.low)
            ).all()
        )

    @property
    def is_remote(self) -> bool:
        return bool((np.abs(self.centre[self.free]) > HORIZON).any())

    def at_edge(self, x: Floats) -> np.ndarray:
        """The variables that the box holds back, rather than their bounds."""
        step = x[: len(self.centre)] - self.centre
        room = np.where(step > 0, self.high - self.centre, self.centre - self.low)
        return np.asarray((np.abs(step) >= EDGE * self.radius) & (room > self.radius))

    def around(self, x: Floats, factor: float | Floats) -> "WorkingBox":
        return replace(
            self, centre=x[: len(self.centre)], radius=np.minimum(self.radius * factor, self.high - self.low)
        )

    def fitted_to(self, sides: tuple[Interval, ...]) -> "WorkingBox":
        """The least box of this centre and shape that holds the sides."""
        low, high = float_sides(sides[: len(self.centre)])
        reach = np.maximum(high - self.centre, self.centre - low)
        shares = np.divide(reach, self.radius, out=np.zeros(len(reach)), where=self.radius > 0)
        return self.around(self.centre, min(shares.max(), 1.0))

    def elsewhere(self, attempt: int) -> "WorkingBox":
        """A seeded part of each bounded side, and a wider stretch of the others."""
        shift = np.random.default_rng(attempt).uniform(-1, 1, len(self.centre)) * self.radius
        centre = np.clip(self.centre + shift, self.low, self.high)
        return replace(self, centre=centre, radius=self.radius * np.where(self.free, WIDENING**attempt, PART))

    def sides(self, program: Program) -> tuple[Interval, ...]:
        """The exact box in all variables. Only that of a worst-case objective is left without bounds."""
        box: list[Interval] = []
        ends = (self.centre - self.radius).tolist(), (self.centre + self.radius).tolist()
        for (low, high), start, end in zip(program.box, *ends, strict=False):
            near, far = rational(start), rational(end)
            if low is not None:
                near, far = max(near, low), max(far, low)
            box.append((near, far) if high is None else (min(near, high), min(far, high)))
        box = with_ranges([*box, *[(None, None)] * len(program.applied)], program.applied)
        for arguments in program.lifted:
            ranges = [enclosure(argument, box) for argument in arguments]
            box.append(largest_of([*ranges, (program.box[len(box)][0], ranges[0][1])]))
        return (*box, *program.box[len(box) :])


def below_level(program: Program, box: tuple[Interval, ...], level: float) -> tuple[Interval, ...] | None:
    """The part of the box that can meet the plain constraints with an objective of at most `level`."""
    cut = (
        ()
        if program.epigraph or level == np.inf
        else (subtract(constant(rational(level)), program.objective),)
    )
    return feasible_box(replace(program, box=box, inequalities=(*program.inequalities, *cut), blocks=()))
