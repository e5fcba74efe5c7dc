"""Jobs with a polynomial index, for which a CVXPY user samples a grid."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.polynomial import chebyshev as cheb
from numpy.polynomial import polynomial as poly
from scipy.optimize import minimize

import pysip
from benchmarks.convex.job import ACCURATE, Array, ConvexJob, Point, entries, value_of

Piece = Callable[[int, int], Any]

_REFERENCE_ROUNDS = 40  # Several times what any of these jobs takes.
_REFERENCE_EXCESS = 5e-9  # About the least that the reference's own solver leaves.
_JUDGING_SIDE = 150  # Grid lines that put a start near every peak of a surface's error.
_PEAK_TOLERANCE = 1e-14  # A peak is climbed down to rounding.


def chebyshev(t: pysip.Polynomial, degree: int) -> list[pysip.Polynomial]:
    terms = [t**0, t]
    while len(terms) <= degree:
        terms.append(2 * t * terms[-1] - terms[-2])
    return terms[: degree + 1]


def turning_points(series: Array, low: float, high: float) -> Array:
    """The ends of an interval, and every point in it where a Chebyshev series may turn."""
    roots = cheb.chebroots(cheb.chebder(series)).real
    return np.r_[low, high, roots[(low < roots) & (roots < high)]]


class Sampled(ConvexJob):
    """The peer solves on a grid. The optimum comes from adding the worst points until none violates."""

    @abstractmethod
    def grid(self) -> list[Array]:
        """Index points for each requirement."""

    @abstractmethod
    def model(self, points: list[Array]) -> cp.Problem:
        """The problem at these points, with variables named as in `state`."""

    @abstractmethod
    def worst(self, x: Point) -> tuple[float, list[Array]]:
        """The largest violation, and each requirement's local worst points."""

    def peer(self) -> float:
        return value_of(self.model(self.grid()))

    def optimum(self) -> float:
        points = self.grid()
        for _ in range(_REFERENCE_ROUNDS):
            model = self.model(points)
            value = value_of(model, **ACCURATE)
            excess, worst = self.worst(_point_of(model))
            if excess < _REFERENCE_EXCESS:
                return value
            points = [np.concatenate(pair) for pair in zip(points, worst, strict=True)]
        raise ArithmeticError(f"the reference is still violated by {excess}")

    def excess(self, x: Point) -> float:
        return self.worst(x)[0]


def _point_of(model: cp.Problem) -> Point:
    return {
        "_".join([name, *map(str, index)]): value
        for name, variable in model.var_dict.items()
        for index, value in np.ndenumerate(variable.value)
    }


class Lowpass(Sampled):
    """An equiripple FIR filter. With c = cos(frequency), its response is a Chebyshev series in c."""

    def __init__(self, seed: int, taps: int) -> None:
        edge = np.random.default_rng(seed).uniform(0.2, 0.5) * np.pi
        self.n = taps // 2 + 1
        self.bands = [(round(np.cos(edge), 4), 1.0, 1), (-1.0, round(np.cos(edge + 13 / taps), 4), 0)]

    def state(self) -> pysip.Problem:
        a, ripple = pysip.vector("a", self.n), pysip.variable("ripple")
        blocks = []
        for low, high, gain in self.bands:
            c = pysip.variable("c", bounds=(low, high))
            error = sum(ak * tk for ak, tk in zip(a, chebyshev(c, self.n - 1), strict=True)) - gain
            blocks.append(pysip.for_all([c], error <= ripple, error >= -ripple))
        return pysip.Problem(minimize=ripple, subject_to=blocks)

    def grid(self) -> list[Array]:
        return [np.cos(np.linspace(*np.arccos([high, low]), 15 * self.n)) for low, high, _ in self.bands]

    def model(self, points: list[Array]) -> cp.Problem:
        a, ripple = cp.Variable(self.n, name="a"), cp.Variable(name="ripple")
        rows = [
            cp.abs(cheb.chebvander(c, self.n - 1) @ a - band[2]) <= ripple
            for c, band in zip(points, self.bands, strict=True)
        ]
        return cp.Problem(cp.Minimize(ripple), rows)

    def worst(self, x: Point) -> tuple[float, list[Array]]:
        a = entries(x, "a", self.n)
        points = [turning_points(a, low, high) for low, high, _ in self.bands]
        return max(
            abs(cheb.chebval(c, a) - band[2]).max() for c, band in zip(points, self.bands, strict=True)
        ) - x["ripple"], points


