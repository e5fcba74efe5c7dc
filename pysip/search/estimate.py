"""A node's solved relaxation, read for what it suggests: where the points are, and why a gap is left."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY
from pysip.moments.relaxed import Relaxed
from pysip.search.bounding import Task


@dataclass(frozen=True, eq=False)
class Estimate:
    task: Task
    order: int
    relaxed: Relaxed
    seconds: float

    @cached_property
    def mean(self) -> Floats:
        return self.task.unit.point(self.relaxed.mean)

    @property
    def value(self) -> float:
        return self.task.objective.restored(self.relaxed.value)

    @cached_property
    def _evasions(self) -> list[float]:
        """How far the mean breaks each constraint, which the moments meet only by spreading out."""
        z = np.append(self.relaxed.mean, 1.0)
        values = [
            float(z[s.arrays.factors].prod(axis=1) @ s.arrays.coefficients) if len(s.norms) > 2 else 0.0
            for _, s in self.task.constraints
        ]
        split = len(self.task.inequalities)
        return [max(-value, 0.0) for value in values[:split]] + [abs(value) for value in values[split:]]

    @property
    def evasion(self) -> float:
        """The largest of those, in its constraint's own units."""
        pairs = zip(self._evasions, self.task.constraints, strict=True)
        return max((math.ldexp(size, min(s.exponent, 900)) for size, (_, s) in pairs), default=0.0)

    @cached_property
    def _curvature(self) -> tuple[Floats, float]:
        """The Lagrangian's nonlinear terms: their size in each variable, and the size of those left out."""
        task, relaxed = self.task, self.relaxed
        weights = [1.0] * len(task.inequalities) if relaxed.failed else (relaxed.weights + 1e-6).tolist()
        weights += [max(weights, default=1.0)] * len(task.equalities)
        # On a flat optimum the multipliers vanish, and only the mean shows which constraints are evaded.
        weights = [1.0, *(w + size for w, size in zip(weights, self._evasions, strict=True))]
        rows = [task.objective, *(scaled for _, scaled in task.constraints)]
        curvature, tail = np.zeros(len(task.unit.box) + 1), 0.0
        for weight, scaled in zip(weights, rows, strict=True):
            if len(scaled.norms) > 2:
                sizes = weight * np.abs(scaled.arrays.coefficients) * (scaled.degrees > 1)
                np.add.at(curvature, scaled.arrays.factors, sizes[:, None])
                tail += weight * sum(scaled.norms[2 * self.order + 1 :])
        return curvature[:-1], tail

    @cached_property
    def blame(self) -> Floats:
        """How much of the relaxation's error each variable may carry."""
        curvature, tail = self._curvature
        deviation = 0.0 if self.relaxed.failed else np.sqrt(np.maximum(self.relaxed.variance, 0.0))
        blame: Floats = curvature * (deviation + 0.02 + min(tail / max(curvature.sum(), TINY), 1.0))
        return blame

    @property
    def looseness(self) -> float:
        """Roughly how far the relaxation is from its own problem, in the units of the scaled objective."""
        curvature, tail = self._curvature
        return float(curvature @ np.maximum(self.relaxed.variance, 0.0)) + tail

    def is_blurred(self, bound: float, target: float) -> bool:
        """On a wide box the back end's last digits are larger than the gap. Only a smaller box mends that."""
        gap = target - bound
        return self.value - bound > 0.3 * gap or self.task.objective.share(gap) < 1e-7

    def suggestions(self) -> list[Floats]:
        """Points that the moments may sit on: the atoms, or else steps from the mean along the main axes."""
        if self.relaxed.failed or self.relaxed.variance.max(initial=0.0) < 1e-6:
            return []
        points = self.relaxed.atoms().points
        if not len(points):
            axes = [axis for axis in self.relaxed.axes(2) if axis @ axis > 1e-6]
            points = np.array([self.relaxed.mean + sign * axis for axis in axes for sign in (1, -1)])
        return [self.task.unit.point(z) for z in points]
