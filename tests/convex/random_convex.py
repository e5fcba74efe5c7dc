"""Seeded convex problems whose answers are known without pysip: by a plain linear program, or planted."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

import pysip


@dataclass
class Drawn:
    problem: pysip.Problem
    status: str
    value: float | None = None


class Scaled:
    """Decision variables in odd units. `x` is what the well scaled problem is stated in."""

    def __init__(self, rng, bounds):
        self.rng, self.badly = rng, rng.random() < 0.3
        self.units = 2.0 ** (rng.integers(-14, 15, len(bounds)) * self.badly)
        sides = [
            tuple(None if end is None else end * unit for end in side)
            for side, unit in zip(bounds, self.units, strict=True)
        ]
        self.variables = np.array([pysip.variable(f"x{i}", side) for i, side in enumerate(sides)])
        self.x = self.variables / self.units

    def row(self):
        """A factor that a constraint is multiplied by."""
        return 2.0 ** (int(self.rng.integers(-12, 13)) * self.badly)


def polytope(rng):
    """Index variables, their `where`, and points whose hull is the set."""
    k, shape = int(rng.integers(1, 6)), rng.choice(["box", "simplex", "budget", "diamond"])
    grid = np.array(list(itertools.product([-1, 0, 1], repeat=k)))
    if shape == "simplex":
        u = pysip.vector("u", k, bounds=(0, None))
        return u, [u.sum() == 1], np.eye(k)
    u = pysip.vector("u", k, bounds=None if shape == "diamond" else (-1, 1))
    budget = {"box": k, "budget": 2, "diamond": 1}[shape]
    return u, [abs(u).sum() <= budget] * (shape != "box"), grid[abs(grid).sum(axis=1) <= budget]


def robust_linear(seed):
    """Small whole numbers make ties, and so degenerate, infeasible and unbounded problems, common."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 8))
    choices = [(None, None), (None, None), (0, None), (-2, 3), (None, 1)]
    bounds = [choices[i] for i in rng.integers(len(choices), size=n)]
    scaled = Scaled(rng, bounds)
    twin = rng.random() < 0.2  # the last variable occurs only in a sum with the first

    def whole(*shape, density=0.7):
        numbers = rng.integers(-3, 4, (*shape, n)) * (rng.random((*shape, n)) < density)
        numbers[..., -1] = numbers[..., 0] if twin else numbers[..., -1]
        return numbers

    x, constraints, rows, sides = scaled.x, [], [], []
    for _ in range(rng.integers(1, 4)):
        u, where, vertices = polytope(rng)
        requirements = []
        for _ in range(rng.integers(1, 4)):
            a, p, b = whole(), whole(len(u), density=0.4) / 4, int(rng.integers(-2, 8))
            shift = rng.integers(-1, 2, len(u))
            requirements.append(scaled.row() * (a @ x + u @ (p @ x + shift) - b) <= 0)
            rows += list(a + vertices @ p)
            sides += list(b - vertices @ shift)
        constraints.append(pysip.for_all(u, requirements, where=where))
    equalities, wanted = whole(int(rng.random() < 0.3) * 2), rng.integers(-2, 3, 2)
    constraints += [e @ x == b for e, b in zip(equalities, wanted.tolist(), strict=False)]
    cost = whole()
    problem = pysip.Problem(minimize=cost @ x, subject_to=constraints, variables=scaled.variables)
    data = rows, sides, equalities, wanted[: len(equalities)], bounds
    if linprog(0 * cost, *data).status == 2:
        return Drawn(problem, "infeasible")
    found = linprog(cost, *data)
    return Drawn(problem, "optimal", found.fun) if found.status == 0 else Drawn(problem, "unbounded")


def touching(rng):
    """Index variables, `where`, monomials in them, a polynomial whose largest value is 0, and its place."""
    shape = rng.choice(["interval", "far interval", "square", "ball", "curved ball", "sphere"])
    if shape in ("interval", "far interval"):
        shift = 1000 * (shape == "far interval")
        y, top = pysip.variable("y", bounds=(shift - 1, shift + 1)), rng.integers(-8, 9) / 8
        t = y - shift
        return [y], [], [t**k for k in range(rng.integers(2, 9))], -((t - top) ** 2), {"y": shift + top}
    k = 2 if shape == "square" else int(rng.integers(2, 5))
    u = pysip.vector("u", k, bounds=(-1, 1) if shape == "square" or rng.random() < 0.5 else None)
    top = rng.standard_normal(k)
    top /= np.linalg.norm(top) * (2 if shape == "square" else 1)
    place = {f"u_{i}": value for i, value in enumerate(top)}
    if shape == "ball":
        return u, [u @ u <= 1], [1, *u], top @ u - 1, place
    where = {"square": [], "curved ball": [u @ u <= 1], "sphere": [u @ u == 1]}[shape]
    return (
        u,
        where,
        [1, *u, u[0] * u[1], u[0] ** (3 if shape == "square" else 2)],
        -(u - top) @ (u - top),
        place,
    )


def planted(seed):
    """The optimum is 0 at a chosen point, since the objective's slope there is a sum of the constraints'."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 9))
    best = rng.integers(-8, 9, n) / 4
    scaled = Scaled(rng, [(None, None) if rng.random() < 0.7 else (b - 1, b + 3) for b in best.tolist()])
    d, slope, constraints = scaled.x - best, np.zeros(n), []
    for _ in range(rng.integers(1, 5)):
        y, where, monomials, level, place = touching(rng)
        a = rng.standard_normal((len(monomials), n)).round(2)
        values = np.array([m if isinstance(m, int) else m(place) for m in monomials])
        a[0, 0] += 1 - values @ a[:, 0]  # so that lowering the first variable makes every constraint strict
        excess = sum(m * (row @ d) for m, row in zip(monomials, a, strict=True)) + level
        if rng.random() < 0.25:
            excess += ((rng.standard_normal(n).round(1) + monomials[1] * np.eye(n)[-1]) @ d) ** 2
        constraints.append(pysip.for_all(y, scaled.row() * excess <= 0, where=where))
        slope -= rng.choice([0, 1, 2]) * values @ a
    # Rounding tilts the slope, so the problem needs curvature or walls in every direction.
    squares = rng.integers(-2, 3, (rng.choice([0, n // 2, n + 2]), n))
    walls = [abs(e) <= 5 for e in (np.eye(n) + np.eye(n, k=1)) @ d]
    value = float(rng.choice([0, 7, 1000]))
    objective = slope @ d + sum((row @ d) ** 2 for row in squares) + value
    subject_to = [*constraints, *walls]
    return Drawn(pysip.Problem(minimize=objective, subject_to=subject_to), "optimal", value)
