"""What every convex job offers. Only `state` uses pysip, so the rest can judge it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

import pysip

Array = NDArray[Any]
Point = Mapping[str, float]

ACCURATE = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-10)  # Far below the judge's slack.


class ConvexJob(ABC):
    """Its constructor takes a seed and a size, and draws the data."""

    sign = 1  # -1 for a maximum

    @abstractmethod
    def state(self) -> pysip.Problem: ...

    @abstractmethod
    def peer(self) -> float:
        """The value that a CVXPY user gets, at the default tolerances."""

    @abstractmethod
    def optimum(self) -> float: ...

    @abstractmethod
    def excess(self, x: Point) -> float:
        """The largest violation at a point."""


def value_of(model: cp.Problem, **settings: float) -> float:
    return float(model.solve(solver="CLARABEL", **settings))


def entries(x: Point, name: str, count: int) -> Array:
    return np.array([x[f"{name}_{i}"] for i in range(count)])
