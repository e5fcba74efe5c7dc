"""HiGHS, for linear programs: it gives a vertex, and keeps its basis when rows are added."""

from copy import deepcopy
from threading import Event
from typing import Any

import highspy
import numpy as np

from pysip.conic.packing import merged
from pysip.conic.program import ConicProgram, ConicSolution, Effort, Floats, finite, without_iterate

_Options = dict[str, Any]

_LEAST_TOLERANCE = 1e-10  # HiGHS refuses a smaller feasibility tolerance.
_LEAST_ENTRY = 1e-12  # HiGHS drops entries up to a threshold, which can be no smaller than this.
_INTERIOR_NONZEROS = 600_000  # From here the simplex method's time grows faster than the interior one's.
_CROSSOVER_ERROR = 1e-4  # Crossover finds the exact vertex from here, which saves the dearest iterations.
_FEW_COSTS = 0.01  # With a smaller share of columns in the cost, the dual simplex method meets many ties,
_SPARSE_COLUMN = 20  # and the primal one is quicker, unless the columns average more nonzeros than this.
_ITERATIONS_PER_LINE = 100  # For each row and column. With more, rounding has made the simplex method cycle.
_OPTIONS: _Options = {
    "output_flag": False,
    "threads": 1,
    "small_matrix_value": _LEAST_ENTRY,
    "infinite_bound": np.inf,
    "infinite_cost": np.inf,
    "presolve": "off",  # It finds little in a counterpart, adds a fifth to the time, and loses rays.
    "ipm_optimality_tolerance": _CROSSOVER_ERROR,
    "start_crossover_tolerance": _CROSSOVER_ERROR,
}
_Strategy = highspy.simplex_constants.SimplexStrategy
_DUAL_SIMPLEX: _Options = {"solver": "simplex", "simplex_strategy": int(_Strategy.kSimplexStrategyDual)}
_PRIMAL_SIMPLEX: _Options = {"solver": "simplex", "simplex_strategy": int(_Strategy.kSimplexStrategyPrimal)}
_INTERIOR_POINT: _Options = _DUAL_SIMPLEX | {"solver": "ipm"}
_Model = highspy.HighsModelStatus
_STOPPED = (_Model.kTimeLimit, _Model.kInterrupt)
_WITHOUT_OPTIMUM = (_Model.kInfeasible, _Model.kUnbounded, _Model.kUnboundedOrInfeasible)
_INTERRUPTS = (
    highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt,
    highspy.cb.HighsCallbackType.kCallbackIpmInterrupt,
)


