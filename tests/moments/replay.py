"""Exact arithmetic as the oracle for relaxations: small programs, and the replay of an identity."""

from dataclasses import dataclass, field

import numpy as np
from flint import fmpq

from pysip.algebra import exact
from pysip.algebra.arrays import to_arrays
from pysip.algebra.monomials import basis
from pysip.moments.plan import plan


def poly(*terms):
    """A polynomial from terms (coefficient, variable, variable, ...)."""
    return exact.collect((tuple(sorted(factors)), exact.rational(c)) for c, *factors in terms)


def square(p):
    return exact.multiply(p, p)


def unpadded(factors):
    return [tuple(v for v in row if v >= 0) for row in factors.tolist()]


def random_poly(rng, count, degree, density=1.0):
    """Coefficients are multiples of 1/21, so nearly all are rounded on their way to floats."""
    monomials = [m for m in unpadded(basis(count, degree)) if rng.random() < density]
    return exact.collect((m, fmpq(int(rng.integers(-21, 22)), 21)) for m in monomials)


def at(p, point):
    return exact.evaluate(p, [exact.rational(float(x)) for x in point])


@dataclass
class Case:
    count: int
    objective: dict
    inequalities: list = field(default_factory=list)
    equalities: list = field(default_factory=list)

    def plan(self, order, **options):
        constraints = ([to_arrays(p) for p in group] for group in (self.inequalities, self.equalities))
        return plan(self.count, to_arrays(self.objective), *constraints, order, **options)

    def solve(self, order, **options):
        """Solve, and hold every claim to its identity."""
        relaxed = self.plan(order, **options).solve()
        self.check(relaxed)
        return relaxed

    def check(self, relaxed):
        total = self.expand(relaxed.identity())
        if np.isfinite(relaxed.bound):
            assert least(exact.subtract(self.objective, total)) >= exact.rational(relaxed.bound)
        if relaxed.empty:
            assert least(exact.negate(total)) > 0

    def expand(self, identity):
        terms = []
        for term in identity.squares:
            unit = fmpq(2) ** term.exponent
            monomials = unpadded(term.basis)
            rows = [{m: unit * c for m, c in zip(monomials, row, strict=True)} for row in term.root.tolist()]
            terms.append(exact.product([exact.add(*map(square, rows)), *map(self.factor, term.factors)]))
        for index, multiplier in identity.multiples:
            pairs = zip(
                unpadded(multiplier.factors), map(exact.rational, multiplier.coefficients), strict=True
            )
            terms.append(exact.multiply(exact.collect(pairs), self.equalities[index]))
        return exact.add(*terms)

    def factor(self, j):
        return self.inequalities[j] if j >= 0 else poly((1,), (-1 if ~j % 2 else 1, ~j // 2))


def least(p):
    return p.get((), exact.ZERO) - sum((abs(c) for m, c in p.items() if m), exact.ZERO)


def random_case(rng):
    """A program with a known feasible point, mixing dense, sparse, even and linear structure."""
    count = int(rng.integers(1, 6))
    point = rng.integers(-4, 5, count) / 4
    density = rng.choice([0.1, 0.3, 1.0])

    def draw(degree):
        return random_poly(rng, count, int(rng.integers(1, degree + 1)), density)

    def through_point(p):
        return exact.subtract(p, exact.constant(at(p, point)))

    inequalities = [exact.add(through_point(draw(4)), poly((0.125,))) for _ in range(rng.integers(0, 4))]
    equalities = [through_point(draw(3)) for _ in range(rng.integers(0, 3))]
    return Case(count, draw(5), inequalities, equalities), point


def rosenbrock(count):
    """The chain on [-2, 2]^count, over 2048. Its minimum is 0, at z = (+-1/2, 1/2, 1/2, ...)."""
    terms = [square(poly((20, i + 1), (-40, i, i))) for i in range(count - 1)]
    terms += [square(poly((1,), (-2, i))) for i in range(1, count)]
    return Case(count, exact.scale(exact.add(*terms), fmpq(1, 2048)))


def max_cut():
    """Less the largest cut, 12, of a ring of nine nodes joined to those one and two steps away."""
    objective = poly((-9,), *((0.5, i, (i + step) % 9) for i in range(9) for step in (1, 2)))
    return Case(9, objective, [], [poly((1, i, i), (-1,)) for i in range(9)])
