"""Boxes that are proved, by interval reasoning, to hold a feasible set or an index set."""

from collections.abc import Mapping
from dataclasses import replace

from pysip.algebra.exact import Poly, rename, support
from pysip.algebra.intervals import Interval
from pysip.model.program import Block, Program
from pysip.search.propagation import propagate
from pysip.search.tree import Node


def feasible_box(program: Program) -> tuple[Interval, ...] | None:
    """A box round the points that meet the plain constraints, or None if there is no such point."""
    node = Node.root(program)
    if not node.finished:
        propagate(program, node)
    return None if node.finished else tuple(node.region.box)


def with_index_box(block: Block, count: int, sides: Mapping[int, Interval]) -> Block | None:
    """The block with the least index box that can be shown while x is within `sides`, or None if empty."""
    if not block.conditions:
        return block
    moving = sorted({v for p in block.conditions for v in support(p) if v < count})
    local = {v: at for at, v in enumerate([*range(count, count + len(block.box)), *moving])}

    def renamed(polys: tuple[Poly, ...]) -> tuple[Poly, ...]:
        return tuple(rename(p, local) for p in polys)

    box = (*block.box, *(sides[v] for v in moving))
    found = feasible_box(Program((), box, {}, renamed(block.inequalities), renamed(block.equalities)))
    return None if found is None else replace(block, box=found[: len(block.box)])
