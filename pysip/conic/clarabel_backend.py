"""Clarabel, an interior-point solver: accurate, and the quickest on small blocks."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import lru_cache
from threading import Event

import clarabel
import numpy as np

from pysip.conic.blas import find_blas_pools, one_blas_thread
from pysip.conic.packing import isometric_scale, merged, packed_size, triangles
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

clarabel.force_load_blas_lapack()
find_blas_pools()

_UNTHREADED_SIDE = 15  # BLAS gives such blocks one thread anyway, and setting the limit takes time.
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
    height, width = len(program.rhs), len(program.cost)
    cones = [clarabel.ZeroConeT(height), clarabel.NonnegativeConeT(program.nonnegative)]
    cones += map(clarabel.PSDTriangleConeT, program.sides)
    no_quadratic = _CompressedColumns((width, width), [], [], [0] * (width + 1))
    rhs = program.rhs.tolist() + [0.0] * (width - program.free)
    data = (no_quadratic, program.cost.tolist(), _constraint_matrix(program), rhs, cones)
    try:
        with one_blas_thread() if max(program.sides, default=0) > _UNTHREADED_SIDE else nullcontext():
            solver = clarabel.DefaultSolver(*data, _settings(effort))
            if stop is not None:
                solver.set_termination_callback(_should_stop(stop, effort.deadline))
            found = solver.solve()
    except BaseException as error:
        # A Rust panic is no `Exception`, and its class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        return without_iterate(program, "failed", "clarabel")
    status = _STATUSES.get(str(found.status), "inaccurate")
    return ConicSolution(status, finite(np.array(found.x)), finite(-np.array(found.z[:height])), "clarabel")


def _constraint_matrix(program: ConicProgram) -> _CompressedColumns:
    height, width = len(program.rhs), len(program.cost)
    conic, slacks, weights = _slack_entries(program.free, program.nonnegative, program.sides)
    columns, rows, values = merged(
        np.concatenate([program.columns, conic]),
        np.concatenate([program.rows, slacks + height]),
        np.concatenate([program.values, weights]),
    )
    starts = columns.searchsorted(np.arange(width + 1))
    return _CompressedColumns((height + len(conic), width), values.tolist(), rows.tolist(), starts.tolist())


@lru_cache(maxsize=128)
def _slack_entries(free: int, nonnegative: int, sides: tuple[int, ...]) -> tuple[Ints, Ints, Floats]:
    """Columns, rows and values of the map from x to minus the slack, whose triangles go by column."""
    entries = triangles(sides)
    starts = np.cumsum([nonnegative, *map(packed_size, sides)])
    in_blocks = starts[entries.block] + entries.column * (entries.column + 1) // 2 + entries.row
    slacks = np.concatenate([np.arange(nonnegative), in_blocks])
    return free + np.arange(len(slacks)), slacks, -isometric_scale(nonnegative, entries)


def _settings(effort: Effort) -> "clarabel.DefaultSettings":
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.time_limit = effort.seconds_left
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = effort.tolerance
    # Every block is dense and no bound is infinite, so these two would find nothing.
    settings.chordal_decomposition_enable = settings.presolve_enable = False
    # On degenerate programs one step is as accurate as ten and a fifth quicker; none loses a digit.
    settings.iterative_refinement_max_iter = 1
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
