"""Quick tests on the exact coefficients, which rule the convex route in or out before any float is made."""

from collections.abc import Iterator
from itertools import combinations

from pysip.algebra.exact import ZERO, Monomial, Poly, degree, negate, single, support
from pysip.algebra.intervals import Box
from pysip.convex.curves import has_convex_curves, with_roots_as_norms, without_curves
from pysip.convex.shadow import has_shadow, moving_functions
from pysip.model.program import Block, Program

HIGHEST_DEGREE = 2  # in x; convexity of a higher degree has no small proof
MOST_PARAMETERS = 3  # the tree over them grows exponentially with their number
MANY_VARIABLES = 6  # beside the parameters; with fewer, the moment relaxations of the search close sooner
MANY_FREE = 3  # of those without bounds, which the search has to cover with charts


class NotConvexError(Exception):
    """The convex route cannot go on, because of what it has met. The search takes over."""


def has_fixed_sets(program: Program) -> bool:
    return not any(program.moves(condition) for block in program.blocks for condition in block.conditions)


def may_be_convex(program: Program) -> bool:
    """Whether nothing plain to see keeps the program from being convex. Curvature is tested later."""
    program = with_roots_as_norms(program, lambda root: tuple(map(single, root.inputs)))
    if any(degree(e) > 1 for e in program.equalities) or not has_fixed_sets(program):
        return False
    if program.integers and not program.blocks and _has_integer_product(program):
        return False  # the search can use that it is whole, which makes even a convex square stronger
    if program.has_functions and not (has_convex_curves(program) and has_shadow(without_curves(program))):
        return False
    lifted = range(program.first_lifted, program.first_lifted + len(program.lifted))
    if any(program.objective.get((v,), ZERO) < 0 for v in lifted):  # a maximum that gains by rising
        return False
    if degree(program.objective) > HIGHEST_DEGREE or not _curves_upward(program.objective):
        return False
    if any(degree(p) > HIGHEST_DEGREE or not _curves_upward(negate(p)) for p in _nonlinear(program)):
        return False
    for number in range(len(program.blocks)):
        products = {m for m in set().union(*program.excess_parts(number).values()) if len(m) > 1}
        if products and program.blocks[number].directions:
            return False
        if any(len(m) > HIGHEST_DEGREE or any((v, v) not in products for v in m) for m in products):
            return False
    return True


def parameters_of(program: Program) -> tuple[int, ...] | None:
    """The fewest variables that leave the program affine in the rest once they are fixed, if that pays."""
    if not program.blocks or program.choices or program.applied or program.integers:
        return None
    if not has_fixed_sets(program) or not all(_has_plain_functions(program, b) for b in program.blocks):
        return None
    products = {m for m in _decision_monomials(program) if len(m) > 1}
    chosen = _covering(products, (), program.box)
    others = [side for v, side in enumerate(program.box[: len(program.names)]) if chosen and v not in chosen]
    beyond_search = len(others) >= MANY_VARIABLES or sum(None in side for side in others) >= MANY_FREE
    if not chosen or not beyond_search:
        return None
    partners = {v for m in products for v in m if v not in chosen}
    return tuple(sorted(chosen)) if not program.has_functions or _are_held(program, partners) else None


def _has_plain_functions(program: Program, block: Block) -> bool:
    """Whether the block's functions, if it has any, are of an index in a box alone."""
    if not block.applied:
        return True
    return not (block.domain or block.integers or block.conditions or moving_functions(block, program.count))


def _are_held(program: Program, variables: set[int]) -> bool:
    """Whether each has a bound or a row without functions. Only those can be multiplied by a side."""
    rows = (*program.inequalities, *program.equalities, *(b.excess for b in program.blocks if not b.applied))
    return all(program.box[v] != (None, None) for v in variables.difference(*map(support, rows)))


def _covering(products: set[Monomial], chosen: tuple[int, ...], box: Box) -> tuple[int, ...] | None:
    """Of two factors of a product that are not yet chosen, one must be. Bounds break a tie."""
    pairs = (pair for m in sorted(products) for pair in combinations([v for v in m if v not in chosen], 2))
    pair = next(pairs, None)
    if pair is None:
        return chosen
    if len(chosen) == MOST_PARAMETERS:
        return None
    found = (_covering(products, (*chosen, v), box) for v in dict.fromkeys(pair))
    covers = (cover for cover in found if cover is not None)
    return min(covers, key=lambda cover: (len(cover), sum(box[v].count(None) for v in cover)), default=None)


def _decision_monomials(program: Program) -> Iterator[Monomial]:
    for p in (program.objective, *program.inequalities, *program.equalities):
        yield from p
    for number in range(len(program.blocks)):
        for part in program.excess_parts(number).values():
            yield from part


def _has_integer_product(program: Program) -> bool:
    return any(len(m) > 1 and not program.integers.isdisjoint(m) for m in _decision_monomials(program))


def _nonlinear(program: Program) -> list[Poly]:
    return [p for p in program.inequalities if degree(p) > 1]


def _curves_upward(p: Poly) -> bool:
    """Each variable in a product must have a square of its own, with a positive coefficient."""
    return all(p.get((v, v), ZERO) > 0 for v in {v for m in p if len(m) > 1 for v in m})
