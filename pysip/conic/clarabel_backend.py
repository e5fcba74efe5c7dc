"""Clarabel, an interior-point solver: accurate, and the quickest on small blocks."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from threading import Event
from typing import Any

import clarabel
import numpy as np

from pysip.conic.blas import find_blas_pools, one_blas_thread
from pysip.conic.program import (
    ConicProgram,
    ConicSolution,
    Effort,
    Floats,
    Ints,
    Status,
    finite,
    without_iterate,
)
from pysip.conic.slack_form import Columns, SlackForm, slack_form

clarabel.force_load_blas_lapack()
find_blas_pools()

_UNTHREADED_SIDE = 15  # BLAS gives such blocks one thread anyway, and setting the limit takes time.
_REFINED_RESIDUAL = 1e-16  # Refining a step down to rounding gains a digit or two in the answer.
_QUICK_REGULARISATION = 1e-7  # Ten times Clarabel's own; matrix inequalities then stall a digit later.
_CAREFUL_REGULARISATION = 1e-11  # A large one hides the small pivots of a badly scaled program.
_WIDEST_SCALING = 1e8  # Users' units differ by more than the 1e4 that Clarabel evens out by itself.
_LARGEST_UNIT_EXPONENT = 30  # Coefficients below 2 to minus this power may be mere rounding.
_STALL_ERROR = 1e-8  # A stall with a smaller error is as good as a second attempt would be.
_LARGEST_UNSPLIT_SIDE = 50  # A second attempt can afford to leave a sparse matrix of this side whole.
_DENSE_COLUMN = 100  # Nonzeros from which a column's elimination outweighs all else that is done with it.
_PANEL_WIDTH = 32  # Columns eliminated together: 16 to 64 are about as quick, and 200 is slower.
_STATUSES: dict[str, Status] = {
    "Solved": "solved",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "AlmostDualInfeasible": "unbounded",
    "NumericalError": "failed",
}


@dataclass(frozen=True)
class _CompressedColumns:
    """What Clarabel reads of a SciPy `csc_matrix`, without the checks that make one slow to build."""

    shape: tuple[int, int]
    data: list[float]
    indices: list[int]
    indptr: list[int]
    has_canonical_format: bool = True


def solve(program: ConicProgram, effort: Effort, stop: Event | None) -> ConicSolution:
    """Solve with x as Clarabel's own variable, tied to a slack in the cones.

    Handing over the dual is a fifth quicker, but stalls at residuals a thousand times larger.
    """
    if program.is_standard:
        return _attempt(program, slack_form(program, by_column=True), _settings(effort), effort, stop)[0]
    units = _column_units(program)
    program = _with_panels(_in_units(program, units))
    form = slack_form(program, by_column=True)
    best, error = _attempt(program, form, _general_settings(form, effort, careful=False), effort, stop)
    if error > max(_STALL_ERROR, effort.tolerance) and effort.seconds_left and not (stop and stop.is_set()):
        second, second_error = _attempt(
            program, form, _general_settings(form, effort, careful=True), effort, stop
        )
        best = second if second_error < error else best
    return replace(best, primal=finite(best.primal * units))


def _attempt(
    program: ConicProgram, form: SlackForm, settings: Any, effort: Effort, stop: Event | None
) -> tuple[ConicSolution, float]:
    """A solution, and the largest of its relative residuals and gap if it is not settled."""
    cones = [clarabel.ZeroConeT(form.zero), clarabel.NonnegativeConeT(form.nonnegative)]
    cones += map(clarabel.SecondOrderConeT, form.second_order)
    cones += map(clarabel.PSDTriangleConeT, form.sides)
    data = (_listed(form.hessian), program.cost.tolist(), _listed(form.matrix), form.rhs.tolist(), cones)
    try:
        with one_blas_thread() if max(form.sides, default=0) > _UNTHREADED_SIDE else nullcontext():
            solver = clarabel.DefaultSolver(*data, settings)
            if stop is not None:
                solver.set_termination_callback(_should_stop(stop, effort.deadline))
            found = solver.solve()
    except BaseException as error:
        # A Rust panic is no `Exception`, and its class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        return without_iterate(program, "failed", "clarabel"), np.inf
    status = _STATUSES.get(str(found.status), "inaccurate")
    dual = form.program_dual(np.array(found.z))
    solution = ConicSolution(status, finite(np.array(found.x)), finite(dual), "clarabel")
    if status != "inaccurate":
        return solution, np.inf if status == "failed" else 0.0
    report = solver.get_info()
    return solution, float(
        np.nan_to_num([report.res_primal, report.res_dual, report.gap_rel], nan=np.inf).max()
    )


def _column_units(program: ConicProgram) -> Floats:
    """Powers of two that bring free variables whose coefficients are all small to an ordinary size.

    Clarabel judges residuals against the length of x, so one huge entry would excuse them all.
    """
    largest = np.abs(program.cost).astype(np.float64)
    np.maximum.at(largest, program.columns, np.abs(program.values))
    if program.quadratic is not None:
        rows, columns, values = program.quadratic
        np.maximum.at(largest, rows[rows == columns], np.sqrt(np.abs(values[rows == columns])))
    largest[program.free :] = 1.0
    if program.bounds is not None:  # A bound is a row with the coefficient 1.
        largest[: program.free][np.isfinite(program.bounds).any(axis=0)] = 1.0
    return np.ldexp(1.0, np.clip(-np.frexp(largest)[1], 0, _LARGEST_UNIT_EXPONENT))


def _in_units(program: ConicProgram, units: Floats) -> ConicProgram:
    scaled = replace(program, cost=program.cost * units, values=program.values * units[program.columns])
    if program.quadratic is None:
        return scaled
    rows, columns, values = program.quadratic
    return replace(scaled, quadratic=(rows, columns, values * units[rows] * units[columns]))


def _with_panels(program: ConicProgram) -> ConicProgram:
    """Link the dense columns of a wide program in panels, by zeros in the quadratic.

    The factorisation then eliminates a panel by one matrix product, several times as fast as singly.
    """
    lengths = np.bincount(program.columns, minlength=program.free)[: program.free]
    dense = np.flatnonzero(lengths >= _DENSE_COLUMN)
    if len(dense) <= lengths.max(initial=0):
        return program
    starts = np.arange(0, len(dense), _PANEL_WIDTH)[:, None]
    first, second = ((starts + offsets).ravel() for offsets in np.triu_indices(_PANEL_WIDTH))
    within = second < len(dense)
    zeros: tuple[Ints, Ints, Floats] = (dense[first[within]], dense[second[within]], np.zeros(within.sum()))
    if program.quadratic is None:
        return replace(program, quadratic=zeros)
    rows, columns, values = program.quadratic
    joined = (np.append(rows, zeros[0]), np.append(columns, zeros[1]), np.append(values, zeros[2]))
    return replace(program, quadratic=joined)


def _listed(matrix: Columns) -> _CompressedColumns:
    """Clarabel reads item by item, which is quicker from a list than from an array."""
    return _CompressedColumns(
        matrix.shape, matrix.values.tolist(), matrix.rows.tolist(), matrix.starts.tolist()
    )


def _settings(effort: Effort) -> "clarabel.DefaultSettings":
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.time_limit = effort.seconds_left
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = effort.tolerance
    # A Gram block is dense and no bound is infinite, so these two would find nothing.
    settings.chordal_decomposition_enable = settings.presolve_enable = False
    # On degenerate programs one step is as accurate as ten and a fifth quicker; none loses a digit.
    settings.iterative_refinement_max_iter = 1
    return settings


def _general_settings(form: SlackForm, effort: Effort, careful: bool) -> "clarabel.DefaultSettings":
    settings = _settings(effort)
    # Two or three times as quick as QDLDL on dense rows and matrix inequalities, and no slower elsewhere.
    settings.direct_solve_method = "faer"
    settings.iterative_refinement_reltol = settings.iterative_refinement_abstol = _REFINED_RESIDUAL
    settings.static_regularization_constant = _CAREFUL_REGULARISATION if careful else _QUICK_REGULARISATION
    settings.chordal_decomposition_enable = not careful or max(form.sides, default=0) > _LARGEST_UNSPLIT_SIDE
    settings.equilibrate_min_scaling, settings.equilibrate_max_scaling = 1 / _WIDEST_SCALING, _WIDEST_SCALING
    if careful:
        settings.iterative_refinement_max_iter = clarabel.DefaultSettings().iterative_refinement_max_iter
    return settings


def _should_stop(stop: Event, deadline: float) -> Callable[[object], bool]:
    """A callback that ends the solve on request, or when one more iteration would pass the deadline."""
    previous = time.monotonic()

    def callback(_: object) -> bool:
        nonlocal previous
        now = time.monotonic()
        iteration, previous = now - previous, now
        return stop.is_set() or now + iteration > deadline

    return callback
