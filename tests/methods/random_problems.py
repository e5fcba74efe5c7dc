"""Small random problems, each with a brute force that shares no code with the solver.

A formula is a function of unit coordinates that works on arrays and on pysip's polynomials alike.
The solver sees it shifted and scaled, and brute force does not.
"""

import itertools
import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

import pysip

FRAMES = [(0, "1/1000"), (0, 1000), (1000, 1), (-100_000, 10), ("1/3", "1/7"), (50, "1/100")]
WEIGHTS = [Fraction(1, 1000), Fraction(1, 10), 100, 10_000]


def polynomial(rng, count, degree, terms=5):
    monomials = [
        m for d in range(degree + 1) for m in itertools.combinations_with_replacement(range(count), d)
    ]
    chosen = [
        (rng.choice([-4, -3, -2, -1, 1, 2, 3, 4]), m)
        for m in rng.sample(monomials, min(terms, len(monomials)))
    ]
    return lambda z: sum((c * math.prod(z[v] for v in m) for c, m in chosen), 0 * z[0]) / 4


def formula(rng, count, degree, kinked):
    p, q, r = polynomial(rng, count, degree), polynomial(rng, count, 2, 3), polynomial(rng, count, 1, 2)
    sign = rng.choice([-1, 1])
    if not kinked or rng.random() < 0.4:
        return p
    if rng.random() < 0.5:
        return lambda z: p(z) + sign * abs(q(z))
    return lambda z: sign * (np.maximum if isinstance(z[0], np.ndarray) else pysip.maximum)(p(z), r(z))


@dataclass
class Block:
    """excess(u + v) <= 0 for all v in the unit box with condition(u + v) <= 0. `link` gives the last of v."""

    count: int
    excess: Callable
    condition: Callable | None
    link: Callable | None

    def worst(self, u):
        """For each column of u, a value that the largest excess reaches and one that it does not pass."""
        free = self.count - (self.link is not None)
        axes = np.meshgrid(*[np.linspace(-1, 1, 801 if free == 1 else 61)] * free)
        z = np.broadcast_arrays(*(row.reshape(-1, *[1] * free) for row in u), *axes)
        z = [*z, self.link(z)] if self.link else list(z)
        over = tuple(range(1, free + 1))

        def between_samples(values):
            return sum(np.abs(np.diff(values, axis=axis)).max(axis=over, keepdims=True) for axis in over)

        outside = [np.abs(z[-1]) - 1] * bool(self.link) + ([self.condition(z)] if self.condition else [])
        inside = near = np.ones(z[0].shape, dtype=bool)
        for values in outside:
            inside, near = inside & (values <= -1e-9), near & (values <= between_samples(values) + 1e-9)
        excess = self.excess(z)
        reached = np.where(inside, excess, -np.inf).max(axis=over)
        return reached, np.where(near, excess + between_samples(excess), -np.inf).max(axis=over)


def block(rng, count, *, moving, kinked, never_empty=False):
    indices = rng.choice([1, 1, 2])
    excess = formula(rng, count + indices, rng.choice([2, 3, 3, 4]), kinked)
    slope, offset = polynomial(rng, indices, 1, 2), rng.choice([0, 1, 2, 3])
    seen = slice(0 if moving else count, None)
    shape, drift = polynomial(rng, indices + count * moving, 2, 4), polynomial(rng, count, 2, 2)
    curve = polynomial(rng, 1 + count * moving, 2, 2)

    def ball(z):
        return (
            (z[count] - moving * drift(z) / 4) ** 2
            + sum(v**2 for v in z[count + 1 :])
            - (2 + moving * z[0]) / 4
        )

    condition = rng.choice(
        [ball, ball if never_empty else lambda z: shape(z[seen]), ball if moving else None]
    )
    linked = indices == 2 and rng.random() < 0.3 and not never_empty
    link = (lambda z: curve(z[seen])) if linked else None
    return Block(indices, lambda z: excess(z) + (slope(z[count:]) * 2 - offset) / 4, condition, link)


