"""Bounds the least eigenvalue of a matrix inequality at a point, on one piece of its set after another."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from pysip.algebra.applications import sources, with_ranges
from pysip.algebra.exact import ONE, ZERO, Poly, affine, constant, degree, evaluate, rational, single, support
from pysip.algebra.intervals import Interval, is_bounded, side_slacks
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY, to_float
from pysip.certificate.definiteness import check_definite
from pysip.certificate.region import Region, fails
from pysip.certificate.rules import branches
from pysip.certificate.steps import Definite, Derive, Identity, Multiple, Refute, Split, Square, Step
from pysip.certificate.subdivision import with_formulas
from pysip.convex.direct import FINEST, MOST_REPORTED, SHARE_OF_GAP, TIED, DirectProof
from pysip.convex.matrix_functions import Piece, tied
from pysip.errors import CertificateError, LimitError
from pysip.local.evaluation import float_sides
from pysip.local.index_sets import IndexSet
from pysip.model.program import Block, Program
from pysip.search.settings import Settings

MOST_AXES = 6  # of the index set; the pieces at each peak double with every one
MOST_ENTRIES = 200_000  # of the Bernstein coefficients of one piece
MOST_STEPS = 30_000  # about a minute; a ridge takes more, and is left to the search
MOST_DEPTH = 40  # halvings of one axis, past which a float cannot tell the piece from a point
MOST_PEAKS = 16  # that are climbed at first
GAP_SHARE = 0.5  # of the other eigenvalues' room, which an inequality's multiplier may use to be semidefinite
ROOM_SHARE = 0.7  # of the room of an inequality that holds, which its proof may use up
LOOKS = 8  # a piece that is still open is searched for a missed peak at every so many halvings
LEAST_SLACK = 1e-12  # of a matrix's size; floats cannot place an eigenvalue more closely
SAFETY = 1e-13  # of a matrix's size, for the rounding of its eigenvalues


def by_eigenvalues(inner: Program, enough: float, settings: Settings) -> DirectProof | None:
    """Where `enough` is out of reach, it gives just a point."""
    region = Region.whole(inner)
    used = set().union(*map(support, (inner.objective, *(f.poly for f in region.facts))))
    axes = sorted(used.union(*sources(inner.applied).values()) - set(inner.directions))
    low, high = float_sides(region.box)
    if (
        inner.integers
        or region.empty
        or len(axes) > MOST_AXES
        or not np.isfinite((high - low)[[v for v in axes if v not in inner.function_variables]]).all()
    ):
        return None
    prover = _Prover(inner, region, axes, enough, settings)
    return prover.run() if prover.matrix.size <= MOST_ENTRIES and math.isfinite(prover.value) else None


class _Prover:
    """A polynomial is held as an array with an axis for each index variable, by its powers."""

    def __init__(
        self, inner: Program, region: Region, axes: list[int], enough: float, settings: Settings
    ) -> None:
        self.inner, self.region, self.axes, self.enough, self.settings = inner, region, axes, enough, settings
        self._defined: list[tuple[int, int]] = []
        self._tabulate()
        excess = {m: -c for m, c in inner.objective.items()}
        block = Block(
            inner.names,
            inner.box,
            inner.inequalities,
            inner.equalities[:-1],
            excess,
            0,
            applied=inner.applied,
            core=inner.core,
            directions=inner.directions,
        )
        self.index_set = IndexSet(Program((), (), {}, blocks=(block,)), 0, np.zeros(0))
        self.value, self.target, self.points = math.inf, math.inf, list[Floats]()
        self._may_touch = True
        self._climb([], MOST_PEAKS)

    def _tabulate(self) -> None:
        region, axes = self.region, self.axes
        self.facts = [j for j, fact in enumerate(region.facts) if support(fact.poly) <= set(axes)]
        polys = [with_formulas(region, self.inner.objective, self._defined)]
        polys += [region.facts[j].poly for j in self.facts]
        least = bool(self.inner.applied)  # a function's model is affine in every axis
        self.shape = tuple(1 + max(least, *(m.count(v) for p in polys for m in p)) for v in axes)
        side = len(self.inner.directions)
        self.matrix, *rows = (self._array(p, side * (not at)) for at, p in enumerate(polys))
        self.rows = np.stack(rows, axis=-1) if rows else np.zeros((*self.shape, 0))
        self.equal = np.array([region.facts[j].relation == "==" for j in self.facts], dtype=bool)

    def _eliminate(self) -> list[Step]:
        """Solve each affine equality for the variable with most room at the peak. Its bounds become facts."""
        region, steps = self.region, list[Step]()
        low, high = float_sides(region.box)
        room = np.minimum(self.points[0] - low, high - self.points[0])
        for j in [j for j, equal in zip(self.facts, self.equal, strict=True) if equal]:
            poly = region.facts[j].poly
            own = support(poly).difference(*(support(f.poly) for f in region.facts if f.poly is not poly))
            if degree(poly) != 1 or not own:
                continue
            self._defined.append((v := max(own, key=lambda v: room[v]), j))
            for upper, slack in enumerate(side_slacks(single(v), region.box[v])):
                side = Square((~(2 * v + upper),), region.unit_image(v).get((v,), ZERO), ((),), [[1]])
                identity = Identity((side,), (Multiple(j, constant(-slack[v,] / poly[v,])),))
                steps.append(Derive(with_formulas(region, slack, self._defined[-1:]), identity))
                branches(self.inner, region, steps[-1])
            self.axes = [other for other in self.axes if other != v]
        if self._defined:
            self._tabulate()
        return steps

    def _array(self, p: Poly, side: int) -> Floats:
        array, first = np.zeros(self.shape + (side, side) * bool(side)), self.inner.directions.start
        for m, c in p.items():
            pair = [v - first for v in m if v in self.inner.directions]
            array[*(m.count(v) for v in self.axes), *pair] = to_float(c)
        return (array + np.swapaxes(array, -1, -2)) / 2 if side else array

    def _climb(self, starts: list[Floats], most: int) -> None:
        """Aim just below the least value that is known. The pieces that are done have reached more."""
        peaks = self.index_set.peaks(np.zeros(0), starts, most)
        if not peaks or -peaks[0].excess >= self.value:
            return
        self.value, size = (
            -peaks[0].excess,
            self.index_set.terms_at(peaks[0]) + float(np.abs(self.matrix).max()),
        )
        self.points = [peak.y for peak in peaks if peak.excess >= -self.value - TIED * min(size, 1.0)][
            :MOST_REPORTED
        ]
        slack = max(
            SHARE_OF_GAP * self.settings.gap * min(max(1.0, abs(self.value)), size), LEAST_SLACK * size
        )
        if self.axes and self.enough < math.inf:
            slack = max(slack, ROOM_SHARE * self.value)
        touches = self.value - slack < 0 <= self.value + FINEST * size and (
            self.value > SAFETY * size or not self.axes
        )
        self.target = min(self.target, 0.0 if touches and self._may_touch else self.value - slack)

    def run(self) -> DirectProof:
        steps = [] if self.inner.applied else self._eliminate()
        if self.region.empty:
            return DirectProof(math.inf, tuple(steps), self.value, self.points)
        pending = [(list(self.region.box), np.zeros(len(self.axes), dtype=int))]
        own = np.array([v not in self.inner.function_variables for v in self.axes], dtype=bool)
        while pending:
            if self.value < self.enough < math.inf and self.target < self.enough - abs(self.enough) - SAFETY:
                break
            box, depths = pending[-1]
            outcome = self._close(box)
            if not isinstance(outcome, np.ndarray):
                steps += outcome
                pending.pop()
            elif (
                not own.any() or depths.max() > MOST_DEPTH or len(steps) > MOST_STEPS or self.settings.expired
            ):
                if self.target or not self._may_touch:
                    break
                self._may_touch, self.value = False, math.inf
                self._climb(self.points, 0)
            else:
                if depths.sum() % LOOKS == LOOKS - 1:
                    self._look_at(box)
                least = depths[own].min()
                at = int(np.argmax(own * (outcome * (depths <= least + LOOKS) + TINY * (depths == least))))
                low, high = box[v := self.axes[at]]
                assert low is not None and high is not None
                middle, deeper = (low + high) / 2, depths + (np.arange(len(depths)) == at)
                steps.append(Split(affine(-middle, ONE, v)))
                pending[-1:] = [
                    ([*box[:v], half, *box[v + 1 :]], deeper) for half in ((middle, high), (low, middle))
                ]
        if pending:
            return DirectProof(-math.inf, (), self.value, self.points)
        return DirectProof(self.target, tuple(steps), self.value, self.points)

    def _look_at(self, box: list[Interval]) -> None:
        box = with_ranges(box, self.inner.applied)
        low, high = float_sides(box)
        if not np.isfinite((high - low)[self.axes]).all():
            return
        start = np.where(np.isfinite(high - low), low / 2 + high / 2, np.clip(0.0, low, high))
        centre = self._on_piece(self.matrix, box, _taylor)[(0,) * len(self.axes)]
        start[self.inner.directions] = np.linalg.eigh(centre)[1][:, 0]
        for v, _ in self._defined:
            value = evaluate(with_formulas(self.region, single(v), self._defined), list(map(rational, start)))
            start[v] = np.clip(to_float(value), low[v], high[v])
        self._climb([start], 0)

    def _on_piece(self, array: Floats, box: list[Interval], change: "_Change") -> Floats:
        for at, (low, high) in enumerate(zip(*float_sides([box[v] for v in self.axes]), strict=True)):
            array = np.moveaxis(np.tensordot(change(self.shape[at], low, high), array, (1, at)), 0, at)
        return array

    def _close(self, box: list[Interval]) -> list[Step] | Floats:
        """The steps for a piece, or else how much a split of each axis would help."""
        piece = tied(self.inner, Region(box, self.region.facts))
        region, box = piece.region, piece.region.box
        if region.empty:
            return piece.steps
        if not all(is_bounded(box[v]) for v in self.axes):
            return np.zeros(len(self.axes))
        rows = self._on_piece(self.rows, box, _bernstein)
        flat = rows.reshape(math.prod(self.shape), -1)
        outside = (flat.max(axis=0) < 0) | (self.equal & (flat.min(axis=0) > 0))
        for j in np.flatnonzero(outside).tolist():
            anchor = {v: (box[v][0] or 0 * ONE) / 2 + (box[v][1] or 0 * ONE) / 2 for v in self.axes}
            if fails(region.facts[self.facts[j]], box, None, anchor):
                return [*piece.steps, Refute(self.facts[j], None, tuple(anchor.items()))]
        powers, ties = self._without_slopes(piece)
        matrix = self._on_piece(powers, box, _bernstein)
        crossing = np.flatnonzero(self.equal | (flat.min(axis=0) < 0))
        for used in (crossing[:0], crossing)[: 1 + bool(len(crossing))]:
            multipliers = self._multipliers(powers, box, used, flat.max(axis=0))
            rest = matrix - np.tensordot(rows[..., used], multipliers, 1)
            values, vectors = np.linalg.eigh(rest)
            if values.min() >= self.target - SAFETY * np.abs(matrix).max() * (not self.target):
                pairs = [*zip((self.facts[j] for j in used), multipliers, strict=True), *ties]
                step = Definite(
                    rational(self.target),
                    tuple((fact, self._form(m)) for fact, m in pairs),
                    tuple(self._defined),
                )
                try:
                    check_definite(self.inner, region, step)
                    return [*piece.steps, step]
                except (CertificateError, LimitError):
                    continue
        if self.inner.applied:  # the loss in a model does not show here, so the axes take turns
            return np.zeros(len(self.axes))
        worst = vectors[np.unravel_index(values[..., 0].argmin(), self.shape)][:, 0]
        along = rest @ worst @ worst
        bends = [np.abs(np.diff(along, 2, axis=at)).max(initial=0.0) * n for at, n in enumerate(self.shape)]
        # What a split gains where the set's edge crosses the piece is not in the curvature alone.
        edges = [
            np.abs(np.diff(along, axis=at)).max(initial=0.0) * bool(len(crossing))
            for at in range(len(self.axes))
        ]
        return np.array(bends) + np.array(edges) / LOOKS

    def _without_slopes(self, piece: Piece) -> tuple[Floats, list[tuple[int, Floats]]]:
        """The matrix less multiples of facts, which move its slope in each function onto the model."""
        matrix, pairs = self.matrix, []
        centred = self._on_piece(matrix, piece.region.box, _centred) if piece.ties else matrix
        for tie in piece.ties:
            slope = centred[tuple(int(v == tie.variable) for v in self.axes)]
            values, vectors = np.linalg.eigh(slope)
            size = vectors * (np.abs(values) + SAFETY * np.abs(values).max()) @ vectors.T
            size = (size + size.T) / 2
            matrix = matrix - np.multiply.outer(self._array(tie.gap, 0), slope)
            matrix[(0,) * len(self.axes)] -= tie.error * size
            pairs += [(tie.first, (size + slope) / 2), (tie.first + 1, (size - slope) / 2)]
        return matrix, pairs

    def _multipliers(self, powers: Floats, box: list[Interval], used: np.ndarray, tops: Floats) -> Floats:
        """Matrices that take away the matrix's slope across each condition, at the piece's centre."""
        side, count = len(self.inner.directions), len(self.axes)
        if not len(used):
            return np.zeros((0, side, side))
        matrix, rows = (self._on_piece(array, box, _taylor) for array in (powers, self.rows))
        units = [tuple(int(k == at) for k in range(count)) for at in range(count) if self.shape[at] > 1]
        normals, slopes = (
            np.array([rows[u][used] for u in units]),
            np.array([matrix[u].ravel() for u in units]),
        )
        found: Floats = np.linalg.lstsq(normals, slopes, rcond=None)[0].reshape(-1, side, side)
        centre = matrix[(0,) * count]
        room = GAP_SHARE * (centre - np.linalg.eigvalsh(centre)[0] * np.eye(side)) / len(used)
        for at, j in enumerate(used.tolist()):
            found[at] = (found[at] + found[at].T) / 2
            if not self.equal[j]:
                values, vectors = np.linalg.eigh(
                    found[at] + room / max(tops[j], np.abs(normals[:, at]).sum(), TINY)
                )
                found[at] = vectors * np.maximum(values, SAFETY * np.abs(values).max()) @ vectors.T
        return found

    def _form(self, matrix: Floats) -> Poly:
        first, upper = self.inner.directions.start, np.triu(matrix + np.triu(matrix, 1))
        return {(first + i, first + j): rational(float(upper[i, j])) for i, j in np.argwhere(upper).tolist()}


_Change = Callable[[int, float, float], Floats]


def _taylor(size: int, low: float, high: float) -> Floats:
    """From powers of a variable to those of its place in the side, from -1 to 1."""
    return _shifted(size, low / 2 + high / 2, high / 2 - low / 2)


def _centred(size: int, low: float, high: float) -> Floats:
    return _shifted(size, low / 2 + high / 2, 1.0)


def _bernstein(size: int, low: float, high: float) -> Floats:
    return _binomials(size).T / _binomials(size)[:, -1] @ _shifted(size, low, high - low)


def _shifted(size: int, origin: float, width: float) -> Floats:
    powers = np.arange(size)
    shifted: Floats = (
        _binomials(size) * origin ** np.maximum(powers - powers[:, None], 0) * width ** powers[:, None]
    )
    return shifted


@cache
def _binomials(size: int) -> Floats:
    return np.array([[math.comb(n, k) for n in range(size)] for k in range(size)], dtype=float)
