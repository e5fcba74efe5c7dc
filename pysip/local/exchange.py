"""Local solution of a semi-infinite program, by exchanging the index points that stand in for each block."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pysip.algebra.monomials import Floats, Ints
from pysip.local.evaluation import Pattern, PolyMap
from pysip.local.float_program import FloatProgram
from pysip.local.graph import composed, joined
from pysip.local.index_sets import IndexSet, Peak
from pysip.local.minimization import MOST_DENSE, descend
from pysip.local.sensitivity import tangent
from pysip.local.smooth import Smooth

MOST_ROUNDS = 30  # it converges like Newton's method or not at all
FIRST_REACH = 0.5  # of each side: the trust region for cuts in moving sets, which are only local models
MANY_BLOCKS, FENCE = 40, 5  # with more, each starts with so many cuts that are far apart
FENCED_REACH = 0.05  # the same among many blocks
FREE_SIDE = 4  # times its scale stands for the side of a variable without bounds
SHRINK = 3  # of the trust region, when the steps swing to and fro
LEAST_REACH = 1e-2  # a smaller one is making no headway
MOST_SETBACKS = 2  # after so many infeasible models, only fixed cuts are trusted
ACTIVE = 100  # tolerances; a cut with less slack holds the point in place
INFEASIBLE = 1e3  # tolerances; a model that is broken by more has no point nearby
IDLE_STEP = 1e-6  # of a variable's scale; a shorter step is no move
PROGRESS = 0.9  # of the last violation; a round that leaves more has gained nothing
MOST_CUTS = (6, 10)  # for each variable, and beside those; more slow the local solver down
KEPT_CUTS = (4, 5)  # the same after pruning, which leaves room for a few rounds
DISTINCT = 0.02  # of a side; an old peak nearer to a new one is the same peak


def exchange(
    floating: FloatProgram,
    start: Floats,
    known: Sequence[Peak],
    tolerance: float,
    deadline: float,
    is_futile: Callable[[Floats, float], bool] = lambda x, value: False,
) -> tuple[Floats, list[Peak]]:
    """The best point met that seems feasible, or else the last, with the peaks that hold it in place.

    Points of a fixed index set are kept, since their cuts stay valid. Each newest peak also gets a cut
    that follows it as x moves, which makes the rounds converge as Newton's method does. In a moving set
    those are the only cuts, so they are kept too, for as long as they do not overstate the worst case.
    It ends with no peaks once a model's minimiser `is_futile`, given with its value.
    """
    plain, sets = floating.plain, floating.sets
    x = plain.clip(start)
    moving = any(part.moves for part in sets)
    kept = [peak for peak in known if not sets[peak.block].moves]
    peaks = floating.peaks(x)
    earlier: list[Peak] = []
    best: tuple[float, Floats, list[Peak]] | None = None
    # Among many blocks some cut always misleads. So each is fenced in, and later steps are held short.
    fenced = floating.open_sets if len(floating.open_sets) > MANY_BLOCKS and not moving else []
    kept += [Peak(part.number, x, y, -math.inf) for part in fenced for y in part.spread(x, FENCE)]
    reach, before, step = FENCED_REACH if fenced else FIRST_REACH, math.inf, np.zeros(len(x))
    violation_before, setbacks = math.inf, 0
    most_cuts, kept_cuts = (each * (len(x) + len(fenced)) + more for each, more in (MOST_CUTS, KEPT_CUTS))
    for round_ in range(MOST_ROUNDS):
        kept += [peak for peak in peaks if not sets[peak.block].moves]
        followed = [peak for peak in peaks if (round_ and setbacks < MOST_SETBACKS) or sets[peak.block].moves]
        model = _with_cuts(floating, kept, [*followed, *earlier])
        if moving or (fenced and round_):
            radius = reach * np.where(
                np.isfinite(plain.high - plain.low), plain.high - plain.low, FREE_SIDE * plain.scale(x)
            )
            model = replace(
                model, low=np.maximum(plain.low, x - radius), high=np.minimum(plain.high, x + radius)
            )
        previous, x = x, descend(model, x, deadline)
        if followed and not moving and model.violation(x) > tolerance:
            # A followed cut is only a local model, and far from its peak it can shut out every point.
            followed, model, setbacks = [], _with_cuts(floating, kept, []), setbacks + 1
            x = descend(model, previous, deadline)
        values = model.values(x)
        if best is None and model.violation(x) <= tolerance and is_futile(x, values[0]):
            return x, []
        slacks = values[plain.rows.pattern.height :]
        holding = [peak for peak, slack in zip(kept, slacks, strict=False) if slack <= ACTIVE * tolerance]
        peaks = floating.peaks(x, floor=-math.inf if moving else -ACTIVE * tolerance)
        if moving:
            tried = [peak for peak in (*followed, *earlier) if sets[peak.block].moves]
            earlier = _still_useful(floating, tried, peaks, x)
        violation = max([plain.violation(x), *(peak.excess for peak in peaks)])
        if violation <= tolerance:
            if best is None or values[0] < best[0]:
                best = values[0], x, [*peaks, *holding]
            exact = not (moving or fenced) and (slacks[len(kept) :] > tolerance).all()
            if exact or abs(values[0] - before) <= tolerance * max(1.0, abs(values[0])):
                break
        stuck = model.violation(x) > INFEASIBLE * tolerance and (not moving or np.allclose(x, previous))
        idle = (
            np.abs((x - previous) / plain.scale(x)).max() < IDLE_STEP
            and violation > PROGRESS * violation_before
        )
        stuck |= moving and idle and violation > tolerance
        if (stuck and round_) or time.monotonic() > deadline or reach < LEAST_REACH:
            break
        if moving and (x - previous) @ step < 0 and np.abs(x - previous).max() > np.abs(step).max() / 2:
            reach /= SHRINK
        before, step, violation_before = values[0], x - previous, violation
        if len(kept) > most_cuts:
            kept = [kept[at] for at in np.sort(np.argsort(slacks[: len(kept)], kind="stable")[:kept_cuts])]
    return (x, peaks) if best is None else best[1:]


def _still_useful(floating: FloatProgram, tried: list[Peak], peaks: list[Peak], x: Floats) -> list[Peak]:
    """The newest of these peaks whose cuts, at x, lie below the worst case and apart from its peaks."""
    tried = [
        old
        for old in tried
        if all(
            new.block != old.block or floating.sets[old.block].distance(old.y, new.y) > DISTINCT
            for new in peaks
        )
    ]
    if not tried:
        return []
    excesses = -_with_cuts(floating, [], tried).values(x)[-len(tried) :]
    worst = {peak.block: peak.excess for peak in reversed(peaks)}
    pairs = zip(tried, excesses, strict=True)
    return [old for old, excess in pairs if excess <= worst.get(old.block, -math.inf)][: 2 * len(x)]


def _with_cuts(floating: FloatProgram, fixed: list[Peak], followed: list[Peak]) -> Smooth:
    """The plain constraints, then a row for each fixed peak, then one for each followed one that moves."""
    plain, count = floating.plain, floating.program.count
    parts = [plain.rows]
    origins = [plain.rows.origin]
    slopes: list[tuple[Floats, Ints]] = []
    first = count
    offsets: list[Floats] = []
    for at, peak in enumerate((*fixed, *followed)):
        part = floating.sets[peak.block]
        if at >= len(fixed):
            slope, weights = tangent(part, peak)
            if not part.moves and not slope.any():
                continue
        elif part.in_functions.any():  # each such row has functions of its own
            slope, weights = (
                np.zeros((len(peak.y), len(part.variables))),
                np.eye(1, part.rows.pattern.height)[0],
            )
        else:
            parts.append(_fixed_row(part, peak))
            continue
        numbers = np.concatenate([part.variables, first + np.arange(len(peak.y)), [-1]])
        pattern = part.rows.pattern
        row = Pattern(np.zeros_like(pattern.rows), numbers[pattern.factors], 1, 0)
        terms = PolyMap(row, part.rows.coefficients * weights[pattern.rows], plain.rows.origin)
        parts.append(composed(terms, part.graph and part.graph.renumbered(numbers)))
        slopes.append((slope, part.variables))
        offsets.append(peak.y - slope @ peak.x[part.variables])
        first += len(peak.y)
        origins.append(part.rows.origin[len(part.variables) :])
    rows = joined(parts, np.concatenate(origins))
    if not slopes:
        return replace(plain, rows=rows)
    return replace(plain, rows=rows, slope=_stacked_slopes(slopes, count), offset=np.concatenate(offsets))


def _stacked_slopes(slopes: list[tuple[Floats, Ints]], count: int) -> Any:
    """Each is given on some of the variables."""
    widths = np.repeat([len(own) for _, own in slopes], [len(slope) for slope, _ in slopes])
    places = (
        np.arange(len(widths)).repeat(widths),
        np.concatenate([np.tile(own, len(s)) for s, own in slopes]),
    )
    values = np.concatenate([slope.ravel() for slope, _ in slopes])
    if count > MOST_DENSE:
        from scipy import sparse

        return sparse.csr_array((values, places), (len(widths), count))
    stacked = np.zeros((len(widths), count))
    stacked[places] = values
    return stacked


def _fixed_row(part: IndexSet, peak: Peak) -> PolyMap:
    """A peak keeps its row, which each round asks for again."""
    if (row := vars(peak).get("row")) is None:
        row = vars(peak)["row"] = _row_at(part, peak.y)
    return row


def _row_at(part: IndexSet, y: Floats) -> PolyMap:
    used, pattern = len(part.variables), part.rows.pattern
    if part.graph:
        y = part.graph.at(np.append(np.zeros(used), y)).points[used:]
    terms = pattern.rows == 0
    factors = pattern.factors[terms]
    values = np.concatenate([np.ones(used), y - part.rows.origin[used:], [1.0]])
    numbers = np.concatenate([part.variables, np.full(len(y) + 1, -1)])
    row = Pattern(pattern.rows[terms], numbers[factors], 1, 0)
    return PolyMap(row, part.rows.coefficients[terms] * values[factors].prod(axis=1), part.rows.origin)
