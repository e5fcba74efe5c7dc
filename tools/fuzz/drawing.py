"""Small random problems with empty, thin and moving sets, free variables and `worst_over`.

A formula takes a list of values: the decision variables, then the index variable y, then a second one, w.
The data are small fractions, so that sets often just touch, shrink to a point, or vanish.
"""

import math
import random
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations_with_replacement

import pysip

HALF = Fraction(1, 2)
COEFFICIENTS = (-3, -2, -1, -1, -HALF, HALF, 1, 1, 2, 3)
LEVELS = (-1, 0, 0, Fraction(1, 3), HALF, 1, 1, 2)
SIDES = ((0, 1), (-1, 1), (0, 2), (-2, 3), (Fraction(-1, 3), Fraction(7, 10)))
FIXED_SIDES = ((1, 1), (Fraction(1, 3), Fraction(1, 3)))
OPEN_SIDES = ((None, None), (0, None), (None, 1))
UNITS = (Fraction(1, 10**8), Fraction(1, 1000), 1000)

# The chance of each feature, wherever it can occur.
CHANCE_OF_FREE, CHANCE_OF_FIXED, CHANCE_OF_KINK, CHANCE_OF_UNIT = 0.07, 0.05, 0.15, 0.08
CHANCE_OF_WORST, CHANCE_OF_MOVING, CHANCE_OF_SECOND = 0.3, 0.55, 0.2

Side = tuple[Fraction | int | None, Fraction | int | None]
Terms = tuple[tuple[Fraction | int, tuple[int, ...]], ...]


def value_of(terms: Terms, values, number=Fraction):
    """The values may be numbers or polynomials of any kind, and `number` converts a coefficient to match."""
    return sum((number(c) * math.prod(values[v] for v in m) for c, m in terms), 0 * values[0])


def times(p: Terms, q: Terms) -> Terms:
    return tuple((a * b, m + n) for a, m in p for b, n in q)


def constant(number: Fraction | int) -> Terms:
    return ((number, ()),)


def minus(p: Terms, q: Terms) -> Terms:
    return p + times(constant(-1), q)


@dataclass(frozen=True)
class Formula:
    """smooth + sign * max(kinks). As a constraint it is at most zero, or zero if it is an `equality`."""

    smooth: Terms
    kinks: tuple[Terms, ...] = ()
    sign: int = 1
    equality: bool = False

    def stated(self, values):
        smooth, kinks = value_of(self.smooth, values), [value_of(kink, values) for kink in self.kinks]
        if not kinks:
            return smooth
        is_absolute = self.kinks[1] == minus((), self.kinks[0])
        return smooth + self.sign * (abs(kinks[0]) if is_absolute else pysip.maximum(*kinks))

    def constraint(self, values):
        return self.stated(values) == 0 if self.equality else self.stated(values) <= 0


@dataclass(frozen=True)
class Block:
    """With a `link`, w in [-1, 1] equals it. Otherwise w is only in the excess, and that is affine in it."""

    side: Side
    excess: Formula
    where: tuple[Formula, ...]
    has_second: bool = False
    link: Terms | None = None

    def stated(self, x):
        indices = [pysip.variable("y", bounds=self.side)]
        indices += [pysip.variable("w", bounds=(-1, 1))] * self.has_second
        values = [*x, *indices]
        where = [condition.constraint(values) for condition in self.where]
        where += [] if self.link is None else [value_of(self.link, values) == indices[1]]
        return indices, self.excess.stated(values), where


@dataclass(frozen=True)
class Drawn:
    """`goal` is as minimised, and a block for a worst case. If `sign` is -1, its negative is maximised."""

    sides: tuple[Side, ...]
    goal: Formula | Block
    constraints: tuple[Formula, ...] = ()
    blocks: tuple[Block, ...] = ()
    sign: int = 1

    @property
    def is_bounded(self) -> bool:
        blocks = [part for part in (self.goal, *self.blocks) if isinstance(part, Block)]
        return all(None not in side for side in (*self.sides, *(block.side for block in blocks)))

    def problem(self) -> pysip.Problem:
        x = [pysip.variable(f"x{at}", bounds=side) for at, side in enumerate(self.sides)]
        rows = [constraint.constraint(x) for constraint in self.constraints]
        for indices, excess, where in (block.stated(x) for block in self.blocks):
            rows.append(pysip.for_all(indices, excess <= 0, where=where))
        if isinstance(self.goal, Block):
            indices, value, where = self.goal.stated(x)
            goal = pysip.worst_over(indices, self.sign * value, where=where)
        else:
            goal = self.sign * self.goal.stated(x)
        sense = "minimize" if self.sign > 0 else "maximize"
        return pysip.Problem(**{sense: goal}, subject_to=rows, variables=x)


