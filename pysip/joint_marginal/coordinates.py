"""Coordinates z in [-1, 1]^k for a simple set, with its inequalities and its uniform measure's moments."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from flint import fmpq, fmpq_mat

from pysip.algebra import exact
from pysip.algebra.exact import ONE, TWO, ZERO, Monomial, Poly, affine, constant, single
from pysip.algebra.intervals import Interval

Row = Sequence[fmpq]

ROOT_BITS = 50  # as exact as a float, and still short


@dataclass(frozen=True)
class Coordinates:
    """At each point x of the set, z = inverse(x) is in the unit box, has inequalities >= 0 and image x."""

    images: dict[int, Poly]
    inverse: tuple[Poly, ...]
    inequalities: tuple[Poly, ...]
    mean: Callable[[Monomial], float]

    def times(self, other: "Coordinates") -> "Coordinates":
        """The Cartesian product with a set in other variables."""
        first = len(self.inverse)
        shifted = range(first, first + len(other.inverse))
        return Coordinates(
            self.images | {v: exact.rename(p, shifted) for v, p in other.images.items()},
            self.inverse + other.inverse,
            self.inequalities + tuple(exact.rename(p, shifted) for p in other.inequalities),
            lambda m: (
                self.mean(tuple(j for j in m if j < first))
                * other.mean(tuple(j - first for j in m if j >= first))
            ),
        )


def box_coordinates(sides: Mapping[int, Interval]) -> Coordinates:
    """The sides must be bounded. One of no width needs no coordinate."""
    images: dict[int, Poly] = {}
    inverse: list[Poly] = []
    for v, (low, high) in sides.items():
        assert low is not None and high is not None
        centre, radius = (low + high) / 2, (high - low) / 2
        images[v] = affine(centre, radius, len(inverse))
        if radius:
            inverse.append(affine(-centre / radius, 1 / radius, v))
    return Coordinates(
        images, tuple(inverse), (), lambda m: math.prod((1 - k % 2) / (k + 1) for _, k in exact.powers(m))
    )


def ellipsoid_coordinates(centre: Mapping[int, fmpq], rows: Mapping[int, Row]) -> Coordinates:
    """The shadow that centre + rows @ (the unit ball) casts on these variables, with the marginal measure.

    Gram-Schmidt turns the rows into orthogonal directions of the ball, and z_j is the component along
    direction j. Its length is irrational and is rounded up, which keeps the change of variables exact.
    """
    directions: list[tuple[Row, fmpq, fmpq]] = []  # each with its squared length and its rounded length
    images: dict[int, Poly] = {}
    inverse: list[Poly] = []
    ball = constant(ONE)
    for v, row in rows.items():
        image, rest = constant(centre[v]), row
        for j, (direction, square, length) in enumerate(directions):
            share = _dot(row, direction) / square
            rest = [a - share * b for a, b in zip(rest, direction, strict=True)]
            image = exact.add(image, affine(ZERO, share * length, j))
        if square := _dot(rest, rest):
            j, length = len(directions), _root_above(square)
            directions.append((rest, square, length))
            known = exact.substitute(image, dict(enumerate(inverse)))
            inverse.append(exact.scale(exact.subtract(single(v), known), 1 / length))
            image = exact.add(image, affine(ZERO, length, j))
            ball[j, j] = -length * length / square
        images[v] = image
    dimension = max(map(len, rows.values()), default=0)

    def mean(monomial: Monomial) -> float:
        exponents = [k for _, k in exact.powers(monomial)]
        if any(k % 2 for k in exponents):
            return 0.0
        odd_factorials = math.prod(math.prod(range(1, k, 2)) for k in exponents)
        return odd_factorials / math.prod(range(dimension + 2, dimension + len(monomial) + 1, 2))

    return Coordinates(images, tuple(inverse), (ball,), mean)


def simplex_coordinates(variables: Sequence[int], vertices: Sequence[tuple[fmpq, ...]]) -> Coordinates:
    """Vertex j + 1 has the weight (1 + z_j) / 2. The distinct vertices must be affinely independent.

    Vertices coincide in the shadow of a larger simplex, whose marginal measure is then Dirichlet's.
    """
    counts = Counter(vertices)
    (origin, *others), (_, *repeats) = counts, counts.values()
    if not others:
        return box_coordinates({v: (at, at) for v, at in zip(variables, origin, strict=True)})
    edges = _edges(list(counts))
    weights = [affine(ONE / 2, ONE / 2, j) for j in range(len(others))]
    offsets = [affine(-at, ONE, v) for v, at in zip(variables, origin, strict=True)]
    images = {
        v: exact.add(constant(at), *map(exact.scale, weights, column))
        for v, at, column in zip(variables, origin, edges.transpose().tolist(), strict=True)
    }
    inverse = tuple(
        exact.add(constant(-ONE), *map(exact.scale, offsets, row))
        for row in (2 * (edges * edges.transpose()).solve(edges)).tolist()
    )
    last = exact.subtract(constant(ONE), exact.add(*weights))

    def mean(monomial: Monomial) -> float:
        total, factors = ZERO, exact.powers(monomial)
        for chosen in product(*(range(k + 1) for _, k in factors)):
            term = math.prod(
                math.comb(k, i) * 2**i * (-1) ** (k - i) * _rising(repeats[j], i)
                for (j, k), i in zip(factors, chosen, strict=True)
            )
            total += fmpq(term, _rising(len(vertices), sum(chosen)))
        return float(total)

    # A linear inequality cannot reach the top degree of a relaxation, but a product of two can.
    return Coordinates(images, inverse, (*weights, last, *(exact.multiply(w, last) for w in weights)), mean)


def are_independent(points: Sequence[Row]) -> bool:
    """Whether no point lies in the affine hull of the others."""
    return len(points) == 1 or _edges(points).rank() == len(points) - 1


def _edges(points: Sequence[Row]) -> fmpq_mat:
    return fmpq_mat([[a - b for a, b in zip(point, points[0], strict=True)] for point in points[1:]])


def _dot(left: Row, right: Row) -> fmpq:
    return sum((a * b for a, b in zip(left, right, strict=True)), ZERO)


def _rising(start: int, length: int) -> int:
    return math.prod(range(start, start + length))


def _root_above(square: fmpq) -> fmpq:
    """A short number just above the square root."""
    step = TWO ** ((square.p.bit_length() - square.q.bit_length()) // 2 - ROOT_BITS)
    return step * (math.isqrt(int((square / step**2).floor())) + 1)
