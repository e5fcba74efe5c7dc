"""Bounds a polynomial on a region: rescaling to the unit box, a relaxation, and the way back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pysip.algebra.exact import ONE, TWO, Monomial, Poly, Substitution, rational, substitute, support
from pysip.algebra.monomials import Floats, Ints
from pysip.algebra.rescaling import Expansion, rescaled, rounded_sides
from pysip.algebra.scaled import Scaled
from pysip.certificate.region import Fact, Region
from pysip.certificate.steps import Identity, Multiple
from pysip.local.evaluation import Pattern, PolyMap, float_sides, middle, stacked
from pysip.moments.plan import Plan, plan
from pysip.moments.relaxed import Relaxed
from pysip.search.identities import fact_itself, square_of

REMEMBERED_FACTS = 8192  # enough for the active facts of a large sparse problem


class UnitBox:
    """A region's box as it is now, with the facts that have been rescaled to it."""

    def __init__(self, region: Region, earlier: "UnitBox | None" = None) -> None:
        """Most sides are the very ones of an `earlier` box, and need not be rounded again."""
        self.box = box = list(region.box)
        if earlier is None or len(earlier.box) != len(box):
            self._table, new = np.zeros((len(box), 4)), list(range(len(box)))
        else:
            self._table = earlier._table.copy()
            new = [v for v, old in enumerate(earlier.box) if old is not box[v] and old != box[v]]
        changed = [box[v] for v in new]
        self._table[new] = np.column_stack([*float_sides(changed), rounded_sides(changed).reshape(-1, 2)])
        self.low, self.high = self._table[:, :2].T.copy()
        self._sides = self._table[:, 2:].ravel()
        self.free = {v for v, (low, high) in enumerate(box) if low is None or high is None}
        bounded = np.isfinite(self.low) & np.isfinite(self.high)
        self.centre = middle(self.low, self.high)
        self.radius = np.where(bounded, self.high / 2 - self.low / 2, 0.0)
        self._facts: dict[Fact, Scaled | None] = {}

    @cached_property
    def to_unit(self) -> Substitution:
        region = Region(self.box)
        return Substitution({v: region.unit_image(v) for v in range(len(self.box))})

    def point(self, z: Floats) -> Floats:
        return np.minimum(np.maximum(self.centre + self.radius * z, self.low), self.high)

    def coordinates(self, x: Floats) -> Floats:
        """The z of the box's nearest point."""
        z: Floats = np.clip((x - self.centre) / np.where(self.radius > 0, self.radius, 1.0), -1, 1)
        return z

    def facts(self, facts: Sequence[Fact]) -> list[Scaled | None]:
        """None for a fact that has a variable without bounds."""
        known = self._facts
        new = [fact for fact in facts if fact not in known]
        if self.free:
            known |= dict.fromkeys(fact for fact in new if not self.free.isdisjoint(support(fact.poly)))
            new = [fact for fact in new if fact not in known]
        ready = {fact: expansion for fact in new if (expansion := _expansion(fact))}
        found = dict(zip(ready, rescaled(list(ready.values()), self._sides), strict=True))
        for fact in new:
            known[fact] = found.get(fact) or Scaled.constraint(self.to_unit(fact.poly))
        return [known[fact] for fact in facts]

    def fact(self, fact: Fact) -> Scaled | None:
        return self.facts([fact])[0]

    def objective(self, poly: Poly) -> Scaled:
        """Its constant is exact, as a large one would otherwise cost the bound its last digits."""
        region = Region(self.box)
        return Scaled.objective(substitute(poly, {v: region.unit_image(v) for v in support(poly)}))


@lru_cache(maxsize=REMEMBERED_FACTS)
def _expansion(fact: Fact) -> Expansion | None:
    return Expansion.of(fact.poly)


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
        facts = {number: region.facts[number] for number in numbers}
        for (number, fact), scaled in zip(facts.items(), unit.facts(list(facts.values())), strict=True):
            if scaled is not None and len(scaled.degrees):
                if fact.relation == "==":
                    subproblem.equalities.append((number, scaled))
                elif scaled.span[0] < 0:
                    subproblem.inequalities.append((number, scaled))
        return subproblem

    @property
    def constraints(self) -> list[tuple[int, Scaled]]:
        return [*self.inequalities, *self.equalities]

    @property
    def rows_scaled(self) -> list[Scaled]:
        return [self.objective, *(scaled for _, scaled in self.constraints)]

    @cached_property
    def products(self) -> set[Monomial]:
        """The monomials of degree two and more."""
        return {
            m for scaled in self.rows_scaled for m in _monomials(scaled.arrays.factors[scaled.degrees > 1])
        }

    @property
    def curved_variables(self) -> set[int]:
        return set().union(*self.products)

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