class LinearSolver:
    """One HiGHS model, which is kept for as long as each program extends the one before."""

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._held: ConicProgram | None = None

    def solve(self, program: ConicProgram, effort: Effort, stop: Event) -> ConicSolution:
        """Call in a thread of its own: HiGHS has one pool for each thread, sized by whoever comes first."""
        highs, held, self._held = self._highs, self._held, None
        if held is not None and not _extends(program, held):
            held = None
        if not self._load(program, held):
            return without_iterate(program, "failed", "highs")
        for side in ("primal", "dual"):
            highs.setOptionValue(f"{side}_feasibility_tolerance", max(effort.tolerance, _LEAST_TOLERANCE))
        most = _ITERATIONS_PER_LINE * (len(program.rhs) + len(program.cost))
        highs.setOptionValue("simplex_iteration_limit", min(most, np.iinfo(np.int32).max))
        highs.setCallback(_interrupt_on_request, stop)
        for kind in _INTERRUPTS:
            highs.startCallback(kind)
        try:
            status = self._run(effort, _DUAL_SIMPLEX if held else _cold_method(program))
            if status in _WITHOUT_OPTIMUM:  # The other methods may leave no ray.
                status = self._run(effort, _DUAL_SIMPLEX)
            solution = self._solution(program, status)
        finally:
            highspy.Highs.resetGlobalScheduler(False)
        if solution.status != "failed":
            self._held = deepcopy(program)  # The caller may change its arrays in place.
        return solution

    def _load(self, program: ConicProgram, held: ConicProgram | None) -> bool:
        """Pass what differs from `held`. Returns whether HiGHS took it all."""
        highs, width = self._highs, len(program.cost)
        low, high = _column_bounds(program)
        row_low = np.where(np.arange(len(program.rhs)) < program.equalities, program.rhs, -np.inf)
        if held is None:
            height = entries = 0
            replies = [highs.clearModel(), highs.addVars(width, low, high)]
            repriced = np.flatnonzero(program.cost)
        else:
            height, entries = len(held.rhs), len(held.values)
            old_low, old_high = _column_bounds(held)
            moved = np.flatnonzero((low != old_low) | (high != old_high)).astype(np.int32)
            replies = [highs.changeColsBounds(len(moved), moved, low[moved], high[moved])]
            for row in np.flatnonzero(program.rhs[:height] != held.rhs).tolist():
                replies.append(highs.changeRowBounds(row, row_low[row], program.rhs[row]))
            repriced = np.flatnonzero(program.cost != held.cost)
        replies.append(highs.changeColsCost(len(repriced), repriced.astype(np.int32), program.cost[repriced]))
        rows, columns, values = merged(
            program.rows[entries:], program.columns[entries:], program.values[entries:]
        )
        starts = rows.searchsorted(np.arange(height, len(program.rhs))).astype(np.int32)
        sides = (row_low[height:], program.rhs[height:])
        replies.append(
            highs.addRows(len(starts), *sides, len(values), starts, columns.astype(np.int32), values)
        )
        return highspy.HighsStatus.kError not in replies

    def _run(self, effort: Effort, method: _Options) -> _Model:
        highs = self._highs
        for name, value in method.items():
            highs.setOptionValue(name, value)
        # Its clock runs on from one solve to the next.
        highs.setOptionValue("time_limit", highs.getRunTime() + effort.seconds_left)
        highs.run()
        return _Model(highs.getModelStatus())

    def _solution(self, program: ConicProgram, status: _Model) -> ConicSolution:
        highs = self._highs
        primal, dual = np.zeros(len(program.cost)), np.zeros(len(program.rhs))
        if status == _Model.kOptimal or status in _STOPPED:
            found = highs.getSolution()
            primal = finite(np.array(found.col_value)) if found.value_valid else primal
            dual = finite(np.array(found.row_dual)) if found.dual_valid else dual
            return ConicSolution("inaccurate" if status in _STOPPED else "solved", primal, dual, "highs")
        if status == _Model.kInfeasible and (ray := _ray(*highs.getDualRay())) is not None:
            return ConicSolution("infeasible", primal, ray, "highs")
        if status == _Model.kUnbounded and (ray := _ray(*highs.getPrimalRay())) is not None:
            return ConicSolution("unbounded", ray, dual, "highs")
        return without_iterate(program, "failed", "highs")


def _cold_method(program: ConicProgram) -> _Options:
    """The quickest method for a program of this size that has no basis to start from."""
    height, width, nonzeros = len(program.rhs), len(program.cost), len(program.values)
    if width <= height:
        return _DUAL_SIMPLEX
    if nonzeros > _INTERIOR_NONZEROS:
        return _INTERIOR_POINT
    seldom_priced = np.count_nonzero(program.cost) < _FEW_COSTS * width
    return _PRIMAL_SIMPLEX if seldom_priced and nonzeros < _SPARSE_COLUMN * width else _DUAL_SIMPLEX


def _extends(program: ConicProgram, held: ConicProgram) -> bool:
    """Whether the matrix is that of `held`, with at most some inequalities below it."""
    height, entries = len(held.rhs), len(held.values)
    return (
        len(program.cost) == len(held.cost)
        and program.equalities == held.equalities
        and len(program.rhs) >= height
        and np.array_equal(program.values[:entries], held.values)
        and np.array_equal(program.rows[:entries], held.rows)
        and np.array_equal(program.columns[:entries], held.columns)
        and bool((program.rows[entries:] >= height).all())
    )


def _column_bounds(program: ConicProgram) -> tuple[Floats, Floats]:
    low, high = np.zeros(len(program.cost)), np.full(len(program.cost), np.inf)
    low[: program.free], high[: program.free] = program.bounds or (-np.inf, np.inf)
    return low, high


def _ray(_reply: object, exists: bool, entries: Floats) -> Floats | None:
    ray = finite(np.array(entries))
    return ray if exists and ray.any() else None


def _interrupt_on_request(_kind: int, _message: str, _report: object, reply: Any, stop: Event) -> None:
    reply.user_interrupt = stop.is_set()
