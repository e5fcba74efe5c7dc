"""Jobs with an exact finite form, which a CVXPY user derives by hand."""

from abc import abstractmethod
from typing import Any

import cvxpy as cp
import numpy as np

import pysip
from benchmarks.convex.job import ACCURATE, Array, ConvexJob, Point, entries, value_of


class Counterpart(ConvexJob):
    @abstractmethod
    def model(self) -> cp.Problem: ...

    def peer(self) -> float:
        return value_of(self.model())

    def optimum(self) -> float:
        return value_of(self.model(), **ACCURATE)


class RobustLP(Counterpart):
    """A production plan whose every row depends on uncertain factors in a box, a ball or a budget set."""

    sign = -1
    BUDGET = 3

    def __init__(self, seed: int, n: int, shape: str, rows: int = 20, factors: int = 20) -> None:
        rng = np.random.default_rng(seed)
        self.shape, self.profit = shape, rng.uniform(1, 2, n).round(2)
        self.a, self.b = rng.uniform(0, 1, (rows, n)).round(2), rng.uniform(0.05, 0.1, rows).round(3) * n
        self.p = (0.1 * rng.standard_normal((rows, factors, n))).round(3)

    def state(self) -> pysip.Problem:
        x, u = (
            pysip.vector("x", len(self.profit), bounds=(0, 1)),
            pysip.vector("u", self.p.shape[1], bounds=(-1, 1)),
        )
        where = {"box": [], "ball": [u @ u <= 1], "budget": [abs(u).sum() <= self.BUDGET]}[self.shape]
        rows = [a @ x + u @ (p @ x) <= b for a, p, b in zip(self.a, self.p, self.b, strict=True)]
        return pysip.Problem(maximize=self.profit @ x, subject_to=[pysip.for_all(u, rows, where=where)])

    def rows(self, x: Any) -> list[cp.Expression]:
        support = {
            "box": cp.norm1,
            "ball": cp.norm2,
            "budget": lambda v: cp.sum_largest(cp.abs(v), self.BUDGET),
        }
        return [
            a @ x + support[self.shape](p @ x) - b for a, p, b in zip(self.a, self.p, self.b, strict=True)
        ]

    def model(self) -> cp.Problem:
        x = cp.Variable(len(self.profit), bounds=[0, 1])
        return cp.Problem(cp.Maximize(self.profit @ x), [row <= 0 for row in self.rows(x)])

    def excess(self, x: Point) -> float:
        x = entries(x, "x", len(self.profit))
        return max(-x.min(), x.max() - 1, *(row.value for row in self.rows(x)))


class Portfolio(Counterpart):
    """The best worst return, with one uncertain number for each asset, all in a ball."""

    sign = -1

    def __init__(self, seed: int, n: int) -> None:
        self.mean = np.sort(np.random.default_rng(seed).uniform(1.0, 1.2, n)).round(4)
        self.spread = (0.02 + 1.5 * (self.mean - 1)).round(4)

    def state(self) -> pysip.Problem:
        x, u = pysip.vector("x", len(self.mean), bounds=(0, 1)), pysip.vector("u", len(self.mean))
        worst = pysip.worst_over(u, (self.mean + self.spread * u) @ x, where=[u @ u <= 2.25])
        return pysip.Problem(maximize=worst, subject_to=[x.sum() == 1])

    def model(self) -> cp.Problem:
        x = cp.Variable(len(self.mean), nonneg=True)
        return cp.Problem(
            cp.Maximize(self.mean @ x - 1.5 * cp.norm2(cp.multiply(self.spread, x))), [cp.sum(x) == 1]
        )

    def excess(self, x: Point) -> float:
        x = entries(x, "x", len(self.mean))
        return max(-x.min(), abs(x.sum() - 1))


