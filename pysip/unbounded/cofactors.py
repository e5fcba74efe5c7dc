"""Takes out of an objective what is plainly not negative: squares, slacks, and the reciprocals in a quotient.

What is left has the objective's sign, with fewer zeros and no denominators.
"""

import itertools
import math
from dataclasses import dataclass, field

from flint import fmpq

from pysip.algebra.exact import (
    ONE,
    ZERO,
    Poly,
    Substitution,
    add,
    by_powers,
    constant,
    degree,
    multiply,
    negate,
    product,
    scale,
    single,
    support,
)
from pysip.algebra.factoring import factorise
from pysip.algebra.intervals import is_bounded
from pysip.certificate.region import Region
from pysip.certificate.steps import Bound, Derive, Identity, Multiple, Step
from pysip.model.program import Program
from pysip.search.identities import integer_square

MOST_TERMS = 1_000  # a longer polynomial is slow to factor, and beyond the squares anyway
MOST_SLACKS = 6  # each may double the number of squares that write their product

Slack = list[tuple[fmpq, tuple[int, ...]]]  # a sum of weights, each times some of an identity's factors


@dataclass
class Goal:
    """On the region, the objective is `poly` times the square of `root` and the `slacks`, plus `multiples`.

    `facts` are the numbers of those that still bear on `poly`.
    """

    region: Region
    poly: Poly
    facts: list[int]
    root: Poly = field(default_factory=lambda: constant(ONE))
    slacks: list[Slack] = field(default_factory=list)
    multiples: dict[int, Poly] = field(default_factory=dict)

    @classmethod
    def whole(cls, region: Region, objective: Poly) -> "Goal":
        return cls(region, objective, list(range(len(region.facts))))

    @property
    def is_whole(self) -> bool:
        return not (self.slacks or self.multiples or support(self.root))

    def program(self) -> Program:
        """For floats to look at. Its facts have other numbers, so a proof about it is of no use."""
        facts = [self.region.facts[j] for j in self.facts]
        rows = (tuple(f.poly for f in facts if (f.relation == "==") == equal) for equal in (False, True))
        box = tuple(self.region.box)
        return Program(("",) * len(box), box, self.poly, next(rows), next(rows))

    def concluded(self, identity: Identity, added: int = 0) -> tuple[Step, ...]:
        """The steps that close the region, with so many further facts, from a proof for `poly`."""
        if self.is_whole:
            return (Bound(identity),)
        return Derive(self.poly, identity), self.link(len(self.region.facts) + added)

    def link(self, fact: int | None) -> Bound:
        """Closes the region once `poly` is this fact, or is a number."""
        unit = Substitution({v: self.region.unit_image(v) for v in range(len(self.region.box))})
        own: Slack = [(self.poly.get((), ZERO), ())] if fact is None else [(ONE, (fact,))]
        squares = (
            integer_square(
                tuple(j for _, factors in terms for j in factors),
                math.prod((weight for weight, _ in terms), start=ONE),
                [unit(self.root)],
            )
            for terms in itertools.product(own, *self.slacks)
        )
        multiples = (Multiple(j, unit(p)) for j, p in self.multiples.items() if p)
        return Bound(Identity(tuple(squares), tuple(multiples)))


def essential_part(region: Region, objective: Poly) -> Goal:
    goal, outside = Goal.whole(region, objective), constant(ONE)
    reciprocals = {j: found for j in goal.facts if (found := _reciprocal(region, j))}
    for j in sorted(reciprocals, key=lambda j: -reciprocals[j][0]):
        if len(goal.poly) <= MOST_TERMS:
            outside = multiply(outside, _clear(goal, j, *reciprocals[j], outside))
    if support(goal.poly) and len(goal.poly) <= MOST_TERMS:
        _factor(goal)
    moves_box = _is_side(goal.poly)  # and so would never become a fact
    return Goal.whole(region, objective) if moves_box or goal.is_whole else goal


def _reciprocal(region: Region, number: int) -> tuple[int, Poly, fmpq] | None:
    """The w, d and c of a fact c (w d - 1) = 0."""
    fact = region.facts[number]
    if fact.relation != "==" or () not in fact.poly:
        return None
    for w in sorted(support(fact.poly), reverse=True):
        if all(m.count(w) == 1 for m in fact.poly if m):
            return w, scale(by_powers(fact.poly, w)[1], -1 / fact.poly[()]), -fact.poly[()]
    return None


def _clear(goal: Goal, number: int, w: int, divisor: Poly, weight: fmpq, outside: Poly) -> Poly:
    """Multiplies through by a power of the divisor. Returns the power of w that makes up for it."""
    parts, own = by_powers(goal.poly, w), single(w)
    top, signed = max(parts, default=0), _as_slack(goal, own)
    top += top % 2 * (signed is None)
    one = multiply(own, divisor)
    # Since w^k = w^top d^(top - k) - (w d - 1) w^k (1 + w d + ... ), with top - k terms in the sum.
    terms = (product([c, *[own] * k, *[one] * i]) for k, c in parts.items() for i in range(top - k))
    goal.poly = add(*(product([c, *[divisor] * (top - k)]) for k, c in parts.items()))
    if not any(w in support(goal.region.facts[j].poly) for j in goal.facts if j != number):
        goal.facts.remove(number)
    goal.multiples[number] = scale(multiply(outside, add(*terms)), -1 / weight)
    goal.root = product([goal.root, *[own] * (top // 2)])
    if top % 2 and signed is not None:
        goal.slacks.append(signed[1])
        goal.poly = scale(goal.poly, signed[0])
        return scale(product([own] * top), signed[0])
    return product([own] * top)


def _factor(goal: Goal) -> None:
    content, factors = factorise(goal.poly)
    goal.poly = constant(content)
    for factor, repeats in factors:
        goal.root = product([goal.root, *[factor] * (repeats // 2)])
        if repeats % 2 and (signed := _as_slack(goal, factor)) is not None:
            goal.poly = scale(goal.poly, signed[0])
            goal.slacks.append(signed[1])
        elif repeats % 2:
            goal.poly = multiply(goal.poly, factor)


def _as_slack(goal: Goal, p: Poly) -> tuple[fmpq, Slack] | None:
    """p as a number times a slack, if it is a multiple of an inequality or keeps its sign on a side."""
    region, lead = goal.region, max(p)
    if len(goal.slacks) >= MOST_SLACKS:
        return None
    for j, fact in enumerate(region.facts):
        if lead in fact.poly and scale(fact.poly, ratio := p[lead] / fact.poly[lead]) == p:
            return ratio, [(ONE, (j,))]
    for sign, q in ((ONE, p), (-ONE, negate(p))) if _is_side(p) else ():
        (v,), upper = lead, q[lead] < 0
        side = region.box[v]
        if (end := side[upper]) is not None and (least := q.get((), ZERO) + q[lead] * end) >= 0:
            slope = abs(q[lead]) * (region.unit_image(v).get(lead, ZERO) if is_bounded(side) else ONE)
            return sign, [term for term in ((least, ()), (slope, (~(2 * v + upper),))) if term[0]]
    return None


def _is_side(p: Poly) -> bool:
    return degree(p) == 1 == len(support(p))
