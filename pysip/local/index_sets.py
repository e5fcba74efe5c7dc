"""Finds the worst points of a block's index set by sampling and local search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq

from pysip.algebra.applications import sources
from pysip.algebra.exact import negate, rename, support
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY, power_of_two_above
from pysip.local.climbing import climb, climb_to_whole, climb_with_whole
from pysip.local.evaluation import Pattern, PolyMap, far_origin, float_sides, unknown_sides
from pysip.local.graph import Graph, composed
from pysip.local.lattice import lattice_points
from pysip.local.matrices import forms, with_worst_directions
from pysip.local.minimization import MOST_DENSE
from pysip.local.projection import projected
from pysip.local.sampling import spread_over
from pysip.local.smooth import ROUNDING, Smooth
from pysip.model.program import Program

USUAL_PEAKS = 3  # where the caller has many points to look at
SAME_PEAK = 1e-4  # of a side; climbs that end this near have found one peak
NEARLY_PEAK = 2  # with no more hope than this, a parabola's top is within an eighth of the sample's excess
SAME_SAMPLE = 1e-12  # squared distance at which projection has merged two samples
LINE_NEIGHBOURS = 3  # a sample and one on either side
SPARE_NEIGHBOURS = 5  # beside two for each variable, since scattered samples do not lie on the axes
MOVING_SAMPLES = 40  # few, since they are projected again for each x
CURVE_SAMPLES = 48  # enough to part the peaks of a polynomial of usual degree
SAMPLES = 150  # in more dimensions; the proof finds what they miss
TIED_DIRECTIONS = 1e-4  # of the largest eigenvalue's size
DENSER = 3  # times as many with functions or eigenvalues, which no degree keeps from oscillating
SMALL_UNITS = 1e-2  # an excess of less than this size would hide within the usual tolerances
REMEMBERED_PLACES = 4  # a point, its tidied twin and their neighbours are each looked at several times


@dataclass(frozen=True, eq=False)
class Peak:
    """A local maximiser y of a block's excess at x."""

    block: int
    x: Floats
    y: Floats
    excess: float


def _solved_for(program: Program, number: int) -> list[tuple[int, fmpq]]:
    """For each equality in turn, a coordinate that it gives by a formula, and that one's coefficient.

    Empty unless they all have one, which no earlier equality uses.
    """
    found, used = [], set(range(program.count))
    if any(each.in_set for each in program.blocks[number].applied):
        return []
    for equality in program.blocks[number].equalities:
        taken = used.union(*(m for m in equality if len(m) > 1))
        if not (linear := support(equality) - taken):
            return []
        found.append((max(linear) - program.count, equality[(max(linear),)]))
        used |= support(equality)
    return found


class _Top(NamedTuple):
    """A sample with its neighbours. `hope` is how high its peak may be."""

    y: Floats
    excess: float
    hope: float
    around: Floats


@dataclass(eq=False)
class _Place:
    """What has been worked out at one x: the problem in y, its best samples, and the climbs' ends."""

    inner: Smooth
    tops: list[_Top] | None = None
    ends: dict[bytes, tuple[Floats, float] | None] = field(default_factory=dict)


class _Fixing:
    """Puts numbers for the first variables of a map."""

    def __init__(self, rows: PolyMap, used: int) -> None:
        pattern, self._rows, self._used = rows.pattern, rows, used
        self.x_factors = np.where(pattern.factors < used, pattern.factors, -1)
        self.in_y = Pattern(
            pattern.rows, np.maximum(pattern.factors - used, -1), pattern.height, pattern.count - used
        )

    def at(self, x: Floats) -> PolyMap:
        padded = np.append(x - self._rows.origin[: self._used], 1.0)
        coefficients = self._rows.coefficients * padded[self.x_factors].prod(axis=1)
        return PolyMap(self.in_y, coefficients, self._rows.origin[self._used :])