class ShapeFit(Sampled):
    """A least-squares curve through noisy data, which must rise and be concave everywhere."""

    def __init__(self, seed: int, degree: int, samples: int = 500) -> None:
        rng = np.random.default_rng(seed)
        t = rng.uniform(-1, 1, samples)
        self.n, self.design = degree + 1, cheb.chebvander(t, degree)
        self.data = np.minimum(3 * t + 1, 0.5) + 0.3 * rng.standard_normal(samples)
        self.slope = np.array([np.r_[cheb.chebder(row), 0] for row in np.eye(self.n)]).T
        self.signed = [-self.slope, self.slope @ self.slope / degree**2]

    def state(self) -> pysip.Problem:
        a, t = pysip.vector("a", self.n), pysip.variable("t", bounds=(-1, 1))
        slope = sum(ak * tk for ak, tk in zip(a, chebyshev(t, self.n - 1), strict=True)).diff(t)
        shape = pysip.for_all([t], slope >= 0, slope.diff(t) / (self.n - 1) ** 2 <= 0)
        return pysip.Problem(minimize=((self.design @ a - self.data) ** 2).sum(), subject_to=[shape])

    def grid(self) -> list[Array]:
        return [np.cos(np.linspace(0, np.pi, 30 * self.n))] * 2

    def model(self, points: list[Array]) -> cp.Problem:
        a = cp.Variable(self.n, name="a")
        rows = [cheb.chebvander(t, self.n - 1) @ m @ a <= 0 for t, m in zip(points, self.signed, strict=True)]
        return cp.Problem(cp.Minimize(cp.sum_squares(self.design @ a - self.data)), rows)

    def worst(self, x: Point) -> tuple[float, list[Array]]:
        series = [m @ entries(x, "a", self.n) for m in self.signed]
        points = [turning_points(s, -1, 1) for s in series]
        return max(cheb.chebval(t, s).max() for t, s in zip(points, series, strict=True)), points


class SurfaceFit(Sampled):
    """The best uniform fit on a square, by a surface of low degree, to one of twice the degree."""

    def __init__(self, seed: int, degree: int) -> None:
        self.terms = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
        i, j = np.indices((2 * degree + 1,) * 2)
        noise = np.random.default_rng(seed).standard_normal(i.shape)
        self.target = np.where(i + j <= 2 * degree, noise * 0.7 ** (i + j), 0)

    def state(self) -> pysip.Problem:
        a, (u, v) = pysip.vector("a", len(self.terms)), pysip.variables("u v", bounds=(-1, 1))
        tu, tv = (chebyshev(w, len(self.target) - 1) for w in (u, v))
        target = sum(c * tu[i] * tv[j] for (i, j), c in np.ndenumerate(self.target) if c)
        error, level = (
            sum(ak * tu[i] * tv[j] for ak, (i, j) in zip(a, self.terms, strict=True)) - target,
            pysip.variable("level"),
        )
        return pysip.Problem(
            minimize=level, subject_to=[pysip.for_all([u, v], error <= level, error >= -level)]
        )

    def grid(self, side: int = 60) -> list[Array]:
        line = np.cos(np.linspace(0, np.pi, side))
        return [np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)]

    def model(self, points: list[Array]) -> cp.Problem:
        (u, v), a, level = points[0].T, cp.Variable(len(self.terms), name="a"), cp.Variable(name="level")
        tu, tv = (cheb.chebvander(w, len(self.target) - 1) for w in (u, v))
        error = np.array([tu[:, i] * tv[:, j] for i, j in self.terms]).T @ a - cheb.chebval2d(
            u, v, self.target
        )
        return cp.Problem(cp.Minimize(level), [cp.abs(error) <= level])

    def worst(self, x: Point) -> tuple[float, list[Array]]:
        error = -self.target
        error[tuple(np.array(self.terms).T)] += entries(x, "a", len(self.terms))
        starts = self.grid(_JUDGING_SIDE)[0]
        size = np.pad(abs(cheb.chebval2d(*starts.T, error)).reshape(_JUDGING_SIDE, -1), 1)
        peak = size[1:-1, 1:-1] >= np.max(
            [size[:-2, 1:-1], size[2:, 1:-1], size[1:-1, :-2], size[1:-1, 2:]], axis=0
        )

        def fall(place: Array) -> float:
            return -abs(cheb.chebval2d(*place, error))

        tops = [minimize(fall, p, bounds=[(-1, 1)] * 2, tol=_PEAK_TOLERANCE) for p in starts[peak.ravel()]]
        return -min(top.fun for top in tops) - x["level"], [np.array([top.x for top in tops])]


