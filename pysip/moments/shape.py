"""A relaxation's input, cut down to its order and parted into a shape and coefficients.

All that depends on the shape alone is worked out once and remembered.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import isqrt

import numpy as np

from pysip.algebra.arrays import ArrayPoly
from pysip.algebra.exact import Monomial
from pysip.algebra.monomials import PAD, Floats, Ints, resized

EPSILON = 2.0**-52  # twice the most that one rounding can lose, relatively
REMEMBERED_TERMS = 5000  # longer supports are not cached, which bounds the cache's memory


@dataclass(frozen=True, eq=False)
class Support:
    """The monomials of one polynomial. Equal supports are usually one object, so hashing is free.

    A symmetric matrix has those of its upper triangle, row by row, and `entries` counts the terms of each.
    """

    factors: Ints
    monomials: frozenset[Monomial]
    variables: frozenset[int]
    degree: int
    entries: tuple[int, ...] = ()

    @property
    def side(self) -> int:
        return max(1, isqrt(2 * len(self.entries)))


@dataclass(frozen=True)
class Options:
    """See `plan`."""

    count: int
    order: int
    sparsity: bool
    symmetry: bool
    products: bool
    economy: bool
    unboxed: frozenset[int]


@dataclass(frozen=True)
class Shape:
    """A program without its coefficients. `free` holds the monomials of the polynomial to maximise."""

    objective: Support
    free: Support
    inequalities: tuple[Support, ...]
    equalities: tuple[Support, ...]
    options: Options

    @property
    def constraints(self) -> tuple[Support, ...]:
        return self.inequalities + self.equalities


@dataclass(frozen=True)
class Origin:
    """The caller's constraint behind an inequality: with a `sign`, that multiple of an equality."""

    index: int
    sign: int = 0


@dataclass(frozen=True)
class Data:
    """A program that fits its order. `constraints` and `origins` follow the shape's order.

    `error` is the largest of the polynomials' own.
    """

    shape: Shape
    objective: Floats
    constraints: list[Floats]
    origins: list[Origin]
    error: float = 0.0


def fit(
    objective: ArrayPoly,
    free: Ints,
    inequalities: Sequence[ArrayPoly],
    equalities: Sequence[ArrayPoly],
    options: Options,
    matrices: Sequence[ArrayPoly] = (),
) -> Data:
    """Replace the terms whose degree is too high by the worst that they can be on the unit box."""
    width = 2 * options.order
    origins = list(map(_inequality, range(len(inequalities))))
    loose, exact = list(inequalities), []
    for index, equality in enumerate(equalities):
        if _overflows(equality, width):
            loose += [equality, ArrayPoly(equality.factors, -equality.coefficients)]
            origins += [Origin(index, 1), Origin(index, -1)]
        else:
            exact.append(index)
    origins += map(_inequality, range(len(inequalities), len(inequalities) + len(matrices)))
    origins += [Origin(index, 1) for index in exact]
    goal, goal_coefficients = _truncate(objective, width, -1.0)
    parts = [_truncate(p, width, 1.0) for p in loose] + [_entries(form, options.count) for form in matrices]
    signed = len(parts)
    parts += [_truncate(equalities[index], width, 1.0) for index in exact]
    supports = tuple(support for support, _ in parts)
    shape = Shape(goal, _support(free), supports[:signed], supports[signed:], options)
    error = max([p.error for p in (objective, *inequalities, *equalities, *matrices)])
    return Data(shape, goal_coefficients, [coefficients for _, coefficients in parts], origins, error)


_inequality = lru_cache(maxsize=256)(Origin)


def _entries(form: ArrayPoly, count: int) -> tuple[Support, Floats]:
    """The matrix of a quadratic form in the variables from `count` on, which are each term's last factors."""
    directions = form.factors >= count
    first, second = (form.factors[directions].reshape(-1, 2) - count).T
    side = int(second.max()) + 1
    places = triangle_places(first, second, side)
    order = np.argsort(places, kind="stable")
    support = _support(np.where(directions, PAD, form.factors)[order])
    entries = tuple(np.bincount(places, minlength=side * (side + 1) // 2).tolist())
    return replace(support, entries=entries), (form.coefficients / (1 + (first != second)))[order]


def triangle_places(first: Ints, second: Ints, side: Ints | int) -> Ints:
    """Where the entries with first <= second stand in the upper triangle, row by row."""
    return first * side - first * (first + 1) // 2 + second


def _overflows(poly: ArrayPoly, width: int) -> bool:
    return poly.factors.shape[1] > width and poly.factors[:, width].max(initial=PAD) != PAD


def _truncate(poly: ArrayPoly, width: int, direction: float) -> tuple[Support, Floats]:
    if not _overflows(poly, width):
        return _support(poly.factors), poly.coefficients
    fits = poly.factors[:, width] == PAD
    tail = np.abs(poly.coefficients[~fits])
    slack = tail.sum() * (1 + (len(tail) + 2) * EPSILON)
    # The slack is a term of its own, since adding it to the constant would round.
    factors = np.concatenate((poly.factors[fits, :width], np.full((1, width), PAD)))
    # Claiming the full degree leaves room for a scalar multiplier only, which the proof relies on.
    return _support(factors, width), np.append(poly.coefficients[fits], direction * slack)


def _support(factors: Ints, least_degree: int = 0) -> Support:
    read = _remembered if len(factors) <= REMEMBERED_TERMS else _read
    return read(factors.astype(np.int64, copy=False).tobytes(), factors.shape, least_degree)


def _read(content: bytes, shape: tuple[int, ...], least_degree: int) -> Support:
    factors = np.frombuffer(content, dtype=np.int64).reshape(shape)
    monomials = frozenset(tuple(row[: len(row) - row.count(PAD)]) for row in factors.tolist())
    degree = max(map(len, monomials), default=0)
    variables = frozenset[int]().union(*monomials)
    return Support(resized(factors, degree), monomials, variables, max(degree, least_degree))


_remembered = lru_cache(maxsize=1024)(_read)
