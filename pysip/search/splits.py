"""The steps that several branching rules share: a split at a short number, and an equality's factors."""

import math
from functools import lru_cache

from pysip.algebra.exact import ONE, Poly, affine, constant, degree, rational
from pysip.algebra.factoring import factorise
from pysip.algebra.rounding import power_of_two_above
from pysip.certificate.region import Fact
from pysip.certificate.steps import Split

GRID_POINTS = 32  # to a radius; finer would not change the tree
MOST_FACTORED_TERMS = 200  # longer equalities are slow to factor, and seldom do
REMEMBERED_FACTS = 4096  # enough for the active facts of a large sparse problem


def split_near(variable: int, value: float, radius: float) -> Split:
    """A split at a short number, which keeps the exact arithmetic short too."""
    grid = power_of_two_above(radius / GRID_POINTS)
    return Split(affine(-rational(round(value / grid) * grid), ONE, variable))


def split_between(variable: int, value: float) -> Split:
    """For an integer variable: between the whole number at or below the value, and the next."""
    return Split(affine(-ONE / 2 - math.floor(value), ONE, variable))


@lru_cache(maxsize=REMEMBERED_FACTS)
def factors_of(fact: Fact) -> tuple[Poly, ...]:
    """A constant, and then the irreducible factors with their repeats. Empty if there is only one."""
    if degree(fact.poly) < 2 or len(fact.poly) > MOST_FACTORED_TERMS:
        return ()
    content, found = factorise(fact.poly)
    factors = [factor for factor, repeats in found for _ in range(repeats)]
    return (constant(content), *factors) if len(factors) > 1 else ()
