"""The linear relaxation on the unit box, with the products of constraints that its solutions violate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pysip.algebra.arrays import ArrayPoly
from pysip.algebra.monomials import Floats, Ints
from pysip.conic.basis_solver import AT_LOW, BASIC, BasisSolver, Vertex
from pysip.conic.program import Effort, SparseRows
from pysip.moments.linear_columns import Columns

ALL_BOX_ROWS = 300  # so few products of sides are all kept, which saves rounds
MOST_ROUNDS = 8  # of separation; a node's children go on from there
VIOLATED = 1e-6  # by less, a row would hardly move the bound
TANGENT_MISS = 1e-4  # the same for a square, whose tangents never end
TRIANGLE_MISS = 1e-3  # and for a triangle, of which there are very many
TRIANGLES_PER_VARIABLE = 10  # that are added in a round
MOST_PRODUCTS = 40  # of constraints, that are added in a round
TAILING = 0.02  # of the distance to the target; after a round that gains less, separation ends
ROUNDING = 2.0**-52  # twice what one operation can lose
ROUNDINGS = 8  # of a coefficient beside those of its sums: its own, a product's, and room to spare
BROKEN_SHARE = 0.05  # of the largest multiplier, as which a broken constraint counts at least
UNDERFLOW = 1e-290  # more than all the underflows in a bound can lose
SOLVE_WORK, ENTRY_WORK = 3e-4, 2e-7  # estimated seconds for a solve, and for each nonzero in it
ITERATION_WORK, ROW_WORK = 7e-6, 5e-8  # the same for an iteration, and for each row in one
MOST_TRIANGLE_WORK = 0.06  # estimated seconds; the rounds after that grow dearer than moments

# A row is a box row's number, or a constraint's label with a factor. That is 0 for none; for an inequality
# a side, as in a box row; and for an equality 1 + i for z_i.
Key = int | tuple[int, int]
# Its columns and values, whether it is an equality, and its error as a share of its own size.
Row = tuple[Ints, Floats, bool, float]


@dataclass(frozen=True, eq=False)
class Start:
    """What a node hands on: the status of each column, and the rows that were tight."""

    owner: bytes  # the token of the columns that it speaks of; a worker has others
    columns: list[int]
    tight: list[Key]


@dataclass(frozen=True, eq=False)
class Dual:
    """The objective less these multiples of the rows is `residual`, give or take `error` on the box."""

    keys: Sequence[Key]
    multipliers: Floats
    residual: Floats
    error: float
    low: Floats

    @cached_property
    def bound(self) -> float:
        least = float(np.minimum(self.residual * self.low, self.residual).sum()) - self.error
        return least if math.isfinite(least) else -math.inf


class LinearProgram:
    """One node's program, which holds the solver until the next is made. Constraints come with labels."""

    def __init__(
        self,
        columns: Columns,
        solver: BasisSolver,
        objective: ArrayPoly,
        inequalities: Sequence[tuple[int, ArrayPoly]],
        equalities: Sequence[tuple[int, ArrayPoly]],
        start: Start | None,
    ) -> None:
        self.columns, self._solver, self.work = columns, solver, 0.0
        self._constraints = {
            label: (columns.of(p.factors), p, equal)
            for rows, equal in ((inequalities, False), (equalities, True))
            for label, p in rows
        }
        places = columns.of(objective.factors)
        columns.tabulate()
        self.cost, self._cost_error = np.zeros(len(columns.low)), objective.error
        self.cost[places] = objective.coefficients

        self.keys: list[Key] = [(label, 0) for label in self._constraints]
        rows = [(places, p.coefficients, equal, p.error) for places, p, equal in self._constraints.values()]
        self._rows, self._errors = _stacked(rows)
        if len(columns.side_rows) <= ALL_BOX_ROWS:
            self._extend(columns.side_rows.tolist(), columns.side_block, np.zeros(len(columns.side_rows)))
        self._append(self._missing(start.tight if start else ()))
        basis = None
        if start is not None:
            tight, width = set(start.tight), len(self.cost)
            own = [AT_LOW if key in tight else BASIC for key in self.keys]
            basis = (start.columns + [AT_LOW] * width)[:width], own
        solver.load(self.cost, columns.low, np.ones(len(self.cost)), self._rows, basis)

    def touch(self, z: Floats) -> None:
        """Add the tangents at a point of the unit box."""
        self._solver.add(self._append(self._missing(self.columns.tangents_at(z))))

    def solve(self, target: float, effort: Effort) -> tuple[Floats | None, Dual | None]:
        """The columns' values and the proof of a bound; or no values, and a proof of infeasibility if any."""
        before = -math.inf
        for rounds in range(MOST_ROUNDS + 1):
            vertex = self._run(effort, primal=False)
            if vertex.point is None:
                return None, self._refutation(vertex)
            value = float(self.cost @ vertex.point)
            tailing = value - before < TAILING * min(target - before, 1.0) and rounds > 1
            if value > target or tailing or rounds == MOST_ROUNDS or not self._separate(vertex.point):
                break
            before = value
        return vertex.point, self._dual(self.cost, vertex)

    def extreme(
        self, variable: int, sign: float, useful: float, effort: Effort
    ) -> tuple[Floats | None, Dual | None]:
        """The same for sign * z_i, with the rows as they are. Only a bound above `useful` is proved."""
        cost = np.zeros(len(self.cost))
        cost[1 + variable] = sign
        self._solver.reprice(cost)
        vertex = self._run(effort, primal=True)
        if vertex.point is None:
            return None, self._refutation(vertex)
        return vertex.point, self._dual(cost, vertex) if sign * vertex.point[1 + variable] > useful else None

    def with_fixed(self, variable: int, z: float, effort: Effort) -> Floats | None:
        """The columns' values, once this variable is fixed too. It proves nothing, and spoils the program."""
        self._solver.fix(1 + variable, z)
        return self._run(effort, primal=False).point

    def start_from(self, point: Floats) -> Start:
        columns, rows = self._solver.basis(point, len(self.keys))
        return Start(
            self.columns.token,
            columns,
            [key for key, status in zip(self.keys, rows, strict=True) if status != BASIC],
        )

    def misfit(self, point: Floats, dual: Dual) -> Floats:
        """For each column: how much its miss changes the Lagrangian, or helps a constraint that z breaks."""
        count, misses = len(self._constraints), self.columns.misses(point)
        end = int(self._rows.lengths[:count].sum())
        owners, columns, values = self._owners[:end], self._rows.columns[:end], self._rows.values[:end]
        true = np.bincount(owners, values * (point - misses)[columns], count).astype(float)
        broken = np.where(self._rows.equal[:count], np.abs(true), np.maximum(-true, 0.0)) > VIOLATED
        weights = np.abs(dual.multipliers[:count])
        weights = weights + broken * (BROKEN_SHARE * weights.max(initial=0.0) + VIOLATED)
        pulls = np.bincount(columns, weights[owners] * np.abs(values), len(point)).astype(float)
        return (np.abs(self.cost) + pulls) * np.abs(misses)

    def _run(self, effort: Effort, *, primal: bool) -> Vertex:
        vertex = self._solver.solve(effort, primal=primal)
        self.work += SOLVE_WORK + ENTRY_WORK * len(self._rows.values)
        self.work += (ITERATION_WORK + ROW_WORK * len(self.keys)) * vertex.iterations
        return vertex

    def _refutation(self, vertex: Vertex) -> Dual | None:
        dual = self._dual(np.zeros(len(self.cost)), vertex)
        return dual if dual is not None and dual.bound > 0 else None

    def _dual(self, cost: Floats, vertex: Vertex) -> Dual | None:
        """Each coefficient of the residual is a sum of at most one product for each row."""
        if vertex.multipliers is None:
            return None
        rows = self._rows
        usable = (rows.equal | (vertex.multipliers > 0)) & np.isfinite(vertex.multipliers)
        multipliers = np.where(usable, vertex.multipliers, 0.0)
        terms = multipliers[self._owners] * rows.values
        residual, sizes = cost - np.bincount(rows.columns, terms, len(cost)), np.abs(terms)
        share = ROUNDING * (np.count_nonzero(multipliers) + len(cost) + ROUNDINGS)
        error = (share + self._cost_error) * np.abs(cost).sum() + sizes @ (
            share + 2 * self._errors[self._owners]
        )
        return Dual(self.keys, multipliers, residual, float(error) + UNDERFLOW, self.columns.low)

    def _missing(self, keys: Sequence[Key]) -> list[Key]:
        known = set(self.keys)
        return [key for key in keys if key not in known]

    def _append(self, keys: Sequence[Key]) -> SparseRows:
        found = [(key, row) for key in keys if (row := self._row(key)) is not None]
        rows, errors = _stacked([row for _, row in found])
        self._extend([key for key, _ in found], rows, errors)
        return rows

    def _extend(self, keys: list[Key], rows: SparseRows, errors: Floats) -> None:
        self.keys = self.keys + keys  # anew, since a dual keeps the list that it was for
        self._errors = np.concatenate([self._errors, errors])
        parts = zip(vars(self._rows).values(), vars(rows).values(), strict=True)
        self._rows = SparseRows(*map(np.concatenate, parts))
        self._owners = np.arange(len(self.keys)).repeat(self._rows.lengths)

    def _row(self, key: Key) -> Row | None:
        if isinstance(key, int):
            row = self.columns.rows[key]
            return row.columns, row.values, False, 0.0
        label, factor = key
        if label not in self._constraints:
            return None
        places, poly, equal = self._constraints[label]
        if self.columns.pairs is None or poly.factors.shape[1] > 1:
            return None
        products = self.columns.pairs[places, factor if equal else 1 + ~factor // 2]
        if products.min() < 0:
            return None
        if equal:
            return products, poly.coefficients, True, poly.error
        merged = dict(zip(places.tolist(), poly.coefficients.tolist(), strict=True))
        for place, value in zip(products.tolist(), poly.coefficients.tolist(), strict=True):
            merged[place] = merged.get(place, 0.0) + (-value if ~factor % 2 else value)
        # The two parts meet in one column at most, which leaves the row half of their size.
        return np.array(list(merged)), np.array(list(merged.values())), False, 2 * (poly.error + ROUNDING)

    def _separate(self, point: Floats) -> bool:
        columns = self.columns
        keys: list[Key] = columns.side_rows[columns.side_slacks(point) < -VIOLATED].tolist()
        keys += columns.violated_tangents(point, TANGENT_MISS)
        if self.work < MOST_TRIANGLE_WORK and self.cost[1 + columns.count :].any():
            keys += columns.violated_triangles(
                point, self.cost, TRIANGLE_MISS, TRIANGLES_PER_VARIABLE * columns.count
            )
        if not (keys := self._missing([*keys, *self._violated_products(point)])):
            return False
        self._solver.add(self._append(keys))
        return True

    @cached_property
    def _affine(self) -> tuple[Ints, Floats, np.ndarray, np.ndarray]:
        """The affine constraints' labels, rows and kinds, and the z_i whose products all have columns."""
        pairs, width = self.columns.pairs, self.columns.count + 1
        own = {j: row for j, row in self._constraints.items() if row[1].factors.shape[1] <= 1}
        if pairs is None or not own:
            none = np.zeros(0, dtype=bool)
            return np.zeros(0, dtype=np.int64), np.zeros((0, width)), none, none
        matrix = np.zeros((len(own), width))
        for row, (places, poly, _) in zip(matrix, own.values(), strict=True):
            row[places] = poly.coefficients
        whole = ((matrix != 0) @ (pairs < 0).astype(float) == 0)[:, 1:]
        return np.array(list(own)), matrix, np.array([row[2] for row in own.values()], dtype=bool), whole

    def _violated_products(self, point: Floats) -> list[Key]:
        labels, matrix, equal, whole = self._affine
        if not whole.any():
            return []
        products = matrix @ point[self.columns.pairs]
        slacks = np.where(equal[:, None], 0.0, products[:, :1])
        violations = (np.abs(products[:, 1:]) - slacks) * whole
        rows, variables = np.nonzero(violations > VIOLATED)
        worst = np.argsort(-violations[rows, variables], kind="stable")[:MOST_PRODUCTS]
        rows, variables = rows[worst], variables[worst]
        factors = np.where(equal[rows], 1 + variables, ~(2 * variables + (products[rows, 1 + variables] > 0)))
        return list(zip(labels[rows].tolist(), factors.tolist(), strict=True))


def _stacked(rows: Sequence[Row]) -> tuple[SparseRows, Floats]:
    places, values, equal, errors = zip(*rows, strict=True) if rows else ((), (), (), ())
    return SparseRows.of(places, values, equal), np.array(errors, dtype=float)
