"""Reads a sum of squares that may not be positive as saying that each root is zero.

A relaxation cannot see this: an error of e in the sum is one of the square root of e in a root.
"""

from contextlib import suppress
from functools import lru_cache

from flint import fmpq

from pysip.algebra.exact import (
    ONE,
    TWO,
    ZERO,
    Poly,
    Substitution,
    constant,
    degree,
    multiply,
    negate,
    scale,
    subtract,
    support,
)
from pysip.algebra.factoring import Squares, completed_squares
from pysip.certificate.region import Fact
from pysip.certificate.steps import Derive, Identity, Multiple, Square
from pysip.errors import CertificateError
from pysip.search.identities import integer_square
from pysip.search.propagation import propagate
from pysip.search.splits import REMEMBERED_FACTS, factors_of
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit

# What is left to a root, since no rule derives an equality; and to one that is a square, or a fourth power.
WIDTHS = (TWO**-60, TWO**-160, TWO**-360)
MOST_TERMS = 200  # a longer constraint is slow to take apart, and is seldom of this kind


class VanishingSquares(Tactic):
    name = "vanishing_squares"
    stages = (Stage.PROPAGATE,)

    def run(self, visit: Visit) -> Outcome:
        node, found = visit.node, False
        # Cuts are left alone: there are many, and they are seldom exactly such a sum.
        own = len(visit.program.inequalities) + len(visit.program.equalities)
        for number in [j for j in node.active if j < own and node.region.facts[j].relation != ">"]:
            fact = node.region.facts[number]
            sign, squares = _as_squares(fact)
            if not squares or node.finished:
                continue
            found = True
            with suppress(CertificateError):  # a root's own squares can weigh too little for the widths
                _hold_roots(visit, number, sign, squares, len(WIDTHS) - 1)
                node.active.remove(number)
        if not found:
            return Outcome.DID_NOT_RUN
        if not node.finished:
            propagate(visit.program, node)
        return Outcome.CUT_OFF if node.finished else Outcome.REDUCED_DOMAIN


def _hold_roots(visit: Visit, number: int, sign: fmpq, squares: Squares, level: int) -> None:
    """A root that is a sum of squares itself is taken apart in turn, at the square root of its width."""
    node = visit.node
    for at, (_, root) in enumerate(squares):
        for side in (root, negate(root)):
            if node.finished:
                return
            known, parts = len(node.region.facts), _as_squares(Fact(negate(side), ">="))[1] if level else ()
            width = WIDTHS[level if parts else 0]
            node.take(visit.program, _thin_side(visit, number, sign, squares, at, side, width))
            if parts and len(node.region.facts) > known:
                node.active.remove(known)
                _hold_roots(visit, known, ONE, parts, level - 1)


def _thin_side(
    visit: Visit, number: int, sign: fmpq, squares: Squares, at: int, root: Poly, width: fmpq
) -> Derive:
    """w - r is (w - r)^2 / 2w, plus w / 2, less r^2 / 2w. The fact and its other squares make up the last."""
    region = visit.node.region
    to_unit = Substitution({v: region.unit_image(v) for _, each in squares for v in support(each)})
    slack, factor = subtract(constant(width), root), 1 / (2 * width * squares[at][0])
    roots = [(1 / (2 * width), slack), *((factor * w, r) for k, (w, r) in enumerate(squares) if k != at)]
    terms = tuple(integer_square((), weight, [unit]) for weight, r in roots if (unit := to_unit(r)))
    if region.facts[number].relation == "==":
        return Derive(slack, Identity(terms, (Multiple(number, constant(sign * factor)),)))
    return Derive(slack, Identity((*terms, Square((number,), factor, ((),), [[1]]))))


@lru_cache(maxsize=REMEMBERED_FACTS)
def _as_squares(fact: Fact) -> tuple[fmpq, Squares]:
    """A sign, and squares whose sum is minus the fact times that. There are none if it is no such sum."""
    if degree(fact.poly) % 2 == 0 and len(fact.poly) <= MOST_TERMS:
        for sign in (ONE, -ONE)[: 1 + (fact.relation == "==")]:
            total = scale(fact.poly, -sign)
            if squares := completed_squares(total) if degree(total) == 2 else _one_square(fact, -sign):
                return sign, squares
    return ONE, ()


def _one_square(fact: Fact, sign: fmpq) -> Squares:
    if fact.poly.get((), ZERO) * sign < 0 or not (found := factors_of(fact)):
        return ()
    weight, factors = found[0][()] * sign, found[1:]
    if weight < 0 or factors[::2] != factors[1::2]:
        return ()
    root = constant(ONE)
    for factor in factors[::2]:
        root = multiply(root, factor)
    return ((weight, root),)
