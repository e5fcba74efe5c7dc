"""Chooses how to divide a node that its relaxation could not close."""

import math
from functools import lru_cache

import numpy as np

from pysip.algebra.exact import ONE, Poly, affine, constant, degree, evaluate, rational, support
from pysip.algebra.factoring import factorise
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY, power_of_two_above, to_float
from pysip.certificate.region import Fact
from pysip.certificate.steps import Choose, Factor, Split
from pysip.local.evaluation import float_sides
from pysip.model.program import Program
from pysip.search.bounding import UnitBox
from pysip.search.estimate import Estimate
from pysip.search.tree import Node

MOST_OPEN_FACTORS = 10
MOST_FACTORED_TERMS = 200


def spatial_split(estimate: Estimate, scores: Floats, *, blurred: bool) -> Split | None:
    """Divide the side with the highest score near the mean. None if no side has room left."""
    unit = estimate.task.unit
    scores = np.where(unit.radius > 1e-14 * np.abs(unit.centre) + TINY, scores, 0.0)
    if not scores.max(initial=0.0) > 0:
        return None
    variable = int(scores.argmax())
    centre, radius = unit.centre[variable], unit.radius[variable]
    if estimate.relaxed.failed:
        return split_near(variable, centre, radius)
    z = min(max(float(estimate.relaxed.mean[variable]), -1.0), 1.0)
    margin = max(3 * math.sqrt(max(estimate.relaxed.variance[variable], 0.0)), 1 / 16)
    if blurred and margin < 0.3:
        # The moments sit on one point, and only its own small box needs more digits.
        return split_near(variable, centre + (z - math.copysign(margin, z)) * radius, margin * radius)
    return split_near(variable, centre + min(max(z, -0.5), 0.5) * radius, radius)


def peeling_split(estimate: Estimate, best: Floats) -> Split | None:
    """Where a side dwarfs both the mean and the best point, a split that parts them from the rest of it."""
    unit = estimate.task.unit
    size = np.maximum(np.maximum(np.abs(estimate.mean), np.abs(best)), 1.0)
    reach = np.maximum(-unit.low, unit.high) * (unit.radius > 0) * (estimate.blame > 0)
    variable = int(np.nan_to_num(reach / size).argmax())
    if not reach[variable] > 30 * size[variable] or estimate.relaxed.variance[variable] < 1e-8:
        return None
    value = math.copysign(3 * size[variable], unit.centre[variable] + 0.0)
    return split_near(variable, value, size[variable])


def widest_split(unit: UnitBox, program: Program, variables: set[int]) -> Split | None:
    """Halve the side that has the largest share of its first width left."""
    low, high = float_sides(program.box)
    shares = unit.radius / np.minimum(high - low, 1e6 * (1 + unit.radius))
    widest = max((v for v in sorted(variables) if unit.radius[v] > 0), key=shares.__getitem__, default=None)
    return None if widest is None else split_near(widest, unit.centre[widest], unit.radius[widest])


def split_near(variable: int, value: float, radius: float) -> Split:
    """A split at a short number, which keeps the exact arithmetic short too."""
    grid = power_of_two_above(radius / 32)
    return Split(affine(-rational(round(value / grid) * grid), ONE, variable))


def logical_split(program: Program, node: Node, estimate: Estimate) -> Factor | Choose | None:
    """The equality that factors, or the choice, whose alternatives are farthest from holding at the mean."""
    options: list[tuple[Factor | Choose, tuple[Poly, ...]]] = []
    for number, _ in estimate.task.equalities:
        if factors := _factors(node.region.facts[number]):
            options.append((Factor(number, factors), factors[1:]))
    if not node.region.charts:
        open_choices = [at for at in range(len(program.choices)) if at not in node.settled_choices]
        options += [(Choose(at), program.choices[at]) for at in open_choices if len(program.choices[at]) > 2]
    if not options:
        return None
    unit = estimate.task.unit
    z = [rational(entry) for entry in np.clip(np.nan_to_num(estimate.relaxed.mean), -1, 1).tolist()]

    def distance(p: Poly) -> float:
        scaled = unit.to_unit(p)
        size = sum(abs(to_float(c)) for c in scaled.values())
        return abs(to_float(evaluate(scaled, z))) / size if size else 0.0

    farthest, step = max(((min(map(distance, polys)), step) for step, polys in options), key=lambda o: o[0])
    return step if farthest > 1e-3 else None


def open_factor(node: Node, variables: list[int]) -> Factor | None:
    """An equality that factors and has one of these variables, if the branches of all such are few."""
    facts = [(j, node.region.facts[j]) for j in node.active]
    touching = [
        (j, fact) for j, fact in facts if fact.relation == "==" and support(fact.poly) & set(variables)
    ]
    steps = [Factor(j, factors) for j, fact in touching if (factors := _factors(fact))]
    return steps[0] if 0 < len(steps) <= MOST_OPEN_FACTORS else None


@lru_cache(maxsize=4096)
def _factors(fact: Fact) -> tuple[Poly, ...]:
    """A constant, and then the irreducible factors with their repeats. Empty if there is only one."""
    if degree(fact.poly) < 2 or len(fact.poly) > MOST_FACTORED_TERMS:
        return ()
    content, found = factorise(fact.poly)
    factors = [factor for factor, repeats in found for _ in range(repeats)]
    return (constant(content), *factors) if len(factors) > 1 else ()
