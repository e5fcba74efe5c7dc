"""Bounds a polynomial on a region: exact rescaling to the unit box, a relaxation, and the way back."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pysip.algebra.exact import ONE, TWO, Monomial, Poly, Substitution, rational, support
from pysip.algebra.intervals import is_bounded
from pysip.algebra.monomials import Floats, Ints
from pysip.algebra.scaled import Scaled
from pysip.certificate.region import Fact, Region
from pysip.certificate.steps import Identity, Multiple
from pysip.local.evaluation import Pattern, PolyMap, float_sides, middle, stacked
from pysip.moments.plan import Plan, plan
from pysip.moments.relaxed import Relaxed
from pysip.search.identities import fact_itself, square_of


class UnitBox:
    """A region's box as it is now, with the facts that have been rescaled to it."""

    def __init__(self, region: Region) -> None:
        self.box = list(region.box)
        self.low, self.high = float_sides(self.box)
        self.free = {v for v, side in enumerate(self.box) if not is_bounded(side)}
        self.to_unit = Substitution({v: region.unit_image(v) for v in range(len(self.box))})
        self._facts: dict[Fact, Scaled | None] = {}
        bounded = np.isfinite(self.low) & np.isfinite(self.high)
        self.centre = middle(self.low, self.high)
        self.radius = np.where(bounded, self.high / 2 - self.low / 2, 0.0)

    def point(self, z: Floats) -> Floats:
        return np.clip(self.centre + self.radius * z, self.low, self.high)

    def fact(self, fact: Fact) -> Scaled | None:
        """None if the fact has a variable without bounds."""
        if fact not in self._facts:
            usable = not self.free or self.free.isdisjoint(support(fact.poly))
            self._facts[fact] = Scaled.constraint(self.to_unit(fact.poly)) if usable else None
        return self._facts[fact]

    def objective(self, poly: Poly) -> Scaled:
        return Scaled.objective(self.to_unit(poly))


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Minimise an objective under some of a region's facts, which are listed with their numbers."""

    unit: UnitBox
    objective: Scaled
    inequalities: list[tuple[int, Scaled]]
    equalities: list[tuple[int, Scaled]]

    @classmethod
    def of(cls, unit: UnitBox, region: Region, objective: Scaled, numbers: Iterable[int]) -> "Subproblem":
        subproblem = cls(unit, objective, [], [])
        for number in numbers:
            fact = region.facts[number]
            scaled = unit.fact(fact)
            if scaled is not None and len(scaled.degrees):
                if fact.relation == "==":
                    subproblem.equalities.append((number, scaled))
                elif scaled.span[0] < 0:
                    subproblem.inequalities.append((number, scaled))
        return subproblem

    @property
    def constraints(self) -> list[tuple[int, Scaled]]:
        return [*self.inequalities, *self.equalities]

    def plan(self, order: int, *, products: bool = False) -> Plan:
        inequalities, equalities = (
            [s.arrays for _, s in rows] for rows in (self.inequalities, self.equalities)
        )
        return plan(
            len(self.unit.box), self.objective.arrays, inequalities, equalities, order, products=products
        )

    def plain_contradiction(self) -> Identity | None:
        """The proof, if one fact's constant outweighs its other terms on the wrong side."""
        for number, scaled in self.inequalities:
            if scaled.span[1] < 0:
                return fact_itself(number)
        for number, scaled in self.equalities:
            if scaled.span[1] < 0 or scaled.span[0] > 0:
                return Identity((), (Multiple(number, {(): ONE if scaled.span[1] < 0 else -ONE}),))
        return None

    def identity(self, relaxed: Relaxed) -> Identity:
        """The relaxation's multipliers, for the facts as they were before each was normalised."""
        found = relaxed.identity()
        squares = []
        for term in found.squares:
            facts = [self.inequalities[j] for j in term.factors if j >= 0]
            exponent = self.objective.exponent + 2 * term.exponent - sum(s.exponent for _, s in facts)
            factors = (*(number for number, _ in facts), *(j for j in term.factors if j < 0))
            squares.append(square_of(factors, TWO**exponent, _monomials(term.basis), term.root.tolist()))
        multiples = []
        for index, multiplier in found.multiples:
            number, scaled = self.equalities[index]
            unit = TWO ** (self.objective.exponent - scaled.exponent)
            terms = zip(_monomials(multiplier.factors), multiplier.coefficients.tolist(), strict=True)
            multiples.append(Multiple(number, {m: rational(c) * unit for m, c in terms if c}))
        return Identity(tuple(squares), tuple(multiples))

    def rows(self) -> PolyMap:
        """The objective's arrays and the inequalities, for evaluation at points z."""
        origin = np.zeros(len(self.unit.box))
        arrays = [self.objective.arrays, *(scaled.arrays for _, scaled in self.inequalities)]
        patterns = [Pattern(np.zeros(len(a.factors), dtype=np.int64), a.factors, 1, 0) for a in arrays]
        return stacked(
            [PolyMap(p, a.coefficients, origin) for p, a in zip(patterns, arrays, strict=True)], origin
        )


def _monomials(factors: Ints) -> tuple[Monomial, ...]:
    return tuple([tuple([v for v in row if v >= 0]) for row in factors.tolist()])
