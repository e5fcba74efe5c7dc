"""Ties the functions in a matrix inequality to their arguments, on one piece of its index set."""

from contextlib import suppress
from dataclasses import dataclass, field

from pysip.algebra.applications import LARGEST_SIDE, sources
from pysip.algebra.balls import widened
from pysip.algebra.exact import Poly, add, constant, negate, single, subtract, support
from pysip.algebra.functions.base import WHOLE_LINE
from pysip.algebra.rounding import to_float
from pysip.algebra.taylor import NoModelError
from pysip.certificate.function_rules import models_on
from pysip.certificate.region import Region
from pysip.certificate.rules import branches
from pysip.certificate.steps import Enclose, Image, Step
from pysip.model.program import Program
from pysip.search.enclosures import model_of

SIDE_BITS = 52  # of a function's side, which then is a float
ORDER = 1  # of a model; Bernstein coefficients are no better than second order anyway


@dataclass(frozen=True)
class Tie:
    """`gap` is a function minus its model. The facts `first` and the next are error + gap and error - gap."""

    variable: int
    gap: Poly
    error: float
    first: int


@dataclass
class Piece:
    region: Region
    steps: list[Step] = field(default_factory=list)
    ties: list[Tie] = field(default_factory=list)


def tied(inner: Program, region: Region) -> Piece:
    """Narrows every function to its range, and holds those in the matrix between two planes."""
    if not inner.applied:
        return Piece(region)
    piece, roots = Piece(region.copy()), sources(inner.applied)
    region = piece.region
    for each in inner.applied:
        image = each.function.image(each.argument_range(region.box)) or WHOLE_LINE
        piece.steps.append(Image(each.variable, *widened(image, SIDE_BITS, LARGEST_SIDE)))
        branches(inner, region, piece.steps[-1])
        if region.empty:
            return piece
    models = models_on(region.box, inner.applied, ORDER)
    for v in sorted(support(inner.objective) & roots.keys()):
        with suppress(NoModelError):
            model, error = model_of(single(v), models, roots)
            if support(model):
                gap = subtract(single(v), model)
                piece.ties.append(Tie(v, gap, to_float(error), len(region.facts)))
                for fact in (add(side, constant(error)) for side in (gap, negate(gap))):
                    piece.steps.append(Enclose(fact, ORDER))
                    region.assume(fact)
    return piece
