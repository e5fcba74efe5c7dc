"""The columns of the linear relaxation, one for each monomial, and the rows that the unit box gives them.

On the unit box those rows are the same at every node, so they are made once for a whole search.
"""

import itertools
import os
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pysip.algebra.exact import Monomial, powers
from pysip.algebra.monomials import Floats, Ints, padded
from pysip.conic.program import SparseRows

MOST_PRODUCT_DEGREE = 4  # a monomial has two to this power products of sides
MOST_HIGH_MONOMIALS = 80  # beyond so many of degree three or more, they keep only their bounds
MOST_PAIRED = 500  # variables, for which the table of products is kept
TOKEN_BYTES = 12  # makes a chance match unthinkable
TANGENT_GRID = 2**16  # points to a radius at which a square may get a tangent
COARSE_STEP = 256  # of those, between the tangents that separation adds, which keeps their number small
MOST_IN_TRIANGLES = 120  # variables; all their triples are tested
_TRIANGLE_SIGNS = ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1))  # their opposites give the same rows

Sides = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class BoxRow:
    """The sum of these products of sides, each ~(2i) for 1 + z_i or ~(2i + 1) for 1 - z_i.

    With a `tangent`, each product has the further factor (z_i - t)^2.
    """

    columns: Ints
    values: Floats
    products: tuple[Sides, ...]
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
        self._known: dict[tuple[tuple[Sides, ...], tuple[int, int] | None], int] = {}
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
            self._sides.append(self._row((tuple(~side for side in sides),)))

    def _row(self, products: tuple[Sides, ...], tangent: tuple[int, int] | None = None) -> int:
        """Its coefficients are exact, since they have few bits."""
        if (products, tangent) in self._known:
            return self._known[products, tangent]
        total: defaultdict[Monomial, float] = defaultdict(float)
        for sides in products:
            factors = [(1.0, -1.0 if ~side % 2 else 1.0, ~side // 2) for side in sides]
            factors += [(-tangent[1] / TANGENT_GRID, 1.0, tangent[0])] * 2 if tangent else []
            terms: list[tuple[Monomial, float]] = [((), 1.0)]
            for offset, slope, v in factors:
                terms = [*((m, c * offset) for m, c in terms), *(((*m, v), c * slope) for m, c in terms)]
            for m, c in terms:
                total[m] += c
        kept = {m: c for m, c in total.items() if c}
        columns = np.array(list(map(self._column, kept)))
        self._known[products, tangent] = len(self.rows)
        self.rows.append(BoxRow(columns, np.array(list(kept.values())), products, tangent))
        return len(self.rows) - 1

    def violated_tangents(self, point: Floats, miss: float) -> list[int]:
        """Rows (z - t)^2, and for a cube the same times either side. They bound its convex hull."""
        variables = self.factors[self.squares, 0]
        z = point[1 + variables]
        short = z**2 - point[self.squares] > miss
        pairs = zip(variables[short].tolist(), z[short].tolist(), strict=True)
        found: list[tuple[int, Sides, float]] = [(v, (), t) for v, t in pairs]
        for v, *places in self._cubes:
            first, second, third = point[places].tolist()
            for side, sign in ((~(2 * v), 1), (~(2 * v + 1), -1)):
                mass, moment = 1 + sign * first, first + sign * second
                if mass > miss and moment**2 / mass - (second + sign * third) > miss:
                    found.append((v, (side,), min(max(moment / mass, -1.0), 1.0)))
        steps = TANGENT_GRID // COARSE_STEP
        return [self._row((sides,), (v, COARSE_STEP * round(t * steps))) for v, sides, t in found]

    def tangents_at(self, z: Floats) -> list[int]:
        """All such rows that touch at z. At its minimiser, they close a separable convex problem."""
        found: list[tuple[int, Sides]] = [(v, ()) for v in self.factors[self.squares, 0].tolist()]
        found += [(v, (~(2 * v + upper),)) for v, *_ in self._cubes for upper in (0, 1)]
        return [self._row((sides,), (v, round(z[v] * TANGENT_GRID))) for v, sides in found]

    def violated_triangles(self, point: Floats, cost: Floats, miss: float, most: int) -> list[int]:
        """Padberg's rows: a product of three sides plus that of their opposites, which has no cubic term.

        They pay only where all three products have a cost.
        """
        if not len(self._triples):
            return []
        xy, xz, yz = point[self._triple_columns]
        slacks = np.array([xy + xz + yz, yz - xy - xz, xz - xy - yz, xy - xz - yz]).ravel() + 1
        (broken,) = ((slacks < -miss) & np.tile(cost[self._triple_columns].all(axis=0), 4)).nonzero()
        kinds, places = np.divmod(broken[slacks[broken].argsort(kind="stable")[:most]], len(self._triples))
        sides = ~(2 * self._triples[places] + np.array(_TRIANGLE_SIGNS)[kinds])
        pairs = zip(sides.tolist(), (sides ^ 1).tolist(), strict=True)
        return [self._row((tuple(own), tuple(opposite))) for own, opposite in pairs]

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
        self.side_block = SparseRows.of(
            [r.columns for r in rows], [r.values for r in rows], [False] * len(rows)
        )
        self._owners = np.arange(len(rows)).repeat(self.side_block.lengths)
        self.pairs: Ints | None = None
        if self.count <= MOST_PAIRED:
            self.pairs = np.full((self.count + 1,) * 2, -1)
            low = np.flatnonzero((self.factors[:, 2:] < 0).all(axis=1))
            first, second = self.factors[low, :2].T + 1
            self.pairs[first, second] = self.pairs[second, first] = low
        cubes = (m[0] for m in self.monomials if len(m) == 3 and m[0] == m[2] and m[:2] in self._numbers)
        self._cubes = [(v, *(self._numbers[(v,) * k] for k in (1, 2, 3))) for v in cubes]
        self._tabulate_triangles()

    def _tabulate_triangles(self) -> None:
        self._triples = self._triple_columns = np.zeros((0, 3), dtype=np.int64)
        if self.pairs is not None:
            joined = np.triu(self.pairs[1:, 1:] >= 0, 1)
            used = np.flatnonzero((joined | joined.T).any(axis=1))
            if len(used) <= MOST_IN_TRIANGLES:
                joined = joined[used][:, used]
                self._triples = used[np.argwhere(joined[:, :, None] & joined[:, None] & joined)]
                x, y, z = 1 + self._triples.T
                self._triple_columns = self.pairs[[x, x, y], [y, z, z]]

    def side_slacks(self, point: Floats) -> Floats:
        """Of each of `side_rows`."""
        terms = self.side_block.values * point[self.side_block.columns]
        return np.bincount(self._owners, terms, len(self.side_rows)).astype(float)

    def misses(self, point: Floats) -> Floats:
        """How far each column is from its monomial's value."""
        misses: Floats = point - np.append(point[1 : 1 + self.count], 1.0)[self.factors].prod(axis=1)
        return misses
