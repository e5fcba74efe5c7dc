"""MOSEK, through the Gram form in Fusion. It needs a licence."""

import math
from threading import Event

import mosek
import numpy as np
from mosek.fusion import AccSolutionStatus, Model, OptimizeError, SolutionError, SolutionStatus

from pysip.conic.fusion import gram_dual, gram_model, gram_primal
from pysip.conic.licence_source import is_floating
from pysip.conic.program import ConicProgram, ConicSolution, Effort, Status, finite, without_iterate
from pysip.errors import BackendError

ERRORS = (mosek.Error, OptimizeError, SolutionError)

_LICENCE_FAULTS = range(1000, 1029)  # MOSEK's response codes for them.
_ROWS_FOR_THREADS = 1000  # Smaller programs come by the thousand, often from parallel workers.


def solve(program: ConicProgram, effort: Effort, stop: Event | None) -> ConicSolution:
    """Raises BackendError if MOSEK refuses the licence."""
    try:
        return solve_or_raise(program, effort, stop)
    except ERRORS:
        return without_iterate(program, "failed", "mosek")


def solve_or_raise(program: ConicProgram, effort: Effort, stop: Event | None) -> ConicSolution:
    """As `solve`, but MOSEK's other `ERRORS` are raised too."""
    try:
        with gram_model(program) as model:
            _configure(model, len(program.rhs), effort)
            if stop is not None:
                model.setCallbackHandler(lambda _: stop.is_set())
            model.solve()
            return _solution(model, program)
    except ERRORS as error:
        cause = error if isinstance(error, mosek.Error) else error.__context__
        if int(getattr(cause, "errno", 0)) in _LICENCE_FAULTS:
            raise BackendError(f"MOSEK has no usable licence: {str(cause).strip()}") from error
        raise


def _configure(model: Model, rows: int, effort: Effort) -> None:
    model.acceptedSolutionStatus(AccSolutionStatus.Anything)
    model.setSolverParam("numThreads", 1 if rows < _ROWS_FOR_THREADS else 0)
    model.setSolverParam("intpntBasis", "never")
    if is_floating():  # Otherwise the token is held until the process ends.
        model.setSolverParam("cacheLicense", "off")
    for tolerance in ("intpntCoTolPfeas", "intpntCoTolDfeas", "intpntCoTolRelGap"):
        model.setSolverParam(tolerance, effort.tolerance)
    if effort.deadline < math.inf:
        model.setSolverParam("optimizerMaxTime", effort.seconds_left)


def _solution(model: Model, program: ConicProgram) -> ConicSolution:
    # With a proof of infeasibility only one of the two vectors can be read.
    primal, dual = np.zeros(len(program.cost)), np.zeros(len(program.rhs))
    primal_status, dual_status = model.getPrimalSolutionStatus(), model.getDualSolutionStatus()
    if primal_status != SolutionStatus.Undefined:
        primal = gram_primal(model, program)
    if dual_status != SolutionStatus.Undefined:
        dual = gram_dual(model, program)

    status: Status = "inaccurate"
    if primal_status == SolutionStatus.Optimal:
        status = "solved"
    elif primal_status == SolutionStatus.Certificate:
        status = "unbounded"
    elif dual_status == SolutionStatus.Certificate:
        status = "infeasible"
    elif primal_status == dual_status == SolutionStatus.Undefined:
        status = "failed"
    return ConicSolution(status, finite(primal), finite(dual), "mosek")
