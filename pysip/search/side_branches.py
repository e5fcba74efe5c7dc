"""Applies a cut without branching, by closing at once the branches in which its point leaves the set."""

import math

from flint import fmpq

from pysip.algebra.exact import degree, support
from pysip.algebra.monomials import Floats
from pysip.certificate.cuts import cut_branches
from pysip.certificate.region import fails
from pysip.certificate.steps import Cut, Exclude, Refute, Step
from pysip.errors import CertificateError
from pysip.model.program import Program
from pysip.search.enclosures import stated
from pysip.search.opposites import opposite
from pysip.search.propagation import propagate
from pysip.search.relaxer import CHEAP, Relaxer
from pysip.search.tree import Node, proof_of

MOST_WORK = 2 * CHEAP  # estimated seconds for one side; a dearer proof is left to branching
CENTRE_GRID = 1000  # a centre of few digits keeps the exact expansion short, and is often the very point


def take_cut(program: Program, relaxer: Relaxer, node: Node, cut: Cut, near: Floats, target: float) -> bool:
    """Apply the cut if each branch in which its point leaves the index set can be closed at once."""
    try:
        step, conditions, consequence = stated(program, node.region, cut)
        *sides, main = cut_branches(node.region.copy(), conditions, consequence)
    except CertificateError:
        return False
    steps: list[Step] = [step]
    ceiling = node.ceiling
    for region in sides:
        if not region.empty:
            side = node.child(region)
            side.bound = -math.inf
            if len(region.facts) == len(node.region.facts) or not _close_side(
                program, relaxer, side, near, target
            ):
                return False
            steps += proof_of(side, side.bound)
            ceiling = min(ceiling, side.bound)
    node.ceiling = ceiling
    node.advance(main, len(node.region.facts), steps)
    return True


def _close_side(program: Program, relaxer: Relaxer, side: Node, near: Floats, target: float) -> bool:
    """Try to close a branch whose last fact says that the index point has left its set."""
    number = len(side.region.facts) - 1
    # The point is nearest to leaving at the x that it was made for, so that is where to expand.
    if refuted(side, number, near):
        return True
    relaxer.screen(side)
    if not side.finished:
        propagate(program, side, [number])
    if not side.finished and side.bound < target:
        subproblem = relaxer.subproblem(side)
        order = relaxer.first_order(subproblem, math.inf, MOST_WORK)
        if relaxer.cost(subproblem, order) <= MOST_WORK:
            relaxer.bound(side, subproblem, order, target)
    return side.finished or side.bound >= target


def refuted(node: Node, number: int, near: Floats) -> bool:
    """Close the node if exact intervals, also expanded about a point, or the other facts refute this one."""
    fact = node.region.facts[number]
    centred = {v: fmpq(round(near[v] * CENTRE_GRID), CENTRE_GRID) for v in sorted(support(fact.poly))}
    for anchor in ({}, centred) if degree(fact.poly) > 1 and not node.region.charts else ({},):
        if fails(fact, node.region.box, None, anchor):
            node.close(math.inf, Refute(number, None, tuple(anchor.items())))
            return True
    from_cut = fact.relation == ">" and number != node.level_fact and not node.region.charts
    if from_cut and (identity := opposite(node, fact.poly, near)):
        node.close(math.inf, Exclude(number, identity))
    return node.finished
