"""SCS, a first-order solver: far the quickest on large blocks, but slow on degenerate programs."""

import math
import signal
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from threading import Event, current_thread, main_thread
from typing import Any

import numpy as np
import scs
from scipy import sparse

from pysip.conic.blas import find_blas_pools, one_blas_thread
from pysip.conic.muting import muted_output
from pysip.conic.packing import isometric_scale, triangles
from pysip.conic.program import ConicProgram, ConicSolution, Effort, Floats, Status, finite, without_iterate
from pysip.conic.slack_form import Columns, slack_form

find_blas_pools()

_STATUSES: dict[int, Status] = {
    scs.SOLVED: "solved",
    scs.INFEASIBLE: "infeasible",
    scs.UNBOUNDED: "unbounded",
    scs.FAILED: "failed",
    scs.INDETERMINATE: "failed",
}
_STATUSES_OF_DUAL: dict[int, Status] = _STATUSES | {scs.INFEASIBLE: "unbounded", scs.UNBOUNDED: "infeasible"}
_GRAM_SETTINGS = {"scale": 1e-3, "alpha": 1.8}  # These halve the iterations on moment relaxations.
_HANDLER_POLL_SECONDS = 1e-3  # A Ctrl-C can be lost only within this time of the start of the set-up.
_SHORTEST_LIMIT = 1e-6  # SCS reads a time limit of zero as none.


@dataclass(frozen=True)
class _Handover:
    """SCS's arguments, and the way back from its x and y to the program's primal and dual."""

    data: dict[str, Any]
    cones: dict[str, Any]
    start: dict[str, Floats]
    statuses: dict[int, Status]
    read: Callable[[Floats, Floats], tuple[Floats, Floats]]


def solve(program: ConicProgram, effort: Effort, stop: Event | None) -> ConicSolution:
    """SCS has no callback, so `stop` goes unread. It catches Ctrl-C by itself."""
    handover = _as_dual(program, effort.start) if program.is_standard else _as_primal(program)

    def set_up() -> scs.SCS:
        with muted_output():  # SCS prints its failures even when told to be quiet.
            return scs.SCS(
                handover.data,
                handover.cones,
                verbose=False,
                eps_abs=effort.tolerance,
                eps_rel=effort.tolerance,
                max_iters=effort.scs_iterations,
                linear_solver="qdldl",  # The same on every platform, unlike the default.
                **(_GRAM_SETTINGS if program.is_standard else {}),
            )

    with one_blas_thread(), muted_output():
        try:
            solver = _keeping_ctrl_c(set_up)
        except ValueError:  # How SCS reports a factorisation that failed.
            return without_iterate(program, "failed", "scs")
        if effort.deadline < math.inf:
            solver.update(time_limit_secs=max(effort.seconds_left, _SHORTEST_LIMIT))
        found = solver.solve(warm_start=bool(handover.start), **handover.start)

    code = found["info"]["status_val"]
    if code == scs.SIGINT:
        signal.raise_signal(signal.SIGINT)  # Hand it on to the handler that SCS had displaced.
    primal, dual = handover.read(found["x"], found["y"])
    return ConicSolution(handover.statuses.get(code, "inaccurate"), finite(primal), finite(dual), "scs")


def _as_dual(program: ConicProgram, earlier: ConicSolution | None) -> _Handover:
    """With x as SCS's dual variable it takes a third of the iterations, and x is exactly in the cones."""
    scale = isometric_scale(program.free + program.nonnegative, triangles(program.sides))
    transpose = sparse.csc_matrix(
        (program.values / scale[program.columns], (program.columns, program.rows)),
        shape=(len(program.cost), len(program.rhs)),
    )
    cost = program.cost / scale
    start = {}
    if earlier is not None and _fits(earlier, program):
        start = {"x": earlier.dual, "y": earlier.primal * scale, "s": cost - transpose @ earlier.dual}
    data = {"A": transpose, "b": cost, "c": -program.rhs}
    cones = {"z": program.free, "l": program.nonnegative, "s": list(program.sides)}
    return _Handover(data, cones, start, _STATUSES_OF_DUAL, lambda x, y: (y / scale, x))


def _as_primal(program: ConicProgram) -> _Handover:
    form = slack_form(program, by_column=False)
    data = {"P": _sparse(form.hessian), "A": _sparse(form.matrix), "b": form.rhs, "c": program.cost}
    cones = {"z": form.zero, "l": form.nonnegative, "q": list(form.second_order), "s": list(form.sides)}
    if not len(form.rhs):  # SCS insists on a row, so it gets 0 <= 1.
        data |= {"A": sparse.csc_matrix((1, len(program.cost))), "b": np.ones(1)}
        cones["l"] = 1
    return _Handover(data, cones, {}, _STATUSES, lambda x, y: (x, form.program_dual(y)))


def _sparse(matrix: Columns) -> sparse.csc_matrix:
    return sparse.csc_matrix((matrix.values, matrix.rows, matrix.starts), shape=matrix.shape)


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