class IndexSet:
    """One block in floating point. Its rows are minus the excess, the equalities, the inequalities.

    `size` is that of the excess within the unit box. If it is tiny and the set is `balanced`, every excess is
    `magnified` by a factor, so that tolerances mean the same whatever the requirement's units.
    `in_functions` marks the decision variables that its functions depend on. It `is_modelled` if a cut
    needs a Taylor model of such a function.
    """

    def __init__(self, program: Program, number: int, origin: Floats, *, balanced: bool = False) -> None:
        block = program.blocks[number].on_sphere(program.count)
        used = program.block_variables(block)
        self.number = number
        self.variables = np.array(used, dtype=np.int64)
        self.low, self.high = unknown_sides(block, program.count)
        self.equalities, self.directions = len(block.equalities), np.array(block.directions, dtype=np.int64)
        self.integers = np.array(sorted(block.integers), dtype=np.int64)
        self.continuous = np.array([j not in block.integers for j in range(len(self.low))], dtype=bool)
        conditions = [*block.equalities, *block.inequalities]
        roots = sources(block.applied)
        moved = {v for v, own in roots.items() if min(own, default=program.count) < program.count}
        self.moving_rows = np.array(
            [False, *(program.moves(p) or bool(moved & support(p)) for p in conditions)]
        )
        self.moves = bool(self.moving_rows.any())
        self.in_functions = np.isin(used, list(set().union(*roots.values())))
        self.is_modelled = any(each.twin is None and each.variable in moved for each in block.applied)
        self.solved_for = _solved_for(program, number) if self.moves and not block.directions else []
        local = {v: at for at, v in enumerate([*used, *range(program.count, program.count + len(block.box))])}
        polys = [rename(p, local) for p in (negate(block.excess), *conditions)]
        origin = np.concatenate([origin[self.variables], far_origin(self.low, self.high)])
        self.graph = Graph.of(block.applied, origin, local) if block.applied else None
        self.rows = composed(PolyMap.of(polys, origin), self.graph)
        pattern = self.rows.pattern
        sides = np.abs(
            np.array(float_sides([*(program.box[v] for v in used), *block.box])) - self.rows.origin
        )
        reach = np.minimum(sides.max(axis=0), 1.0)
        self.size = float(np.abs(self.rows.terms(self.rows.origin + reach))[pattern.rows == 0].sum())
        self.magnified = (
            1 / power_of_two_above(self.size) if balanced and TINY < self.size < SMALL_UNITS else 1.0
        )
        self.rows.coefficients[pattern.rows == 0] *= self.magnified
        self._in_rows = _Fixing(self.rows, len(used))
        self._in_arguments = self.graph and _Fixing(self.graph.arguments, len(used))
        with_y = (self._in_rows.in_y.factors >= 0).any(axis=1) | (pattern.rows > 0)
        # These can move a peak.
        self.coupled = np.isin(np.arange(len(used)), self._in_rows.x_factors[with_y]) | self.in_functions
        self._fixed_samples: tuple[Floats, np.ndarray] | None = None
        self._places: dict[bytes, _Place] = {}
        self._lattice = None if self.moves else lattice_points(block, program.count, self.low, self.high)

    @cached_property
    def scale(self) -> Floats:
        width = self.high - self.low
        return np.where(np.isfinite(width) & (width > 0), width / 2, 1.0)

    def joint(self, x: Floats, y: Floats) -> Floats:
        return np.concatenate([x[self.variables], y])

    def at(self, x: Floats) -> Smooth:
        """The problem of finding the worst y at x."""
        return self._place(x).inner

    def _place(self, x: Floats) -> _Place:
        own = x[self.variables]
        if (key := own.tobytes()) not in self._places:
            if len(self._places) == REMEMBERED_PLACES:
                del self._places[next(iter(self._places))]
            self._places[key] = _Place(self._inner(own))
        return self._places[key]

    def _inner(self, own: Floats) -> Smooth:
        rows = self._in_rows.at(own)
        if self.graph and self._in_arguments:
            graph = replace(
                self.graph, variables=self.graph.variables - len(own), arguments=self._in_arguments.at(own)
            )
            rows = composed(rows, graph)
        return Smooth(rows, self.equalities, self.low, self.high)

    def terms_at(self, peak: Peak) -> float:
        """The sum of the sizes of the terms of a peak's excess."""
        return float(np.abs(self.rows.terms(self.joint(peak.x, peak.y)))[self.rows.pattern.rows == 0].sum())

    def sampled_excess(self, points: Floats) -> Floats:
        """The worst over the samples of a fixed set without functions, for each row of its own variables."""
        fixing, rows, used = self._in_rows, self.rows, len(self.variables)
        samples, own = self._samples(self._inner(points[0]))[0], rows.pattern.rows == 0

        def monomials(values: Floats, origin: Floats, factors: np.ndarray) -> Floats:
            products: Floats = np.column_stack([values - origin, np.ones(len(values))])[:, factors].prod(
                axis=2
            )
            return products

        in_x = monomials(points, rows.origin[:used], fixing.x_factors[own]) * rows.coefficients[own]
        in_y = monomials(samples, rows.origin[used:], fixing.in_y.factors[own])
        worst: Floats = -(in_y @ in_x.T).min(axis=0, initial=np.inf)
        return worst

    def remember(self, y: Floats) -> None:
        """Sample a point that local search has missed, from now on."""
        self._starts = np.vstack([self._starts, np.clip(y, self.low, self.high)])
        self._fixed_samples, self._places = None, {}

    def peaks(
        self,
        x: Floats,
        hints: Sequence[Floats] = (),
        most: int = USUAL_PEAKS,
        floor: float = -np.inf,
        *,
        rough: bool = False,
    ) -> list[Peak]:
        """Distinct local maximisers, the worst first. Those clearly below `floor` are passed over.

        If `rough`, a sample that is violated about as much as its peak can be stands in for that.
        """
        place = self._place(x)
        inner = place.inner
        if self._lattice is not None and most:
            return self._worst_of(inner, x, self._lattice, most, floor)
        hints = list(map(inner.clip, hints) if self.graph else hints)
        starts, found = list(hints), list[Peak]()
        rough &= not (self.moves or self.graph or len(self.directions) or len(self.integers))
        for top in [top for top in self._tops(place) if top.hope >= floor][:most] if most else ():
            if rough and top.hope <= NEARLY_PEAK * top.excess and inner.holds(top.y):
                found.append(Peak(self.number, x, top.y, top.excess))
                continue
            # A hint beside this sample climbs the same hill, unless the sample is already higher.
            near = (hint for hint in hints if self.distance(hint, top.y) <= self.distance(top.around, top.y))
            if not any(-inner.values(hint)[0] >= top.excess for hint in near):
                starts.append(top.y)
        for start in starts:
            if (key := start.tobytes() + bytes(not most)) not in place.ends:
                place.ends[key] = self._end(inner, start, freely=bool(most))
            end = place.ends[key]
            if end is not None and all(self.distance(end[0], peak.y) > SAME_PEAK for peak in found):
                found.append(Peak(self.number, x, *end))
        if len(self.directions) and most:
            found += self._further_directions(inner, found, floor)
        return sorted(found, key=lambda peak: -peak.excess)

    def _worst_of(self, inner: Smooth, x: Floats, points: Floats, most: int, floor: float) -> list[Peak]:
        values = inner.rows.batch(points)
        inside = (inner.excesses(values) <= ROUNDING * inner.least_units[1:]).all(axis=1)
        kept = np.flatnonzero(inside & (-values[:, 0] >= floor))
        worst = kept[np.argsort(values[kept, 0], kind="stable")[:most]]
        return [Peak(self.number, x, points[at].copy(), -float(values[at, 0])) for at in worst]

    def _tops(self, place: _Place) -> list[_Top]:
        """The samples that no neighbour beats, the worst first."""
        if place.tops is None:
            inner, place.tops = place.inner, []
            samples, neighbours = self._samples(inner)
            if not len(samples):
                return place.tops
            if len(self.directions):
                samples = with_worst_directions(inner.rows, samples, self.directions)
            excess = np.fmax(-inner.rows.batch(samples)[:, 0], -np.inf)
            around = excess[neighbours.T]
            (tops,) = (excess >= np.maximum.reduce(around)).nonzero()
            tops = tops[(-excess[tops]).argsort(kind="stable")]
            hopes = 2 * excess[tops] - np.minimum.reduce(around[:, tops])
            place.tops = list(
                map(_Top, samples[tops], excess[tops].tolist(), hopes.tolist(), samples[neighbours[tops]])
            )
        return place.tops

    def _end(self, inner: Smooth, start: Floats, *, freely: bool) -> tuple[Floats, float] | None:
        """Where a climb ends, and the excess there. Only `freely` may it jump to another eigenvector."""
        if not len(start):
            y: Floats | None = start
        elif len(self.directions) == len(start) and freely:
            y = with_worst_directions(inner.rows, start[None], self.directions)[0]
        else:
            y = climb_to_whole(inner, start, self.integers) if len(self.integers) else climb(inner, start)
        return None if y is None or not math.isfinite(value := -inner.values(y)[0]) else (y, float(value))

    def _further_directions(self, inner: Smooth, found: list[Peak], floor: float) -> list[Peak]:
        """The other eigenvectors at each peak, as far as they are broken or all but tied with the worst."""
        further = []
        for peak in found:
            values, vectors = np.linalg.eigh(forms(inner.rows, peak.y[None], self.directions)[0])
            least = max(floor, min(0.0, peak.excess) - TIED_DIRECTIONS * np.abs(values).max())
            for value, vector in zip(values[1:].tolist(), vectors.T[1:], strict=True):
                if -value >= least:
                    further.append(replace(peak, y=peak.y.copy(), excess=-value))
                    further[-1].y[self.directions] = vector
        return further

    def spread(self, x: Floats, size: int) -> Floats:
        """Up to so many of the samples, each as far as can be from those before it."""
        samples = self._samples(self.at(x))[0]
        unit, chosen, gaps = samples / self.scale, list[int](), np.full(len(samples), np.inf)
        while len(chosen) < size and gaps.max(initial=0.0) > 0:
            chosen.append(int(gaps.argmax()))
            gaps = np.minimum(gaps, np.abs(unit - unit[chosen[-1]]).max(axis=1))
        climbed = (self._nearest_member(x, samples[at]) for at in chosen)
        return np.array([y for y in climbed if y is not None]).reshape(-1, len(self.low))

    def _nearest_member(self, x: Floats, y: Floats) -> Floats | None:
        inner, y = self.at(x), y.copy()
        y[self.integers] = np.round(y[self.integers]) + 0.0
        if inner.holds(y):
            return y
        return climb_with_whole(inner, y, self.integers) if len(self.integers) else climb(inner, y)

    def distance(self, a: Floats, b: Floats) -> float:
        return float(np.abs((a - b) / self.scale).max(initial=0.0))

    def _samples(self, inner: Smooth) -> tuple[Floats, np.ndarray]:
        """Points in or very near the set, and the nearest neighbours of each."""
        if self._fixed_samples is not None:
            return self._fixed_samples
        count = int((self.low < self.high).sum()) - len(self.directions)
        points = self._starts.copy()
        points[:, self.directions] = np.arange(len(self.directions)) == 0
        if (
            inner.rows.pattern.height > 1 + bool(len(self.directions)) and count <= MOST_DENSE
        ):  # the projection is dense
            points = projected(inner, points, self.scale)
        unit = (points - points[:1]) / self.scale
        squares = (unit * unit).sum(axis=1)
        distances = squares[:, None] + squares - 2 * unit @ unit.T
        distinct = ~np.tril(distances < SAME_SAMPLE, -1).any(axis=1)
        points, distances = points[distinct], distances[distinct][:, distinct]
        near = min(len(points), LINE_NEIGHBOURS if count == 1 else 2 * count + SPARE_NEIGHBOURS)
        samples = points, np.argpartition(distances, near - 1, axis=1)[:, :near] if near else distances
        if not self.moves:
            self._fixed_samples = samples
        return samples

    @cached_property
    def _starts(self) -> Floats:
        low, high = self.low.copy(), self.high.copy()
        low[self.directions] = high[self.directions] = 0.0  # each sample is given its worst one
        freedom = (low < high).sum() - self.equalities + bool(len(self.directions))
        size = MOVING_SAMPLES if self.moves else CURVE_SAMPLES if freedom <= 1 else SAMPLES
        denser = (self.graph or len(self.directions)) and not self.moves
        return spread_over(low, high, size * (DENSER if denser else 1))
