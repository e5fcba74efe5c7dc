"""HiGHS for the nodes of a search: many small linear programs, each started from its parent's basis."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from pysip.conic.program import Effort, Floats, SparseRows

_Status, _Model = highspy.HighsBasisStatus, highspy.HighsModelStatus
BASIC, AT_LOW, _AT_HIGH = int(_Status.kBasic), int(_Status.kLower), int(_Status.kUpper)
_STATUSES = {int(status): status for status in _Status.__members__.values()}
_Strategy = highspy.simplex_constants.SimplexStrategy
_TOLERANCE = 1e-9  # Its default would lose more of a bound than a narrow gap allows.
_MOST_ITERATIONS = 50_000  # A node that needs more is cycling.
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,  # The rows and columns are of size one already.
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
    "simplex_iteration_limit": _MOST_ITERATIONS,
    "simplex_dual_edge_weight_strategy": 1,  # Exact weights would cost more to set up than they save.
}


def _for_highs(rows: SparseRows) -> tuple[Any, ...]:
    starts = (rows.lengths.cumsum() - rows.lengths).astype(np.int32)
    sides = np.zeros(len(starts)), np.where(rows.equal, 0.0, np.inf)
    return *sides, starts, rows.columns.astype(np.int32), rows.values


@dataclass(frozen=True, eq=False)
class Vertex:
    """`point` is None unless it is optimal. `multipliers` are then a Farkas ray, or None too."""

    point: Floats | None
    multipliers: Floats | None
    iterations: int


class BasisSolver:
    """A basis has a status for each column and row."""

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()
        self._strategy = _Strategy.kSimplexStrategyDual
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)

    def load(
        self,
        cost: Floats,
        low: Floats,
        high: Floats,
        rows: SparseRows,
        basis: tuple[list[int], list[int]] | None,
    ) -> None:
        row_low, row_high, starts, columns, values = _for_highs(rows)
        sizes, by_rows = (len(cost), len(starts), len(values)), int(highspy.MatrixFormat.kRowwise)
        continuous = np.zeros(len(cost), dtype=np.int32)
        self._highs.passModel(
            *sizes,
            by_rows,
            1,
            0.0,
            cost,
            low,
            high,
            row_low,
            row_high,
            starts,
            columns,
            values,
            continuous,
        )
        if basis is not None:
            start = highspy.HighsBasis()
            start.col_status, start.row_status = ([_STATUSES[s] for s in part] for part in basis)
            start.alien = sum(part.count(BASIC) for part in basis) != len(starts)
            self._highs.setBasis(start)

    def add(self, rows: SparseRows) -> None:
        low, high, starts, columns, values = _for_highs(rows)
        self._highs.addRows(len(starts), low, high, len(values), starts, columns, values)

    def fix(self, column: int, value: float) -> None:
        self._highs.changeColBounds(column, value, value)

    def reprice(self, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def solve(self, effort: Effort, *, primal: bool = False) -> Vertex:
        highs = self._highs
        strategy = _Strategy.kSimplexStrategyPrimal if primal else _Strategy.kSimplexStrategyDual
        if strategy != self._strategy:
            highs.setOptionValue("simplex_strategy", int(strategy))
            self._strategy = strategy
        highs.setOptionValue("time_limit", highs.getRunTime() + effort.seconds_left)
        # HiGHS keeps one pool of threads for each thread of ours, and refuses to run on one of another size.
        highspy.Highs.resetGlobalScheduler(False)
        highs.run()
        highspy.Highs.resetGlobalScheduler(False)
        status, iterations = highs.getModelStatus(), highs.getInfoValue("simplex_iteration_count")[1]
        if status == _Model.kOptimal:
            found = highs.getSolution()
            return Vertex(np.array(found.col_value), np.array(found.row_dual), iterations)
        _, exists, ray = highs.getDualRay() if status == _Model.kInfeasible else (None, False, None)
        return Vertex(None, np.array(ray) if exists else None, iterations)

    def basis(self, point: Floats, rows: int) -> tuple[list[int], list[int]]:
        """That of the last optimum, if no column's upper end is other than one."""
        basic = np.array(self._highs.getBasicVariables()[1])
        columns, own = (
            np.where(point > 1 - _TOLERANCE, _AT_HIGH, AT_LOW),
            np.full(rows, AT_LOW),
        )
        columns[basic[basic >= 0]], own[~basic[basic < 0]] = BASIC, BASIC
        return columns.tolist(), own.tolist()
