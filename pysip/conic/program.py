"""The one conic program that every back end solves, and what a back end returns."""

import math
import time
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Status = Literal["solved", "inaccurate", "unbounded", "infeasible", "failed"]


@dataclass(frozen=True)
class ConicProgram:
    """Minimise cost @ x subject to A @ x = rhs, with x in a product of cones.

    x holds `free` unrestricted numbers, then `nonnegative` ones, then one positive semidefinite
    matrix for each of `sides`. A matrix is its upper triangle in `np.triu_indices` order, with
    no scaling: a column of A multiplies the entry itself, so it already counts its mirror image.
    A is given by triplets, and repeated positions add up.
    """

    cost: Floats
    rows: Ints
    columns: Ints
    values: Floats
    rhs: Floats
    free: int
    nonnegative: int
    sides: tuple[int, ...]


@dataclass(frozen=True)
class ConicSolution:
    """A back end's last iterate. It proves nothing; callers judge it for themselves.

    `dual` is y with cost - A' @ y in the dual cone. With status "unbounded", `primal` is a ray:
    A @ primal = 0 and cost @ primal < 0. Both vectors are always finite and of full length.
    """

    status: Status
    primal: Floats
    dual: Floats
    backend: str


@dataclass(frozen=True)
class Effort:
    """How hard a back end should try. `deadline` is on the clock of `time.monotonic`.

    Only SCS can use a `start`, and it ignores one from a program of another shape.
    """

    tolerance: float = 1e-9
    deadline: float = math.inf
    start: ConicSolution | None = None
    scs_iterations: int = 20_000

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())


def without_iterate(program: ConicProgram, status: Status, backend: str) -> ConicSolution:
    """What a back end returns when it has no vectors to give."""
    return ConicSolution(status, np.zeros(len(program.cost)), np.zeros(len(program.rhs)), backend)


def finite(vector: Floats) -> Floats:
    """The vector itself, or zeros if a back end left any of it undefined."""
    return vector if np.isfinite(vector).all() else np.zeros(len(vector))
