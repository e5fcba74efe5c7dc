"""Checks a polynomial curve along which the objective falls without end."""

from collections.abc import Sequence

from flint import fmpq

from pysip.algebra.exact import ZERO, Poly, Substitution, degree, subtract, support
from pysip.algebra.intervals import side_slacks
from pysip.errors import CertificateError
from pysip.model.program import Program


def leading(p: Poly) -> fmpq:
    """The coefficient that decides the sign of a polynomial in one variable, far enough out."""
    return p.get((0,) * degree(p), ZERO)


def complete_curve(program: Program, curve: Sequence[Poly]) -> list[Poly]:
    """The user's variables and the epigraph, with each lifted variable as its argument that ends largest."""
    own = len(program.names)
    if len(curve) != own + program.epigraph or any(support(p) - {0} for p in curve):
        raise CertificateError("the curve must give each variable as a polynomial in one parameter")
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
    for x, side in zip(whole, program.box, strict=True):
        found += side_slacks(x, side)
    return found


def check_curve(program: Program, curve: Sequence[Poly]) -> list[Poly]:
    """The complete curve, if it meets the plain constraints for every parameter from zero up.

    These hold each lifted variable above all its arguments, and it is one of them: so it is their maximum.
    """
    whole = complete_curve(program, curve)
    if any(c < 0 for slack in slacks(program, whole) for c in slack.values()):
        raise CertificateError("a constraint has a coefficient of the wrong sign along the curve")
    return whole
