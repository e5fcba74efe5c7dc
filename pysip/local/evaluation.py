"""Evaluates lists of polynomials and their derivatives in floating point, for local search."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from pysip.algebra.double_floats import DoubleFloats
from pysip.algebra.exact import ONE, ZERO, Poly, Substitution, affine, float_above, float_below, rational
from pysip.algebra.intervals import Box
from pysip.algebra.monomials import Floats, Ints
from pysip.algebra.rounding import to_float
from pysip.model.program import Block, Program

FAR = 4  # widths from zero; beyond it, expanding about zero loses digits with each degree


def float_sides(box: Box) -> tuple[Floats, Floats]:
    """The box in floats, rounded inward where it has room, so that a clipped point lies in it."""
    low = np.array([-np.inf if end is None else float_above(end) for end, _ in box])
    high = np.array([np.inf if end is None else float_below(end) for _, end in box])
    return np.minimum(low, high), np.maximum(low, high)


def unknown_sides(scope: Program | Block, first: int = 0) -> tuple[Floats, Floats]:
    """The box of a local search. A function's variable, numbered from `first`, is held at zero."""
    own = {each.variable - first for each in scope.applied}
    return float_sides([(ZERO, ZERO) if v in own else side for v, side in enumerate(scope.sure_box)])


def middle(low: Floats, high: Floats) -> Floats:
    """The centre of each bounded side, and the point nearest zero of each other."""
    nearest = np.minimum(np.maximum(0.0, low), high)
    return np.add(low / 2, high / 2, out=nearest, where=np.isfinite(low) & np.isfinite(high))


def far_origin(low: Floats, high: Floats) -> Floats:
    """The centre of each side that lies far from zero, where expanded powers would cancel."""
    with np.errstate(invalid="ignore"):
        centre = low / 2 + high / 2
        return np.where(np.abs(centre) > FAR * (high - low), centre, 0.0)


def exact_values(program: Program, x: Floats) -> list[fmpq]:
    """All variables of the program, from the user's variables in x."""
    return program.complete([rational(entry) for entry in x[: len(program.names)].tolist()])


def settle_lifted(program: Program, x: Floats) -> list[fmpq]:
    """As `exact_values`, and correct the lifted variables in x, which local search can leave too high."""
    values = exact_values(program, x)
    lifted = [*program.function_variables, *range(program.first_lifted, program.count - program.epigraph)]
    x[lifted] = [to_float(values[v]) for v in lifted]
    return values


@dataclass(frozen=True, eq=False)
class Pattern:
    """Which monomial each term has, and the row it adds to. The factor -1 stands for 1."""

    rows: Ints
    factors: Ints
    height: int
    count: int

    @cached_property
    def derivative(self) -> tuple["Pattern", Ints, Ints]:
        """The Jacobian's pattern, row by row, with the source and the multiplicity of each term."""
        first = self.factors >= 0
        first[:, 1:] &= self.factors[:, 1:] != self.factors[:, :-1]
        source, place = np.nonzero(first)
        factors = self.factors[source]
        variable = self.factors[source, place]
        multiplicity = (factors == variable[:, None]).sum(axis=1)
        factors[np.arange(len(source)), place] = -1
        rows = self.rows[source] * self.count + variable
        return Pattern(rows, factors, self.height * self.count, self.count), source, multiplicity

    @cached_property
    def with_derivative(self) -> "Pattern":
        """These rows, and then the Jacobian's."""
        first = self.derivative[0]
        rows = np.concatenate([self.rows, self.height + first.rows])
        return Pattern(rows, np.vstack([self.factors, first.factors]), self.height + first.height, self.count)

    @cached_property
    def hessian_places(self) -> tuple[Ints, Ints]:
        """For each term of the second derivative: its row, and its entry in that row's Hessian."""
        return np.divmod(self.derivative[0].derivative[0].rows, self.count * self.count)

    @cached_property
    def quadrics(self) -> list[tuple[int, Ints]]:
        """Each row of degree two, with its variables."""
        degrees = np.zeros(self.height, dtype=np.int64)
        np.maximum.at(degrees, self.rows, (self.factors >= 0).sum(axis=1))
        used = ((row, np.unique(self.factors[self.rows == row])) for row in np.flatnonzero(degrees == 2))
        return [(int(row), own[own >= 0]) for row, own in used]

    @cached_property
    def columns(self) -> Ints:
        """The factors with terms along the last axis, over which NumPy multiplies fastest."""
        return np.ascontiguousarray(self.factors.T)


