"""Variables without bounds: which of them matter, and charts for the far part of the space."""

import math

import numpy as np

from pysip.algebra.exact import Poly, rational, support
from pysip.algebra.intervals import is_bounded
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import power_of_two_above
from pysip.certificate.region import fails
from pysip.certificate.steps import Outside, Refute, Split
from pysip.local.evaluation import float_sides
from pysip.model.program import Program
from pysip.search.splits import split_near
from pysip.search.tree import Node

MOST_TERMS = 2_000  # of a fact that is worked on exactly, once for each variable
DISTANT = 1e3  # points beyond this get a box of their own; one round the origin would lose their digits
DISTANT_RADIUS = 1 / 4  # of their distance, which holds them all
NEAR_PART = 1 / 4  # each split of a chart reaches four times as far out


def open_variables(program: Program, node: Node) -> list[int]:
    """The variables whose missing bound matters. One that can run off to satisfy its facts does not."""
    box = node.region.box
    free = {v for v, side in enumerate(box) if not is_bounded(side)}
    if not free:
        return []
    needed = set() if node.region.charts else support(program.objective)
    if not node.region.charts:
        needed.update(v for block in program.blocks for v in program.block_variables(block))
    directions: dict[int, set[bool]] = {}
    for fact in (node.region.facts[j] for j in node.active):
        for monomial, coefficient in fact.poly.items():
            if len(monomial) > 1 or fact.relation == "==":
                needed.update(monomial)
            elif monomial:
                directions.setdefault(monomial[0], set()).add(coefficient > 0)
    needed.update(v for v, ups in directions.items() if len(ups) > 1 or box[v][True in ups] is not None)
    return sorted(free & needed)


def outside_step(program: Program, node: Node, variables: list[int], points: list[Floats]) -> Outside:
    """Charts beyond a box that holds the known points with room to spare.

    Variables that appear only linearly are left for later, since bounds on the others often give theirs.
    """
    polys: list[Poly] = [program.objective, *(node.region.facts[j].poly for j in node.active)]
    curved = {v for p in polys for m in p if len(m) > 1 for v in m}
    chosen = [v for v in variables if v in curved] or variables
    low, high = float_sides(node.region.box)
    known = np.array(points or [np.clip(0.0, low, high)])[:, chosen]
    centres, radii = [], []
    for column in known.T:
        size = float(np.abs(column).max())
        centre = float(column.mean()) if size > DISTANT and np.ptp(column) < size / 2 else 0.0
        radii.append(power_of_two_above(max(2 * size if not centre else size * DISTANT_RADIUS, 2.0)))
        centres.append(round(centre))
    return Outside(tuple(chosen), tuple(map(rational, centres)), tuple(map(rational, radii)))


def refute_by_horner(node: Node) -> None:
    """Horner's rule can close a node whose facts fail only just, as at infinity, which no relaxation can."""
    for number in reversed(node.active):
        fact = node.region.facts[number]
        for lead in sorted(support(fact.poly)) if len(fact.poly) <= MOST_TERMS else ():
            if fails(fact, node.region.box, lead, {}):
                node.close(math.inf, Refute(number, lead))
                return


def chart_split(node: Node, scores: Floats) -> Split:
    """Alternate between peeling off the near part of a chart and dividing its directions."""
    low, high = float_sides(node.region.box)
    unit = node.region.charts[-1].unit
    if low[unit] <= 0 and node.depth % 2 == 0:
        return split_near(unit, high[unit] * NEAR_PART, high[unit])
    variable = int(scores.argmax()) if scores.max() > 0 else unit
    start, end = low[variable], high[variable]
    return split_near(variable, 0.0 if start < 0 < end else (start + end) / 2, (end - start) / 2)
