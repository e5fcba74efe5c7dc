"""Derives the bounds that facts imply for variables that were given none."""

from pysip.algebra.exact import (
    ONE,
    ZERO,
    Substitution,
    add,
    affine,
    by_powers,
    constant,
    multiply,
    scale,
    substitute,
    support,
)
from pysip.algebra.intervals import is_bounded
from pysip.certificate.region import Region
from pysip.certificate.steps import Derive, Identity, Multiple
from pysip.model.program import Program
from pysip.search.function_ranges import propagate_functions
from pysip.search.identities import fact_itself, integer_square
from pysip.search.propagation import propagate
from pysip.search.tree import Node
from pysip.unbounded.far import MOST_TERMS, open_variables


def derive_bounds(program: Program, node: Node) -> None:
    """Remove unbounded variables from each fact, where that is exact, and narrow by what is left."""
    if program.applied and not node.region.charts:  # the first cuts have come since, and a chart is next
        propagate_functions(program, node)
    kept = list(node.active)
    for number in kept:
        while not node.finished and (step := _eliminated(node.region, number)) is not None:
            known = len(node.region.facts)
            node.take(program, step)
            if len(node.region.facts) == known:
                break
            number = known
    if not node.finished and len(node.active) > len(kept):
        propagate(program, node, reversed(node.active))
        if not open_variables(program, node):
            node.active = kept


def _eliminated(region: Region, number: int) -> Derive | None:
    """The fact at its best over one unbounded variable, if it is linear or a concave square in that."""
    fact = region.facts[number]
    free = [v for v in sorted(support(fact.poly), reverse=True) if not is_bounded(region.box[v])]
    if len(free) < 2 or len(fact.poly) > MOST_TERMS:
        return None
    for variable in free:
        parts = by_powers(fact.poly, variable)
        top = max(parts)
        if top > 2 or support(parts[top]):
            continue
        lead = parts[top][()]
        sign = -ONE if fact.relation == "==" and top == 2 and lead > 0 else ONE
        whole = Identity((), (Multiple(number, constant(sign)),)) if sign < 0 else fact_itself(number)
        if top == 1 and (end := region.box[variable][lead > 0]) is not None:
            return Derive(substitute(fact.poly, {variable: constant(end)}), whole)
        if top == 2 and sign * lead < 0 and len(parts.get(1, ())) ** 2 <= MOST_TERMS:
            root, weight = add(affine(ZERO, 2 * lead, variable), parts.get(1, {})), 1 / (4 * abs(lead))
            poly = add(scale(fact.poly, sign), scale(multiply(root, root), weight))
            unit = Substitution({v: region.unit_image(v) for v in support(root)})(root)
            square = integer_square((), weight, [unit])
            return Derive(poly, Identity((*whole.squares, square), whole.multiples))
    return None
