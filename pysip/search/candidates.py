"""From a point that is feasible to a tolerance, to points nearby whose value owes nothing to that."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from pysip.algebra.exact import ZERO, Poly, affine, constant, rational, substitute
from pysip.algebra.intervals import unit_range
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import nearest_fraction, power_of_two_above, to_float
from pysip.local.evaluation import settle_lifted
from pysip.local.float_program import FloatProgram
from pysip.local.index_sets import Peak
from pysip.local.restoration import Iterate, Key, Restoration, Row
from pysip.model.program import Program
from pysip.search.settings import Settings
from pysip.search.witnesses import Nearby, exact_point_near

EPSILON = 2.0**-52  # the spacing of floats
SIMPLE_DENOMINATOR = 10_000  # the points of a set without an interior are often fractions this simple
SNAP = 4 * EPSILON  # of a variable's size: what is left of the way to such a fraction
PLAIN_MARGIN = 4 * EPSILON  # of the sum of a row's terms, so that it still holds once x is rounded
WIDEST_MARGIN = 2e-7  # of a variable's scale, for a requirement, whose proof needs room
MARGIN_LOSS = 0.04  # of the gap, that margins may cost
SHRINKAGE = 0.8  # beyond what the loss asks for, so that once is enough
MOST_TRIES = 4  # at margins, each narrower or on fewer rows
FLAT = 1e-9  # of a row's terms; with less slope it has no inside to move to
GRID_BITS = 48  # kept of the largest variable, so that small multiples and sums of all of them are floats
GRID_STEPS = (0, 1, -1, 2, -2)  # on that grid; rounding the others leaves one variable about so far off
MOST_ON_GRID = 12  # variables, each of which is stepped in turn
ROUNDING_BOX = 2 * EPSILON  # of each variable's size


@dataclass(frozen=True, eq=False)
class Candidate:
    """A float point whose blocks are still to be proved. `violation` is that of the plain constraints.

    `settled` says that it is the limit of a violation that fell to rounding, and `loss` is what its margins
    cost. One that is `tight` has no margin in a requirement, and is worth only a quick proof.
    """

    x: Floats
    values: list[fmpq]
    violation: fmpq
    nearby: Nearby | None = None
    settled: bool = True
    loss: float = 0.0
    tight: bool = False

    @property
    def is_exact(self) -> bool:
        return not self.violation or self.nearby is not None


def as_it_is(program: Program, x: Floats, *, settled: bool) -> Candidate:
    values = settle_lifted(program, x)
    return Candidate(x, values, program.violation_at(values), settled=settled)


def candidates(
    floating: FloatProgram, given: Candidate, peaks: Sequence[Peak], settings: Settings
) -> Iterator[Candidate]:
    """The best first. There is always one: at worst the given point, unsettled."""
    restoration = Restoration(floating.piece_at(given.x), given.x, settings.deadline)
    if not given.violation and not any(map(restoration.is_near, peaks)):
        yield given
        return
    limit = _limit(restoration, restoration.at(given.values, peaks, climb=False))
    if limit is None:
        yield Candidate(given.x, given.values, given.violation, settled=False)
        return
    at_limit = _rounded(floating, restoration, limit, given.x)
    if at_limit.is_exact and all(row.value >= 0 for row in limit.rows if row.peak):
        roomy = all(
            to_float(row.value) >= _margin(restoration, row, WIDEST_MARGIN) / 2
            for row in limit.rows
            if row.peak
        )
        if roomy and (not at_limit.violation or restoration.program.equalities):
            yield at_limit
            return
        if not at_limit.violation:
            yield Candidate(at_limit.x, at_limit.values, ZERO, tight=True)
    if (found := _inward(floating, restoration, limit, peaks, settings)) is not None:
        inside = _rounded(floating, restoration, found[0], given.x, loss=found[1])
        if inside.is_exact or not at_limit.is_exact:
            yield inside
    yield at_limit


def limit_of(
    floating: FloatProgram, given: Candidate, peaks: Sequence[Peak], settings: Settings
) -> Iterate | None:
    restoration = Restoration(floating.piece_at(given.x), given.x, settings.deadline)
    return _limit(restoration, restoration.at(given.values, peaks, climb=False))


def rounding_box(program: Program, x: Floats, values: Sequence[fmpq]) -> list[Poly]:
    """Images that cover every point within the bounds whose rounding is x."""
    sizes = np.maximum(np.abs(x), EPSILON).tolist()
    images = [
        affine(value, rational(ROUNDING_BOX * size), v)
        for v, (value, size) in enumerate(zip(values[: len(program.names)], sizes, strict=False))
    ]
    images += [constant(values[v]) for v in program.function_variables]  # which no block has
    for arguments in program.lifted:
        ends = [unit_range(substitute(argument, dict(enumerate(images)))) for argument in arguments]
        low, high = max(low for low, _ in ends), max(high for _, high in ends)
        images.append(affine((low + high) / 2, (high - low) / 2, len(images)))
    return [*images, *[{}] * program.epigraph]


def _limit(restoration: Restoration, start: Iterate) -> Iterate | None:
    """Where the violation falls to rounding, with the simple fractions that it is a hair from."""
    limit, settled = restoration.limit(start)
    if not settled:
        return None
    sizes = SNAP * np.maximum(np.abs(limit.x), restoration.scale)
    fractions = [nearest_fraction(value, SIMPLE_DENOMINATOR) for value in limit.x.tolist()]
    values = [
        simple if abs(to_float(simple - value)) <= size else value
        for simple, value, size in zip(fractions, limit.values, sizes.tolist(), strict=True)
    ]
    snapped = limit if values == limit.values else restoration.at(values, limit.peaks)
    near = (point for point in (snapped, limit) if point.is_at_rounding)
    return next((point for point in near if all(map(restoration.is_explained, point.rows))), None)


def _margin(restoration: Restoration, row: Row, width: float) -> float:
    return max(PLAIN_MARGIN * row.terms, width * restoration.slope(row) if row.peak else 0.0)


def _inward(
    floating: FloatProgram,
    restoration: Restoration,
    limit: Iterate,
    peaks: Sequence[Peak],
    settings: Settings,
) -> tuple[Iterate, float] | None:
    """The point with a margin in each inequality that has room for one, and what that costs."""
    value = _value(floating, limit, peaks)
    allowed, width = MARGIN_LOSS * settings.allowed_gap(value), WIDEST_MARGIN
    rows = [
        row
        for row in limit.rows
        if row.key[0] in ("inequality", "block") and restoration.slope(row) > FLAT * row.terms
    ]
    for _ in range(MOST_TRIES):
        margins: dict[Key, float] = {}
        for row in rows:
            margins[row.key] = max(margins.get(row.key, 0.0), _margin(restoration, row, width))
        if not margins:
            break
        inside, converged = restoration.run(limit, margins)
        short = {row.key for row in inside.rows if to_float(row.value) < margins.get(row.key, -np.inf) / 2}
        loss = _value(floating, inside, peaks) - value
        if short:
            rows = [row for row in rows if row.key not in short]
        elif loss > allowed:
            width *= SHRINKAGE * allowed / loss
        else:
            return (inside, max(loss, 0.0)) if converged and inside.is_at_rounding else None
    return None


def _value(floating: FloatProgram, point: Iterate, peaks: Sequence[Peak]) -> float:
    program = floating.program
    if not program.epigraph:
        return to_float(program.objective_at(point.values))
    own = [peak for peak in peaks if program.is_objective(program.blocks[peak.block])]
    climbed = (top for peak in own for top in floating.sets[peak.block].peaks(point.x, [peak.y], most=0))
    return max((peak.excess + point.x[-1] for peak in climbed), default=0.0)


def _rounded(
    floating: FloatProgram, restoration: Restoration, point: Iterate, given: Floats, loss: float = 0.0
) -> Candidate:
    """The nearest floats, with the proof of an exact point beside them if they need one."""
    program = floating.program
    x = floating.rounded(np.append(point.x[:-1], given[-1]) if program.epigraph else point.x)
    values = settle_lifted(program, x)
    nearby = None
    if violation := program.violation_at(values):
        if not program.equalities and not program.blocks and (short := _on_coarser_grid(program, x)):
            return replace(short, loss=loss)
        held = [
            restoration.program.inequalities[row.key[1]]
            for row in point.rows
            if row.key[0] == "inequality" and to_float(row.value) <= EPSILON * row.terms
        ]
        nearby = exact_point_near(program, point.values, restoration.scale, held)
    return Candidate(x, values, violation, nearby, loss=loss)


def _on_coarser_grid(program: Program, x: Floats) -> Candidate | None:
    """A float point in a set as thin as (x - 3 y)^4 <= 0, which the nearest floats hit only by chance."""
    own = len(program.names)
    if own > MOST_ON_GRID or not np.abs(x[:own]).max():
        return None
    spacing = np.ldexp(power_of_two_above(float(np.abs(x[:own]).max())), -GRID_BITS)
    for step, variable in itertools.product(GRID_STEPS, range(own)):
        tried = np.round(x / spacing) * spacing
        tried[variable] += step * spacing
        if not (found := as_it_is(program, tried, settled=True)).violation:
            return found
    return None
