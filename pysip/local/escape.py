"""Leads a local search out of a violation that the worst case gives no way down from.

A moving index set can also satisfy a requirement by leaving the violating points behind. The worst
excess does not show that: it may be flat, and then jump. But the depth of the deepest violating point,
the largest over y of min(excess, conditions), is continuous in x, and x is feasible where it is negative.
"""

import math
from dataclasses import replace

import numpy as np

from pysip.algebra.exact import ONE, TWO, Poly, add, constant, rational, scale, single, subtract
from pysip.algebra.monomials import Floats
from pysip.local.float_program import FloatProgram
from pysip.local.index_sets import IndexSet
from pysip.local.sampling import spread_over
from pysip.model.program import Block, Program

STEEPNESS = 100  # of the excess beside the conditions, or else its own flat top would be the depth
SAMPLES = 40  # of the index box, which give each row's size to a power of two


def by_depth(floating: FloatProgram, x: Floats, margin: float) -> FloatProgram:
    """The program in which each moving requirement keeps its depth below -margin, in units taken at x."""
    program = floating.program
    pairs = zip(program.blocks, floating.sets, strict=True)
    blocks = [_deepest(program, b, part, x, margin) if can_escape(program, b) else b for b, part in pairs]
    return FloatProgram(replace(program, blocks=tuple(blocks)))


def can_escape(program: Program, block: Block) -> bool:
    return not (program.is_objective(block) or block.directions) and any(
        program.moves(h) for h in block.inequalities
    )


def _deepest(program: Program, block: Block, part: IndexSet, x: Floats, margin: float) -> Block:
    """The depth is one more index variable, held below the excess and each condition that moves."""
    depth = single(program.count + len(block.box))
    sizes = np.abs(part.at(x).rows.batch(spread_over(part.low, part.high, SAMPLES))).max(axis=0)

    def above_depth(p: Poly, size: float) -> Poly:
        return subtract(scale(p, TWO ** -math.frexp(size)[1]), depth)

    conditions = zip(block.inequalities, sizes[1 + part.equalities :], strict=True)
    inequalities = [above_depth(h, size) if program.moves(h) else h for h, size in conditions]
    return replace(
        block,
        names=(*block.names, "depth"),
        box=(*block.box, (-ONE, ONE)),
        inequalities=(*inequalities, above_depth(block.excess, sizes[0] / STEEPNESS)),
        excess=add(depth, constant(rational(margin))),
    )
