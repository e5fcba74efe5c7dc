"""Checks each claim of a certificate against the problem, in exact arithmetic."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real

from flint import fmpq

from pysip.algebra.exact import ONE, ZERO, evaluate
from pysip.certificate.curves import check_curve
from pysip.certificate.document import BlockProof, Certificate
from pysip.certificate.rules import check_proof
from pysip.errors import CertificateError, InputError
from pysip.model.lifting import normal_form
from pysip.model.problem import Problem
from pysip.model.program import Program


@dataclass(frozen=True)
class Verified:
    """What a certificate proves, in the user's sense, and the status that earns."""

    status: str
    objective: Fraction | None = None
    bound: Fraction | None = None
    violation: Fraction | None = None


def verify(
    problem: Problem,
    certificate: Certificate | str | os.PathLike[str],
    *,
    gap: float = 1e-6,
    feasibility: float = 1e-6,
) -> Verified:
    """Check a certificate, or the file that holds one. Raises CertificateError if any claim fails."""
    allowed_gap, allowed_violation = _tolerance("gap", gap), _tolerance("feasibility", feasibility)
    if not isinstance(problem, Problem):
        raise InputError(f"verify takes a Problem first, not {type(problem).__name__}; read a file with load")
    if not isinstance(certificate, Certificate):
        certificate = Certificate.load(certificate)
    program = normal_form(problem)
    objective = None
    if certificate.x is not None:
        with _proving("x"):
            objective = _check_point(program, certificate)
    if certificate.bound is not None:
        with _proving("the bound"):
            check_proof(program, certificate.steps, problem.sign * certificate.bound)
    if certificate.infeasible:
        with _proving("infeasibility"):
            check_proof(program, certificate.steps, None)
    if certificate.unbounded:
        with _proving("unboundedness"):
            whole = check_curve(program, certificate.curve)
            inner = [program.inner_along(block, whole) for block in program.blocks]
            if any(excess > 0 for _, excess in _check_blocks(inner, certificate.curve_blocks)):
                raise CertificateError("a requirement is not proved to hold along the curve")

    status = "infeasible" if certificate.infeasible else "unbounded" if certificate.unbounded else "unknown"
    violation = None if objective is None else certificate.violation
    if (
        status == "unknown"
        and objective is not None
        and violation is not None
        and violation <= allowed_violation
    ):
        left = None if certificate.bound is None else objective - problem.sign * certificate.bound
        closed = left is not None and left <= allowed_gap * max(ONE, abs(objective))
        status = "optimal" if closed else "feasible"
    proved = (None if objective is None else problem.sign * objective, certificate.bound, violation)
    return Verified(status, *(None if q is None else Fraction(int(q.p), int(q.q)) for q in proved))


def plain_violation(program: Program, values: Sequence[fmpq]) -> fmpq:
    """The largest excess of a bound or a plain constraint at a complete point, and at least zero."""
    excesses = [-evaluate(p, values) for p in program.inequalities]
    excesses += [abs(evaluate(p, values)) for p in program.equalities]
    for x, (low, high) in zip(values[: len(program.names)], program.box, strict=False):
        excesses += [ZERO if low is None else low - x, ZERO if high is None else x - high]
    return max([ZERO, *excesses])


def _check_point(program: Program, certificate: Certificate) -> fmpq:
    """Check the claimed violation at x, and return the objective there, as minimised."""
    x = certificate.x or {}
    if set(x) != set(program.names):
        raise CertificateError("it does not name exactly the problem's decision variables")
    values = program.complete([x[name] for name in program.names])
    violation = plain_violation(program, values)
    worst = []
    inner = [program.inner(block, values) for block in program.blocks]
    for number, excess in _check_blocks(inner, certificate.blocks):
        if program.is_objective(program.blocks[number]):
            worst.append(excess)
        else:
            violation = max(violation, excess)
    if certificate.violation is None or violation > certificate.violation:
        raise CertificateError("it is not proved to meet the constraints to the claimed violation")
    if program.epigraph and not worst:
        raise CertificateError("no value is claimed for the worst case of the objective")
    return max(worst) if program.epigraph else evaluate(program.objective, values)


def _check_blocks(inner: list[Program], proofs: Sequence[BlockProof]) -> list[tuple[int, fmpq]]:
    """The proved bound on the excess of each block, but for those whose index set is proved empty."""
    if len(proofs) != len(inner):
        raise CertificateError(f"the problem has {len(inner)} blocks, and the proof has {len(proofs)}")
    for number, (program, proof) in enumerate(zip(inner, proofs, strict=True)):
        with _proving(f"block {number}"):
            check_proof(program, proof.steps, None if proof.excess is None else -proof.excess)
    return [(number, proof.excess) for number, proof in enumerate(proofs) if proof.excess is not None]


@contextmanager
def _proving(claim: str) -> Iterator[None]:
    try:
        yield
    except CertificateError as error:
        raise CertificateError(f"{claim}: {error}") from None


def _tolerance(name: str, value: object) -> fmpq:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a finite number, zero or more, not {value!r}")
    return fmpq(*float(value).as_integer_ratio())
