"""A block's excess in floating point: a matrix between its monomials in x and a good basis in y."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx
from scipy import sparse

from pysip.algebra.clock import paced
from pysip.algebra.exact import Monomial, Poly, powers
from pysip.algebra.monomials import PAD, Floats, Ints, padded, values_at
from pysip.convex.quadratics import Matrix, Quadratic, dense, factor_pairs, float_values, monomial_values
from pysip.convex.recognition import NotConvexError

MOST_DENSE_ENTRIES = 300_000  # of a table; a larger one is kept sparse
MOST_PRECISE_ENTRIES = 4_000_000  # of a table that is converted again in long numbers
MOST_CANCELLATION = 1e3  # that a conversion in floats may suffer, which leaves thirteen digits
LONG_BITS = (256, 1024, 4096)  # tried in turn; degree 200 on a narrow range needs the last
FEW_AXES = 4  # with more, most terms lack most of them
KEPT_CHANGES = 4  # of basis; enough for the bands of a filter, from its master to its proof
MOST_KEPT_ENTRIES = 50_000  # of one in long numbers, which then takes some megabytes
GUARD_BITS = 80  # that must survive the cancellation


class ExcessTable:
    """The excess is monomials(x) @ matrix @ basis(z), where y = centre + radius * z.

    The basis has a member for each of `terms`: that monomial in z or, with `chebyshev`, the product of
    the Chebyshev polynomials of its powers. The first term is the constant.
    """

    def __init__(self, parts: Mapping[Monomial, Poly], centre: Floats, radius: Floats, chebyshev: bool):
        self.centre, self.radius, self.chebyshev = centre, radius, chebyshev
        self._parts = parts = dict(sorted(parts.items()))
        monomials = list(dict.fromkeys(itertools.chain.from_iterable(parts.values())))
        self._places = {m: at for at, m in enumerate(monomials)}
        self._change = _Change(tuple(parts), tuple(centre.tolist()), tuple(radius.tolist()), chebyshev)
        self.pairs = factor_pairs(monomials)
        self.terms, change = _in_floats(self._change)
        self.matrix = self._converted(change)

    @property
    def is_affine_in_x(self) -> bool:
        return bool((self.pairs[:, 1] == PAD).all())

    @cached_property
    def variables(self) -> Ints:
        """The index variables that the excess uses."""
        return np.array(sorted({v for term in self.terms for v in term}), dtype=np.int64)

    @cached_property
    def factors(self) -> Ints:
        return padded(self.terms, max(2, *map(len, self.terms)))

    @cached_property
    def exponents(self) -> Ints:
        """A row for each term, and a column for each of `variables`."""
        counts = [[term.count(v) for v in self.variables.tolist()] for term in self.terms]
        return np.array(counts, dtype=np.int64).reshape(len(self.terms), len(self.variables))

    @cached_property
    def _is_linear(self) -> bool:
        return max(map(len, self.terms)) <= 1

    @cached_property
    def _is_multilinear(self) -> bool:
        """Then the two bases are the same, and plain products are quicker."""
        return all(len(set(term)) == len(term) for term in self.terms)

    def unit(self, points: Floats) -> Floats:
        return (points - self.centre) / np.where(self.radius > 0, self.radius, 1.0)

    def basis(self, points: Floats) -> Floats:
        """A row of the basis's values for each index point."""
        z = self.unit(points)
        if self._is_linear:
            return np.column_stack([z, np.ones(len(z))])[:, self.factors[:, 0]]
        if not self.chebyshev or self._is_multilinear:
            return values_at(self.factors, z)
        return chebyshev_products(z[:, self.variables], self.exponents)

    def at(self, x: Floats) -> Floats:
        """The coefficient of each term at a decision."""
        coefficients: Floats = monomial_values(self.pairs, x) @ self.matrix
        return coefficients

    def rows(self, points: Floats) -> Floats:
        """The coefficient of each monomial in x, in a row for each index point."""
        rows: Floats = (self.matrix @ self.basis(points).T).T
        return rows

    def part(self, term: int) -> Quadratic:
        """The coefficient of one term, as a function of x."""
        return Quadratic(self.pairs, dense(self.matrix[:, [term]])[:, 0])

    @cached_property
    def magnitudes(self) -> Quadratic:
        """How large the coefficient of each monomial in x can be."""
        return Quadratic(self.pairs, np.sqrt((self.matrix * self.matrix).sum(axis=1)))

    def _converted(self, change: Matrix) -> Matrix:
        rows = [self._places[m] for part in self._parts.values() for m in part]
        columns = np.repeat(np.arange(len(self._parts)), [len(part) for part in self._parts.values()])
        values = [value for part in self._parts.values() for value in float_values(part)]
        given = _matrix(rows, columns, values, (len(self._places), len(self._parts)))
        table = given @ change
        terms, sums = (abs(matrix).sum(axis=1) for matrix in (abs(given) @ abs(change), table))
        accurate = (terms <= MOST_CANCELLATION * sums).all() and np.isfinite(sums).all()
        if not accurate and math.prod(table.shape) <= MOST_PRECISE_ENTRIES:
            table = self._converted_in_long_numbers(float(np.nan_to_num(terms, nan=np.inf).max()))
        if not np.isfinite(table.sum()):
            raise NotConvexError("a requirement is too large for floating point")
        return table

    def _converted_in_long_numbers(self, largest_term: float) -> Floats:
        given = arb_mat(len(self._places), len(self._parts))
        for bits in LONG_BITS:
            with ctx.workprec(bits):
                for column, part in enumerate(self._parts.values()):
                    for m, coefficient in part.items():
                        given[self._places[m], column] = coefficient
                small = len(self._parts) * len(self.terms) <= MOST_KEPT_ENTRIES
                change = (_in_long_numbers if small else _in_long_numbers.__wrapped__)(self._change, bits)
                table = np.array(list(map(float, (given * change).entries())))
            if math.ldexp(largest_term, GUARD_BITS - bits) <= np.abs(table).max():
                break
        return table.reshape(len(self._places), len(self.terms))


