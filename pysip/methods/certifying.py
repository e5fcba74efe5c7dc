"""Tries a result's certificate on the checker. Any failure but for its limits is a bug."""

import time
from contextvars import copy_context
from dataclasses import replace

from pysip.algebra.clock import attempt
from pysip.certificate.document import Certificate
from pysip.certificate.verify import verify
from pysip.errors import CertificateError, LimitError
from pysip.methods.result import Result
from pysip.model.problem import Problem


def with_checked_certificate(result: Result, deadline: float) -> Result:
    """Rejected claims leave the certificate, and unless a limit is the cause, the result too."""
    problem, whole = result.problem, result.certificate
    if problem is None or whole is None or whole == Certificate():
        return result
    began = time.monotonic()
    checked = _with_note(result, "There was no time to check the certificate.")
    with attempt(deadline):
        fault = fault_in(problem, whole)
        checked = result if fault is None else _without_failures(problem, result, whole, fault)
    return replace(checked, seconds=result.seconds + time.monotonic() - began)


def _without_failures(
    problem: Problem, result: Result, whole: Certificate, fault: CertificateError
) -> Result:
    point = Certificate(x=whole.x, violation=whole.violation, blocks=whole.blocks, compact=whole.compact)
    rest = replace(whole, x=None, violation=None, blocks=(), witness=None)
    point_fault, rest_fault = fault_in(problem, point), fault_in(problem, rest)
    exact_fault = point_fault or (
        whole.witness and fault_in(problem, replace(point, witness=whole.witness, presolve=whole.presolve))
    )
    kept = (
        Certificate(compact=whole.compact, presolve=whole.presolve * (not exact_fault))
        if rest_fault
        else rest
    )
    if not point_fault:
        witness = None if exact_fault else whole.witness
        kept = replace(kept, x=whole.x, violation=whole.violation, blocks=whole.blocks, witness=witness)
    result = replace(result, certificate=kept)
    bugs = [found for found in (point_fault, exact_fault, rest_fault) if found and not is_limit(found)]
    if not bugs:
        claims = "nothing" if point_fault else "only the point"
        if not rest_fault:
            claims = "no point" if point_fault else "no exactly feasible point"
        return _with_note(
            result, f"Not all of this could be certified ({fault}), so the certificate claims {claims}."
        )
    if point_fault in bugs:
        result = replace(result, x=None, objective=None, violation=None, worst_cases=[], prices=None)
    if rest_fault in bugs:
        result = replace(result, bound=None, conflict=None)
    stands = result.status in ("infeasible", "unbounded") and rest_fault not in bugs
    return replace(
        result,
        status=result.status if stands else "unknown" if result.x is None else "feasible",
        stop_reason=result.stop_reason if stands else "stalled",
        message=f"A proof failed its check ({bugs[0]}). This is a bug in pysip: please report it, with the "
        "problem. What it was to prove is withdrawn.",
        gap=None if result.objective is None or result.bound is None else result.gap,
        minimizers=[] if result.x is None else [result.x],
    )


def _with_note(result: Result, note: str) -> Result:
    return replace(result, message=f"{result.message} {note}")


def fault_in(problem: Problem, certificate: Certificate) -> CertificateError | None:
    try:
        copy_context().run(verify, problem, certificate)  # so that Ctrl-C cannot leave its meter running
    except CertificateError as error:
        return error
    return None


def is_limit(error: BaseException | None) -> bool:
    """The checker restates an error with its place, so the first one in the chain tells its kind."""
    return error is not None and (
        isinstance(error, LimitError | RecursionError) or is_limit(error.__context__)
    )
