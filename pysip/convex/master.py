"""The finite conic program that stands for a convex problem. It grows, and is solved again and again."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from pysip.algebra.monomials import PAD, Floats, Ints
from pysip.conic.program import ConicProgram, Effort, Status
from pysip.conic.warm import WarmSolver
from pysip.convex.focusing import LEAST_ZOOM, lens, through
from pysip.convex.quadratics import Matrix, Quadratic, entries, root_of
from pysip.convex.recognition import NotConvexError

ACCURACY = 1e-10  # asked of the back end, on rows of size one; HiGHS takes no less
AT_BOUND = 1e-6  # of a scale; a variable this near its bound may have a multiplier there
WIDEST_MARGIN = 1.0  # that is sought: as large as the rows themselves


class Cone(IntEnum):
    """In the order of a conic program's rows."""

    ZERO = 0
    NONNEGATIVE = 1
    SECOND_ORDER = 2
    SEMIDEFINITE = 3


@dataclass(frozen=True, eq=False)
class Rows:
    """Affine expressions, as triplets and constants, that together lie in a cone."""

    cone: Cone
    rows: Ints
    columns: Ints
    values: Floats
    constants: Floats


@dataclass(frozen=True, eq=False)
class Solution:
    """`x` is a ray if the status is unbounded. `price` is the rise of the minimum for each unit of margin."""

    status: Status
    x: Floats
    margin: float
    price: float
    multipliers: dict[Rows, Floats]
    cost: Floats  # the slope of the objective in each column, which the multipliers should match
    inside: np.ndarray  # whether each column is away from its bounds

    @property
    def is_usable(self) -> bool:
        return self.status in ("solved", "inaccurate")

    def weight(self, rows: Rows) -> float:
        """The multiplier of the one function that these rows stand for."""
        own = self.multipliers[rows]
        return float(own[0] + own[1] if rows.cone == Cone.SECOND_ORDER else own[0])


@dataclass(frozen=True, eq=False)
class _Curved:
    """A convex quadratic whose terms of degree two are |root @ x[variables]|^2."""

    excess: Quadratic
    variables: Ints
    root: Matrix

    def rows(self, centre: Floats, size: float = 1.0) -> Rows:
        """Excess <= 0, most accurately near `centre` and where minus its tangent t is about `size`.

        With d = x - centre, |R d|^2 <= t says that (t + size, t - size, 2 sqrt(size) R d) is in the cone.
        """
        gradient = self.excess.gradient(centre)
        used, offset = np.flatnonzero(gradient), gradient @ centre - self.excess(centre)
        rows, columns, values = entries(self.root)
        factor = 2 * size**0.5
        return Rows(
            Cone.SECOND_ORDER,
            np.concatenate([np.repeat([0, 1], len(used)), rows + 2]),
            np.concatenate([used, used, self.variables[columns]]),
            np.concatenate([-gradient[used], -gradient[used], factor * values]),
            np.concatenate([[offset + size, offset - size], -factor * (self.root @ centre[self.variables])]),
        )


def _curved(excess: Quadratic) -> _Curved | None:
    variables, form = excess.form()
    return None if (root := root_of(form)) is None else _Curved(excess, variables, root)


def cone_of(excess: Quadratic, count: int, equality: bool = False) -> Rows | None:
    """Rows that say excess <= 0 of so many variables, or None if it is not convex."""
    if len(excess.curved):
        return None if (curved := _curved(excess)) is None else curved.rows(np.zeros(count))
    linear = (excess.pairs[:, 0] != PAD) & (excess.coefficients != 0)
    constant = excess.coefficients[excess.pairs[:, 0] == PAD].sum(keepdims=True)
    places = np.zeros(np.count_nonzero(linear), dtype=np.int64), excess.pairs[linear, 0]
    return Rows(Cone.ZERO if equality else Cone.NONNEGATIVE, *places, -excess.coefficients[linear], -constant)


