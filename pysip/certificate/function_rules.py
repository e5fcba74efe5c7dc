"""The rules that tie a function's variable to its argument. Each value is confirmed in ball arithmetic."""

from collections.abc import Sequence

from flint import arb, ctx, fmpq

from pysip.algebra.applications import Application
from pysip.algebra.balls import PRECISION, ball_of
from pysip.algebra.exact import (
    ONE,
    ZERO,
    Poly,
    add,
    constant,
    evaluate,
    negate,
    scale,
    single,
    subtract,
    support,
)
from pysip.algebra.functions.base import Function
from pysip.algebra.intervals import Box, Interval, holds, intersection
from pysip.algebra.taylor import MOST_ORDER, Models
from pysip.certificate.identity import check_variables
from pysip.certificate.region import Region
from pysip.certificate.steps import Enclose, Envelope, FunctionStep, Image, Preimage, Relate, Tangent
from pysip.errors import CertificateError
from pysip.model.program import Program


def after_function_step(program: Program, region: Region, step: FunctionStep) -> Region:
    if region.charts:
        raise CertificateError("a function has no meaning in a chart")
    if isinstance(step, Enclose):
        check_variables(region, support(step.poly))
        least = models_on(region.box, program.applied, step.order).least(step.poly)
        if least is None or least < 0:
            raise CertificateError("the Taylor model does not prove the new fact")
        return region.assume(step.poly)

    if (each := program.function_variables.get(step.variable)) is None:
        raise CertificateError(f"variable {step.variable} is not a function")
    function, own = each.function, single(each.variable)
    match step:
        case Relate():
            if (relation := function.relation(own, each.argument)) is None:
                raise CertificateError(f"{function.name} has no relation that is short enough")
            return region.assume(relation, "==")
        case Tangent(_, direction):
            return region.assume(subtract(own, along(each, direction)))
        case Image(_, low, high):
            image = function.image(each.argument_range(region.box))
            if image is not None and intersection(image, (low, high)) != image:
                raise CertificateError(f"{function.name} is not shown to stay between these ends")
            region.empty |= image is None
            for upper, end in ((False, low), (True, high)):
                if end is not None:
                    region.restrict(each.variable, upper, end)
            return region
        case Preimage(_, upper, value):
            beyond = intersection(each.argument_range(region.box), (value, None) if upper else (None, value))
            image = beyond and function.image(beyond)
            if image and intersection(image, region.box[each.variable]):
                raise CertificateError(f"{function.name} is not shown to miss its side beyond that bound")
            slack = subtract(each.argument, constant(value))
            return region.assume(negate(slack) if upper else slack)
    side = function.within_domain(each.argument_range(region.box))
    if side is not None and not _is_envelope(function, side, step):
        raise CertificateError(f"{function.name} is not shown to stay on that side of the line")
    slack = subtract(own, add(constant(step.offset), scale(each.argument, step.slope)))
    return region.assume(negate(slack) if step.upper else slack)


def models_on(box: Box, applied: Sequence[Application], order: int) -> Models:
    if not 1 <= order <= MOST_ORDER:
        raise CertificateError(f"the order of a Taylor model must be from 1 to {MOST_ORDER}")
    return Models(dict(enumerate(box)), applied, order)


def check_direction(each: Application, direction: Sequence[fmpq]) -> None:
    if not each.is_norm or len(direction) != len(each.arguments):
        raise CertificateError("a direction is for a norm, and has an entry for each of its arguments")
    if evaluate({(k, k): ONE for k in range(len(direction))}, direction) > 1:
        raise CertificateError("a direction is longer than one")


def along(each: Application, direction: Sequence[fmpq]) -> Poly:
    """What a norm is at least, by the inequality of Cauchy and Schwarz."""
    check_direction(each, direction)
    return add(*map(scale, each.arguments, direction))


def _is_envelope(function: Function, side: Interval, step: Envelope) -> bool:
    """The gap from the line is least at an end if it is concave, and where it is flat if it is convex."""
    sign, (low, high) = -1 if step.upper else 1, side
    bend = sign * function.curvature(side)

    def gap(value: arb, u: arb | fmpq) -> arb:
        return sign * (value - step.offset - arb(step.slope) * u)

    def rise(u: fmpq) -> arb:
        return sign * (function.series(arb(u), 2)[1] - step.slope)

    with ctx.workprec(PRECISION):
        if bend < 0:
            return all(end is not None and gap(function.ball(end), end) >= ZERO for end in side)
        if bend == 0 or step.touch is None:
            return False
        first, last = step.touch
        if not (first <= last and holds(side, first) and holds(side, last)):
            return False
        between = ball_of(first, last)
        return bool(
            (first == low or rise(first) <= 0)
            and (last == high or rise(last) >= 0)
            and gap(function.series(between, 1)[0], between) >= 0
        )
