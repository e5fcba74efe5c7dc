"""A smooth program on a box in floating point, as the local solvers see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.local.evaluation import PolyMap, far_origin, unknown_sides
from pysip.local.graph import map_of
from pysip.model.program import Program

INSIDE = 1e-9  # the distance, in units of a side, within which a point counts as in a set
ON_EDGE = 1e-11  # the same distance, for a point that needs no mending
HORIZON = 1e12  # keeps the iterates finite where there are no bounds
MOST_DENSE_ENTRIES = 100_000  # a larger Jacobian is mostly zeros, and is not formed
ROUNDING = 1e-12  # of a row's least unit; an excess this small is allowed even where it has no slope
LEAST_UNIT = 1e-2  # of a row's largest coefficient; a smaller unit would magnify rounding


@dataclass(frozen=True, eq=False)
class Smooth:
    """Minimise row 0 on a box, with the next `equalities` rows at zero and the others not below it.

    The rows may use further variables after x, which are offset + slope @ x.
    """

    rows: PolyMap
    equalities: int
    low: Floats
    high: Floats
    slope: Any = None  # a matrix, which is sparse where it is large
    offset: Floats | None = None

    @classmethod
    def of(cls, program: Program) -> "Smooth":
        """A program without its blocks."""
        low, high = unknown_sides(program)
        polys = [program.objective, *program.equalities, *program.inequalities]
        return cls(map_of(polys, program.applied, far_origin(low, high)), len(program.equalities), low, high)

    def extended(self, x: Floats) -> Floats:
        return (
            x
            if self.slope is None or self.offset is None
            else np.concatenate([x, self.offset + self.slope @ x])
        )

    def _pulled_back(self, derivative: Floats) -> Floats:
        count = len(self.low)
        if self.slope is None:
            return derivative
        return derivative[..., :count] + derivative[..., count:] @ self.slope

    def values(self, x: Floats) -> Floats:
        return self.rows(self.extended(x))

    def jacobian(self, x: Floats) -> Floats:
        return self._pulled_back(self.rows.jacobian(self.extended(x)))

    def gradient(self, x: Floats, weights: Floats) -> Floats:
        return self._pulled_back(self.rows.gradient(self.extended(x), weights))

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        return self._pulled_back(self._pulled_back(self.rows.hessian(self.extended(x), weights)).T)

    def sparse_jacobian(self, x: Floats) -> Any:
        return self.rows.sparse_jacobian(self.extended(x)) @ self._extension

    def sparse_hessian(self, x: Floats, weights: Floats) -> Any:
        return self._extension.T @ self.rows.sparse_hessian(self.extended(x), weights) @ self._extension

    @cached_property
    def _extension(self) -> Any:
        from scipy import sparse

        unit = sparse.eye_array(len(self.low), format="csr")
        return unit if self.slope is None else sparse.vstack([unit, sparse.csr_array(self.slope)], "csr")

    def excesses(self, values: Floats) -> Floats:
        """How far each constraint is from holding, given the rows' values along the last axis."""
        if (split := 1 + self.equalities) == 1:
            return np.maximum(-values[..., 1:], 0)
        return np.concatenate([np.abs(values[..., 1:split]), np.maximum(-values[..., split:], 0)], axis=-1)

    def violation(self, x: Floats) -> float:
        return float(self.excesses(self.values(x)).max(initial=0.0))

    def holds(self, x: Floats, *, sharply: bool = False) -> bool:
        """Whether x is within a tiny step of meeting each constraint, however that is scaled.

        A constraint without slope is allowed a rounding, which may be worth a long step, unless `sharply`.
        """
        if self.rows.pattern.height == 1:
            return True
        excesses = self.excesses(self.values(x))
        if not np.count_nonzero(excesses):
            return True
        if len(x) * self.rows.pattern.height > MOST_DENSE_ENTRIES and self.slope is None:
            slopes = self.rows.slopes(x, self.scale(x))[1:]
        else:
            slopes = np.abs(self.jacobian(x)[1:] * self.scale(x)).max(axis=1, initial=0.0)
        allowed = ON_EDGE * slopes if sharply else INSIDE * slopes + ROUNDING * self.least_units[1:]
        return bool((excesses <= allowed).all())

    def scale(self, x: Floats) -> Floats:
        """A fair length for a step in each variable."""
        scale: Floats = np.minimum(self._radius, np.maximum(np.abs(x), 1.0))
        return scale

    @cached_property
    def _radius(self) -> Floats:
        radius = self.high / 2 - self.low / 2
        return np.where(radius > 0, radius, 1.0)

    def scaled_sides(self, start: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """The box as finite steps from `start`, in units of `scale`."""
        low = np.where(np.isfinite(self.low), self.low, np.minimum(start, 0) - HORIZON)
        high = np.where(np.isfinite(self.high), self.high, np.maximum(start, 0) + HORIZON)
        return (low - start) / scale, (high - start) / scale

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.low), self.high)

    @cached_property
    def least_units(self) -> Floats:
        """A floor for each row's unit, for points at which its gradient vanishes."""
        largest = np.zeros(self.rows.pattern.height)
        np.maximum.at(largest, self.rows.pattern.rows, np.abs(self.rows.coefficients))
        return LEAST_UNIT * np.where(largest > 0, np.minimum(largest, 1.0), 1.0)
