"""The one conic program that every back end solves, and what a back end returns."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Status = Literal["solved", "inaccurate", "unbounded", "infeasible", "failed"]

_TOLERANCE = 1e-9  # About the best that an interior-point method reaches on most programs.
_SCS_ITERATIONS = 20_000  # If SCS has not converged by then, it seldom does.


@dataclass(frozen=True)
class ConicProgram:
    """Minimise cost @ x with x in a product of cones, and the slack rhs - A @ x in another.

    x holds `free` unrestricted numbers, then `nonnegative` ones, then one positive semidefinite
    matrix for each of `sides`. A matrix is its upper triangle in `np.triu_indices` order, with
    no scaling: a column of A multiplies the entry itself, so it already counts its mirror image.
    A is given by triplets, and repeated positions add up.

    The rows are equalities, with slack 0, but for these at the end: `inequalities` with slack >= 0;
    a group for each size in `second_order`, with slack[0] >= |slack[1:]|; and for each side in
    `matrix_inequalities` the triangle, packed as above, of a positive semidefinite matrix.

    `bounds` holds a low and a high limit for each free variable; they may be infinite or equal.
    Each triplet (i, j, v) of `quadratic`, with i <= j < free, adds v x[i] x[j] to the cost. Their
    sum is convex up to rounding, and may be singular.
    """

    cost: Floats
    rows: Ints
    columns: Ints
    values: Floats
    rhs: Floats
    free: int
    nonnegative: int
    sides: tuple[int, ...]
    inequalities: int = 0
    second_order: tuple[int, ...] = ()
    matrix_inequalities: tuple[int, ...] = ()
    bounds: tuple[Floats, Floats] | None = None
    quadratic: tuple[Ints, Ints, Floats] | None = None

    @property
    def equalities(self) -> int:
        matrix_rows = sum(side * (side + 1) // 2 for side in self.matrix_inequalities)
        return len(self.rhs) - self.inequalities - sum(self.second_order) - matrix_rows

    @property
    def is_standard(self) -> bool:
        """Whether it is in the standard form of a Gram program: equalities alone, and a linear cost."""
        return not (
            self.inequalities
            or self.second_order
            or self.matrix_inequalities
            or self.bounds
            or self.quadratic
        )

    @property
    def is_linear(self) -> bool:
        curved = self.quadratic is not None and self.quadratic[2].any()
        return not (curved or self.sides or self.second_order or self.matrix_inequalities)


@dataclass(frozen=True)
class ConicSolution:
    """A back end's last iterate. It proves nothing; callers judge it for themselves.

    `dual` is y with the cost's gradient - A' @ y in the dual cone of x, or held by the bounds.
    -y holds the coefficient of each slack in the Lagrangian. So y <= 0 on an inequality, -y is in
    each second-order cone, and off the diagonal of a matrix -y is twice the dual matrix's entry.

    With status "infeasible", `dual` is a Farkas ray with the same signs: (rhs - A @ x) @ y > 0 for
    every x in its cones and bounds. With "unbounded", `primal` is a ray along which the cost falls.
    Both vectors are always finite and of full length.
    """

    status: Status
    primal: Floats
    dual: Floats
    backend: str


@dataclass(frozen=True, eq=False)
class SparseRows:
    """Each row is to be zero if it is `equal`, and otherwise not negative."""

    lengths: Ints
    columns: Ints
    values: Floats
    equal: np.ndarray

    @classmethod
    def of(cls, columns: Sequence[Ints], values: Sequence[Floats], equal: Sequence[bool]) -> "SparseRows":
        """From an entry of each for every row."""
        return cls(
            np.array(list(map(len, columns)), dtype=np.int64),
            np.concatenate([np.zeros(0, dtype=np.int64), *columns]),
            np.concatenate([np.zeros(0), *values]),
            np.array(equal, dtype=bool),
        )


@dataclass(frozen=True)
class Effort:
    """How hard a back end should try. `deadline` is on the clock of `time.monotonic`.

    Only SCS can use a `start`, and it ignores one from a program of another shape.
    """

    tolerance: float = _TOLERANCE
    deadline: float = math.inf
    start: ConicSolution | None = None
    scs_iterations: int = _SCS_ITERATIONS
    rough: bool = False  # if set, an inaccurate answer is not worth a second back end

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())


def without_iterate(program: ConicProgram, status: Status, backend: str) -> ConicSolution:
    """What a back end returns when it has no vectors to give."""
    return ConicSolution(status, np.zeros(len(program.cost)), np.zeros(len(program.rhs)), backend)


def finite(vector: Floats) -> Floats:
    """The vector itself, or zeros if a back end left any of it undefined."""
    return vector if np.isfinite(vector).all() else np.zeros(len(vector))
