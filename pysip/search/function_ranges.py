"""Propagates through a node's functions: forward to their values, and backward to their arguments."""

import math

import numpy as np
from flint import fmpq

from pysip.algebra.applications import LARGEST_SIDE, Application
from pysip.algebra.balls import widened
from pysip.algebra.exact import rational
from pysip.algebra.functions.base import WHOLE_LINE
from pysip.algebra.intervals import Interval, intersection
from pysip.algebra.rounding import TINY, power_of_two_above
from pysip.certificate.steps import Image, Preimage
from pysip.errors import CertificateError
from pysip.model.program import Program
from pysip.search.envelopes import Span, float_span
from pysip.search.propagation import WORTHWHILE, propagate
from pysip.search.tree import Node

MOST_ROUNDS = 4  # of passes through the functions, and then through the facts
END_BITS = 50  # of a new side, which then is a float
OUTWARD = 2.0**-30  # of an argument's size, for the rounding of an inverse function in floats


def propagate_functions(program: Program, node: Node) -> bool:
    """Returns whether any side moved."""
    before = list(node.region.box)
    for _ in range(MOST_ROUNDS):
        moved, known = False, len(node.region.facts)
        for each in program.applied:
            moved |= not node.finished and _forward(program, node, each)
        for each in reversed(program.applied):
            moved |= not node.finished and _backward(program, node, each)
        if node.finished or not moved or not (propagate(program, node) or len(node.region.facts) == known):
            break
    return node.finished or node.region.box != before


def _gains(old: Span, new: Span) -> bool:
    width = old[1] - old[0]
    if not math.isfinite(width):
        return any(
            abs(b - a) > WORTHWHILE * min(abs(a), abs(b)) for a, b in zip(old, new, strict=True) if a != b
        )
    return new[1] - new[0] < (1 - WORTHWHILE) * width


def _forward(program: Program, node: Node, each: Application) -> bool:
    side, image = node.region.box[each.variable], each.function.image(each.argument_range(node.region.box))
    short = widened(image or WHOLE_LINE, END_BITS, LARGEST_SIDE)
    if image and (left := intersection(short, side)) and not _gains(float_span(side), float_span(left)):
        return False
    node.take(program, Image(each.variable, *short))
    return True


def _backward(program: Program, node: Node, each: Application) -> bool:
    key, moved = ("argument", each.variable), False
    whole: Interval = each.argument_range(node.region.box)
    low, high = float_span(whole)
    if key in node.enclosures:  # facts already bound the argument more tightly than the box does
        low, high = max(low, node.enclosures[key][1][0]), min(high, node.enclosures[key][1][1])
    if not low < high:
        return False
    ends = each.function.preimage(float_span(node.region.box[each.variable]), (low, high))
    start, end = (min(max(value, low), high) for value in ends)
    for upper, value, part in ((False, start, (start, high)), (True, end, (low, end))):
        if node.finished or not math.isfinite(value) or not _gains((low, high), part):
            continue
        try:
            node.take(program, Preimage(each.variable, upper, _outward(value, upper, high - low)))
        except CertificateError:
            continue
        (low, high), moved = part, True
        node.enclosures[key] = range(0), np.array(part)
    return moved


def _outward(value: float, upper: bool, width: float) -> fmpq:
    grid = power_of_two_above(OUTWARD * max(abs(value), min(width, 1.0), TINY))
    return rational((math.ceil(value / grid) + 1 if upper else math.floor(value / grid) - 1) * grid)