class Master:
    """Its columns are the variables, then the margin by which inequalities must hold, then those added.

    Rows come in the variables' own units, and should be of size one when each is as large as its `scale`.
    `tilt` is a slope that is added to the objective. With `zoom` above one, a solve refines the last.
    """

    def __init__(self, objective: Quadratic, low: Floats, high: Floats, scale: Floats, backend: str) -> None:
        self.objective, self.count = objective, len(low)
        self.margin, self.zoom = 0.0, 1.0
        self.tilt = np.zeros(self.count)
        self.scale = np.append(scale, 1.0)
        self.centre = np.append(np.clip(0.0, low, high), 0.0)
        self._low, self._high = np.append(low, 0.0), np.append(high, 0.0)
        self._groups: dict[Rows, _Curved | None] = {}
        self._solver = self._tilted_solver = WarmSolver(backend)

    @property
    def backends(self) -> set[str]:
        return self._solver.backends | self._tilted_solver.backends

    @property
    def is_linear(self) -> bool:
        return not len(self.objective.curved) and all(rows.cone <= Cone.NONNEGATIVE for rows in self._groups)

    @property
    def has_matrices(self) -> bool:
        return any(rows.cone == Cone.SEMIDEFINITE for rows in self._groups)

    def avoid_vertices(self) -> None:
        """Seek the middle of the optimal face. A tilt is so slight that it still needs the simplex method."""
        self._solver = WarmSolver("clarabel")

    def restrict(self, low: Floats, high: Floats) -> None:
        self._low[: self.count], self._high[: self.count] = low, high

    def add_columns(self, low: Floats) -> Ints:
        """New variables of size one, with these lower bounds."""
        columns = len(self._low) + np.arange(len(low))
        self._low, self._high = np.append(self._low, low), np.append(self._high, np.full(len(low), np.inf))
        self.scale, self.centre = (
            np.append(self.scale, np.ones(len(low))),
            np.append(self.centre, np.zeros(len(low))),
        )
        return columns

    def add(self, rows: Rows) -> Rows:
        self._groups[rows] = None
        return rows

    def remove(self, rows: Rows) -> None:
        del self._groups[rows]

    def require(self, excess: Quadratic, *, equality: bool = False) -> Rows:
        """Add excess + margin <= 0, or excess = 0."""
        tightened = excess if equality else excess.plus_linear(np.array([self.count]), np.ones(1))
        curved = _curved(tightened) if len(tightened.curved) else None
        rows = curved.rows(self.centre) if curved else cone_of(tightened, len(self.centre), equality)
        if rows is None:
            raise NotConvexError("a constraint is not convex")
        self._groups[rows] = curved
        return rows

    def with_margin(self, rows: Rows, which: Ints | None = None) -> Rows:
        """The rows with the margin taken from each of them, or from those listed."""
        which = np.arange(len(rows.constants)) if which is None else which
        return replace(
            rows,
            rows=np.concatenate([rows.rows, which]),
            columns=np.concatenate([rows.columns, np.full(len(which), self.count)]),
            values=np.concatenate([rows.values, -np.ones(len(which))]),
        )

    def solve(self, effort: Effort) -> Solution:
        return self._solve(self.objective, (self.margin, self.margin), effort)

    def widest_margin(self, effort: Effort) -> Solution:
        """Set the objective aside. A negative margin shows that the rows cannot all hold."""
        narrowness = Quadratic(np.array([[self.count, PAD]]), -np.ones(1))
        return self._solve(narrowness, (-np.inf, WIDEST_MARGIN), effort)

    def _solve(self, objective: Quadratic, margin: tuple[float, float], effort: Effort) -> Solution:
        """The back end's variables are u = zoom * (x - origin) / scale."""
        keys = sorted(self._groups, key=lambda rows: rows.cone)
        groups = [
            curved.rows(self.centre, 1 / self.zoom)
            if (curved := self._groups[key]) and self.zoom > 1
            else key
            for key in keys
        ]
        lenses = self._focus(groups) if self.zoom >= LEAST_ZOOM else {}
        heights = np.array([len(rows.constants) for rows in groups], dtype=np.int64)
        starts = np.cumsum(heights) - heights
        rows = _joined([group.rows + start for group, start in zip(groups, starts, strict=True)], np.int64)
        columns = _joined([group.columns for group in groups], np.int64)
        values = _joined([group.values for group in groups], float)
        constants = _joined([group.constants for group in groups], float)

        # Measured from the last point, a quadratic loses the large constant that would blunt its gap.
        origin = self.centre * (self.zoom > 1 or len(objective.curved) > 0)
        constants = constants + np.bincount(rows, values * origin[columns], len(constants))
        cost = objective.gradient(origin)
        cost[: self.count] += self.tilt
        first, second = objective.pairs[objective.curved].T
        bends = objective.coefficients[objective.curved] * self.scale[first] * self.scale[second]
        size = max(np.abs(cost * self.scale).max(), np.abs(bends).max(initial=0.0)) or 1.0
        self._low[self.count], self._high[self.count] = margin
        stretch = self.zoom / self.scale

        def sizes(cone: Cone) -> list[int]:
            return [len(group.constants) for group in groups if group.cone == cone]

        program = ConicProgram(
            cost * self.scale / size,
            rows,
            columns,
            -values * self.scale[columns],
            self.zoom * constants,
            len(cost),
            0,
            (),
            inequalities=sum(sizes(Cone.NONNEGATIVE)),
            second_order=tuple(sizes(Cone.SECOND_ORDER)),
            matrix_inequalities=tuple(int((2 * packed) ** 0.5) for packed in sizes(Cone.SEMIDEFINITE)),
            bounds=((self._low - origin) * stretch, (self._high - origin) * stretch),
            quadratic=(first, second, bends / (size * self.zoom)) if len(bends) else None,
        )
        found = (self._tilted_solver if self.tilt.any() else self._solver).solve(program, effort)
        x, dual = found.primal / stretch, -size * found.dual
        if found.status in ("solved", "inaccurate"):
            self.centre = x = np.clip(x + origin, self._low, self._high)
        on_margin = columns == self.count
        price = -float(values[on_margin] @ dual[rows[on_margin]])
        own = {key: dual[at : at + n] for key, at, n in zip(keys, starts, heights, strict=True)}
        own |= {keys[at]: own[keys[at]] @ change for at, change in lenses.items()}
        inside = np.minimum(x - self._low, self._high - x) > AT_BOUND * self.scale
        return Solution(found.status, x[: self.count], float(x[self.count]), price, own, cost, inside)

    def _focus(self, groups: list[Rows]) -> dict[int, Floats]:
        """Rescale each matrix about the last point, in place. Returns the changes, by their places."""
        lenses = {}
        for at, own in enumerate(groups):
            if own.cone == Cone.SEMIDEFINITE:
                moves = np.bincount(own.rows, own.values * self.centre[own.columns], len(own.constants))
                if (change := lens(own.constants + moves)) is not None:
                    entries = through(change, own.rows, own.columns, own.values)
                    groups[at], lenses[at] = Rows(own.cone, *entries, change @ own.constants), change
        return lenses

    def polished(self, solution: Solution) -> Solution:
        """With more accurate multipliers, where matrix inequalities are the only curved part."""
        groups = list(solution.multipliers)
        cones = {rows.cone for rows in groups}
        if Cone.SEMIDEFINITE not in cones or Cone.SECOND_ORDER in cones or len(self.objective.curved):
            return solution
        from scipy import sparse

        from pysip.convex.polishing import polished

        ends = np.cumsum([0, *(len(rows.constants) for rows in groups)]).tolist()
        places = list(map(slice, ends, ends[1:]))
        shape, inside = (ends[-1], len(solution.cost)), np.flatnonzero(solution.inside)
        rows = _joined([group.rows + start for group, start in zip(groups, ends, strict=False)], np.int64)
        columns = _joined([group.columns for group in groups], np.int64)
        values = _joined([group.values for group in groups], float) * self.scale[columns]
        zero, linear = (ends[sum(rows.cone <= cone for rows in groups)] for cone in list(Cone)[:2])
        dual = polished(
            (solution.cost * self.scale[: shape[1]])[inside],
            sparse.csr_array((values, (rows, columns)), shape)[:, inside],
            _joined(list(solution.multipliers.values()), float),
            slice(zero),
            slice(zero, linear),
            [own for own in places if own.start >= linear],
        )
        return replace(
            solution, multipliers={key: dual[own] for key, own in zip(groups, places, strict=True)}
        )


def _joined(arrays: list[np.ndarray], kind: type) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype=kind), *arrays])
