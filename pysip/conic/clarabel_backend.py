"""Clarabel, an interior-point solver: accurate, and the quickest on small blocks."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from threading import Event

import clarabel
import numpy as np

from pysip.conic.blas import find_blas_pools, one_blas_thread
from pysip.conic.program import ConicProgram, ConicSolution, Effort, Status, finite, without_iterate
from pysip.conic.slack_form import Columns, slack_form

clarabel.force_load_blas_lapack()
find_blas_pools()

_UNTHREADED_SIDE = 15  # BLAS gives such blocks one thread anyway, and setting the limit takes time.
_REFINED_RESIDUAL = 1e-16  # Refining each step down to rounding gains a digit or two for a tenth more time.
_REFINEMENT_GAIN = 1.5  # Refinement goes on while it shrinks the residual by this factor.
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
    form = slack_form(program, by_column=True)
    cones = [clarabel.ZeroConeT(form.zero), clarabel.NonnegativeConeT(form.nonnegative)]
    cones += map(clarabel.SecondOrderConeT, form.second_order)
    cones += map(clarabel.PSDTriangleConeT, form.sides)
    data = (_listed(form.hessian), program.cost.tolist(), _listed(form.matrix), form.rhs.tolist(), cones)
    try:
        with one_blas_thread() if max(form.sides, default=0) > _UNTHREADED_SIDE else nullcontext():
            solver = clarabel.DefaultSolver(*data, _settings(program, effort))
            if stop is not None:
                solver.set_termination_callback(_should_stop(stop, effort.deadline))
            found = solver.solve()
    except BaseException as error:
        # A Rust panic is no `Exception`, and its class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        return without_iterate(program, "failed", "clarabel")
    status = _STATUSES.get(str(found.status), "inaccurate")
    dual = form.program_dual(np.array(found.z))
    return ConicSolution(status, finite(np.array(found.x)), finite(dual), "clarabel")


def _listed(matrix: Columns) -> _CompressedColumns:
    """Clarabel reads item by item, which is quicker from a list than from an array."""
    return _CompressedColumns(
        matrix.shape, matrix.values.tolist(), matrix.rows.tolist(), matrix.starts.tolist()
    )


def _settings(program: ConicProgram, effort: Effort) -> "clarabel.DefaultSettings":
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.time_limit = effort.seconds_left
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = effort.tolerance
    # Every block is dense and no bound is infinite, so these two would find nothing.
    settings.chordal_decomposition_enable = settings.presolve_enable = False
    if program.is_standard:
        # On degenerate programs one step is as accurate as ten and a fifth quicker; none loses a digit.
        settings.iterative_refinement_max_iter = 1
    else:
        # Two or three times as quick as QDLDL on dense rows and matrix inequalities, and no slower elsewhere.
        settings.direct_solve_method = "faer"
        settings.iterative_refinement_reltol = settings.iterative_refinement_abstol = _REFINED_RESIDUAL
        settings.iterative_refinement_stop_ratio = _REFINEMENT_GAIN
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
