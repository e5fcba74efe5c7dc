"""The polynomial program that the master solves in place of one with functions.

A function of the index alone is one more index variable. A norm of the decisions is the largest of its
arguments along the directions in a ball, so those become index variables too.
"""

from dataclasses import replace

from pysip.algebra.applications import Application, sources
from pysip.algebra.exact import ONE, ZERO, Poly, add, degree, multiply, single, substitute, subtract, support
from pysip.model.program import Block, Program, by_index_monomials


def has_shadow(program: Program) -> bool:
    """Whether each function is of the index alone, or is a norm of affine terms that is to be small."""
    own = program.function_variables.keys()
    rows = [program.objective, *(p for arguments in program.lifted for p in arguments)]
    if not all(each.is_norm and own.isdisjoint(each.inputs) for each in program.applied):
        return False
    if any(degree(p) > 1 for each in program.applied for p in each.arguments):
        return False
    if any(not own.isdisjoint(support(p)) for p in program.equalities):
        return False
    pushed = all(_is_pushed(p, v, 1) for p in rows for v in own)
    pushed = pushed and all(_is_pushed(p, v, -1) for p in program.inequalities for v in own)
    return pushed and all(_block_has_shadow(block, program.count) for block in program.blocks)


def _is_pushed(p: Poly, variable: int, sign: int) -> bool:
    return all(len(m) == 1 and sign * c > 0 for m, c in p.items() if variable in m)


def _block_has_shadow(block: Block, count: int) -> bool:
    if not block.applied:
        return True
    own, moving = {each.variable for each in block.applied}, moving_functions(block, count)
    if (
        block.domain
        or block.integers
        or any(each.in_set for each in block.applied)
        or any(own & support(p) for p in block.conditions)
    ):
        return False
    return all(
        each.is_norm
        and _is_pushed(block.excess, each.variable, 1)
        and each.inputs.isdisjoint(other.variable for other in moving)
        and all(degree(part) <= 1 for p in each.arguments for part in by_index_monomials(p, count).values())
        for each in moving
    )


def moving_functions(block: Block, count: int) -> list[Application]:
    roots = sources(block.applied)
    return [each for each in block.applied if min(roots[each.variable], default=count) < count]


def directed_norms(block: Block, count: int) -> list[Application]:
    """Those that get a direction, in order."""
    return [each for each in moving_functions(block, count) if (each.variable,) in block.excess]


def shadow_of(program: Program) -> Program:
    """Its first blocks stand for the program's, and one more follows for each norm outside them."""
    if not program.has_functions:
        return program
    count, blocks = program.count, [_shadow_block(block, program.count) for block in program.blocks]
    for each in program.applied:
        lone = Block((), (), (), (), {}, program.requirements + 1)
        lone, along = _with_direction(lone, each, count)
        blocks.append(replace(lone, excess=subtract(along, single(each.variable))))
    box = [(ZERO, None) if v in program.function_variables else side for v, side in enumerate(program.box)]
    return replace(program, box=tuple(box), blocks=tuple(blocks), applied=())


def _shadow_block(block: Block, count: int) -> Block:
    """It keeps its functions only if some depend on the index. The others then have numbers for sides."""
    norms, box = directed_norms(block, count), list(block.box)
    for each in moving_functions(block, count):
        box[each.variable - count] = ZERO, ZERO
    indexed = any(max(roots, default=-1) >= count for roots in sources(block.applied).values())
    shadow = replace(block, box=tuple(box), applied=block.applied if indexed else ())
    for each in norms:
        shadow, along = _with_direction(shadow, each, count, in_ball=not indexed or bool(block.conditions))
        shadow = replace(shadow, excess=substitute(shadow.excess, {each.variable: along}))
    return shadow


def _with_direction(
    block: Block, norm: Application, count: int, *, in_ball: bool = True
) -> tuple[Block, Poly]:
    """The block with a direction's entries as its last index variables, and the norm's arguments along it."""
    entries = range(count + len(block.box), count + len(block.box) + len(norm.arguments))
    ball: Poly = {(): ONE, **{(v, v): -ONE for v in entries}}
    wider = replace(
        block,
        names=(*block.names, *[""] * len(entries)),
        box=(*block.box, *[(-ONE, ONE)] * len(entries)),
        inequalities=(*block.inequalities, *[ball] * in_ball),
    )
    return wider, add(*(multiply(p, single(v)) for p, v in zip(norm.arguments, entries, strict=True)))
