"""Coordinates in which a badly conditioned problem is well conditioned, as for a fit in plain powers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from pysip.algebra.exact import (
    ONE,
    TWO,
    ZERO,
    Poly,
    Substitution,
    affine,
    derivative,
    evaluate,
    homogeneous_part,
    rational,
    single,
)
from pysip.algebra.intervals import side_slacks
from pysip.algebra.monomials import PAD, Floats
from pysip.algebra.rounding import to_float
from pysip.certificate.steps import Frame
from pysip.convex.curves import curves_of, with_roots_as_norms, without_curves
from pysip.convex.finite import FiniteProgram, Part
from pysip.convex.quadratics import dense
from pysip.convex.roots import entries_of
from pysip.convex.shadow import shadow_of
from pysip.convex.simplifying import with_plain_blocks
from pysip.model.program import Program

MOST_VARIABLES = 150  # the change is dense, and is made in long numbers
MOST_PROBES = 4  # of one block, for each variable
ILL_CONDITIONED = 1e-9  # of the largest eigenvalue of the rows' Gram matrix
WELL_CONDITIONED = 1e-4  # if no pivot of that matrix is a smaller share of its diagonal, no change can help
ROUNDING = 3e-15  # an eigenvalue below this share may well be zero, which does no harm
WORKING_BITS = 768  # of the factorisation
NULL_BITS = 560  # a pivot that has lost so many is zero
SPARE_BITS = 40  # of the change's entries, beyond those that cancel


@dataclass(frozen=True, eq=False)
class Coordinates:
    """`program` is the user's. `frame` gives its variables in those that the master works in."""

    program: Program
    frame: Frame = ()

    @property
    def frames(self) -> tuple[Frame, ...]:
        return (self.frame,) if self.frame else ()

    @cached_property
    def inequalities(self) -> tuple[Poly, ...]:
        """The program's, and then the bounds of the variables that the frame changes."""
        box = self.program.box
        return (
            *self.program.inequalities,
            *(p for v, _ in self.frame for p in side_slacks(single(v), box[v])),
        )

    @cached_property
    def with_norms(self) -> Program:
        return with_roots_as_norms(self.program, entries_of)

    @cached_property
    def changed(self) -> Program:
        """The master's program. Its only functions outside the blocks are curves, which allow no frame."""
        program, images = shadow_of(with_plain_blocks(without_curves(self.with_norms))), dict(self.frame)
        if not self.frame:
            return replace(program, applied=curves) if (curves := curves_of(self.with_norms)) else program
        change = Substitution(images)
        return replace(
            program,
            box=tuple((None, None) if v in images else side for v, side in enumerate(program.box)),
            objective=change(program.objective),
            inequalities=tuple(map(change, self.inequalities)),
            equalities=tuple(map(change, program.equalities)),
            blocks=tuple(
                replace(
                    b, excess=change(b.excess), applied=tuple(f.mapped(change, f.variable) for f in b.applied)
                )
                for b in program.blocks
            ),
        )

    def slack(self, part: Part, number: int) -> Poly:
        """A plain constraint or a bound of the master's program, in the user's variables."""
        if part == "bound":
            return affine(ZERO, -ONE if number % 2 else ONE, number // 2)  # the proof uses the box's own side
        return (self.program.equalities if part == "equality" else self.inequalities)[number]

    def point(self, u: Floats) -> Floats:
        """The user's variables. Each is rounded in turn, and those after it make up for its rounding."""
        x, exact = u.copy(), [rational(value) for value in u.tolist()]
        for v, image in self.frame:
            wanted = evaluate(image, exact)
            x[v] = to_float(wanted)
            exact[v] += (rational(float(x[v])) - wanted) / image[(v,)]
        return x


def looks_ill_conditioned(finite: FiniteProgram) -> bool:
    """Whether the objective's curvature, or all the rows together, are nearly singular but not quite."""
    count = finite.program.count
    if not 1 < count <= MOST_VARIABLES:
        return False
    gram = np.zeros((count, count))
    tables = [(f.pairs, f.coefficients[None]) for f in (*finite.inequalities, *finite.equalities)]
    for pairs, rows in (*tables, *((r.table.pairs, dense(r.table.matrix).T) for r in finite.requirements)):
        linear = (pairs[:, 0] != PAD) & (pairs[:, 1] == PAD)
        own = pairs[linear, 0]
        rows = rows[:, linear] * finite.scale[own]
        gram[np.ix_(own, own)] += rows.T @ rows / (np.abs(rows).max(initial=0.0) ** 2 or 1.0)
    curved, form = finite.objective.form()
    straight = np.setdiff1d(np.arange(count), curved)
    return _is_nearly_singular(dense(form)) or _is_nearly_singular(gram[np.ix_(straight, straight)])


def _is_nearly_singular(gram: Floats) -> bool:
    sizes = np.sqrt(gram.diagonal())
    sizes[sizes == 0] = 1.0
    values = np.linalg.eigvalsh(gram / sizes / sizes[:, None])
    shares = values / (values.max(initial=0.0) or 1.0)
    return bool(((shares > ROUNDING) & (shares < ILL_CONDITIONED)).any())


def preconditioned(program: Program, finite: FiniteProgram) -> Coordinates | None:
    """Coordinates in which sampled rows are orthonormal. None if they would gain little."""
    count = program.count
    if not 1 < count <= MOST_VARIABLES or curves_of(program):
        return None
    curved = {v for function in finite.functions for v in function.pairs[function.curved].ravel().tolist()}
    # A variable's image holds only later ones. So what has no curvature, if it comes first, gains none.
    order = sorted(range(count), key=lambda v: (v in curved, v < len(program.names), v))
    with ctx.workprec(WORKING_BITS):
        gram = _gram(finite, order)
        root, kept, worst = _cholesky(gram)
        if worst > WELL_CONDITIONED:
            return None
        square = arb_mat([[root[i][j] for j in kept] for i in kept])
        inverse = square.solve(arb_mat(len(kept), len(kept), 1), algorithm="approx").tolist()
    bits = SPARE_BITS + round(-np.log2(worst)) // 2
    images: Iterator[tuple[int, Poly]] = (
        (order[kept[i]], {(order[kept[j]],): c for j in range(i, len(kept)) if (c := _short(row[j], bits))})
        for i, row in enumerate(inverse)
    )
    return Coordinates(program, tuple(images)[::-1])


def _gram(finite: FiniteProgram, order: list[int]) -> list[list[arb]]:
    """The sum over the constraints of each one's Gram matrix, or its curvature, brought to size one."""
    program, count = finite.program, len(order)
    groups = [[p] for p in (program.objective, *program.inequalities, *program.equalities)]
    for number, requirement in enumerate(finite.requirements):
        points = requirement.probes()
        points = points[:: 1 + len(points) // (MOST_PROBES * count)]
        groups.append([program.slack_at(number, list(map(rational, y))) for y in points.tolist()])
    total, weight = arb_mat(count, count), 1.0
    for polys in filter(None, groups):
        forms = [homogeneous_part(p, 2) for p in polys]
        bent = {v for form in forms for m in form for v in m}
        rows = arb_mat([[ZERO if v in bent else p.get((v,), ZERO) for v in order] for p in polys])
        parts = [rows.transpose() * rows]
        for form in filter(None, forms):
            slopes = [derivative(form, v) for v in order]
            parts.append(arb_mat([[slope.get((v,), ZERO) for v in order] for slope in slopes]))
        for part in parts:
            size = sum((part[k, k] * float(finite.scale[v]) ** 2 for k, v in enumerate(order)), arb(0)).mid()
            total += part * (weight / size) if size != 0 else part
        if polys is groups[0]:  # constraints must not drown the flattest direction of the objective
            weight = _cholesky(_midpoints(total))[2]
    return _midpoints(total)


def _midpoints(matrix: arb_mat) -> list[list[arb]]:
    return [[entry.mid() for entry in row] for row in matrix.tolist()]


def _cholesky(gram: list[list[arb]]) -> tuple[list[list[arb]], list[int], float]:
    """The upper root, the variables that are independent, and the least share of a diagonal entry left."""
    diagonal = [row[k] for k, row in enumerate(gram)]
    kept, worst = [], 1.0
    for k, row in enumerate(gram):
        if not row[k] > diagonal[k] * arb(2) ** -NULL_BITS:
            continue
        kept.append(k)
        worst, length = min(worst, float(row[k] / diagonal[k])), row[k].sqrt()
        row[:] = [arb(0)] * k + [(entry / length).mid() for entry in row[k:]]
        for i in range(k + 1, len(gram)):
            gram[i][i:] = [
                (entry - row[i] * other).mid() for entry, other in zip(gram[i][i:], row[i:], strict=True)
            ]
    return gram, kept, worst


def _short(value: arb, bits: int) -> fmpq:
    mantissa, exponent = value.mid().man_exp()
    dropped = max(mantissa.bit_length() - bits, 0)
    return (mantissa >> dropped) * TWO ** (int(exponent) + dropped)
