"""Turns float multipliers into a step of weak duality, which the checker's own rule then values."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from flint import fmpq

from pysip.algebra.exact import Poly, degree, multiply, rational
from pysip.algebra.intervals import Box, Interval
from pysip.algebra.monomials import Floats, Ints
from pysip.algebra.rounding import TINY
from pysip.certificate.lagrangian import framed_box, in_frame, lagrangian_bound, minus_multiples
from pysip.certificate.probes import Blurs
from pysip.certificate.region import Region
from pysip.certificate.steps import Frame, Lagrange, Pivots, Square, Term
from pysip.convex.curvature import clipped_squares, definite_squares, separating_frame
from pysip.convex.elimination import simple_fractions
from pysip.convex.pivoting import choose_pivots, gradients_of, independent_frame
from pysip.convex.quadratics import Quadratic, is_diagonal
from pysip.errors import CertificateError
from pysip.local.evaluation import float_sides

SHARE_FOR_BOX = 0.3  # of the slack, that may be lost by charging residuals against the box
DRIFT = 1e-9  # of the size of a coefficient's terms: how far corrections may move it
SIMPLE = 1e-13  # relative: a multiplier this near a simple fraction is that fraction, and may cancel exactly
MOST_SEPARATIONS = 6  # each splits off directions that are a million times flatter than the last
MOST_EQUALITY_TERMS = 2_000_000  # of the squares of equalities

_NO_VARIABLES = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Row:
    """A product of factors that is not negative, or is zero, with its multiplier.

    A `spare` row was given weight on purpose, so that it can be corrected.
    """

    factors: tuple[int, ...]
    poly: Poly
    weight: float
    equality: bool = False
    spare: bool = False


@dataclass(frozen=True)
class Dual:
    bound: fmpq
    step: Lagrange


@dataclass(frozen=True, eq=False)
class _Draft:
    """A step in the making. `rest` is its Lagrangian, and everything is in the coordinates of its frames."""

    step: Lagrange
    rest: Poly
    rows: list[Poly]
    box: list[Interval]
    x: Floats
    curved: Ints = field(default_factory=lambda: _NO_VARIABLES)

    def framed(self, frame: Frame, x: Floats) -> "_Draft":
        change = partial(in_frame, frame=frame)
        step = replace(self.step, frames=(*self.step.frames, frame))
        rows = list(map(change, self.rows))
        return replace(
            self, step=step, rest=change(self.rest), rows=rows, box=framed_box(self.box, frame), x=x
        )


@dataclass
class DualProblem:
    """`x` nearly minimises the Lagrangian, and `scale` is the size of each variable, both after `frames`.

    After a failure, `loose` has the variables that spare rows should span. `spanned` are those that they do.
    Unless `patient`, no large system of pivots is solved.
    """

    box: Box
    objective: Poly
    rows: Sequence[Row]
    x: Floats
    scale: Floats
    frames: tuple[Frame, ...] = ()
    patient: bool = True
    spanned: Ints = field(default_factory=lambda: _NO_VARIABLES)
    loose: Ints = field(default_factory=lambda: _NO_VARIABLES)

    def steps(self, slack: float) -> Iterator[Lagrange]:
        """Steps that may prove a bound, the cheapest first. Each should lose no more than `slack`."""
        weights = np.array([row.weight for row in self.rows])
        simple = simple_fractions(weights, SIMPLE * np.abs(weights))
        terms = tuple(Term(row.factors, weight) for row, weight in zip(self.rows, simple, strict=True))
        polys = [row.poly for row in self.rows]
        rest = minus_multiples(self.objective, zip((term.weight for term in terms), polys, strict=True))
        draft = _Draft(Lagrange(terms), rest, polys, list(self.box), self.x)
        for frame in self.frames:
            draft = draft.framed(frame, self.x)
        for convex in self._with_squares(draft):
            yield from self._with_pivots(convex, slack)

    def _with_squares(self, draft: _Draft) -> Iterator[_Draft]:
        """Ways to show that the quadratic terms cannot go far below zero, the cheapest first."""
        if degree(draft.rest) < 2:
            yield draft
            return
        function = Quadratic.of(draft.rest)
        variables, form = function.form()
        if is_diagonal(form):
            yield replace(draft, curved=variables[form.diagonal() > 0])
        else:
            yield from self._definite(draft)
        bounded = all(None not in draft.box[v] for v in variables.tolist())
        if bounded and not is_diagonal(form):
            yield self._anchored(draft, variables, *clipped_squares(function, draft.x, self.scale))
        if (stiffer := self._with_equalities(draft, function)) is not None:
            yield from self._definite(stiffer)
        if is_diagonal(form):
            return
        flat = among = variables
        for _ in range(MOST_SEPARATIONS):
            if (found := separating_frame(draft.rest, among)) is None:
                break
            frame, among = found
            draft, flat = draft.framed(frame, _point_in(frame, draft.x)), among if flat is variables else flat
        if flat is not variables:
            yield from self._definite(draft, held=flat)

    def _definite(self, draft: _Draft, held: Ints = _NO_VARIABLES) -> Iterator[_Draft]:
        """The slope on a variable that is `held` is left to the pivots, whatever its curvature."""
        found = definite_squares(Quadratic.of(draft.rest), draft.x, *float_sides(draft.box), held)
        if found is not None:
            yield self._anchored(draft, np.setdiff1d([v for v, _ in found[0]], held).astype(np.int64), *found)

    @staticmethod
    def _anchored(draft: _Draft, curved: Ints, frame: Frame, squares: tuple[Square, ...]) -> _Draft:
        """This frame only shifts and scales, which changes no choice of pivots. So only the step follows."""
        step = replace(draft.step, frames=(*draft.step.frames, frame), squares=squares)
        return replace(draft, step=step, curved=curved)

    def _with_equalities(self, draft: _Draft, function: Quadratic) -> _Draft | None:
        """The square of an equality is zero, and adding it gives curvature where the objective has none."""
        flat = [(row, poly) for row, poly in zip(self.rows, draft.rows, strict=True) if row.equality]
        flat = [(row, poly) for row, poly in flat if degree(poly) == 1]
        if not flat or sum(len(poly) ** 2 for _, poly in flat) > MOST_EQUALITY_TERMS:
            return None
        bends = Quadratic(function.pairs[function.curved], function.coefficients[function.curved])
        stiffness, terms, squares = bends.size(self.scale), [], []
        for row, poly in flat:
            size = Quadratic.of({m: c for m, c in poly.items() if m}).size(self.scale)
            terms.append(Term(row.factors * 2, -rational(2.0 ** math.frexp(stiffness / size**2)[1])))
            squares.append((terms[-1].weight, multiply(poly, poly)))
        step = replace(draft.step, terms=(*draft.step.terms, *terms))
        return replace(draft, step=step, rest=minus_multiples(draft.rest, squares))

    def _with_pivots(self, draft: _Draft, slack: float) -> Iterator[Lagrange]:
        residual = Quadratic.of(draft.rest).gradient(draft.x)
        loose = self._loose(draft, residual, 0.0, slack)
        if not len(loose):
            yield draft.step
            return
        gradients = gradients_of(draft.rows, draft.x)
        weights = np.array([row.weight for row in self.rows])
        # Any row may be corrected, however light it is.
        sizes = np.maximum(abs(gradients) @ self.scale, TINY)
        drift = DRIFT * (np.abs(weights) * sizes).max(initial=0.0) * ((1 / sizes) @ abs(gradients))
        loose = np.union1d(
            self._loose(draft, residual, drift, slack), np.setdiff1d(self.spanned, draft.curved)
        )
        # Other multipliers will leave other variables at their bounds.
        open_ = [v for v in np.flatnonzero(drift).tolist() if None in draft.box[v]]
        self.loose = np.setdiff1d(np.union1d(loose, open_), draft.curved).astype(np.int64)
        room = np.where([row.equality for row in self.rows], np.inf, weights)
        spare = np.array([row.spare for row in self.rows], dtype=bool)

        def pivots(variables: Ints) -> tuple[Pivots, ...] | None:
            matrix, wanted = (
                gradients[:, variables] * self.scale[variables],
                (residual * self.scale)[variables],
            )
            for usable in [spare] * bool(spare.any()) + [room > 0]:
                if (groups := choose_pivots(matrix, wanted, room * usable, self.patient)) is not None:
                    return tuple(
                        Pivots(tuple((int(v),) for v in variables[own]), rows) for own, rows in groups
                    )
            return None

        if (found := pivots(loose)) is not None:
            yield replace(draft.step, pivots=found)
        elif (frame := independent_frame(draft.rows, draft.rest, loose.tolist())) is not None:
            kept = np.array([v for v, _ in frame], dtype=np.int64)
            if (found := pivots(kept)) is not None:
                yield replace(draft.step, frames=(*draft.step.frames, frame), pivots=found)
        yield draft.step  # the box may cost more than was hoped, and still leave a bound

    def _loose(self, draft: _Draft, residual: Floats, drift: Floats | float, slack: float) -> Ints:
        """The variables without curvature, on which the box cannot absorb the residual."""
        low, high = float_sides(draft.box)
        losses = np.zeros(len(residual))
        for slope, room in ((residual + drift, draft.x - low), (drift - residual, high - draft.x)):
            losses = np.maximum(losses, np.where(slope > 0, slope * room, 0.0))
        losses[draft.curved] = 0.0
        order = np.argsort(losses, kind="stable")
        return np.sort(order[np.cumsum(losses[order]) > SHARE_FOR_BOX * slack])


def best_step(
    region: Region, objective: Poly, steps: Iterable[Lagrange], target: float, blurs: Blurs | None = None
) -> Dual | None:
    """The first step that reaches the target, or else the best."""
    best = None
    for step in steps:
        with suppress(CertificateError):
            bound = lagrangian_bound(region, objective, step, blurs)
            if bound is not None and (best is None or bound > best.bound):
                best = Dual(bound, step)
        if best is not None and best.bound >= rational(target):
            break
    return best


def _point_in(frame: Frame, x: Floats) -> Floats:
    """The point in the coordinates of a frame that adds multiples of other variables to some."""
    moved = x.copy()
    for variable, image in frame:
        moved[variable] -= sum(float(c) * x[m[0]] for m, c in image.items() if m != (variable,))
    return moved