class Drawn:
    """The problem of one seed. As a minimisation its objective is `weight` times `goal`, plus `offset`."""

    def __init__(self, seed, *, free=False):
        rng = random.Random(seed)
        count = self.count = rng.choice([1, 2, 2, 2, 3])
        kinked, moving, scaled = rng.random() < 0.3, rng.random() < 0.4, rng.random() < 0.4
        self.free = [free and rng.random() < 0.7 for _ in range(count)]
        self.sign = rng.choice([1, 1, -1])
        self.goal = formula(rng, count, rng.choice([1, 2, 3, 4]), kinked)
        self.constraints = [formula(rng, count, 2, kinked) for _ in range(rng.choice([0, 0, 1, 2]))]
        self.link = polynomial(rng, count - 1, 2, 3) if count > 1 and rng.random() < 0.2 else None
        blocks = rng.choice([0, 1, 1, 1, 2])
        self.blocks = [block(rng, count, moving=moving, kinked=kinked) for _ in range(blocks)]
        self.adversary = None
        if rng.random() < 0.2:
            self.adversary = block(rng, count, moving=moving, kinked=kinked, never_empty=True)
        if free and rng.random() < 0.7:
            self._confine(rng)

        def frame():
            return tuple(map(Fraction, rng.choice(FRAMES) if scaled and rng.random() < 0.6 else (0, 1)))

        def weight():
            return rng.choice(WEIGHTS) if scaled and rng.random() < 0.5 else 1

        self.frames = [frame() for _ in range(count)]
        self.weight, self.offset = weight(), rng.choice([0, 0, 1000]) * scaled
        self.weights = [weight() for _ in (*self.constraints, *self.blocks)]
        self.problem = self._stated(frame)

    def _confine(self, rng):
        """Most problems with free variables would be unbounded if nothing kept those in."""
        goal = self.goal
        if rng.random() < 0.5:
            self.constraints.append(lambda z: sum(u**2 for u in z) - 2)
        else:
            self.goal = lambda z: goal(z) + 3 * sum(u**4 for u in z)

    def _stated(self, frame):
        def declared(letter, frames, free):
            sides = [None if lacks else (c - r, c + r) for (c, r), lacks in zip(frames, free, strict=True)]
            variables = [pysip.variable(f"{letter}{at}", bounds=side) for at, side in enumerate(sides)]
            return variables, [(x - c) / r for x, (c, r) in zip(variables, frames, strict=True)]

        def index_set(part):
            y, v = declared("y", [frame() for _ in range(part.count)], [False] * part.count)
            where = [part.condition(u + v) <= 0] if part.condition else []
            return y, u + v, where + ([part.link(u + v[:-1]) == v[-1]] if part.link else [])

        def objective(value):
            return self.sign * (self.weight * value + self.offset)

        x, u = declared("x", self.frames, self.free)
        weights = iter(self.weights)
        rows = [next(weights) * constraint(u) <= 0 for constraint in self.constraints]
        rows += [self.link(u) == u[-1]] if self.link else []
        for part in self.blocks:
            y, z, where = index_set(part)
            rows.append(pysip.for_all(y, next(weights) * part.excess(z) <= 0, where=where))
        goal = objective(self.goal(u))
        if self.adversary:
            y, z, where = index_set(self.adversary)
            goal = pysip.worst_over(y, objective(self.goal(u) + self.adversary.excess(z)), where=where)
        return pysip.Problem(
            **{"minimize" if self.sign > 0 else "maximize": goal}, subject_to=rows, variables=x
        )

    def unit(self, x):
        return np.array([[float((Fraction(x[f"x{at}"]) - c) / r)] for at, (c, r) in enumerate(self.frames)])

    def objective(self, u):
        """As minimised: a value that it reaches at each column of u, and one that it does not pass."""
        extras = self.adversary.worst(u) if self.adversary else (0.0, 0.0)
        return [float(self.weight) * (self.goal(list(u)) + extra) + self.offset for extra in extras]

    def excess(self, u):
        """The same two values for the largest excess of a bound or an inequality."""
        pairs = [(constraint(list(u)),) * 2 for constraint in self.constraints] + [
            b.worst(u) for b in self.blocks
        ]
        rows = [float(weight) * np.array(pair) for weight, pair in zip(self.weights, pairs, strict=True)]
        for row, (_, radius), lacks in zip(u, self.frames, self.free, strict=True):
            rows.append(np.tile(np.where(lacks, -1.0, float(radius) * (np.abs(row) - 1)), (2, 1)))
        return np.max(rows, axis=0)

    def best_sampled(self, centres):
        """The least objective that is sure to be feasible, on samples of the box and near the centres."""
        generator = np.random.default_rng(0)
        clouds = [generator.uniform(-1.2, 1.2, (self.count, 150))]
        clouds += [c + generator.normal(size=(self.count, 60)) * np.geomspace(1e-4, 3, 60) for c in centres]
        reach = np.where(self.free, np.inf, 1.0)[:, None]
        u = np.clip(np.hstack(clouds), -reach, reach)
        if self.link:
            u[-1] = self.link(list(u))
        return self.objective(u)[1][self.excess(u)[1] <= 0].min(initial=np.inf)

    def check(self, result, feasibility=1e-6):
        """Raise if brute force refutes a claim of the result."""
        points = [self.unit(x) for x in result.minimizers]
        for u in points:
            assert self.excess(u)[0, 0] <= feasibility + 1e-9 * max([1, *self.weights])
            assert not self.link or abs(self.link(list(u)) - u[-1]) <= feasibility + 1e-9
        if points:
            reached, unpassed = (value[0] for value in self.objective(points[0]))
            slack = 1e-9 * max(self.weight, abs(reached))
            assert reached - slack <= self.sign * result.objective
            assert result.status != "optimal" or self.sign * result.bound <= unpassed + slack
        best = self.best_sampled(points[:1])
        if result.status == "infeasible":
            assert best == np.inf
        elif result.bound is not None:
            assert self.sign * result.bound <= best + 1e-12 * max(self.weight, abs(best))