class Trajectory(Sampled):
    """A planar path of least snap through waypoints, one second apart, under a speed limit."""

    def __init__(self, seed: int, pieces: int) -> None:
        turns = np.cumsum(np.random.default_rng(seed).uniform(-1, 1, pieces))
        steps = np.c_[np.cos(turns), np.sin(turns)] * np.r_[0.4, np.ones(pieces - 2), 0.4][:, None]
        self.pieces, self.limit = pieces, 1.125
        self.waypoints = np.vstack([[0, 0], np.cumsum(steps, axis=0)]).round(2)
        self.rate = [np.linalg.matrix_power(np.diag(np.arange(1.0, 8), 1), k) for k in range(5)]
        nodes, weights = np.polynomial.legendre.leggauss(4)
        self.snap = np.sqrt(weights / 2)[:, None] * poly.polyvander((nodes + 1) / 2, 7) @ self.rate[4]

    def joints(self, piece: Piece) -> Iterator[tuple[Any, Any]]:
        """The linear equations on the coefficients, piece(i, axis), as pairs of sides."""
        start, end, last = np.eye(8)[0], np.ones(8), self.pieces - 1
        for axis in range(2):
            for i in range(self.pieces):
                yield start @ piece(i, axis), self.waypoints[i, axis]
                yield end @ piece(i, axis), self.waypoints[i + 1, axis]
            for rate in self.rate[1:4]:
                yield start @ rate @ piece(0, axis), 0
                yield end @ rate @ piece(last, axis), 0
                yield from (
                    (end @ rate @ piece(i, axis), start @ rate @ piece(i + 1, axis)) for i in range(last)
                )

    def slices(self, c: Any) -> Piece:
        return lambda i, axis: c[16 * i + 8 * axis : 16 * i + 8 * axis + 8]

    def state(self) -> pysip.Problem:
        piece, t = self.slices(pysip.vector("c", 16 * self.pieces)), pysip.variable("t", bounds=(0, 1))

        def speed(i: int, axis: int) -> pysip.Polynomial:
            return sum(ck * t**k for k, ck in enumerate(piece(i, axis))).diff(t)

        limits = [speed(i, 0) ** 2 + speed(i, 1) ** 2 <= self.limit**2 for i in range(self.pieces)]
        cost = sum(((self.snap @ piece(i, axis)) ** 2).sum() for i in range(self.pieces) for axis in range(2))
        return pysip.Problem(
            minimize=cost, subject_to=[[a == b for a, b in self.joints(piece)], pysip.for_all([t], limits)]
        )

    def grid(self) -> list[Array]:
        return [np.linspace(0, 1, 100)] * self.pieces

    def model(self, points: list[Array]) -> cp.Problem:
        c = cp.Variable(16 * self.pieces, name="c")
        piece = self.slices(c)
        rows = [a == b for a, b in self.joints(piece)]
        for i, t in enumerate(points):
            speed = cp.vstack([poly.polyvander(t, 7) @ self.rate[1] @ piece(i, axis) for axis in range(2)])
            rows.append(cp.norm(speed, axis=0) <= self.limit)
        cost = cp.sum_squares(np.kron(np.eye(2 * self.pieces), self.snap) @ c)
        return cp.Problem(cp.Minimize(cost), rows)

    def worst(self, x: Point) -> tuple[float, list[Array]]:
        piece = self.slices(entries(x, "c", 16 * self.pieces))
        squares = [
            sum(poly.Polynomial(piece(i, axis)).deriv() ** 2 for axis in range(2)) for i in range(self.pieces)
        ]
        points = [turning_points(cheb.poly2cheb(square.coef), 0, 1) for square in squares]
        fastest = max(square(t).max() for square, t in zip(squares, points, strict=True))
        return max(fastest - self.limit**2, *(abs(a - b) for a, b in self.joints(piece))), points
