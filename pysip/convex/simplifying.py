"""Takes from a block with functions what would only hide that its index set is a box."""

from dataclasses import replace

from pysip.algebra.exact import ZERO, degree, support
from pysip.certificate.region import Region
from pysip.convex.shadow import directed_norms, moving_functions
from pysip.model.program import Block, Program


def with_plain_blocks(program: Program) -> Program:
    if not any(block.applied for block in program.blocks):
        return program
    blocks = (_without_idle_norms(_folded(block, program.count), program.count) for block in program.blocks)
    return replace(program, blocks=tuple(blocks))


def as_box(inner: Program) -> Program:
    """An inner program whose conditions are bounds, with those in its box. Its first region is the same."""
    if not inner.inequalities or inner.equalities or inner.integers:
        return inner
    if any(not support(p).isdisjoint(inner.function_variables) for p in inner.inequalities):
        return inner  # a bound on a function leaves no box in its argument
    region = Region.whole(inner)
    if region.facts or region.empty:
        return inner
    core = inner.core and tuple(Region.whole(replace(inner, box=inner.sure_box)).box[: len(inner.core)])
    return replace(inner, box=tuple(region.box), inequalities=(), core=core)


def _folded(block: Block, count: int) -> Block:
    """A condition such as w <= 1 is a bound."""
    own = set(range(count, count + len(block.box))) - {each.variable for each in block.applied}
    if not block.applied or block.equalities or block.integers or not block.inequalities:
        return block
    if not all(degree(p) == 1 == len(support(p)) and support(p) <= own for p in block.inequalities):
        return block
    rows = tuple({tuple(v - count for v in m): c for m, c in p.items()} for p in block.inequalities)
    inner = as_box(Program(block.names, block.box, {}, rows, core=block.core))
    return block if inner.inequalities else replace(block, box=inner.box, inequalities=(), core=inner.core)


def _without_idle_norms(block: Block, count: int) -> Block:
    """Each case of a maximum of norms keeps them all, and uses one."""
    used = {each.variable for each in directed_norms(block, count)}
    idle = {each.variable for each in moving_functions(block, count)} - used
    if not idle:
        return block
    box = tuple((ZERO, ZERO) if v in idle else side for v, side in enumerate(block.box, count))
    return replace(block, box=box, applied=tuple(f for f in block.applied if f.variable not in idle))
