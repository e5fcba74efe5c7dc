"""What kind of set a fixed index set is, and exact points of it."""

import itertools
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq
from scipy import sparse

from pysip.algebra.exact import (
    ONE,
    ZERO,
    Monomial,
    Poly,
    Substitution,
    add,
    by_powers,
    degree,
    derivative,
    evaluate,
    scale,
    support,
)
from pysip.algebra.intervals import enclosure
from pysip.algebra.monomials import Floats, Ints
from pysip.algebra.rounding import nearest_fraction, to_float
from pysip.certificate.region import Region
from pysip.certificate.subdivision import formula_for
from pysip.convex.conic_sets import ConicSet
from pysip.convex.elimination import simple_fractions, solved
from pysip.convex.quadratics import Matrix, Quadratic, dense, is_diagonal
from pysip.local.evaluation import PolyMap, float_sides, middle
from pysip.local.sampling import spread_over
from pysip.model.program import Program

AT_BOUND = 1e-13  # of a side's radius: a coordinate this near an end is that end
NEAR_ORIGIN = (1e-12, 1e-3)  # radii: a point between them is no rounding of zero, and its direction matters
TOUCHING = 1e-12  # a ball may pass its bounds by this share, which is the rounding of its axes
PULLS = (0.0, 1e-14, 1e-12, 1e-9, 1e-6)  # shares of the way to an inner point, each undoing more error
SIMPLE_DENOMINATOR = 1000  # a set without an interior may still have points with such fractions
SAMPLES = 200  # of the box, among which inner points of a set that is not convex are sought
MOST_TARGETS = 3  # inner points that one index point is pulled towards
MOST_MOVE = 1e-5  # of a side's radius: a point that had to move further is another point
SIMPLE_COORDINATES = (ONE, -ONE, ZERO, fmpq(1, 2), fmpq(2))  # of a first rational point on a quadric
RECENT_SETS = 4  # that are remembered; the blocks of one set follow each other
MOST_SIMPLE_POINTS = 600  # that are tried for it


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """A fact that says |w| <= 1, or |w| = 1, where y[variables] = centre + axes @ w.

    The fact's polynomial is depth * (1 - |w|^2). For an equality the depth may be negative.
    """

    variables: Ints
    centre: Floats
    axes: Matrix
    depth: float
    hollow: bool


