"""Applies a cut without branching, by closing at once the branches in which its point leaves the set."""

import math

from flint import fmpq

from pysip.algebra.exact import degree, support
from pysip.algebra.monomials import Floats
from pysip.certificate.region import fails
from pysip.certificate.rules import branches
from pysip.certificate.steps import Cut, Refute, Step
from pysip.errors import CertificateError
from pysip.model.program import Program
from pysip.search.narrowing import narrow
from pysip.search.relaxer import CHEAP, Relaxer
from pysip.search.tree import Node, proof_of


def take_cut(program: Program, relaxer: Relaxer, node: Node, cut: Cut, near: Floats, target: float) -> bool:
    """Apply the cut if each branch in which its point leaves the index set can be closed at once."""
    try:
        *sides, main = branches(program, node.region.copy(), cut)
    except CertificateError:
        return False
    steps: list[Step] = [cut]
    ceiling = node.ceiling
    for region in sides:
        if not region.empty:
            side = node.child(region)
            side.bound = -math.inf
            if len(region.facts) == len(node.region.facts) or not _dismiss(
                program, relaxer, side, near, target
            ):
                return False
            steps += proof_of(side, side.bound)
            ceiling = min(ceiling, side.bound)
    node.ceiling = ceiling
    node.advance(main, len(node.region.facts), steps)
    return True


def _dismiss(program: Program, relaxer: Relaxer, side: Node, near: Floats, target: float) -> bool:
    """Try to close a branch whose last fact says that the index point has left its set."""
    number = len(side.region.facts) - 1
    # The point is nearest to leaving at the x that it was made for, so that is where to expand.
    if _refuted(side, number, near):
        return True
    relaxer.screen(side, relaxer.task(side))
    if not side.finished:
        narrow(program, side, [number])
    if not side.finished and side.bound < target:
        task = relaxer.task(side)
        order = relaxer.first_order(task, math.inf, 2 * CHEAP)
        if relaxer.cost(task, order) <= 2 * CHEAP:
            relaxer.bound(side, task, order, target)
    return side.finished or side.bound >= target


def refute_strict_facts(node: Node, near: Floats) -> bool:
    """Close a node whose strict fact only just fails near a point, which no relaxation can show."""
    return any(_refuted(node, j, near) for j in node.active if node.region.facts[j].relation == ">")


def _refuted(node: Node, number: int, near: Floats) -> bool:
    fact = node.region.facts[number]
    centred = {v: fmpq(round(near[v] * 1000), 1000) for v in sorted(support(fact.poly))}
    for anchor in ({}, centred) if degree(fact.poly) > 1 and not node.region.charts else ({},):
        if fails(fact, node.region.box, None, anchor):
            node.close(math.inf, Refute(number, None, tuple(anchor.items())))
            return True
    return False
