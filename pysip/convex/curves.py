"""Recognises functions of the decisions, such as logarithms, that their tangents can stand for."""

from collections.abc import Callable
from dataclasses import replace

from pysip.algebra.applications import Application
from pysip.algebra.exact import ONE, ZERO, Poly, constant, degree, single
from pysip.algebra.functions.catalogue import BY_NAME
from pysip.algebra.functions.norm import NORM
from pysip.model.program import Program


def curves_of(program: Program) -> tuple[Application, ...]:
    """The functions outside the blocks, other than norms."""
    return tuple(each for each in program.applied if not each.is_norm)


def without_curves(program: Program) -> Program:
    """Their variables stay, with nothing but their sides to hold them."""
    norms = tuple(each for each in program.applied if each.is_norm)
    return program if len(norms) == len(program.applied) else replace(program, applied=norms)


def with_roots_as_norms(program: Program, entries: Callable[[Application], tuple[Poly, ...]]) -> Program:
    """Each square root of what looks like a convex quadratic becomes the norm of these entries."""
    roots = [each for each in program.applied if _is_root(each)]
    if not roots or program.integers or not program.blocks:
        return program
    applied = (replace(f, function=NORM, arguments=entries(f)) if f in roots else f for f in program.applied)
    squares = [each.argument for each in roots]  # whose signs are then sure
    rows = (constant(ONE) if p in squares else p for p in program.inequalities)
    return replace(program, applied=tuple(applied), inequalities=tuple(rows))


def _is_root(each: Application) -> bool:
    if each.function != BY_NAME["sqrt"] or degree(each.argument) != 2:
        return False
    upward = all(each.argument.get((v, v), ZERO) > 0 for v in each.inputs)
    return upward and each.function.relation(single(each.variable), each.argument) is not None


def bend_of(curve: Application, program: Program) -> int:
    return curve.function.curvature(curve.argument_range(program.box))


def has_convex_curves(program: Program) -> bool:
    """Whether each is of an affine term, and is convex and wanted small, or concave and wanted large."""
    if not (curves := curves_of(program)):
        return True
    if program.integers or not program.blocks:  # the search has stronger cuts, and presolves first
        return False
    if any(degree(each.argument) != 1 for each in curves):
        return False
    bends = {each.variable: bend_of(each, program) for each in curves}
    if any(not bends.keys().isdisjoint(each.inputs) for each in program.applied):
        return False
    if any(max(each.inputs) >= len(program.names) for each in curves):
        return False
    rows = [(program.objective, 1), *((p, -1) for p in program.inequalities)]
    rows += [(p, 0) for p in program.equalities]
    return all(
        len(m) == 1 and sign * bends[v] * c > 0
        for p, sign in rows
        for m, c in p.items()
        for v in m
        if v in bends
    )