class Geometry:
    """An index set that does not move: a box and the facts on it, numbered as in a proof about it."""

    def __init__(self, inner: Program) -> None:
        self.region = Region.whole(inner)
        self.facts = self.region.facts
        self.low, self.high = float_sides(self.region.box)
        self.bounded = np.isfinite(self.low) & np.isfinite(self.high)
        self.centre = middle(self.low, self.high)
        self.radius = np.where(self.bounded, self.high / 2 - self.low / 2, 1.0)
        self.constrained = np.array(sorted(set().union(*(support(f.poly) for f in self.facts))), dtype=int)
        self._equalities = [fact.poly for fact in self.facts if fact.relation == "=="]
        self._inequalities = [fact.poly for fact in self.facts if fact.relation != "=="]

    @cached_property
    def conic(self) -> ConicSet | None:
        """The set as cones, if it is a polytope, an ellipsoid, or an intersection of such."""
        bounds = np.ones(len(self.low), dtype=bool)
        if self.ellipsoid is not None:
            bounds[self.ellipsoid.variables] = False
        return ConicSet.of(self.facts, self.centre, self.radius, self.low, self.high, bounds)

    @cached_property
    def ellipsoid(self) -> Ellipsoid | None:
        """The set's one fact, if that is an ellipsoid or its surface, which no bound cuts."""
        if len(self.facts) != 1 or degree(self.facts[0].poly) != 2:
            return None
        function, hollow = Quadratic.of(self.facts[0].poly), bool(self._equalities)
        variables, form = function.form()
        if len(variables) < len(self.constrained):
            return None
        diagonal = is_diagonal(form)
        values, vectors = (
            (form.diagonal(), sparse.eye_array(len(variables))) if diagonal else np.linalg.eigh(dense(form))
        )
        if not ((values < 0).all() or (hollow and (values > 0).all())):
            return None
        centre = np.zeros(len(self.low))
        centre[variables] = vectors @ (function.gradient(centre)[variables] @ vectors / (-2 * values))
        depth = function(centre)
        if not depth * values[0] < 0:
            return None
        axes, centre = vectors * np.sqrt(-depth / values), centre[variables]
        reach = np.sqrt((axes * axes).sum(axis=1)) * (1 - TOUCHING)
        uncut = (centre - reach >= self.low[variables]) & (centre + reach <= self.high[variables])
        return Ellipsoid(variables, centre, axes, depth, hollow) if uncut.all() else None

    @cached_property
    def definitions(self) -> dict[int, tuple[int, Poly]] | None:
        """If the set is a graph over a box: each coordinate that a fact defines, its fact and formula."""
        found: dict[int, tuple[int, Poly]] = {}
        for number, fact in enumerate(self.facts):
            others = set().union(*(support(f.poly) for f in self.facts if f is not fact))
            for v in sorted(support(fact.poly) - others) if fact.relation == "==" else ():
                if (formula := formula_for(fact.poly, v)) is not None and self._implies_side(formula, v):
                    found[v] = number, formula
                    break
        return found if len(found) == len(self.facts) else None

    def _implies_side(self, formula: Poly, variable: int) -> bool:
        ends = zip(enclosure(formula, self.region.box), self.region.box[variable], (1, -1), strict=True)
        return all(end is None or (own is not None and sign * (own - end) >= 0) for own, end, sign in ends)

    def on_box(self, parts: Mapping[Monomial, Poly]) -> Mapping[Monomial, Poly]:
        """The same excess on the set, without the coordinates that facts define."""
        if not self.definitions:
            return parts
        return with_images(parts, {v: formula for v, (_, formula) in self.definitions.items()})

    def completed(self, points: Floats) -> Floats:
        """Points of the box, with the coordinates that facts define."""
        points = points.copy()
        for v, (_, formula) in (self.definitions or {}).items():
            points[:, v] = PolyMap.of([formula], np.zeros(len(self.low))).batch(points)[:, 0]
        return points

    def reach_round_origin(self, variables: Ints) -> Floats | None:
        """Radii of a box round zero, in these variables alone, that lies in the set, if there is one."""
        zero = [ZERO] * len(self.low)
        reach = np.zeros(len(self.low))
        reach[variables] = np.minimum(-self.low, self.high)[variables]
        reach[np.isinf(reach)] = 1.0
        others_hold = all(
            v in self.constrained and self.low[v] <= 0 <= self.high[v] for v in self.constrained.tolist()
        )
        if self._equalities or not others_hold or not (reach[variables] > 0).all():
            return None
        if any(evaluate(h, zero) <= 0 for h in self._inequalities):
            return None
        for h in self._inequalities:
            # Terms shrink at least in proportion to the box, once it is no larger than it is now.
            swing = sum(abs(to_float(c)) * reach[list(m)].prod() for m, c in h.items() if m)
            reach *= min(1.0, to_float(h[()]) / (2 * swing)) if swing else 1.0
        return reach

    def member(self, y: Floats) -> list[fmpq] | None:
        """A point that is exactly in the set, and all but equal to y."""
        for point in self._candidates(np.clip(y, self.low, self.high)):
            if point is not None and not self.facts:
                return point
            if point is not None and self._holds(point):
                moves = np.abs(np.array(list(map(to_float, point))) - y)
                if (moves <= MOST_MOVE * np.maximum(self.radius, np.abs(y) * ~self.bounded)).all():
                    return point
        return None

    @cached_property
    def samples(self) -> Floats:
        """Points that are spread over the set. There may be few or none."""
        points = spread_over(self.low, self.high, SAMPLES)
        if not self._equalities:
            return points[self._slacks(points) >= 0]
        settled = (self._on_equalities(self._exact(y)) for y in points)
        inside = [list(map(to_float, point)) for point in settled if point and self._holds(point)]
        return np.unique(np.array(inside).reshape(len(inside), len(self.low)), axis=0)

    @property
    def inner_point(self) -> Floats:
        """A point well inside the set if one is known, and otherwise the centre of its box."""
        point: Floats = self._inner_points[0] if len(self._inner_points) else self.centre
        return point

    def _candidates(self, y: Floats) -> Iterator[list[fmpq] | None]:
        yield self._on_equalities(self._exact(y))
        targets = self._inner_points
        nearest = np.argsort(np.abs((targets - y) / np.maximum(self.radius, AT_BOUND)).sum(axis=1))
        for share, target in itertools.product(PULLS[1:], targets[nearest[:MOST_TARGETS]]):
            yield self._on_equalities(self._exact(y + share * (target - y), snap=False))
        yield [nearest_fraction(value, SIMPLE_DENOMINATOR) for value in y.tolist()]

    @cached_property
    def _inner_points(self) -> Floats:
        centre = self.centre[None]
        if not self.facts:
            return centre
        deepest = None if self.conic is None else self.conic.deepest()
        return self.samples if deepest is None else (self.centre + self.radius * deepest)[None]

    def _slacks(self, points: Floats) -> Floats:
        """The least slack of the inequalities, at each point."""
        rows = PolyMap.of(self._inequalities, np.zeros(len(self.low)))
        slacks: Floats = rows.batch(points).min(axis=1, initial=np.inf)
        return slacks

    def _exact(self, y: Floats, *, snap: bool = True) -> list[fmpq]:
        size = float(np.abs(y / np.where(self.radius > 0, self.radius, 1.0)).max(initial=0.0))
        near = snap * AT_BOUND * self.radius * (size if NEAR_ORIGIN[0] < size < NEAR_ORIGIN[1] else 1.0)
        below, above = y - self.low <= near, self.high - y <= near
        at_low, at_high = below.tolist(), above.tolist()
        point = []
        for value, (low, high), down, up in zip(
            simple_fractions(y, near * ~(below | above)), self.region.box, at_low, at_high, strict=True
        ):
            end = low if down else high if up else None
            point.append(value if end is None else end)
        return point

    def _holds(self, point: list[fmpq]) -> bool:
        sides = zip(point, self.region.box, strict=True)
        return (
            all((low is None or low <= y) and (high is None or y <= high) for y, (low, high) in sides)
            and all(evaluate(h, point) >= 0 for h in self._inequalities)
            and not any(evaluate(e, point) for e in self._equalities)
        )

    def _on_equalities(self, point: list[fmpq]) -> list[fmpq] | None:
        """Solve for the roomiest coordinates. One equality may spoil another, so the result needs a check."""
        if not self._equalities:
            return point
        if self.definitions:
            return [
                evaluate(self.definitions[v][1], point) if v in self.definitions else y
                for v, y in enumerate(point)
            ]
        y = np.array(list(map(to_float, point)))
        room = np.minimum(y - self.low, self.high - y) / np.maximum(self.radius, AT_BOUND)
        order = np.argsort(-room, kind="stable").tolist()
        moved = solved([e for e in self._equalities if degree(e) == 1], point, order)
        for number, equality in enumerate(self._equalities):
            if moved is not None and degree(equality) > 1 and evaluate(equality, moved):
                moved = _by_formula(equality, moved, order) or _by_chord(equality, moved, self._bases[number])
        return moved

    @cached_property
    def _bases(self) -> list[list[list[fmpq]]]:
        return [_simple_points(e, len(self.low)) if degree(e) == 2 else [] for e in self._equalities]


