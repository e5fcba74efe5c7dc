"""Small random problems with functions, matrix inequalities or integers, and random claims.

A formula is a function of a list of values. NumPy's ufuncs make it serve for pysip's variables and for
arrays alike, so the judge shares no arithmetic with the solver. It samples in floats, and therefore
calls a claim false only where that is clear beyond rounding and beyond the spacing of its grid.
"""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

import pysip

Formula = Callable[[Sequence[Any]], Any]
Matrix = list[list[Formula]]  # symmetric, and required to be negative semidefinite; a scalar has side one

COEFFICIENTS = (-2, -1, -1, -0.5, 0.5, 1, 1, 2)  # floats hold them exactly
SIDES = ((0, 1), (-1, 1), (0, 2), (-2, 3), (0.5, 2))
WHOLE_SIDES = ((0, 1), (0, 1), (-2, 3), (0, 6))
EVERYWHERE = (
    np.sin,
    np.cos,
    np.tanh,
    np.arctan,
    lambda u: np.exp(u / 2),
    lambda u: np.sin(3 * u),
    lambda u: 1 / (1 + u**2),
    lambda u: np.log(0.5 + u**2),
    lambda u: np.sqrt(0.25 + u**2),
    lambda u: np.hypot(u, 1 - u),
    lambda u: np.tan(np.sin(u)),
    lambda u: np.sqrt(abs(u)),
    lambda u: 2.0**u,
)
IN_PLACES = (np.sqrt, lambda u: (u + 0.5) ** 1.5, lambda u: np.log(u + 2), lambda u: 1 / (u - 0.25))
GRID = {1: 201, 2: 25, 3: 9}  # points on each side of x, by the number of variables
INDEX_GRID, FINE_INDEX_GRID = 401, 20_001
ROUNDING = 1e-9  # relative, in a sampled value
ROOM = 0.1  # by which a sample meets the requirements, for the y between those of the grid


@dataclass(frozen=True)
class Side:
    low: float
    high: float
    integer: bool = False

    def stated(self, name: str) -> pysip.Polynomial:
        return pysip.variable(name, (self.low, self.high), integer=self.integer)

    def grid(self, count: int) -> np.ndarray:
        return (
            np.arange(self.low, self.high + 1.0) if self.integer else np.linspace(self.low, self.high, count)
        )


def stated(rows: Matrix, values: Sequence[Any]) -> Any:
    entries = [[-formula(values) + 0 * values[0] for formula in row] for row in rows]
    return pysip.psd(entries) if len(rows) > 1 else entries[0][0] >= 0


def excess(rows: Matrix, values: Sequence[Any]) -> np.ndarray:
    """It is infinite where a function is undefined."""
    with np.errstate(all="ignore"):
        entries = np.broadcast_arrays(*values, *(formula(values) for row in rows for formula in row))
    matrices = np.stack(entries[len(values) :], axis=-1).reshape(*entries[0].shape, len(rows), len(rows))
    known = np.isfinite(matrices).all(axis=(-2, -1))
    return np.where(
        known, np.linalg.eigvalsh(np.where(known[..., None, None], matrices, 0.0))[..., -1], np.inf
    )


