"""Turns an index point found in floating point into a cut that the exact rule can take."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from pysip.algebra.exact import (
    ONE,
    TWO,
    ZERO,
    Poly,
    add,
    affine,
    collect,
    constant,
    product,
    rational,
    scale,
    substitute,
)
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY, nearest_fraction
from pysip.certificate.steps import Cut, Spread
from pysip.local.index_sets import IndexSet, Peak
from pysip.local.sensitivity import active_set, defined_coordinates, pseudoinverse
from pysip.model.program import Program

LEAST_MISS = 1e-13  # of a side: what rounding leaves of an equality that is solved
RANK_TOLERANCE = 1e-8  # normals that are this nearly dependent count as one
ENOUGH_INWARD = 0.5  # of the unit asked for; with less, the bounds are in the way
DEPTHS = (1e-12, 1e-9, 1e-6)  # of a side; a deeper point is surer to be in the set, but cuts less
FINE_DEPTHS = (1e-15, 3e-14)  # tried before those, where a loss is worth its square root
MISS_SHARE = 0.1  # of the depth, so that the spread stays inside too
SIMPLE_DENOMINATOR = 1000  # the points of a set without an interior are often fractions this simple
AT_BOUND = 1e-9  # of a side; nearer than this, the exact bound is meant
POINT_ERROR = 1e-14  # relative; rounding that a coordinate has suffered already
MAP_ERROR = 1e-11  # the same for a map's coefficients, which come from solving a system
LAST_DIGIT = 1e-15  # relative; a few roundings of a float
SHORT_DIGITS = 4  # decimals that users' data tend to have
LARGEST_SHORT = 1e9  # a larger float has too few decimals left to tell
SPREAD_BITS = 10  # a spread needs only its rough direction


@dataclass(frozen=True, eq=False)
class IndexMap:
    """The index point y + slope @ d + d @ bend @ d, where d = x - peak.x in the block's decision variables.

    It is within `miss` of solving the set's equalities, in units of a side.
    """

    peak: Peak
    y: Floats
    slope: Floats | None = None
    bend: Floats | None = None
    miss: float = LEAST_MISS

    def at(self, offsets: Floats) -> Floats:
        """One index point for each row d."""
        points = np.tile(self.y, (len(offsets), 1))
        if self.slope is not None:
            points += offsets @ self.slope.T
        if self.bend is not None:
            points += np.einsum("jab,sa,sb->sj", self.bend, offsets, offsets)
        return points


def inward(part: IndexSet, peak: Peak) -> Floats | None:
    """The step from a peak that takes it one unit inside each inequality that it touches, if there is any."""
    rows, free, jacobian = active_set(part, peak)
    if not (rows > part.equalities).any() or len(part.integers) == len(peak.y):
        return None
    gradients = jacobian[:, len(part.variables) :] * part.scale
    # Where the bounds leave no room to move inward, they have to give way too.
    for moving in (free, np.flatnonzero(part.continuous)):
        normals = gradients[rows][:, moving]
        lengths = np.sqrt((normals * normals).sum(axis=1))
        wanted = (rows > part.equalities) & (lengths > 0)
        step = np.zeros(len(peak.y))
        if wanted.any() and np.isfinite(normals).all():
            normals = normals / np.maximum(lengths, TINY)[:, None]
            step[moving] = pseudoinverse(normals, RANK_TOLERANCE) @ wanted
            if (normals @ step[moving])[wanted].min() > ENOUGH_INWARD:
                break
    return step * part.scale


def fixed_cuts(program: Program, part: IndexSet, peak: Peak, *, finely: bool = False) -> Iterator[Cut]:
    """Cuts at a peak, each more cautious than the last about rounding it out of the set."""
    step = inward(part, peak)
    depths = (*FINE_DEPTHS, *DEPTHS) if finely else DEPTHS
    for depth in depths if step is not None or program.blocks[part.number].equalities else (0.0,):
        y = peak.y if step is None else peak.y + depth * step
        yield exact_cut(program, part, IndexMap(peak, y, miss=depth * MISS_SHARE))
    # A set without an interior can still have simple points.
    yield Cut(
        part.number, tuple(constant(nearest_fraction(value, SIMPLE_DENOMINATOR)) for value in peak.y.tolist())
    )


def exact_cut(program: Program, part: IndexSet, index_map: IndexMap) -> Cut:
    """The map in short rationals, with a spread for each equality that it does not solve exactly."""
    block, peak = program.blocks[part.number], index_map.peak  # a direction need not stay on its sphere
    y = np.clip(index_map.y, part.low, part.high)
    at_low, at_high = y - part.low <= AT_BOUND * part.scale, part.high - y <= AT_BOUND * part.scale
    y = np.where(at_low, part.low, np.where(at_high, part.high, y))
    free = np.flatnonzero(~(at_low | at_high) & part.continuous)
    inverse = np.zeros((len(y), part.equalities))
    for _ in range(2 if part.equalities and len(free) else 0):
        values, jacobian = part.rows.linearised(part.joint(peak.x, y))
        normals = jacobian[1 : 1 + part.equalities, len(part.variables) + free] * part.scale[free]
        if not math.isfinite(values.sum() + normals.sum()):
            break
        inverse[free] = pseudoinverse(normals) * part.scale[free, None]
        y = y - inverse @ values[1 : 1 + part.equalities]

    coordinates: list[Poly] = []
    for j, (low, high) in enumerate(block.sure_box):
        end = low if at_low[j] else high if at_high[j] else None
        coordinate = constant(_short(y[j], POINT_ERROR * part.scale[j]) if end is None else end)
        if index_map.slope is not None:
            coordinate = add(coordinate, _movement(part, index_map, j))
            # A point that follows x exactly must not pass its bound by a rounding error.
            offset = float(coordinate.get((), ZERO))
            if len(coordinate) > 1 and not part.equalities:
                coordinate = collect((coordinate | {(): _short(offset, MAP_ERROR * part.scale[j])}).items())
        coordinates.append(coordinate)
    functions = {each.variable for each in block.applied}  # whose coordinates count for nothing
    coordinates = [{} if v in functions else y for v, y in enumerate(coordinates, program.count)]
    images = {v: y for v, y in enumerate(coordinates, program.count) if v not in functions}
    for (j, coefficient), equality in zip(defined_coordinates(part, peak), block.equalities, strict=False):
        correction = scale(substitute(equality, images), -1 / coefficient)
        coordinates[j] = images[program.count + j] = add(coordinates[j], correction)
    if not any(substitute(equality, images) for equality in block.equalities):
        return Cut(part.number, tuple(coordinates))
    spreads = []
    for k, column in enumerate(inverse.T[: len(block.equalities)]):
        if size := np.abs(column / part.scale).max(initial=0.0):
            # Far from zero, y cannot be rounded more finely than its own last digit.
            miss = max(index_map.miss, LAST_DIGIT * np.abs(y / part.scale).max())
            spreads.append(Spread(k, tuple(_rough(entry) for entry in column * miss / size)))
    return Cut(part.number, tuple(coordinates), tuple(spreads))


def _movement(part: IndexSet, index_map: IndexMap, j: int) -> Poly:
    """The terms of coordinate j that vanish at the peak."""
    offsets = [affine(-_short(index_map.peak.x[v], 0.0), ONE, v) for v in part.variables.tolist()]
    terms = []
    for rates in (index_map.slope, index_map.bend):
        if rates is not None:
            for at in zip(*np.nonzero(rates[j]), strict=True):
                rate = _short(rates[j][at], MAP_ERROR * abs(rates[j][at]))
                terms.append(scale(product(offsets[a] for a in at), rate))
    return add(*terms)


def _short(value: float, error: float) -> fmpq:
    """The value as a short decimal if that is within the error, or all but exact, and otherwise as it is."""
    if abs(value) < LARGEST_SHORT and abs(round(value, SHORT_DIGITS) - value) <= max(
        error, POINT_ERROR * abs(value)
    ):
        return fmpq(round(value * 10**SHORT_DIGITS), 10**SHORT_DIGITS)
    return rational(float(value))


def _rough(value: float) -> fmpq:
    mantissa, exponent = math.frexp(value)
    return round(mantissa * 2**SPREAD_BITS) * TWO ** (exponent - SPREAD_BITS) if value else ZERO