@dataclass(frozen=True)
class _Change:
    """From monomials in y to a basis. The blocks of one for_all and their proofs mostly share one."""

    monomials: tuple[Monomial, ...]
    centre: tuple[float, ...]
    radius: tuple[float, ...]
    chebyshev: bool

    def triplets(self, number: Any) -> tuple[list[Monomial], list[int], list[int], list[Any]]:
        """The terms of the basis, and each monomial in them, in numbers of the given kind."""
        ladders: dict[int, list[list[Any]]] = {}
        terms: dict[Monomial, int] = {(): 0}
        rows, columns, values = [], [], []
        for row, monomial in enumerate(paced(self.monomials)):
            expansion: list[tuple[Monomial, Any]] = [((), number(1))]
            for v, power in powers(monomial):
                ladder = ladders.setdefault(v, [[number(1)]])
                while len(ladder) <= power:
                    ladder.append(self._times_y(ladder[-1], number(self.centre[v]), number(self.radius[v])))
                # About zero, a power has every other Chebyshev polynomial, or just itself.
                lowest, step = (0, 1) if self.centre[v] else (power % 2 if self.chebyshev else power, 2)
                degrees = range(lowest, power + 1, step)
                expansion = [(m + (v,) * k, c * ladder[power][k]) for m, c in expansion for k in degrees]
            for term, value in expansion:
                rows.append(row)
                columns.append(terms.setdefault(term, len(terms)))
                values.append(value)
        return list(terms), rows, columns, values

    def _times_y(self, series: list[Any], centre: Any, radius: Any) -> list[Any]:
        product = [centre * c for c in series] + [centre * 0]
        for k, c in enumerate(series):
            if self.chebyshev and k:  # 2 z T(k) = T(k + 1) + T(k - 1)
                half = radius * c / 2
                product[k + 1] += half
                product[k - 1] += half
            else:
                product[k + 1] += radius * c
        return product


@lru_cache(maxsize=KEPT_CHANGES)
def _in_floats(change: _Change) -> tuple[list[Monomial], Matrix]:
    terms, rows, columns, values = change.triplets(np.float64)
    return terms, _matrix(rows, columns, values, (len(change.monomials), len(terms)))


@lru_cache(maxsize=KEPT_CHANGES)
def _in_long_numbers(change: _Change, bits: int) -> arb_mat:
    with ctx.workprec(bits):
        terms, rows, columns, values = change.triplets(arb)
        matrix = arb_mat(len(change.monomials), len(terms))
        for row, column, value in paced(zip(rows, columns, values, strict=True)):
            matrix[row, column] = value
    return matrix


def chebyshev_products(z: Floats, exponents: Ints) -> Floats:
    """For each point of the unit box and each row of degrees, that product of Chebyshev polynomials."""
    angles = np.arccos(np.clip(z, -1.0, 1.0))
    products = np.ones((len(z), len(exponents)))
    for axis, column in enumerate(exponents.T):
        used = np.flatnonzero(column) if exponents.shape[1] > FEW_AXES else slice(None)
        products[:, used] *= np.cos(angles[:, axis, None] * np.arange(column.max() + 1))[:, column[used]]
    return products


def _matrix(rows: Sequence[int], columns: Any, values: Sequence[float], shape: tuple[int, int]) -> Matrix:
    if math.prod(shape) > MOST_DENSE_ENTRIES:
        return sparse.csr_array((values, (rows, columns)), shape=shape)
    matrix = np.zeros(shape)
    matrix[rows, columns] = values
    return matrix