class Inventory(Counterpart):
    """Three factories follow affine rules in past demand, to keep the stock within limits."""

    def __init__(self, seed: int, periods: int) -> None:
        season = 1 + 0.5 * np.sin(np.pi * np.arange(periods) / 12)
        self.periods, self.demand = periods, (1000 * season).round()
        self.swing = (self.demand * np.random.default_rng(seed).uniform(0.15, 0.2)).round()
        self.cost = np.outer([1, 1.5, 2], season).round(3)
        self.rules = [(i, t, s) for i in range(3) for t in range(periods) for s in range(-1, t)]
        self.capacity = 750 * periods

    def state(self) -> pysip.Problem:
        r, total = pysip.vector("r", len(self.rules)), pysip.variable("total")
        d = pysip.vector("d", self.periods, bounds=(self.demand - self.swing, self.demand + self.swing))
        made = np.zeros((3, self.periods), dtype=object)
        for rule, (i, t, s) in zip(r, self.rules, strict=True):
            made[i, t] += rule * (d[s] if s >= 0 else 1)
        stock = 500 + np.cumsum(made.sum(axis=0) - d)
        rows = [[p >= 0, p <= 750] for p in made.ravel()] + [[v >= 100, v <= 2000] for v in stock]
        rows += [row.sum() <= 0.8 * self.capacity for row in made] + [(self.cost * made).sum() <= total]
        return pysip.Problem(minimize=total, subject_to=[pysip.for_all(d, rows)])

    def rows(self, r: Any, total: Any) -> list[cp.Expression]:
        """Each requirement's worst excess. A row of `made` holds a constant and a slope for each demand."""
        n = self.periods
        place = np.zeros((3 * n * (n + 1), len(self.rules)))
        for k, (i, t, s) in enumerate(self.rules):
            place[(i * n + t) * (n + 1) + s + 1, k] = 1
        made = cp.reshape(place @ r, (3 * n, n + 1), order="C")
        running = np.tril(np.ones((n, n)))
        stock = np.tile(running, 3) @ made + np.c_[np.full(n, 500), -running]

        def top(m: cp.Expression) -> cp.Expression:
            return m @ np.r_[1, self.demand] + cp.abs(m) @ np.r_[0, self.swing]

        sums = np.kron(np.eye(3), np.ones(n)) @ made
        cost = self.cost.reshape(1, -1) @ made
        return [
            top(-made),
            top(made) - 750,
            top(-stock) + 100,
            top(stock) - 2000,
            top(sums) - 0.8 * self.capacity,
            top(cost) - total,
        ]

    def model(self) -> cp.Problem:
        r, total = cp.Variable(len(self.rules)), cp.Variable()
        return cp.Problem(cp.Minimize(total), [row <= 0 for row in self.rows(r, total)])

    def optimum(self) -> float:
        return float(self.model().solve(solver="HIGHS"))

    def excess(self, x: Point) -> float:
        return max(row.value.max() for row in self.rows(entries(x, "r", len(self.rules)), x["total"]))


class Lyapunov(Counterpart):
    """One quadratic Lyapunov function for several linear systems, stated with a quantified state."""

    def __init__(self, seed: int, n: int, systems: int = 4) -> None:
        rng = np.random.default_rng(seed)
        base = rng.standard_normal((n, n)) / np.sqrt(n)
        base -= (np.linalg.eigvals(base).real.max() + 0.6) * np.eye(n)
        self.n, self.upper = n, np.triu_indices(n)
        self.systems = [
            (base + 0.15 * rng.standard_normal((n, n)) / np.sqrt(n)).round(3) for _ in range(systems)
        ]

    def symmetric(self, p: Array) -> Array:
        matrix = np.zeros((self.n, self.n), dtype=p.dtype)
        matrix[self.upper] = matrix.T[self.upper] = p
        return matrix

    def state(self) -> pysip.Problem:
        p, z = (
            self.symmetric(pysip.vector("p", len(self.upper[0]))),
            pysip.vector("z", self.n, bounds=(-1, 1)),
        )
        rows = [z @ p @ z >= z @ z] + [2 * (z @ p @ (a @ z)) <= -(z @ z) for a in self.systems]
        return pysip.Problem(minimize=p.trace(), subject_to=[pysip.for_all(z, rows)])

    def negatives(self, p: Any) -> list[Any]:
        return [np.eye(self.n) - p] + [a.T @ p + p @ a + np.eye(self.n) for a in self.systems]

    def model(self) -> cp.Problem:
        p = cp.Variable((self.n, self.n), symmetric=True)
        return cp.Problem(cp.Minimize(cp.trace(p)), [m << 0 for m in self.negatives(p)])

    def excess(self, x: Point) -> float:
        return max(
            np.linalg.eigvalsh(m)[-1]
            for m in self.negatives(self.symmetric(entries(x, "p", len(self.upper[0]))))
        )


class RobustFit(Counterpart):
    """Least squares with a matrix that is uncertain in a ball."""

    def __init__(self, seed: int, n: int, rows: int = 40, factors: int = 4) -> None:
        rng = np.random.default_rng(seed)
        self.a, self.b = rng.standard_normal((rows, n)).round(2), rng.standard_normal(rows).round(2)
        self.moves = (0.3 * rng.standard_normal((factors, rows, n))).round(2)

    def state(self) -> pysip.Problem:
        x, u = pysip.vector("x", self.a.shape[1]), pysip.vector("u", len(self.moves), bounds=(-1, 1))
        residual = self.a @ x - self.b + sum(uk * (move @ x) for uk, move in zip(u, self.moves, strict=True))
        return pysip.Problem(minimize=pysip.worst_over(u, (residual**2).sum(), where=[u @ u <= 1]))

    def model(self) -> cp.Problem:
        (rows, n), k = self.a.shape, len(self.moves)
        x, level, weight = cp.Variable(n), cp.Variable(), cp.Variable()
        columns = cp.vstack([self.a @ x - self.b] + [move @ x for move in self.moves])
        corner = cp.diag(cp.hstack([level - weight] + [weight] * k))
        return cp.Problem(cp.Minimize(level), [cp.bmat([[corner, columns], [columns.T, np.eye(rows)]]) >> 0])

    def excess(self, x: Point) -> float:
        return 0.0  # There is no constraint.
