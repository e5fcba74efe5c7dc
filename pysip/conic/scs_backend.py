"""SCS, a first-order solver: far the quickest on large blocks, but slow on degenerate programs."""

import math
import signal
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event, current_thread, main_thread

import scs
from scipy import sparse

from pysip.conic.blas import find_blas_pools, one_blas_thread
from pysip.conic.muting import muted_output
from pysip.conic.packing import isometric_scale, triangles
from pysip.conic.program import ConicProgram, ConicSolution, Effort, Status, finite, without_iterate

find_blas_pools()

# SCS is given the dual, so its infeasible is our unbounded.
_STATUSES: dict[int, Status] = {
    scs.SOLVED: "solved",
    scs.INFEASIBLE: "unbounded",
    scs.UNBOUNDED: "infeasible",
    scs.FAILED: "failed",
    scs.INDETERMINATE: "failed",
}
_HANDLER_POLL_SECONDS = 1e-3
_SHORTEST_LIMIT = 1e-6  # SCS reads a time limit of zero as none.


def solve(program: ConicProgram, effort: Effort, stop: Event | None) -> ConicSolution:
    """Solve with x as SCS's dual variable: a third of the iterations, and x is exactly in the cones.

    SCS has no callback, so `stop` goes unread. It catches Ctrl-C by itself.
    """
    scale = isometric_scale(program.free + program.nonnegative, triangles(program.sides))
    transpose = sparse.csc_matrix(
        (program.values / scale[program.columns], (program.columns, program.rows)),
        shape=(len(program.cost), len(program.rhs)),
    )
    cost = program.cost / scale
    start = {}
    if effort.start is not None and _fits(effort.start, program):
        dual = effort.start.dual
        start = {"x": dual, "y": effort.start.primal * scale, "s": cost - transpose @ dual}

    def set_up() -> scs.SCS:
        with muted_output():  # SCS prints its failures even when told to be quiet.
            return scs.SCS(
                {"A": transpose, "b": cost, "c": -program.rhs},
                {"z": program.free, "l": program.nonnegative, "s": list(program.sides)},
                verbose=False,
                eps_abs=effort.tolerance,
                eps_rel=effort.tolerance,
                max_iters=effort.scs_iterations,
                linear_solver="qdldl",  # The same on every platform, unlike the default.
            )

    with one_blas_thread(), muted_output():
        try:
            solver = _keeping_ctrl_c(set_up)
        except ValueError:  # How SCS reports a factorisation that failed.
            return without_iterate(program, "failed", "scs")
        if effort.deadline < math.inf:
            solver.update(time_limit_secs=max(effort.seconds_left, _SHORTEST_LIMIT))
        found = solver.solve(warm_start=bool(start), **start)

    code = found["info"]["status_val"]
    if code == scs.SIGINT:
        signal.raise_signal(signal.SIGINT)  # Hand it on to the handler that SCS had displaced.
    return ConicSolution(
        _STATUSES.get(code, "inaccurate"), finite(found["y"] / scale), finite(found["x"]), "scs"
    )


def _fits(start: ConicSolution, program: ConicProgram) -> bool:
    same_shape = len(start.primal) == len(program.cost) and len(start.dual) == len(program.rhs)
    return same_shape and start.status in ("solved", "inaccurate")


def _keeping_ctrl_c(set_up: Callable[[], scs.SCS]) -> scs.SCS:
    """During its set-up SCS takes Ctrl-C and forgets it, so put Python's handler back meanwhile."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or current_thread() is not main_thread():
        return set_up()
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(set_up)
        while wait([future], _HANDLER_POLL_SECONDS).not_done:
            signal.signal(signal.SIGINT, handler)
    return future.result()
