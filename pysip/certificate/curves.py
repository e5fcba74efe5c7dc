"""Checks a polynomial curve along which the objective falls without end."""

from collections.abc import Sequence

from flint import fmpq

from pysip.algebra.exact import ZERO, Poly, Substitution, degree, rename, subtract, support
from pysip.algebra.exact import by_powers as in_powers
from pysip.algebra.intervals import side_slacks
from pysip.errors import CertificateError
from pysip.model.program import Program


def leading(p: Poly) -> fmpq:
    """The coefficient that decides the sign of a polynomial in one variable, far enough out."""
    return p.get((0,) * degree(p), ZERO)


def complete_curve(program: Program, curve: Sequence[Poly]) -> list[Poly]:
    """The user's variables and the epigraph, with each lifted variable as its argument that ends largest."""
    own = len(program.names)
    if program.has_functions:
        raise CertificateError("a curve proves nothing about a problem with functions")
    if len(curve) != own + program.epigraph or any(support(p) - {0} for p in curve):
        raise CertificateError("the curve must give each variable as a polynomial in one parameter")
    if any(c.q != 1 for v in program.integers for c in curve[v].values()):
        raise CertificateError("the curve of an integer variable must have whole coefficients")
    whole = dict(enumerate(curve[:own]))
    for arguments in program.lifted:
        largest, *others = map(Substitution(whole), arguments)
        for other in others:
            largest = other if leading(subtract(other, largest)) > 0 else largest
        whole[len(whole)] = largest
    return [*whole.values(), *curve[own:]]


def slacks(program: Program, whole: Sequence[Poly]) -> list[Poly]:
    """What must not be negative on a complete curve, blocks apart. Raises unless the objective falls."""
    along = Substitution(dict(enumerate(whole)))
    objective = along(program.objective)
    if degree(objective) == 0 or leading(objective) > 0:
        raise CertificateError("the objective does not improve without end along the curve")
    if any(map(along, program.equalities)):
        raise CertificateError("the curve does not solve an equality")
    found = [along(p) for p in program.inequalities]
    for x, side in zip(whole, program.sure_box, strict=True):
        found += side_slacks(x, side)
    return found


def inner_programs(program: Program, whole: Sequence[Poly], *, by_powers: bool) -> list[Program]:
    """Programs whose minima are not negative only if every block holds along a complete curve.

    On an index set that does not move, it is enough that no power of the parameter has a positive
    coefficient in the excess. Each such coefficient is a polynomial in the index variables alone.
    """
    along = [program.inner_along(block, whole) for block in program.blocks]
    if not by_powers:
        return along
    if any(program.moves(condition) for block in program.blocks for condition in block.conditions):
        raise CertificateError("an index set that moves cannot be proved power by power")
    separate = []
    for inner in along:
        down = range(-1, inner.count)  # the index variables take the numbers from zero
        inequalities, equalities = (
            tuple(rename(p, down) for p in rows) for rows in (inner.inequalities, inner.equalities)
        )
        whole_ones = frozenset(v - 1 for v in inner.integers)
        for _, coefficient in sorted(in_powers(inner.objective, 0).items()):
            objective = rename(coefficient, down)
            separate.append(
                Program(
                    inner.names[1:], inner.box[1:], objective, inequalities, equalities, integers=whole_ones
                )
            )
    return separate


def check_curve(program: Program, curve: Sequence[Poly]) -> list[Poly]:
    """The complete curve, if it meets the plain constraints for every parameter from zero up.

    These hold each lifted variable above all its arguments, and it is one of them: so it is their maximum.
    """
    whole = complete_curve(program, curve)
    if any(c < 0 for slack in slacks(program, whole) for c in slack.values()):
        raise CertificateError("a constraint has a coefficient of the wrong sign along the curve")
    return whole
