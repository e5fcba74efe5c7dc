"""The columns of the linear relaxation, one for each monomial, and the rows that the unit box gives them.

On the unit box those rows are the same at every node, so they are made once for a whole search.
"""

import itertools
import os
from dataclasses import dataclass

import numpy as np

from pysip.algebra.exact import Monomial, powers
from pysip.algebra.monomials import Floats, Ints, padded

MOST_PRODUCT_DEGREE = 4  # a monomial has two to this power products of sides
MOST_HIGH_MONOMIALS = 80  # beyond so many of degree three or more, they keep only their bounds
MOST_PAIRED = 500  # variables, for which the table of products is kept
TOKEN_BYTES = 12  # makes a chance match unthinkable
TANGENT_GRID = 256  # points to a radius at which a square may get a tangent


@dataclass(frozen=True, eq=False)
class BoxRow:
    """The product of these sides, each ~(2i) for 1 + z_i or ~(2i + 1) for 1 - z_i; or (z_i - t)^2."""

    columns: Ints
    values: Floats
    sides: tuple[int, ...] = ()
    tangent: tuple[int, int] | None = None  # i, and t on its grid


class Columns:
    """Column 0 is the constant, and column 1 + i is z_i.

    `pairs` has the column of each product of two of those, or -1.
    """

    def __init__(self, count: int) -> None:
        self.count, self.token = count, os.urandom(TOKEN_BYTES)
        self.monomials: list[Monomial] = [(), *((v,) for v in range(count))]
        self.rows: list[BoxRow] = []
        self._numbers = {m: at for at, m in enumerate(self.monomials)}
        self._by_pattern: dict[tuple[bytes, int], Ints] = {}
        self._tangents: dict[tuple[int, int], int] = {}
        self._sides: list[int] = []  # the rows that are products of sides
        self._high = self._tabulated = 0
        self.tabulate()

    def of(self, factors: Ints) -> Ints:
        """The column of each row of factors. Call `tabulate` before the tables are next used."""
        key = factors.tobytes(), len(factors)
        if (known := self._by_pattern.get(key)) is None:
            rows = (tuple([v for v in row if v >= 0]) for row in factors.tolist())
            known = self._by_pattern[key] = np.array(list(map(self._column, rows)), dtype=np.int64)
        return known

    def _column(self, monomial: Monomial) -> int:
        if (known := self._numbers.get(monomial)) is None:
            known = self._numbers[monomial] = len(self.monomials)
            self.monomials.append(monomial)
            self._high += len(monomial) > 2
            if len(monomial) == 2 or (
                len(monomial) <= MOST_PRODUCT_DEGREE and self._high <= MOST_HIGH_MONOMIALS
            ):
                self._add_products(monomial)
        return known

    def _add_products(self, monomial: Monomial) -> None:
        """McCormick's rows, and their like in higher degrees."""
        choices = [
            itertools.combinations_with_replacement((2 * v, 2 * v + 1), k) for v, k in powers(monomial)
        ]
        for choice in itertools.product(*choices):
            sides = tuple(itertools.chain(*choice))
            if len(sides) == 2 and sides[0] + 1 == sides[1] and monomial[0] == monomial[1]:
                continue  # 1 - z^2 is the column's own bound
            terms: dict[Monomial, float] = {(): 1.0}
            for side in sides:
                for m, c in list(terms.items()):
                    terms[*m, side // 2] = terms.get((*m, side // 2), 0.0) + (-c if side % 2 else c)
            terms = {m: c for m, c in terms.items() if c}
            columns = np.array(list(map(self._column, terms)))
            self._sides.append(len(self.rows))
            self.rows.append(BoxRow(columns, np.array(list(terms.values())), tuple(~side for side in sides)))

    def tangent(self, variable: int, z: float) -> int:
        """The row of the tangent to a variable's square near z."""
        key = variable, round(z * TANGENT_GRID)
        if key not in self._tangents:
            t, self._tangents[key] = key[1] / TANGENT_GRID, len(self.rows)
            columns = np.array([0, 1 + variable, self._numbers[variable, variable]])
            self.rows.append(BoxRow(columns, np.array([t * t, -2 * t, 1.0]), tangent=key))
        return self._tangents[key]

    def tabulate(self) -> None:
        if self._tabulated == len(self.monomials):
            return
        self._tabulated = len(self.monomials)
        self.factors = padded(self.monomials, max(2, *map(len, self.monomials)))
        self.even = np.array([bool(m) and m[::2] == m[1::2] for m in self.monomials])
        self.low = np.where(self.even, 0.0, -1.0)
        self.low[0] = 1.0
        self.squares = np.array(
            [at for at, m in enumerate(self.monomials) if len(m) == 2 and m[0] == m[1]], dtype=int
        )
        self.side_rows = np.array(self._sides, dtype=np.int64)
        rows = [self.rows[at] for at in self._sides]
        self._owners = np.repeat(np.arange(len(rows)), [len(row.columns) for row in rows])
        self._columns = np.concatenate([np.zeros(0, dtype=np.int64), *(row.columns for row in rows)])
        self._values = np.concatenate([np.zeros(0), *(row.values for row in rows)])
        self.pairs: Ints | None = None
        if self.count <= MOST_PAIRED:
            self.pairs = np.full((self.count + 1,) * 2, -1)
            low = np.flatnonzero((self.factors[:, 2:] < 0).all(axis=1))
            first, second = self.factors[low, :2].T + 1
            self.pairs[first, second] = self.pairs[second, first] = low

    def side_slacks(self, point: Floats) -> Floats:
        """Of each of `side_rows`."""
        return np.bincount(self._owners, self._values * point[self._columns], len(self.side_rows)).astype(
            float
        )

    def misses(self, point: Floats) -> Floats:
        """How far each column is from its monomial's value."""
        misses: Floats = point - np.append(point[1 : 1 + self.count], 1.0)[self.factors].prod(axis=1)
        return misses
