"""Finds the requirements that are affine on an ellipsoid, and so have a quadratic for a counterpart."""

from collections.abc import Iterator
from contextlib import suppress

from flint import fmpq_mat

from pysip.algebra.exact import (
    ZERO,
    Poly,
    add,
    collect,
    constant,
    degree,
    derivative,
    scale,
    single,
    substitute,
)
from pysip.algebra.factoring import completed_squares
from pysip.certificate.ellipsoids import swept
from pysip.certificate.steps import Sweep
from pysip.errors import CertificateError
from pysip.model.program import Block, Program

MOST_TERMS = 60  # of a requirement; the squares of more would make a relaxation dense


def sweeps(program: Program) -> Iterator[tuple[Sweep, tuple[Poly, Poly]]]:
    """Each step, with the two facts that it gives."""
    for number, block in enumerate(program.blocks):
        if _is_affine_on_one_quadric(program, block):
            with suppress(CertificateError, ZeroDivisionError):  # no ellipsoid, or one that the bounds cut
                step = _sweep(program, number)
                yield step, swept(program, step)


def _is_affine_on_one_quadric(program: Program, block: Block) -> bool:
    if len(block.conditions) != 1 or degree(block.conditions[0]) != 2 or program.moves(block.conditions[0]):
        return False
    decisions = [sum(v < program.count for v in m) for m in block.excess]
    pairs = zip(decisions, block.excess, strict=True)
    return len(decisions) <= MOST_TERMS and all(own <= 1 and len(m) - own <= 1 for own, m in pairs)


def _sweep(program: Program, number: int) -> Sweep:
    """The condition is a weighted sum of squares about its centre. Their roots are the coordinates."""
    block, count = program.blocks[number], program.count
    (condition,), indices = block.conditions, range(count, count + len(block.box))
    slopes = [derivative(condition, v) for v in indices]
    ends = _matrix(slopes, indices).solve(fmpq_mat([[-slope.get((), ZERO)] for slope in slopes])).entries()
    form = substitute(
        condition, {v: add(single(v), constant(end)) for v, end in zip(indices, ends, strict=True)}
    )
    level = -form.pop((), ZERO)
    if len(squares := completed_squares(scale(form, 1 / level))) < len(indices):
        raise CertificateError("the quadric is no ellipsoid")
    axes = _matrix([root for _, root in squares], indices).inv().tolist()
    point = (
        collect([((), end), *(((t,), c) for t, c in enumerate(row, count))])
        for end, row in zip(ends, axes, strict=True)
    )
    return Sweep(number, tuple(point), tuple(weight for weight, _ in squares))


def _matrix(forms: list[Poly], variables: range) -> fmpq_mat:
    return fmpq_mat([[form.get((v,), ZERO) for v in variables] for form in forms])
