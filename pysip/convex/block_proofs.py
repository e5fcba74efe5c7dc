"""Proves a block's worst case at a point with no search, wherever the kind of the block allows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pysip.algebra.applications import sources
from pysip.algebra.exact import ONE, ZERO, Monomial, Poly, affine, constant, float_below, rational, substitute
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.certificate.region import Region
from pysip.certificate.rules import proved_bound
from pysip.certificate.steps import Bound, Ends, Identity, Lagrange, Step, Subdivide
from pysip.convex.direct import FINEST, MOST_REPORTED, SHARE_OF_GAP, SPARE_BITS, TIED, DirectProof
from pysip.convex.dual_bound import bound_within
from pysip.convex.duality import DualProblem, Row, best_step
from pysip.convex.geometry import Ellipsoid, Geometry, geometry_of
from pysip.convex.kinds import Kind, affine_variables, fixed_at, is_one_quadric, kinds_of, table_for, vertices
from pysip.convex.knowledge import TIGHT_SHARE
from pysip.convex.matrix_proofs import by_eigenvalues
from pysip.convex.norm_proofs import by_square
from pysip.convex.peaks import PeakFinder
from pysip.convex.quadratics import Quadratic, is_convex
from pysip.convex.quadrics import Quadric
from pysip.convex.recognition import NotConvexError
from pysip.convex.simplifying import as_box
from pysip.convex.subdividing import subdivision
from pysip.convex.tables import ExcessTable
from pysip.convex.taylor_proofs import by_taylor_models
from pysip.convex.touching_proofs import round_origin
from pysip.model.program import Program
from pysip.search.settings import Settings

ROOM_SHARE = 0.5  # of the slack of a block that holds, which a bound by spare rows may use up
MOST_MISSED = 4  # peaks that the grid did not show, and that subdivision then finds one at a time

_NO_DECISION = np.zeros(0)


def direct_proof(inner: Program, enough: float, settings: Settings) -> DirectProof | None:
    """A tight bound, or None if no kind suits. Where `enough` is out of reach, it may give just a point."""
    if inner.directions:
        return by_eigenvalues(inner, enough, settings)
    if inner.integers:  # a bound on the whole set will do, if its worst point is whole
        found = (
            direct_proof(replace(inner, integers=frozenset()), math.inf, settings)
            if _is_plain(inner)
            else None
        )
        whole = (
            []
            if found is None
            else [y for y in found.worst_points if all(y[v] % 1 == 0 for v in inner.integers)]
        )
        return replace(found, worst_points=whole) if found and whole else None
    if any(sources(inner.applied).values()):
        found = by_square(inner, lambda square: direct_proof(square, math.inf, settings))
        return found or by_taylor_models(as_box(inner), enough, settings)
    if inner.applied:  # constants, whose tiny sides say enough of them
        found = direct_proof(replace(inner, applied=()), enough, settings)
        if found is None or any(isinstance(step, Ends) for step in found.steps):
            return by_taylor_models(inner, enough, settings)
        return found
    geometry = geometry_of(inner)
    if geometry.region.empty:
        return None
    if (touching := round_origin(inner, settings)) is not None:
        return touching
    parts: dict[Monomial, Poly] = {m: {(): -c} for m, c in inner.objective.items()} or {(): {(): ZERO}}
    found = None
    for kind in kinds_of(geometry, parts):
        if kind == Kind.GENERAL:
            break
        if kind == Kind.VERTICES:
            if (found := _at_every_vertex(inner, geometry, parts, enough, settings)) is not None:
                break
            continue
        if kind == Kind.AFFINE and not geometry.facts:
            return _at_vertex(inner, geometry)
        try:
            prover = _Prover(inner, geometry, table_for(kind, geometry, parts), enough, settings)
            found = prover.prove(kind) or found
        except (NotConvexError, np.linalg.LinAlgError):
            continue
        if found is not None and (found.steps or found.value < enough < math.inf):
            break
    return found


def _is_plain(inner: Program) -> bool:
    """Whether the integer variables add nothing to the first region."""
    whole, relaxed = Region.whole(inner), Region.whole(replace(inner, integers=frozenset()))
    return not inner.applied and whole.box == relaxed.box and len(whole.facts) == len(relaxed.facts)


def _at_vertex(inner: Program, geometry: Geometry) -> DirectProof | None:
    """An affine objective on a box attains its exact bound."""
    step = Bound(Identity())
    if (bound := proved_bound(inner, geometry.region, step)) is None:
        return None
    vertex = geometry.centre.copy()
    for monomial, slope in inner.objective.items():
        for v in monomial:
            vertex[v] = geometry.low[v] if slope > 0 else geometry.high[v]
    return DirectProof(float_below(bound), (step,), to_float(bound), [vertex])


def _at_every_vertex(
    inner: Program, geometry: Geometry, parts: Mapping[Monomial, Poly], enough: float, settings: Settings
) -> DirectProof | None:
    variables = affine_variables(geometry, parts)
    whole = DirectProof(math.inf, (), math.inf, [])
    for number, vertex in enumerate(vertices(geometry, variables)):
        objective = substitute(inner.objective, {v: constant(end) for v, end in vertex.items()})
        found = direct_proof(replace(fixed_at(inner, vertex), objective=objective), enough, settings)
        if found is None or not found.steps:
            return None
        # The vertices come in the order of a depth-first walk, so each starts the branches that are new.
        fresh = (number & -number).bit_length() - 1 if number else len(variables)
        frame = tuple((v, affine(end, ONE, v)) for v, end in vertex.items())
        whole.steps += tuple(Ends(v) for v in variables[len(variables) - fresh :])
        whole.steps += tuple(
            replace(s, frames=(frame, *s.frames)) if isinstance(s, Lagrange) else s for s in found.steps
        )
        whole.bound, whole.backends = min(whole.bound, found.bound), whole.backends | found.backends
        if found.value < whole.value:
            whole.value, whole.worst_points = found.value, found.worst_points
    return whole


@dataclass
class _Prover:
    inner: Program
    geometry: Geometry
    table: ExcessTable
    enough: float
    settings: Settings

    def __post_init__(self) -> None:
        self.excess = self.table.at(_NO_DECISION)
        self.size = float(np.abs(self.excess).sum())

    def prove(self, kind: Kind) -> DirectProof | None:
        if kind == Kind.BOX:
            return self._by_subdivision()
        if kind in (Kind.FORM, Kind.QUADRIC):
            return self._on_quadric(kind)
        ellipsoid = self.geometry.ellipsoid
        if kind == Kind.AFFINE and ellipsoid and is_one_quadric(self.geometry, self.table.variables):
            return self._along_slope(ellipsoid)
        return self._by_conic_solve()

    def _slack(self, value: float) -> float:
        relative = min(max(1.0, abs(value)), self.size)
        return max(SHARE_OF_GAP * self.settings.gap * relative, FINEST * self.size)

    def _values(self, points: Floats) -> Floats:
        values: Floats = -self.table.basis(points) @ self.excess
        return values

    def _found(self, points: Floats, step: Step | None, bound: float = -math.inf) -> DirectProof:
        values = self._values(points)
        order = np.argsort(values, kind="stable")[:MOST_REPORTED]
        least = float(values[order[0]])
        tied = order[values[order] <= least + TIED * min(max(1.0, abs(least)), self.size)]
        return DirectProof(bound, (step,) if step else (), least, list(self.geometry.completed(points[tied])))

    def _along_slope(self, ellipsoid: Ellipsoid) -> DirectProof:
        y = self.geometry.centre.copy()
        slope = Quadratic.of(self.inner.objective).gradient(y)[ellipsoid.variables] @ ellipsoid.axes
        length = float(np.linalg.norm(slope))
        y[ellipsoid.variables] = ellipsoid.centre - ellipsoid.axes @ slope / (length or 1.0)
        return self._by_duality(y[None], np.array([length / (2 * ellipsoid.depth)]))

    def _on_quadric(self, kind: Kind) -> DirectProof | None:
        quadric = Quadric(kind, self.geometry, self.table)
        points, multipliers = quadric.worst(self.excess)
        if kind == Kind.FORM:
            # A form that is nowhere positive is largest at the origin. Of any other this tells too little.
            found = self._by_duality(quadric.origin[None], multipliers)
            return found if found.bound >= 0 else None
        found = self._by_duality(points, multipliers)
        return found if found.steps or quadric.ellipsoid is not None else None

    def _by_conic_solve(self) -> DirectProof | None:
        objective, conic = Quadratic(self.table.factors, -self.excess), self.geometry.conic
        if conic is None or (len(objective.curved) and not is_convex(objective.form()[1])):
            return None
        if (solved := conic.minimise(objective, self.settings.backend)) is None:
            return None
        z, multipliers, backends = solved
        y = np.clip(self.table.centre + self.table.radius * z, self.geometry.low, self.geometry.high)
        found = self._by_duality(y[None], multipliers)
        found.backends = backends
        return found if found.steps else self._as_convex_program(found)

    def _as_convex_program(self, found: DirectProof) -> DirectProof:
        """A whole face is worst and the index variables lack bounds, which takes spare rows."""
        slack = max(self._slack(found.value), min(ROOM_SHARE * found.value, TIGHT_SHARE * self.settings.gap))
        proof = bound_within(self.inner, slack, self.settings)
        found.bound, found.steps = proof.bound, proof.steps
        return found

    def _by_duality(self, points: Floats, multipliers: Floats) -> DirectProof:
        found = self._found(points, None)
        facts = zip(self.geometry.facts, multipliers.tolist(), strict=False)
        rows = [
            Row((j,), f.poly, weight, f.relation == "==") for j, (f, weight) in enumerate(facts) if weight
        ]
        slack = self._slack(found.value)
        scale = np.where(self.table.radius > 0, self.table.radius, 1.0)
        dual = DualProblem(self.geometry.region.box, self.inner.objective, rows, found.worst_points[0], scale)
        # Where the block just holds, the sign of the bound matters more than its distance from the value.
        holds = found.value >= -slack
        target = max(found.value - slack, 0.0) if holds else found.value - slack
        if (
            best := best_step(self.geometry.region, self.inner.objective, dual.steps(slack), target)
        ) is not None:
            found.bound, found.steps = float_below(best.bound), (best.step,)
        return found

    def _by_subdivision(self) -> DirectProof:
        finder = PeakFinder(self.table)
        points, _ = finder.peaks(self.excess)
        bits = SPARE_BITS - math.frexp(FINEST * self.size)[1]
        defined = tuple((v, fact) for v, (fact, _) in (self.geometry.definitions or {}).items())
        just_holds = True
        for _ in range(MOST_MISSED):
            found = self._found(points, None)
            if found.value < self.enough - FINEST * self.size and self.enough < math.inf:
                break
            target = found.value - self._slack(found.value)
            if just_holds and target < 0 <= found.value + FINEST * self.size:
                target = 0.0
            outcome = subdivision(
                self.geometry.region,
                self.inner.objective,
                Subdivide(rational(target), bits, (), defined),
                self.settings,
            )
            if isinstance(outcome, Subdivide):
                return self._found(points, outcome, target)
            if outcome is not None:
                points = np.vstack([points, finder.peaks(self.excess, outcome[None])[0]])
            elif target or not just_holds:
                break
            just_holds = bool(target)
        return self._found(points, None)
