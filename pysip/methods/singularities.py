"""Names the function and the place, where a pole, an overflow or a domain explains how a run has ended."""

import numpy as np

from pysip.algebra.applications import Application, sources
from pysip.algebra.exact import rational
from pysip.algebra.functions.base import WHOLE_LINE
from pysip.algebra.intervals import Interval
from pysip.algebra.monomials import Floats
from pysip.local.evaluation import middle, unknown_sides
from pysip.local.index_sets import IndexSet
from pysip.model.names import listing
from pysip.model.program import Program

NEAR = 1e-9  # of a coordinate, or of one; a search that runs into a pole ends far nearer
LARGEST_VALUE = 10**130  # of a function; from here on local search cannot follow it


def overflow_at(program: Program, x: Floats) -> str:
    for each, _, image in _around(program, x, 0.0):
        if any(end is not None and abs(end) >= LARGEST_VALUE for end in image):
            return (
                f"Beyond {_place(program, each, x)}, {each.function.name} is too large for floating point; "
                "narrow the bounds, or optimise its logarithm."
            )
    return ""


def pole_at(program: Program, x: Floats) -> str:
    for each, argument, image in _around(program, x, NEAR):
        if None in image and not each.function.is_defined(argument):
            return (
                f"Next to {_place(program, each, x)}, {each.function.name} has no finite limit, and the "
                "objective may improve without end; keep the variables away from there."
            )
    return ""


def undefined_function(program: Program) -> str:
    """One that is defined nowhere, or that local search finds undefined in a requirement at the middle x."""
    for each in program.applied:
        if each.function.image(each.argument_range(program.box)) is None:
            return f"Within the variables' bounds, {each.function.name} is defined nowhere."
    x = middle(*unknown_sides(program))
    for number, block in enumerate(program.blocks):
        if not block.domain:
            continue
        with np.errstate(all="ignore"):
            peaks = [peak for peak in IndexSet(program, number, 0 * x).peaks(x) if peak.excess > 0]
        if peaks:
            used = [v for v in program.block_variables(block) if v < len(program.names)]
            place = _values([*zip(block.names, peaks[0].y, strict=True)])
            when = f", when {_values([(program.names[v], x[v]) for v in used])}" if used else ""
            return f"In a requirement, {block.domain} is undefined at {place}{when}, which breaks it."
    return ""


def _around(program: Program, x: Floats, reach: float) -> list[tuple[Application, Interval, Interval]]:
    """Each function with the ranges of its argument and its value, on a tiny box round the point."""
    moves = reach * np.maximum(np.abs(x), 1.0)
    ends = zip((x - moves).tolist(), (x + moves).tolist(), program.names, strict=False)
    sides: dict[int, Interval] = {v: (rational(a), rational(b)) for v, (a, b, _) in enumerate(ends)}
    found = []
    for each in program.applied:
        argument = each.argument_range(sides)
        sides[each.variable] = each.function.image(argument) or WHOLE_LINE
        found.append((each, argument, sides[each.variable]))
    return found


def _place(program: Program, each: Application, x: Floats) -> str:
    return _values([(program.names[v], x[v]) for v in sorted(sources(program.applied)[each.variable])])


def _values(pairs: list[tuple[str, float]]) -> str:
    return listing(f"{name} = {0.0 + round(value, 9):.7g}" for name, value in pairs if name)