def draw(seed: int) -> Drawn:
    return _Drawer(seed).problem()


class _Drawer(random.Random):
    def problem(self) -> Drawn:
        x = list(range(self.choice((1, 1, 2, 2, 2, 3))))
        goal = self.block(x) if self.chance(CHANCE_OF_WORST) else self.formula(x, self.choice((1, 1, 2, 3)))
        return Drawn(
            tuple(self.side() for _ in x),
            goal,
            tuple(self.condition(x, x) for _ in range(self.choice((0, 0, 0, 1, 1, 2)))),
            tuple(self.requirement(x) for _ in range(self.choice((0, 1, 1, 1, 2)) - isinstance(goal, Block))),
            self.choice((1, 1, -1)),
        )

    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def side(self) -> Side:
        if self.chance(CHANCE_OF_FREE):
            return self.choice(OPEN_SIDES)
        return self.choice(FIXED_SIDES if self.chance(CHANCE_OF_FIXED) else SIDES)

    def polynomial(self, variables: list[int], degree: int, most_terms: int = 3) -> Terms:
        every = [m for length in range(degree) for m in combinations_with_replacement(variables, length + 1)]
        chosen = self.sample(every, min(len(every), self.randint(1, most_terms)))
        return tuple((self.choice(COEFFICIENTS), m) for m in chosen)

    def level(self) -> Terms:
        return constant(self.choice(LEVELS))

    def formula(self, variables: list[int], degree: int) -> Formula:
        smooth = self.polynomial(variables, degree)
        if not self.chance(CHANCE_OF_KINK):
            return Formula(smooth)
        first = minus(self.polynomial(variables, self.choice((1, 1, 2)), 2), self.level())
        second = self.choice((minus((), first), self.polynomial(variables, 1, 1)))
        return Formula(smooth, (first, second), self.choice((1, -1)))

    def condition(self, own: list[int], variables: list[int]) -> Formula:
        """It has one of `own` for certain. A square or an equality makes the set thin."""
        others = [v for v in variables if v not in own]
        edge = self.level() + (self.polynomial(others, self.choice((1, 1, 2)), 1) if others else ())
        distance = minus(self.polynomial(own, 1, 2), edge)
        curved = self.formula(variables, 2)
        curved = replace(curved, smooth=minus(curved.smooth + self.polynomial(own, 2, 1), self.level()))
        square = times(distance, distance)
        plain = [Formula(distance), curved, Formula(minus(square, edge))]
        thin = [Formula(square), Formula(distance, equality=True), replace(curved, equality=True)]
        return self.in_some_unit(self.choice([*plain, *plain, *plain, *thin]))

    def in_some_unit(self, formula: Formula) -> Formula:
        if formula.kinks or not self.chance(CHANCE_OF_UNIT):
            return formula
        return replace(formula, smooth=times(constant(self.choice(UNITS)), formula.smooth))

    def block(self, x: list[int]) -> Block:
        y, w = len(x), len(x) + 1
        seen = [*x, y] if self.chance(CHANCE_OF_MOVING) else [y]
        where = tuple(self.condition([y], seen) for _ in range(self.choice((0, 1, 1, 1, 2))))
        excess = self.formula([*x, y], self.choice((1, 2, 2, 3)))
        smooth = excess.smooth + self.polynomial([y], 2, 1) + self.polynomial(x, 1, 1)
        if not self.chance(CHANCE_OF_SECOND):
            return Block(self.side(), replace(excess, smooth=smooth), where)
        smooth += times(((1, (w,)),), self.polynomial([*x, y], 1, 2))
        link = self.choice((None, self.polynomial(seen, 2, 2)))
        return Block(self.side(), replace(excess, smooth=smooth), where, True, link)

    def requirement(self, x: list[int]) -> Block:
        block = self.block(x)
        room = constant(self.choice((0, 0, 1, 2, 4)))
        excess = replace(block.excess, smooth=minus(block.excess.smooth, room))
        return replace(block, excess=self.in_some_unit(excess))
