"""Bounds a formula with functions on a box: a Taylor model for each piece, and its Bernstein form."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from flint import fmpq

from pysip.algebra.exact import ONE, ZERO, Poly, affine, constant, degree, rational, subtract
from pysip.algebra.functions.kink import Kink
from pysip.algebra.intervals import Interval, holds, unit_range
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY, nearest_float
from pysip.algebra.taylor import NoModelError
from pysip.certificate.function_rules import models_on
from pysip.certificate.region import Region
from pysip.certificate.steps import Split, Step, Subdivide
from pysip.certificate.subdivision import PIECE
from pysip.convex.direct import FINEST, MOST_REPORTED, SHARE_OF_GAP, SPARE_BITS, TIED, DirectProof
from pysip.convex.scanning import Scanner
from pysip.convex.subdividing import subdivision
from pysip.local.evaluation import PolyMap, float_sides
from pysip.local.smooth import Smooth
from pysip.model.program import Program
from pysip.search.settings import Settings

ORDERS = (16, 7, 5, 4)  # for one to four axes; a higher one saves pieces, and makes each dearer
WAVY_PEAKS, WAVY_ORDER = 4, 56  # on one axis with so many peaks, each piece is to span several of them
FIRST_ORDER = 2  # closes most pieces that are far from a peak
MOST_PIECES = 6_000  # some ten seconds; a ridge takes more, and is left to the search
MOST_DEPTH = 70  # halvings of one axis; a piece that needs more holds a pole
SAMPLES = 100  # of a piece, which show whether its model can do
CONVERGING = (
    1 / 16
)  # of the terms' size; after a smaller error, a higher order may do however flat the piece is
ROOM_SHARE = 0.9  # of the room of a requirement that only just holds, which its proof may use up
LOPSIDED = 16  # no side is halved while another has so many times its share of the box


def by_taylor_models(inner: Program, enough: float, settings: Settings) -> DirectProof | None:
    """For a program without constraints. Where `enough` is out of reach, it gives just a point."""
    smooth = Smooth.of(inner)
    if inner.inequalities or inner.equalities or inner.integers or not Scanner.suits(smooth.low, smooth.high):
        return None
    return _Prover(inner, smooth, enough, settings).run()


class _Prover:
    def __init__(self, inner: Program, smooth: Smooth, enough: float, settings: Settings) -> None:
        self.inner, self.smooth, self.enough, self.settings = inner, smooth, enough, settings
        self.scanner, self.axes = Scanner(smooth.low, smooth.high), np.flatnonzero(smooth.low < smooth.high)
        ones = (smooth.low < smooth.high).astype(float)
        self.samples = Scanner(-ones, ones).coarse_grid(SAMPLES)
        self.points, self.target = smooth.low[None][:0], math.inf
        self._take(peaks := self.scanner.peaks(self._heights))
        wavy = len(self.axes) == 1 and len(peaks) >= WAVY_PEAKS
        self.orders = (WAVY_ORDER,) if wavy else (FIRST_ORDER, ORDERS[len(self.axes) - 1])
        if wavy and any(each.is_norm for each in inner.applied):
            self.orders = ORDERS[:1]  # its series ends at the nearest null, however high the order

    def _heights(self, points: Floats) -> Floats:
        return -self.smooth.rows.batch(points)[:, 0]

    def _take(self, points: Floats, *, may_touch: bool = True) -> None:
        """Aim just below the least value that is known. The pieces that are done have reached more."""
        every = np.vstack([self.points, points])
        values = np.nan_to_num(-self._heights(every), nan=np.inf)
        order = np.argsort(values, kind="stable")[:MOST_REPORTED]
        self.value, self.size = (
            float(values[order[0]]),
            float(np.abs(self.smooth.rows.terms(every[order[0]])).sum()),
        )
        self.points = every[order[values[order] <= self.value + TIED * max(1.0, abs(self.value))]]
        self.slack = max(SHARE_OF_GAP * self.settings.gap * max(1.0, abs(self.value)), FINEST * self.size)
        self.slack = min(
            self.slack, max(SHARE_OF_GAP * self.settings.gap * self._spread, FINEST * self.size, TINY)
        )
        if self.enough < math.inf and self.value <= self.settings.gap * max(1.0, self.size):
            self.slack = max(self.slack, ROOM_SHARE * self.value)
        touches = may_touch and self.value - self.slack < 0 <= self.value + FINEST * self.size
        aim = 0.0 if touches else self.value - self.slack
        self.target = min(self.target, self.enough if aim < self.enough < self.value else aim)

    @cached_property
    def _spread(self) -> float:
        return float(np.nanmax(np.abs(self._heights(self.scanner.coarse_grid(SAMPLES))), initial=0.0))

    def run(self) -> DirectProof:
        steps: list[Step] = []
        pending = [(list(self.inner.box), np.zeros(self.inner.count, dtype=int))]
        while pending:
            hopeless = self.target < self.enough < math.inf
            if (
                hopeless
                or not math.isfinite(self.target)
                or len(steps) > MOST_PIECES
                or self.settings.expired
            ):
                return DirectProof(-math.inf, (), self.value, list(self.points))
            box, depths = pending.pop()
            outcome = self._close(box)
            if isinstance(outcome, Subdivide):
                steps.append(outcome)
                continue
            usable = self.axes[depths[self.axes] <= depths[self.axes].min() + math.log2(LOPSIDED)]
            v = int(max(usable, key=lambda v: (outcome.get(v, 0.0), -depths[v])))
            low, high = box[v]
            if depths[v] > MOST_DEPTH or low is None or high is None:
                return DirectProof(-math.inf, (), self.value, list(self.points))
            v, middle = next(self._kinks(box), (v, (low + high) / 2))
            low, high = box[v]
            deeper = depths + (np.arange(len(depths)) == v)
            steps.append(Split(affine(-middle, ONE, v)))
            pending += [([*box[:v], half, *box[v + 1 :]], deeper) for half in ((middle, high), (low, middle))]
        return DirectProof(self.target, tuple(steps), self.value, list(self.points))

    def _close(self, box: list[Interval]) -> Subdivide | dict[int, float]:
        """The step for a piece, or else how much each axis is to blame for its model's error."""
        for order in self.orders:
            try:
                model, error = models_on(box, self.inner.applied, order).enclose(self.inner.objective)
            except NoModelError:
                return {}
            below = subtract(model, constant(error))
            least, most = unit_range(below)
            if least >= rational(self.target):
                return replace(self._claim((PIECE,)), order=order)
            useful = self.slack if order == self.orders[-1] else max(self.slack, CONVERGING * self.size)
            if error > max(most - least, most - rational(self.target), rational(useful)):
                return _blame(model, error)  # the series do not converge yet
        values = PolyMap.of([below], np.zeros(len(box))).batch(self.samples)[:, 0]
        weakest: Subdivide | Floats | None = self.samples[values.argmin()]
        if values.min() >= self.target:
            unit = Region([(-ONE, ONE)] * len(box))
            weakest = subdivision(unit, below, replace(self._claim(()), order=0), self.settings)
            if isinstance(weakest, Subdivide):
                return self._claim(weakest.splits)
        if isinstance(weakest, np.ndarray):
            self._look_at(box, weakest, fine=nearest_float(error) < self.slack / LOPSIDED)
        return _blame(model, error)

    def _kinks(self, box: list[Interval]) -> Iterator[tuple[int, fmpq]]:
        """The planes inside the box across which a maximum changes its case."""
        for each in self.inner.applied:
            if isinstance(each.function, Kink) and len(each.inputs) == 1 == degree(each.argument):
                (v,) = each.inputs
                place = -each.argument.get((), ZERO) / each.argument[v,]
                if v in self.axes and holds(box[v], place) and place not in box[v]:
                    yield v, place

    def _claim(self, splits: tuple[int, ...]) -> Subdivide:
        bits = SPARE_BITS - math.frexp(min(self.slack, FINEST * self.size or self.slack))[1]
        return Subdivide(rational(self.target), bits, splits, (), self.orders[-1])

    def _look_at(self, box: list[Interval], z: Floats, *, fine: bool) -> None:
        """The model falls short here. That may be a peak which the grid did not show."""
        low, high = float_sides(box)
        y, radius = self.smooth.low.copy(), np.zeros(len(box))
        radius[self.axes] = (high - low)[self.axes] / 2
        y[self.axes] = (low + radius * (1 + z))[self.axes]
        y = self.smooth.clip(y)
        if -self._heights(y[None])[0] < self.value - self.slack / 2:
            self._take(self.scanner.polish(self._heights, y, radius + TINY))
        elif fine and self.target == 0 and self.value <= FINEST * self.size * LOPSIDED:
            self._take(self.points[:0], may_touch=False)


def _blame(model: Poly, error: fmpq) -> dict[int, float]:
    """The terms of the highest degree show where the next ones are large, unless the error dwarfs them."""
    top, sizes = max(map(len, model), default=0), dict[int, float]()
    for monomial, coefficient in model.items():
        for v in monomial if len(monomial) >= top - 1 else ():
            sizes[v] = sizes.get(v, 0.0) + abs(nearest_float(coefficient))
    return sizes if sum(sizes.values()) > nearest_float(error) else {}
