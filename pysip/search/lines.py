"""Straight bounds on a function of known curvature: chords, tangents, and a norm along a direction."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq

from pysip.algebra.applications import Application
from pysip.algebra.exact import rational
from pysip.algebra.intervals import Interval, clipped
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY
from pysip.certificate.steps import Envelope, Step
from pysip.errors import CertificateError
from pysip.model.program import Program
from pysip.search.envelopes import float_span
from pysip.search.tree import Node

ROOM = 2.0**-40  # of a line's size, for the rounding of its floats
TOUCH = 2.0**-44  # relative; so far on either side of a tangent's point, the slope has passed the tangent's
WIDEST_TOUCH = 2.0**-20  # tried if the function is too flat for that
STEEPEST = 1e30  # a steeper line is of no use to a relaxation
SHORTENED = 1 - 2.0**-46  # of a direction, so that its rounding leaves it no longer than one


def lines_at(
    each: Application, side: Interval, places: list[float], *, chord: bool
) -> Iterator[list[Envelope]]:
    """For each line, the steps to try in turn. The side is that of the function's argument."""
    function, (low, high) = each.function, float_span(side)
    if not (bend := function.curvature(side)) or not low < high:
        return
    if chord and math.isfinite(high - low):
        first, last = function.floats(np.array([low, high]))[0].tolist()
        slope = (last - first) / (high - low)
        if abs(slope) < STEEPEST:
            room = ROOM * (abs(first) + abs(last) + abs(slope) * (abs(low) + abs(high)))
            yield [
                Envelope(
                    each.variable, bend > 0, rational(first - slope * low + bend * room), rational(slope)
                )
            ]
    values, slopes, _ = function.floats(np.array(places))
    for u, value, slope in zip(places, values.tolist(), slopes.tolist(), strict=True):
        if max(abs(u), abs(slope), abs(value)) < STEEPEST and math.isfinite(slope + value):
            reach = max(abs(u), min(high - low, 1.0)) if not function.needs_sign else abs(u)
            yield [
                _tangent(each, side, bend, u, value, slope, share * reach) for share in (TOUCH, WIDEST_TOUCH)
            ]


def _tangent(
    each: Application, side: Interval, bend: int, u: float, value: float, slope: float, reach: float
) -> Envelope:
    room = ROOM * (abs(value) + abs(slope * u)) + 4 * reach * max(abs(slope), reach)
    first, last = (clipped(rational(end), side) for end in (u - reach, u + reach))
    return Envelope(
        each.variable, bend < 0, rational(value - slope * u - bend * room), rational(slope), (first, last)
    )


def direction_of(entries: Floats, least_length: float = TINY) -> tuple[fmpq, ...]:
    """The entries, divided by a hair more than their length, or than the least."""
    return tuple(
        map(rational, (entries * (SHORTENED / max(float(np.linalg.norm(entries)), least_length))).tolist())
    )


def take_first(program: Program, node: Node, steps: Sequence[Step]) -> bool:
    for step in () if node.finished else steps:
        try:
            node.take(program, step)
        except CertificateError:
            continue
        return True
    return False
