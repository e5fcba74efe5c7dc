"""A problem that only the rounding of its own numbers makes infeasible is solved as it was meant."""

from dataclasses import replace

from pysip.algebra.exact import ZERO, Poly, constant, evaluate, rational, subtract
from pysip.local.evaluation import middle
from pysip.local.float_program import FloatProgram
from pysip.local.restoration import DATA_ROUNDING, LONG_BITS
from pysip.model.program import Program
from pysip.search.candidates import as_it_is, limit_of
from pysip.search.incumbents import Point
from pysip.search.points import incumbents_for
from pysip.search.settings import Settings
from pysip.tactics.defaults import TACTICS

CONSISTENT = 1e-24  # of a row's terms: far below any rounding of its numbers
MOST_VARIABLES = 200  # with more, a blind local search costs more than the proof of infeasibility did


def has_rounded_data(program: Program) -> bool:
    rows = [*program.inequalities, *program.equalities, *(block.excess for block in program.blocks)]
    ends = (end for side in program.box for end in side if end is not None)
    return any(c.height_bits() > LONG_BITS for c in (*ends, *(c for p in rows for c in p.values())))


def near_miss(program: Program, settings: Settings) -> Point | None:
    """A point that breaks the constraints by no more than their rounding, if a local search finds one."""
    if program.count > MOST_VARIABLES or settings.expired:
        return None
    incumbents = incumbents_for(FloatProgram(program, balanced=True), settings, TACTICS)
    incumbents.search_from(middle(incumbents.floating.plain.low, incumbents.floating.plain.high))
    return next(iter(incumbents.points), None)


def as_meant(program: Program, point: Point, settings: Settings) -> Program | None:
    """The program with each constraint moved by what it lacks at the point. None if none lacks anything."""
    floating = FloatProgram(program, balanced=True)
    limit = limit_of(
        floating, as_it_is(program, point.x.copy(), settled=True), floating.peaks(point.x), settings
    )
    if limit is None or all(row.excess <= CONSISTENT * row.terms for row in limit.rows):
        return None
    values = limit.values

    def moved(p: Poly, *, equal: bool) -> Poly:
        value = evaluate(p, values)
        return subtract(p, constant(value if equal else min(value, ZERO)))

    blocks = list(program.blocks)
    for row in limit.rows:
        if row.peak is not None and row.value < 0:
            block = program.blocks[row.peak.block]
            room = rational(DATA_ROUNDING * row.terms)
            # A matrix inequality must stay a quadratic form, so its room goes on the diagonal.
            shift: Poly = {(program.count + j,) * 2: room for j in block.directions} or constant(room)
            blocks[row.peak.block] = replace(block, excess=subtract(block.excess, shift))
    return replace(
        program,
        inequalities=tuple(moved(p, equal=False) for p in program.inequalities),
        equalities=tuple(moved(p, equal=True) for p in program.equalities),
        blocks=tuple(blocks),
    )
