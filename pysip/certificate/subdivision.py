"""Bounds a polynomial on a box by its Bernstein coefficients, on the pieces that a step names."""

from collections.abc import Sequence

from pysip.algebra.applications import Application
from pysip.algebra.bernstein import BernsteinGrid, Coefficients, degrees_of
from pysip.algebra.exact import ONE, Poly, constant, scale, substitute, subtract
from pysip.algebra.taylor import NoModelError
from pysip.algebra.work import spend
from pysip.certificate import limits
from pysip.certificate.function_rules import models_on
from pysip.certificate.identity import fact_at
from pysip.certificate.region import Region
from pysip.certificate.steps import Subdivide
from pysip.errors import CertificateError

PIECE = -1  # in a step's splits: this piece is not halved
MOST_DEPTH = 400  # pieces that wait at one time, which bounds the memory


def formula_for(equality: Poly, variable: int) -> Poly | None:
    """What the equality says that the variable is, if it has that only in a term of degree one."""
    if [m for m in equality if variable in m] != [(variable,)]:
        return None
    return scale({m: c for m, c in equality.items() if m != (variable,)}, -1 / equality[(variable,)])


def with_formulas(region: Region, poly: Poly, defined: Sequence[tuple[int, int]]) -> Poly:
    """The same values throughout the region, with each variable replaced by what its fact says that it is."""
    for variable, fact in defined:
        if (formula := formula_for(fact_at(region, fact, equality=True).poly, variable)) is None:
            raise CertificateError(f"fact {fact} does not define variable {variable}")
        poly = substitute(poly, {variable: formula})
    return poly


def first_piece(
    region: Region, poly: Poly, step: Subdivide, applied: Sequence[Application] = ()
) -> tuple[BernsteinGrid, Coefficients]:
    """The coefficients of poly minus the step's value, on the region's box."""
    poly, box = with_formulas(region, poly, step.defined), region.box
    if step.order:
        try:
            poly, error = models_on(box, applied, step.order).enclose(poly)
        except NoModelError:
            raise CertificateError("the objective has no Taylor model on the box") from None
        poly, box = subtract(poly, constant(error)), [(-ONE, ONE)] * len(box)
    grid, sides = BernsteinGrid(degrees_of(poly)), {}
    for variable in grid.degrees:
        low, high = box[variable]
        if low is None or high is None:
            raise CertificateError(f"variable {variable} lacks a bound")
        sides[variable] = low, high
    return grid, grid.coefficients(subtract(poly, constant(step.value)), sides, step.bits)


def check_subdivision(
    region: Region, poly: Poly, step: Subdivide, applied: Sequence[Application] = ()
) -> None:
    """Raise unless poly is at least the step's value on the whole box."""
    grid, whole = first_piece(region, poly, step, applied)
    pending, cost = [whole], grid.cost_of_halving(whole)
    for variable in step.splits:
        if not 0 < len(pending) <= MOST_DEPTH:
            raise CertificateError(f"a split has no piece left to act on, or over {MOST_DEPTH} are waiting")
        limits.allow(limits.PER_SPLIT)  # only now, so that nothing else can spend it
        piece = pending.pop()
        if variable == PIECE:
            if min(piece) < 0:
                raise CertificateError("a piece has a Bernstein coefficient below the value")
        elif variable in grid.degrees:
            spend(cost)
            pending += reversed(grid.halves(piece, variable))
        else:
            raise CertificateError(f"the objective has no variable {variable} to split")
    if pending:
        raise CertificateError("the splits end before every piece is bounded")
