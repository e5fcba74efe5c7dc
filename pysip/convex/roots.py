"""The square root of a convex quadratic, such as a standard deviation: a norm in the master, and its cut."""

import math
from dataclasses import replace

import numpy as np

from pysip.algebra.applications import Application
from pysip.algebra.exact import (
    ONE,
    TWO,
    ZERO,
    Poly,
    add,
    constant,
    multiply,
    rational,
    scale,
    single,
    subtract,
)
from pysip.algebra.factoring import completed_squares
from pysip.algebra.monomials import PAD, Floats
from pysip.algebra.rounding import to_float
from pysip.certificate.region import Region
from pysip.certificate.rules import branches
from pysip.certificate.steps import Relate, Split, Step, Term
from pysip.convex.duality import DualProblem, best_step
from pysip.convex.quadratics import Quadratic, dense, root_of
from pysip.convex.recognition import NotConvexError
from pysip.model.program import Program

SHORTENED = 1 - 2.0**-30  # of a cut's slope, which leaves the proof of its square some curvature
MOST_EXACT_TERMS = 300  # of an argument whose squares are completed in fractions, which grow long
OFFSET_BITS = 28  # below the root's size, by which a cut is moved; its square must outweigh rounding


def entries_of(root: Application) -> tuple[Poly, ...]:
    """Affine terms whose squares add up to the argument, but for rounding."""
    function = Quadratic.of(root.argument)
    one = max(root.inputs) + 1  # a variable that stands for the number
    variables, form = Quadratic(
        np.where(function.pairs == PAD, one, function.pairs), function.coefficients
    ).form()
    if (rows := root_of(form)) is None:
        raise NotConvexError("a square root is not convex")
    # Where it is flat, a cut must be exactly flat too.
    flat = rows.shape[0] < len(variables) and len(root.argument) <= MOST_EXACT_TERMS
    if flat and (squares := completed_squares(root.argument)):
        return tuple(scale(entry, rational(math.sqrt(to_float(weight)))) for weight, entry in squares)
    monomials = [() if v == one else (v,) for v in variables.tolist()]
    return tuple(
        {m: rational(c) for m, c in zip(monomials, row, strict=True) if c} for row in dense(rows).tolist()
    )


def take_root_cut(
    program: Program, region: Region, root: Application, line: Poly, x: Floats
) -> tuple[list[Step], Poly] | None:
    """Steps that prove the root w above a line g, less an offset d, where g^2 is at most the argument u.

    Otherwise s = g - w - d >= 0. Then g^2 - w^2 - d^2 = s^2 + 2 s w + 2 d (s + w) >= 0, and yet w^2 = u.
    """
    line, low = scale(line, rational(SHORTENED)), region.box[root.variable][0]
    if low is None or len(line) <= (() in line) or region.empty:
        return None
    offset = TWO ** (int(np.frexp(Quadratic.of(line).size(np.abs(x)))[1]) - OFFSET_BITS)
    rest = add(subtract(root.argument, multiply(line, line)), constant(offset * (offset + 2 * low)))
    # From the origin and without the box, the least point of a form is found exactly.
    problem = DualProblem([(None, None)] * len(x), rest, [], np.zeros(len(x)), np.ones(len(x)))
    squares = best_step(region, rest, problem.steps(0.0), np.nextafter(0, 1))
    if squares is None or squares.bound <= ZERO:
        return None
    relation, below, side = len(region.facts), len(region.facts) + 1, ~(2 * root.variable)
    terms = (
        Term((below, below), ONE),
        Term((below, side), TWO),
        Term((below,), 2 * (offset + low)),
        Term((side,), 2 * offset),
        Term((relation,), ONE),
    )
    slack = add(subtract(single(root.variable), line), constant(offset))
    steps: list[Step] = [
        Relate(root.variable),
        Split(slack),
        replace(squares.step, terms=terms, contradiction=True),
    ]
    (related,) = branches(program, region.copy(), steps[0])
    branches(program, related.copy().assume(scale(slack, -ONE)), steps[2])
    region.facts.append(related.facts[-1])
    region.assume(slack)
    return steps, slack