@dataclass(frozen=True, eq=False)
class PolyMap:
    """Polynomials in x - origin."""

    pattern: Pattern
    coefficients: Floats
    origin: Floats

    @classmethod
    def of(cls, polys: Sequence[Poly], origin: Floats) -> "PolyMap":
        polys = about(polys, origin)
        monomials = [m for p in polys for m in p]
        width = max(1, max(map(len, monomials), default=1))
        factors = np.array([(-1,) * (width - len(m)) + m for m in monomials], dtype=np.int64).reshape(
            -1, width
        )
        rows = np.repeat(np.arange(len(polys)), [len(p) for p in polys])
        coefficients = np.array([to_float(c) for p in polys for c in p.values()])
        return cls(Pattern(rows, factors, len(polys), len(origin)), coefficients, origin)

    def terms(self, x: Floats) -> Floats:
        padded = np.empty(len(x) + 1)
        padded[-1] = 1.0
        np.subtract(x, self.origin, out=padded[:-1])
        values: Floats = np.multiply.reduce(padded[self.pattern.columns]) * self.coefficients
        return values

    def __call__(self, x: Floats) -> Floats:
        return np.bincount(self.pattern.rows, self.terms(x), self.pattern.height).astype(float, copy=False)

    def batch(self, points: Floats) -> Floats:
        """One row of values for each row of points."""
        padded = np.ones((self.pattern.count + 1, len(points)))
        padded[:-1] = (points - self.origin).T
        terms = self.coefficients[:, None] * padded[self.pattern.columns[0]]
        for column in self.pattern.columns[1:]:
            terms *= padded[column]
        places = self.pattern.rows[:, None] + self.pattern.height * np.arange(len(points))
        sums = np.bincount(places.ravel(), terms.ravel(), self.pattern.height * len(points))
        return sums.astype(float, copy=False).reshape(len(points), self.pattern.height)

    def accurate_batch(self, points: Floats, remainders: Floats) -> Floats:
        """As `batch`, however the terms cancel. `remainders` is what rounding took from each coefficient."""
        padded = np.ones((self.pattern.count + 1, len(points)))
        padded[:-1] = (points - self.origin).T
        terms = DoubleFloats(self.coefficients[:, None], remainders[:, None])
        for column in self.pattern.columns:
            terms = terms * DoubleFloats(padded[column])
        places = (self.pattern.rows[:, None] + self.pattern.height * np.arange(len(points))).ravel()

        def sums(parts: Floats) -> Floats:
            return np.bincount(places, parts.ravel(), self.pattern.height * len(points)).astype(float)

        # Parts that are rounded to one grid add up exactly.
        grid = np.ldexp(1.0, np.frexp(sums(np.abs(terms.high)))[1] + 2)[places].reshape(terms.high.shape)
        coarse = (terms.high + grid) - grid
        total = (sums(coarse) + sums(terms.high - coarse + terms.low)).reshape(-1, self.pattern.height)
        return total if np.isfinite(total).all() else self.batch(points)

    @cached_property
    def derivative(self) -> "PolyMap":
        pattern, source, multiplicity = self.pattern.derivative
        return PolyMap(pattern, self.coefficients[source] * multiplicity, self.origin)

    def jacobian(self, x: Floats) -> Floats:
        return self.derivative(x).reshape(self.pattern.height, self.pattern.count)

    @cached_property
    def _with_derivative(self) -> "PolyMap":
        coefficients = np.concatenate([self.coefficients, self.derivative.coefficients])
        return PolyMap(self.pattern.with_derivative, coefficients, self.origin)

    def linearised(self, x: Floats) -> tuple[Floats, Floats]:
        """The values and the Jacobian, in one pass."""
        both, height = self._with_derivative(x), self.pattern.height
        return both[:height], both[height:].reshape(height, self.pattern.count)

    def jacobians(self, points: Floats) -> Floats:
        return self.derivative.batch(points).reshape(len(points), self.pattern.height, self.pattern.count)

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        """The Hessian of weights @ self."""
        count, second = self.pattern.count, self.derivative.derivative
        rows, entries = self.pattern.hessian_places
        sums = np.bincount(entries, second.terms(x) * weights[rows], count * count)
        return sums.astype(float, copy=False).reshape(count, count)

    def sparse_jacobian(self, x: Floats) -> Any:
        from scipy import sparse

        places = np.divmod(self.derivative.pattern.rows, self.pattern.count)
        return sparse.csr_array((self.derivative.terms(x), places), (self.pattern.height, self.pattern.count))

    def sparse_hessian(self, x: Floats, weights: Floats) -> Any:
        from scipy import sparse

        count, second = self.pattern.count, self.derivative.derivative
        rows, entries = self.pattern.hessian_places
        return sparse.csr_array((second.terms(x) * weights[rows], np.divmod(entries, count)), (count, count))

    def gradient(self, x: Floats, weights: Floats) -> Floats:
        """The gradient of weights @ self, without a dense Jacobian."""
        rows, variables = np.divmod(self.derivative.pattern.rows, self.pattern.count)
        return np.bincount(variables, self.derivative.terms(x) * weights[rows], self.pattern.count).astype(
            float
        )

    def entries(self, x: Floats) -> tuple[Ints, Ints, Floats]:
        """The Jacobian's rows, columns and values."""
        places, sources = np.unique(self.derivative.pattern.rows, return_inverse=True)
        rows, columns = np.divmod(places, self.pattern.count)
        return rows, columns, np.bincount(sources, self.derivative.terms(x), len(places)).astype(float)

    def slopes(self, x: Floats, scale: Floats) -> Floats:
        """For each row, the largest change to first order when one variable moves by its scale."""
        rows, variables, values = self.entries(x)
        largest = np.zeros(self.pattern.height)
        np.maximum.at(largest, rows, np.abs(values) * scale[variables])
        return largest


def about(polys: Sequence[Poly], origin: Floats) -> Sequence[Poly]:
    """The same polynomials in x - origin."""
    if not origin.any():
        return polys
    shift = Substitution(
        {v: affine(rational(float(origin[v])), ONE, v) for v in np.flatnonzero(origin).tolist()}
    )
    return [shift(p) for p in polys]


def stacked(maps: Sequence[PolyMap], origin: Floats) -> PolyMap:
    """The rows of several maps, whose variables are all numbered and centred as `origin`."""
    width = max(1, *(part.pattern.factors.shape[1] for part in maps))
    factors = np.full((sum(len(part.coefficients) for part in maps), width), -1)
    rows, height, at = [], 0, 0
    for part in maps:
        terms, used = part.pattern.factors.shape
        factors[at : at + terms, :used] = part.pattern.factors
        rows.append(part.pattern.rows + height)
        height, at = height + part.pattern.height, at + terms
    pattern = Pattern(np.concatenate(rows), factors, height, len(origin))
    return PolyMap(pattern, np.concatenate([part.coefficients for part in maps]), origin)
