"""Proves a convex program unbounded, by an exactly feasible point and an exact direction of recession."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from flint import fmpq

from pysip.algebra.exact import (
    ZERO,
    Poly,
    affine,
    constant,
    derivative,
    evaluate,
    homogeneous_part,
    rational,
    subtract,
    support,
)
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import nearest_fraction
from pysip.certificate.curves import check_curve, inner_programs
from pysip.convex.bounding import Bounder
from pysip.convex.conditioning import Coordinates
from pysip.convex.elimination import solved
from pysip.convex.finite import FiniteProgram
from pysip.convex.knowledge import Context, Knowledge
from pysip.convex.solving import ConvexSolve
from pysip.errors import CertificateError
from pysip.model.program import Program
from pysip.search.findings import Descent

SIMPLE_DENOMINATOR = 10_000  # a vertex of a cone with simple data has such fractions
ACTIVE = 1e-9  # of its size: a row this near zero is made exactly zero
STARTS = (0, 2**4, 2**16, 2**48)  # how far along the ray to begin, so that each maximum has settled


def descent_ray(program: Program, scale: Floats, context: Context) -> Descent | None:
    plain = replace(
        program, names=("",) * program.count, lifted=(), choices=(), epigraph=False, requirements=-1
    )
    cone = _recession_program(plain, scale)
    falling = (d for d in _exact_points(cone, context) if evaluate(cone.objective, d) < 0)
    if (direction := next(falling, None)) is None:
        return None
    if (start := next(_exact_points(replace(plain, objective={}), context), None)) is None:
        return None
    kept = [*range(len(program.names)), *[program.count - 1] * program.epigraph]
    for wait in STARTS:
        curve = tuple(affine(start[v] + wait * direction[v], direction[v], 0) for v in kept)
        try:
            whole = check_curve(program, curve)
        except CertificateError:
            continue
        inner = inner_programs(program, whole, by_powers=True)
        if len(proofs := tuple(filter(None, map(context.holds, inner)))) == len(inner):
            return Descent(curve, proofs, by_powers=bool(program.blocks))
    return None


def _recession_program(program: Program, scale: Floats) -> Program:
    """Its points are the directions along which nothing curves and no constraint tightens."""
    count = program.count

    def linear(p: Poly) -> Poly:
        return {m: c for m, c in p.items() if sum(v < count for v in m) == 1}

    flat = [linear(e) for e in program.equalities]
    parts = [part for number in range(len(program.blocks)) for part in program.excess_parts(number).values()]
    for p in (program.objective, *program.inequalities, *parts):
        form = homogeneous_part(p, 2)
        flat += [derivative(form, v) for v in sorted(support(form))]
    sides = zip(program.box, map(rational, scale.tolist()), strict=True)
    return replace(
        program,
        box=tuple(
            (-size if low is None else ZERO, size if high is None else ZERO) for (low, high), size in sides
        ),
        objective=linear(program.objective),
        inequalities=tuple(filter(None, map(linear, program.inequalities))),
        equalities=tuple(filter(None, flat)),
        blocks=tuple(replace(b, excess=excess) for b in program.blocks if (excess := linear(b.excess))),
    )


def _exact_points(program: Program, context: Context) -> Iterator[list[fmpq]]:
    """Rational points near a solution that are proved to meet every constraint exactly."""
    for finite, x in _solutions(program, context):
        for point in _candidates(finite, x):
            if point is not None and not program.violation_at(point):
                inner = (program.inner(block, point) for block in program.blocks)
                if all(map(context.holds, inner)):
                    yield point


def _solutions(program: Program, context: Context) -> Iterator[tuple[FiniteProgram, Floats]]:
    """With a margin; then one that touches only what every point touches; then the best without a margin."""

    def solved_with(own: Program, backend: str, *, margin: bool) -> Iterator[tuple[FiniteProgram, Floats]]:
        finite = FiniteProgram(own, backend)
        solve = ConvexSolve(Bounder(Coordinates(own), finite), context, Knowledge())
        finite.master.margin *= margin
        if (solution := solve.relax()).is_usable:
            yield finite, solution.x

    backend = context.settings.backend
    yield from solved_with(program, backend, margin=True)
    for finite, x in solved_with(program, backend, margin=False):
        half_as_good = subtract(constant(rational(finite.objective(x) / 2)), program.objective)
        level = replace(program, objective={}, inequalities=(*program.inequalities, half_as_good))
        # With no objective, an interior-point method ends in the middle of what is feasible.
        yield from solved_with(level, "clarabel" if backend == "auto" else backend, margin=False)
        yield finite, x


def _candidates(finite: FiniteProgram, x: Floats) -> Iterator[list[fmpq] | None]:
    program, scale = finite.program, finite.scale
    sizes = list(map(rational, scale.tolist()))
    yield [
        size * nearest_fraction(u, SIMPLE_DENOMINATOR)
        for u, size in zip((x / scale).tolist(), sizes, strict=True)
    ]
    room = np.minimum(x - finite.low, finite.high - x) / scale
    point = list(map(rational, x.tolist()))
    for v in np.flatnonzero(room <= ACTIVE).tolist():
        end = program.box[v][int(finite.high[v] - x[v] < x[v] - finite.low[v])]
        point[v] = point[v] if end is None else end
    order = np.argsort(-room, kind="stable").tolist()
    yield solved(program.equalities, point, order)
    rows = zip(program.inequalities, finite.inequalities, finite.sizes["inequality"].tolist(), strict=True)
    active = [p for p, function, size in rows if not len(function.curved) and function(x) <= ACTIVE * size]
    yield solved([*program.equalities, *active], point, order)
