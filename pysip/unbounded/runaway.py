"""Follows local solutions on growing boxes, to see how they run away when the objective has no floor."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pysip.algebra.exact import evaluate, single, subtract
from pysip.algebra.monomials import Floats
from pysip.local.evaluation import exact_values
from pysip.local.exchange import exchange
from pysip.local.float_program import FloatProgram
from pysip.local.index_sets import Peak
from pysip.local.minimization import descend
from pysip.model.program import Program
from pysip.search.settings import Settings

GROWTH = 8.0  # from one box to the next
LARGEST_BOX = 1e11  # just inside the horizon of the local solvers
FEASIBLE = 1e-6  # of the box's radius, since rounding grows with it
ACCELERATION = 1.1  # a fall that grows by less from box to box may be levelling off
EXCHANGE_TOLERANCE = 1e-8  # of the point's size, well inside FEASIBLE
LEAST_MOVE = 1e-2  # a variable that moves less between two boxes is taken to be constant
TREND_POINTS = 3  # two differences give a rate


@dataclass(frozen=True, eq=False)
class Trend:
    """A far solution x, whose entries grow as `radius` to the powers `rates`.

    `cases` says which argument each lifted variable equals there, and `peaks` hold the blocks in place.
    """

    x: Floats
    radius: float
    rates: Floats
    cases: list[int]
    peaks: list[Peak]


def trends(floating: FloatProgram, start: Floats, settings: Settings) -> Iterator[Trend]:
    """One for each box on which the objective has fallen by more than it did on the box before."""
    program, plain = floating.program, floating.plain
    centre = plain.clip(np.zeros(len(start)))
    unbounded = ~np.isfinite(plain.high - plain.low)
    path: list[tuple[float, Floats]] = []
    peaks: list[Peak] = []
    radius = 1.0
    while (radius := radius * GROWTH) <= LARGEST_BOX and not settings.expired:
        reach = np.where(unbounded, radius, math.inf)
        low, high = np.maximum(plain.low, centre - reach), np.minimum(plain.high, centre + reach)
        x = np.clip(_extrapolated([x for _, x in path]) if path else start, low, high)
        boxed = _in_cases(floating, _largest_arguments(program, x), low, high)
        x, peaks, violation = _solve(boxed, x, peaks, settings)
        if not violation <= FEASIBLE * radius or np.abs(x - centre)[unbounded].max(initial=0.0) < radius / 2:
            path, radius = [], radius**2  # any descent begins much farther out
            continue
        path = [*path[-2:], (float(plain.values(x)[0]), x)]
        if (
            len(path) == TREND_POINTS
            and path[1][0] - path[2][0] > ACCELERATION * (path[0][0] - path[1][0]) > 0
        ):
            yield Trend(
                x, radius, _rates(*(x for _, x in path)) * unbounded, _largest_arguments(program, x), peaks
            )


def trend_through(floating: FloatProgram, x: Floats) -> Trend:
    """What one far point suggests by itself, from the sizes of its entries."""
    sizes = np.where(np.isfinite(floating.plain.high - floating.plain.low), 1.0, np.maximum(np.abs(x), 1.0))
    radius = max(float(sizes.max()), GROWTH)
    cases = _largest_arguments(floating.program, x)
    return Trend(x, radius, np.log(sizes) / math.log(radius), cases, floating.peaks(x))


def _largest_arguments(program: Program, x: Floats) -> list[int]:
    values = exact_values(program, x)
    at_x = [[evaluate(argument, values) for argument in arguments] for arguments in program.lifted]
    return [row.index(max(row)) for row in at_x]


def _in_cases(floating: FloatProgram, cases: list[int], low: Floats, high: Floats) -> FloatProgram:
    """The program on a box, with each lifted variable tied to one of its arguments."""
    program = floating.program
    pairs = enumerate(zip(program.lifted, cases, strict=True), len(program.names))
    ties = [subtract(single(variable), arguments[case]) for variable, (arguments, case) in pairs]
    boxed = floating.piece([tie for tie in ties if any(tie in choice for choice in program.choices)])
    boxed.plain = replace(boxed.plain, low=low, high=high)
    return boxed


def _solve(
    boxed: FloatProgram, start: Floats, known: list[Peak], settings: Settings
) -> tuple[Floats, list[Peak], float]:
    """A local solution, the peaks that hold it in place, and its violation."""
    peaks: list[Peak] = []
    if boxed.program.blocks:
        tolerance = EXCHANGE_TOLERANCE * max(1.0, float(np.abs(start).max()))
        x, peaks = exchange(boxed, start, known, tolerance, settings.deadline)
    else:
        x = descend(boxed.plain, start, settings.deadline)
    violation = 0.0 if boxed.plain.holds(x) else boxed.plain.violation(x)
    return x, peaks, max([violation, *(peak.excess for peak in peaks if peak.x is x)])


def _extrapolated(path: list[Floats]) -> Floats:
    if len(path) < TREND_POINTS:
        return path[-1]
    return path[2] + (path[2] - path[1]) * GROWTH ** _rates(*path)


def _rates(first: Floats, second: Floats, third: Floats) -> Floats:
    """Taken from differences, which a constant term does not disturb."""
    early, late = np.abs(second - first), np.abs(third - second)
    ratio = np.where(late > LEAST_MOVE, late / np.maximum(early, LEAST_MOVE), 1.0)
    rates: Floats = np.clip(np.log(ratio) / math.log(GROWTH), 0.0, 1.0)
    return rates
