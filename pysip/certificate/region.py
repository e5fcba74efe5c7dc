"""A part of the search space: a box, and the facts that are known to hold in it."""

from dataclasses import dataclass, field
from typing import Literal

from flint import fmpq

from pysip.algebra.exact import ONE, ZERO, Poly, affine, multiply, product, substitute, support
from pysip.algebra.intervals import Interval, enclosure
from pysip.algebra.work import spend
from pysip.model.program import Program

Relation = Literal[">=", ">", "=="]

_COPIES_PER_UNIT = 32  # references that take the memory of one term


@dataclass(frozen=True, eq=False)
class Fact:
    """A polynomial in relation to zero."""

    poly: Poly
    relation: Relation


@dataclass(frozen=True)
class Chart:
    """Coordinates far from the origin: each variable is its numerator over the variable `unit` > 0."""

    unit: int
    numerators: dict[int, Poly]

    def clear(self, p: Poly) -> Poly:
        """p in these coordinates, times the least power of `unit` that makes it a polynomial."""
        charted = {m: sum(v in self.numerators for v in m) for m in p}
        most = max(charted.values(), default=0)
        # The variable -1 stands for the new `unit`, whose number p still uses for an old variable.
        padded = {(-1,) * (most - charted[m]) + m: c for m, c in p.items()}
        images = {v: self.numerators[v] for v in support(p) if v in self.numerators}
        cleared = substitute(padded, images | {-1: affine(ZERO, ONE, self.unit)})
        common = min((m.count(self.unit) for m in cleared), default=0)
        if not common:
            return cleared
        return {m[: (at := m.index(self.unit))] + m[at + common :]: c for m, c in cleared.items()}


@dataclass
class Region:
    """Every feasible point that a region stands for lies in its box and meets all its facts.

    Such a point is whole in the variables of `integers`, so their sides are rounded inward.
    """

    box: list[Interval]
    facts: list[Fact] = field(default_factory=list)
    charts: tuple[Chart, ...] = ()
    empty: bool = False
    integers: frozenset[int] = frozenset()

    @classmethod
    def whole(cls, program: Program) -> "Region":
        region = cls(list(program.box), integers=program.integers)
        for poly in program.inequalities:
            region.assume(poly)
        for poly in program.equalities:
            region.assume(poly, "==")
        for choice in program.choices:
            if len(choice) == 2:
                region.assume(product(choice), "==")
        rows = (program.objective, *program.inequalities, *program.equalities) if program.integers else ()
        for v in sorted(program.integers.intersection(v for p in rows for m in p if len(m) > 1 for v in m)):
            low, high = program.box[v]
            if low is not None and high == low + 1:  # a yes or a no, whose square is then affine in it
                region.assume(multiply(affine(-low, ONE, v), affine(-high, ONE, v)), "==")
        return region

    @property
    def cost_of_copy(self) -> int:
        return (len(self.box) + len(self.facts)) // _COPIES_PER_UNIT

    def copy(self) -> "Region":
        spend(self.cost_of_copy)
        return Region(list(self.box), list(self.facts), self.charts, self.empty, self.integers)

    def assume(self, poly: Poly, relation: Relation = ">=") -> "Region":
        """Add a fact. A constant one is decided, and one that is linear in one variable moves the box."""
        offset = poly.get((), ZERO)
        varying = len(poly) - (() in poly)
        if not varying:
            self.empty |= not {">=": offset >= 0, ">": offset > 0, "==": offset == 0}[relation]
            return self
        if varying == 1 and len(monomial := max(poly)) == 1:
            slope = poly[monomial]
            for upper in (False, True) if relation == "==" else (slope < 0,):
                self.restrict(monomial[0], upper, -offset / slope)
            if relation != ">":  # a closed box cannot say that its side is left out
                return self
        self.facts.append(Fact(poly, relation))
        return self

    def restrict(self, variable: int, upper: bool, value: fmpq) -> None:
        low, high = self.box[variable]
        if variable in self.integers:
            value = fmpq(value.floor() if upper else value.ceil())
        if upper:
            high = value if high is None else min(high, value)
        else:
            low = value if low is None else max(low, value)
        self.box[variable] = low, high
        self.empty |= low is not None and high is not None and low > high

    def charted(self, p: Poly) -> Poly:
        """A polynomial in this region's coordinates that has the sign of p, given in the program's."""
        for chart in self.charts:
            p = chart.clear(p)
        return p

    def unit_image(self, variable: int) -> Poly:
        """The variable in terms of z in [-1, 1]. One that lacks a bound is its own z."""
        low, high = self.box[variable]
        if low is None or high is None:
            return affine(ZERO, ONE, variable)
        return affine((low + high) / 2, (high - low) / 2, variable)


def fails(fact: Fact, box: list[Interval], lead: int | None, anchor: dict[int, fmpq]) -> bool:
    """Whether interval arithmetic, with the origin moved to `anchor`, shows the fact false on the box."""
    if anchor:
        moved = substitute(fact.poly, {v: affine(at, ONE, v) for v, at in anchor.items()})
        sides = {v: box[v] for v in support(moved)}
        for v, at in anchor.items():
            start, end = box[v]
            sides[v] = None if start is None else start - at, None if end is None else end - at
        low, high = enclosure(moved, sides, lead)
    else:
        low, high = enclosure(fact.poly, box, lead)
    if high is not None and (high <= 0 if fact.relation == ">" else high < 0):
        return True
    return fact.relation == "==" and low is not None and low > 0
