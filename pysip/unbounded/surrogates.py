"""A polynomial program that stands in for one with functions, and loses nothing at their exact values.

A root or a quotient is tied to its argument by its relation. Any other function is a free variable in its
range, held in the sector between its tangent and its chord at a point where its value is rational.
"""

from collections.abc import Iterator
from contextlib import suppress

from flint import arb, fmpq

from pysip.algebra.applications import LARGEST_SIDE, Application, sources
from pysip.algebra.balls import ends_of, rounded_up, widened
from pysip.algebra.exact import ONE, ZERO, degree, single
from pysip.algebra.functions.base import WHOLE_LINE
from pysip.algebra.intervals import Interval, holds
from pysip.certificate.magnification import magnified
from pysip.certificate.region import Region
from pysip.certificate.rules import branches
from pysip.certificate.steps import Envelope, Image, Magnify, Relate, Step
from pysip.errors import CertificateError
from pysip.model.program import Program

EXACT_PLACES = (ZERO, ONE)  # the arguments at which an elementary function can have a rational value
BITS = 10  # of a side or a slope; short numbers keep exact squares short
FORGET = Magnify((), ())  # with no centres, its one program is the region without the functions


def surrogate(program: Program) -> tuple[tuple[Step, ...], Program | None]:
    """The steps that lead to it. There is none if they leave nothing."""
    region, steps = Region.whole(program), list[Step]()
    for each in program.applied:
        for step in _ties(each, region):
            with suppress(CertificateError):
                branches(program, region, step)
                steps.append(step)
            if region.empty:
                return tuple(steps), None
    return (*steps, FORGET), magnified(program, region, FORGET)[0]


def sharpening_split(program: Program) -> tuple[int, fmpq] | None:
    """A variable and a place: where a sector would begin, or else the middle of the widest side."""
    box, loose = Region.whole(program).box, [each for each in program.applied if not _is_related(each)]
    for each in loose:
        if len(each.inputs) == 1 == degree(each.argument):
            (v,) = each.inputs
            for u, _ in _exact_values(each, each.argument_range(box)):
                place = (u - each.argument.get((), ZERO)) / each.argument[v,]
                if v not in program.function_variables and place not in box[v]:
                    return v, place
    roots = sources(program.applied)
    sides = {v: box[v] for each in loose for v in sorted(roots[each.variable])}
    spans = [(b - a, v, (a + b) / 2) for v, (a, b) in sides.items() if a is not None and b is not None]
    return max(spans)[1:] if spans and max(spans)[0] else None


def _is_related(each: Application) -> bool:
    return each.function.relation(single(each.variable), each.argument) is not None


def _exact_values(each: Application, side: Interval) -> list[tuple[fmpq, fmpq]]:
    places = (u for u in EXACT_PLACES if holds(side, u) and each.function.is_defined((u, u)))
    return [(u, value) for u in places if (value := each.function.exact(u)) is not None]


def _ties(each: Application, region: Region) -> Iterator[Step]:
    function, whole = each.function, each.argument_range(region.box)
    yield Image(each.variable, *widened(function.image(whole) or WHOLE_LINE, BITS, LARGEST_SIDE))
    if _is_related(each):
        yield Relate(each.variable)
        return
    if (side := function.within_domain(whole)) is None or not (bend := function.curvature(side)):
        return
    for u, value in _exact_values(each, side):
        slope, same = ends_of(function.series(arb(u), 2)[1])
        if slope is not None and slope == same:
            yield Envelope(each.variable, bend < 0, value - slope * u, slope, (u, u))
        far = side[side[0] == u]
        if u in side and far is not None and far != u and (end := function.at(far)[bend > 0]) is not None:
            way = bend if far > u else -bend
            slope = way * rounded_up(way * (end - value) / (far - u), BITS)
            yield Envelope(each.variable, bend > 0, value - slope * u, slope)
