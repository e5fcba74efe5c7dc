"""Tries a result's certificate on the checker, whose limits on size and work a true proof can exceed."""

import time
from contextvars import copy_context
from dataclasses import replace

from pysip.algebra.clock import attempt
from pysip.certificate.document import Certificate
from pysip.certificate.verify import verify
from pysip.errors import CertificateError
from pysip.methods.result import Result
from pysip.model.problem import Problem


def with_checked_certificate(result: Result, deadline: float) -> Result:
    """Claims that the checker would reject leave the certificate, and the message says which and why."""
    problem, whole = result.problem, result.certificate
    if problem is None or whole is None or whole == Certificate():
        return result
    began = time.monotonic()
    kept, note = whole, "There was no time to check the certificate."
    with attempt(deadline):
        kept, note = _passing_part(problem, whole)
    seconds = result.seconds + time.monotonic() - began
    return replace(result, message=f"{result.message} {note}".rstrip(), seconds=seconds, certificate=kept)


def _passing_part(problem: Problem, whole: Certificate) -> tuple[Certificate, str]:
    if not (fault := _fault(problem, whole)):
        return whole, ""
    point = Certificate(x=whole.x, violation=whole.violation, blocks=whole.blocks)
    rest = replace(whole, x=None, violation=None, blocks=())
    parts = (part for part in (point, rest) if part not in (whole, Certificate()))
    kept = next((part for part in parts if not _fault(problem, part)), Certificate())
    claims = "only the point" if kept is point else "no point" if kept is rest else "nothing"
    return kept, f"Not all of this could be certified ({fault}), so the certificate claims {claims}."


def _fault(problem: Problem, certificate: Certificate) -> str:
    try:
        copy_context().run(verify, problem, certificate)  # so that Ctrl-C cannot leave its meter running
    except CertificateError as error:
        return str(error)
    return ""
