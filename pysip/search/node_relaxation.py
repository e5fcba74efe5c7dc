"""A node's solved relaxation, read for what it suggests: where the points are, and why a gap is left."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY
from pysip.algebra.scaled import Scaled
from pysip.moments.relaxed import Relaxed
from pysip.search.linear_relaxation import LinearRelaxed
from pysip.search.subproblem import Subproblem

NO_SPREAD = 1e-6  # a variance on the unit box below this is the back end's noise
LARGEST_EXPONENT = 900  # keeps a constraint's units within floating point
LEAST_WEIGHT = 1e-6  # lets a constraint without a multiplier still break ties
LEAST_DEVIATION = 0.02  # a curved variable carries some error even where the moments do not spread
LOST_SHARE = 0.3  # of the gap; if making the bound safe loses more, digits are what is missing
FINEST_GAP = 1e-7  # of the objective's size on the box; a back end cannot resolve less
MANY_CLIQUES = 16  # with more, no main axis reaches them all
MAIN_AXES = 2  # further ones seldom lead to another minimiser


@dataclass(frozen=True, eq=False)
class NodeRelaxation:
    """The linear relaxation has order 0."""

    subproblem: Subproblem
    order: int
    relaxed: Relaxed | LinearRelaxed
    work: float

    @cached_property
    def mean(self) -> Floats:
        return self.subproblem.unit.point(self.relaxed.mean)

    @property
    def value(self) -> float:
        return self.subproblem.objective.restored(self.relaxed.value)

    @cached_property
    def _mean_violations(self) -> list[float]:
        """How far the mean breaks each constraint, which the moments meet only by spreading out."""
        z = np.append(self.relaxed.mean, 1.0)
        values = [
            float(z[s.arrays.factors].prod(axis=1) @ s.arrays.coefficients) if len(s.norms) > 2 else 0.0
            for _, s in self.subproblem.constraints
        ]
        split = len(self.subproblem.inequalities)
        return [max(-value, 0.0) for value in values[:split]] + [abs(value) for value in values[split:]]

    @property
    def mean_violation(self) -> float:
        """The largest of those, in its constraint's own units."""
        pairs = zip(self._mean_violations, self.subproblem.constraints, strict=True)
        return max(
            (math.ldexp(size, min(s.exponent, LARGEST_EXPONENT)) for size, (_, s) in pairs), default=0.0
        )

    @cached_property
    def _weighted_rows(self) -> list[tuple[float, Scaled]]:
        """The terms of the Lagrangian."""
        subproblem, relaxed = self.subproblem, self.relaxed
        weights = (
            [1.0] * len(subproblem.inequalities)
            if relaxed.failed
            else (relaxed.weights + LEAST_WEIGHT).tolist()
        )
        weights += [max(weights, default=1.0)] * len(subproblem.equalities)
        # On a flat optimum the multipliers vanish, and only the mean shows which constraints it breaks.
        weights = [1.0, *(w + size for w, size in zip(weights, self._mean_violations, strict=True))]
        rows = [subproblem.objective, *(scaled for _, scaled in subproblem.constraints)]
        return list(zip(weights, rows, strict=True))

    @cached_property
    def influence(self) -> Floats:
        """The size of the Lagrangian's terms in each variable."""
        sizes = np.zeros(len(self.subproblem.unit.box) + 1)
        for weight, scaled in self._weighted_rows:
            np.add.at(sizes, scaled.arrays.factors, weight * np.abs(scaled.arrays.coefficients)[:, None])
        return sizes[:-1]

    @cached_property
    def _curvature(self) -> tuple[Floats, float]:
        """The Lagrangian's nonlinear terms: their size in each variable, and the size of those left out."""
        subproblem = self.subproblem
        curvature, tail = np.zeros(len(subproblem.unit.box) + 1), 0.0
        for weight, scaled in self._weighted_rows:
            if len(scaled.norms) > 2:
                sizes = weight * np.abs(scaled.arrays.coefficients) * (scaled.degrees > 1)
                np.add.at(curvature, scaled.arrays.factors, sizes[:, None])
                tail += weight * sum(scaled.norms[2 * self.order + 1 :])
        return curvature[:-1], tail

    @cached_property
    def variable_errors(self) -> Floats:
        """How much of the relaxation's error each variable may carry."""
        if isinstance(self.relaxed, LinearRelaxed) and not self.relaxed.failed:
            return self.relaxed.by_variable(self.relaxed.misfit)
        curvature, tail = self._curvature
        deviation = 0.0 if self.relaxed.failed else np.sqrt(np.maximum(self.relaxed.variance, 0.0))
        errors: Floats = curvature * (
            deviation + LEAST_DEVIATION + min(tail / max(curvature.sum(), TINY), 1.0)
        )
        return errors

    @property
    def error(self) -> float:
        """Roughly how far the relaxation is from its own problem, in the units of the scaled objective."""
        if isinstance(self.relaxed, LinearRelaxed):
            return float(self.relaxed.misfit.sum())
        curvature, tail = self._curvature
        return float(curvature @ np.maximum(self.relaxed.variance, 0.0)) + tail

    def lacks_precision(self, bound: float, target: float) -> bool:
        """On a wide box the back end's last digits are larger than the gap. Only a smaller box mends that."""
        gap = target - bound
        return self.value - bound > LOST_SHARE * gap or self.subproblem.objective.share(gap) < FINEST_GAP

    def suggestions(self) -> list[Floats]:
        """Points that the moments may sit on: the atoms, or else steps from the mean along the main axes."""
        if (
            not isinstance(self.relaxed, Relaxed)
            or self.relaxed.failed
            or self.relaxed.variance.max(initial=0.0) < NO_SPREAD
        ):
            return []
        points = self.relaxed.atoms().points
        if not len(points):
            measure = self.relaxed.measure
            axes = [measure.stitched_axis()] if len(measure.cliques) > MANY_CLIQUES else []
            axes = [axis for axis in (*axes, *measure.axes(MAIN_AXES)) if axis @ axis > NO_SPREAD]
            points = np.array([self.relaxed.mean + sign * axis for axis in axes for sign in (1, -1)])
        return [self.subproblem.unit.point(z) for z in points]