_recent: deque[tuple[object, Geometry]] = deque(maxlen=RECENT_SETS)


def geometry_of(inner: Program) -> Geometry:
    """The requirements of one for_all share their set, whose shape is then worked out once."""
    key = inner.box, inner.inequalities, inner.equalities
    found = next((geometry for known, geometry in tuple(_recent) if known == key), None)
    if found is None:
        _recent.appendleft((key, found := Geometry(inner)))
    return found


def with_images(parts: Mapping[Monomial, Poly], images: dict[int, Poly]) -> dict[Monomial, Poly]:
    """An excess by its monomials in y, once some index variables are replaced."""
    change = Substitution(images)
    pieces: dict[Monomial, list[Poly]] = {}
    for monomial, part in parts.items():
        for m, c in change({monomial: ONE}).items():
            pieces.setdefault(m, []).append(scale(part, c))
    return {m: total for m, polys in pieces.items() if (total := add(*polys))}


def _by_formula(equality: Poly, point: list[fmpq], order: list[int]) -> list[fmpq] | None:
    """Solve for a coordinate in which the equality is linear."""
    for variable in order:
        parts = by_powers(equality, variable)
        if max(parts) == 1 and (slope := evaluate(parts[1], point)):
            value = -evaluate(parts.get(0, {}), point) / slope
            return [*point[:variable], value, *point[variable + 1 :]]
    return None


def _by_chord(quadric: Poly, point: list[fmpq], bases: list[list[fmpq]]) -> list[fmpq] | None:
    """The line from a rational point of a quadric meets it again in a rational point."""
    variables = sorted(support(quadric))
    base = max(bases, key=lambda base: sum((base[v] - point[v]) ** 2 for v in variables), default=None)
    if base is None:
        return None
    step = {v: point[v] - base[v] for v in variables}
    slope = sum((evaluate(derivative(quadric, v), base) * step[v] for v in variables), ZERO)
    bend = evaluate(quadric, point) - slope
    return (
        [base[v] - slope / bend * step[v] if v in step else y for v, y in enumerate(point)] if bend else None
    )


def _simple_points(quadric: Poly, count: int) -> list[list[fmpq]]:
    """Two rational points of a quadric, if simple values of its other variables leave a perfect square."""
    first, *others = sorted(support(quadric))
    parts = by_powers(quadric, first)
    origin = [ZERO] * count
    simple = itertools.product(SIMPLE_COORDINATES, repeat=min(len(others), len(SIMPLE_COORDINATES) - 1))
    for values in itertools.chain([()], itertools.islice(simple, MOST_SIMPLE_POINTS)):
        point = (
            [dict(zip(others, values, strict=False)).get(v, ZERO) for v in range(count)] if values else origin
        )
        c, b, a = (evaluate(parts.get(power, {}), point) for power in range(3))
        square = b * b - 4 * a * c
        if a and square > 0 and square.p.is_square() and square.q.is_square():
            root = fmpq(square.p.isqrt(), square.q.isqrt())
            return [[*point[:first], (sign * root - b) / (2 * a), *point[first + 1 :]] for sign in (1, -1)]
    return []