@dataclass(frozen=True)
class Sampled:
    """Minimise `goal`. Each block has the one index variable, which follows x among the values."""

    sides: tuple[Side, ...]
    goal: Formula
    constraints: tuple[Matrix, ...]
    blocks: tuple[tuple[Side, Matrix], ...]
    is_bounded = True

    def problem(self) -> pysip.Problem:
        x = [side.stated(f"x{at}") for at, side in enumerate(self.sides)]
        rows = [stated(rows, x) for rows in self.constraints]
        for side, required in self.blocks:
            rows.append(pysip.for_all([y := side.stated("y")], stated(required, [*x, y])))
        return pysip.Problem(minimize=self.goal(x), subject_to=rows, variables=x)

    def refutation(self, result: pysip.Result) -> str:
        if result.status == "unbounded":
            return "every variable has bounds"
        if result.x is not None:
            x = np.array([list(result.x.values())])
            if any(side.integer and value % 1 for side, value in zip(self.sides, x[0], strict=True)):
                return "an integer is not whole"
            if (worst := max(self._excesses(x, FINE_INDEX_GRID))[0]) > result.violation + ROUNDING:
                return f"the violation at x is {worst}, not {result.violation}"
            if not math.isclose(value := self._objective(x)[0], result.objective, rel_tol=1e-7, abs_tol=1e-7):
                return f"the objective at x is {value}, not {result.objective}"
        bound = math.inf if result.status == "infeasible" else result.bound
        grid = np.array(list(product(*(side.grid(GRID[len(self.sides)]) for side in self.sides))))
        plain, required = self._excesses(grid, INDEX_GRID)
        values = np.where((plain < -ROUNDING) & (required < -ROOM), self._objective(grid), np.inf)
        if bound is not None and (best := values.min()) + ROUNDING * (1 + abs(best)) < bound:
            return f"{grid[values.argmin()].tolist()} is feasible, with the objective {best}"
        return ""

    def _objective(self, points: np.ndarray) -> np.ndarray:
        return excess([[self.goal]], list(points.T))

    def _excesses(self, points: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Of the plain constraints, and of the requirements."""
        x, none = list(points.T[:, :, None]), np.full(len(points), -np.inf)
        plain = [excess(rows, x)[:, 0] for rows in self.constraints]
        required = [excess(rows, [*x, side.grid(count)]).max(axis=1) for side, rows in self.blocks]
        return np.max([none, *plain], axis=0), np.max([none, *required], axis=0)


@dataclass(frozen=True)
class SampledClaim:
    sides: tuple[Side, ...]
    required: Matrix
    is_bounded = True

    def problem(self) -> Any:
        y = [side.stated(f"y{at}") for at, side in enumerate(self.sides)]
        return pysip.for_all(y, stated(self.required, y))

    def largest_sampled(self) -> float:
        return float(
            excess(self.required, np.meshgrid(*(side.grid(INDEX_GRID) for side in self.sides))).max()
        )

    def refutation(self, verdict: pysip.Verdict) -> str:
        if verdict.status == "fails":
            there = excess(self.required, list(map(np.float64, verdict.counterexample.values())))
            return "the claim holds at the counterexample" * bool(there < -ROUNDING)
        most = 0.0 if verdict.status == "holds" else math.inf if verdict.bound is None else verdict.bound
        return f"the excess reaches {self.largest_sampled()}" * (self.largest_sampled() > most + ROUNDING)


class _Drawer(random.Random):
    def __init__(self, kind: str, seed: int) -> None:
        super().__init__(f"{kind} {seed}")
        self.kind = kind

    def has(self, feature: str) -> bool:
        """Its own kind comes often, and the others now and then."""
        return self.random() < (0.7 if feature == self.kind else 0.3 if self.kind == "claims" else 0.06)

    def side(self, may_be_whole: bool = True) -> Side:
        whole = may_be_whole and self.has("integers")
        return Side(*self.choice(WHOLE_SIDES if whole else SIDES), whole)

    def polynomial(self, count: int, degree: int) -> Formula:
        terms = [
            (self.choice(COEFFICIENTS), self.choices(range(count), k=self.randint(1, degree)))
            for _ in range(self.randint(1, 3))
        ]
        return lambda values: sum(c * math.prod(values[v] for v in m) for c, m in terms)

    def formula(self, count: int, functions: Sequence[Callable[[Any], Any]] = EVERYWHERE) -> Formula:
        plain = self.polynomial(count, 2)
        if not self.has("functions"):
            return plain
        outer, v, slope = self.choice(functions), self.randrange(count), self.choice(COEFFICIENTS)
        inner = (
            self.formula(count) if self.random() < 0.15 else self.polynomial(count, self.choice((1, 1, 2)))
        )
        as_factor = self.random() < 0.3
        return lambda values: plain(values) + outer(inner(values)) * (values[v] if as_factor else slope)

    def matrix(self, count: int, functions: Sequence[Callable[[Any], Any]] = EVERYWHERE) -> Matrix:
        side, room = self.choice((2, 2, 3)) if self.has("matrices") else 1, self.choice((0, 1, 2, 4))
        entries = {(i, j): self.formula(count, functions) for i in range(side) for j in range(i + 1)}
        return [
            [_lowered(entries[max(i, j), min(i, j)], room * (i == j)) for j in range(side)]
            for i in range(side)
        ]

    def problem(self) -> Sampled:
        count = self.choice((1, 2, 2, 3))
        constraints = (
            self.matrix(count, EVERYWHERE + IN_PLACES) for _ in range(self.choice((0, 0, 1, 1, 2)))
        )
        blocks = (
            (self.side(self.random() < 0.4), self.matrix(count + 1)) for _ in range(self.choice((0, 1, 1)))
        )
        return Sampled(
            tuple(self.side() for _ in range(count)), self.formula(count), tuple(constraints), tuple(blocks)
        )

    def claim(self) -> SampledClaim:
        """It is set just above or below its sampled peak, or it touches zero where a square does."""
        sides = tuple(self.side() for _ in range(self.choice((1, 2))))
        if self.random() < 0.25:
            root, factor = self.polynomial(len(sides), 1), self.polynomial(len(sides), 1)
            floor = self.choice((0, 0, 2**-30))
            return SampledClaim(sides, [[lambda y: floor - root(y) ** 2 * (1 + factor(y) ** 2)]])
        rows = self.matrix(len(sides))
        level = SampledClaim(sides, rows).largest_sampled() + self.choice((-1e-7, -1e-3, 1e-3, 0.1))
        return SampledClaim(
            sides, [[_lowered(f, level * (i == j)) for j, f in enumerate(row)] for i, row in enumerate(rows)]
        )


def _lowered(formula: Formula, amount: float) -> Formula:
    return lambda values: formula(values) - amount


KINDS = ("functions", "matrices", "integers", "claims")


def draw(kind: str, seed: int) -> Sampled | SampledClaim:
    drawer = _Drawer(kind, seed)
    return drawer.claim() if kind == "claims" else drawer.problem()
