"""Checks each claim of a certificate against the problem, in exact arithmetic."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import fmpq

from pysip.algebra.exact import ONE, ZERO
from pysip.algebra.intervals import holds
from pysip.algebra.work import metered
from pysip.certificate import limits
from pysip.certificate.curves import check_curve, inner_programs
from pysip.certificate.document import BlockProof, Certificate, Witness
from pysip.certificate.emptiness import is_empty
from pysip.certificate.reduction import reduced
from pysip.certificate.rules import check_proof
from pysip.certificate.witness import check_plain, drift, images_of, inner_over
from pysip.errors import CertificateError, InputError, LimitError
from pysip.model.constraints import ForAll
from pysip.model.function_lifting import is_always_defined
from pysip.model.lifting import normal_form
from pysip.model.numbers import exact_number
from pysip.model.problem import Claim, Problem, as_problem
from pysip.model.program import NO_VALUE, Program

_NO_VALUE = "no value is claimed that the objective can have: the index set of worst_over is empty there"
_LONG_NUMBERS = 10  # units of work for each bit of an exact point, whose fractions can be long


@dataclass(frozen=True)
class Verified:
    """What a certificate proves, in the user's sense, and the status that earns.

    `exact_objective` is reached or beaten by a point that meets every constraint exactly, if one is proved.
    The status of a claim is holds, fails or unknown, and its `violation` limits the largest excess.
    """

    status: str
    objective: Fraction | None = None
    bound: Fraction | None = None
    violation: Fraction | None = None
    exact_objective: Fraction | None = None


def verify(
    problem: Problem | ForAll | Sequence[ForAll],
    certificate: Certificate | dict[str, Any] | str | os.PathLike[str],
    *,
    gap: float = 1e-6,
    feasibility: float = 1e-6,
) -> Verified:
    """Check a certificate, its parsed JSON, or its file. Raises CertificateError if any claim fails."""
    allowed_gap, allowed_violation = _tolerance("gap", gap), _tolerance("feasibility", feasibility)
    problem = as_problem(problem)  # type: ignore[assignment]
    if not isinstance(problem, Problem):
        raise InputError(
            f"verify takes a Problem or a claim first, not {type(problem).__name__}; read a file with load"
        )
    claims = _read(certificate)
    objective, exact = _check_claims(normal_form(problem, compact=claims.compact), claims, problem.sign)

    if isinstance(problem, Claim):
        violation = (
            None if claims.violation is None else Fraction(int(claims.violation.p), int(claims.violation.q))
        )
        return Verified(
            "fails" if claims.infeasible else "holds" if violation == 0 else "unknown", violation=violation
        )
    status = "infeasible" if claims.infeasible else "unbounded" if claims.unbounded else "unknown"
    close_enough = claims.violation is not None and claims.violation <= allowed_violation
    if status == "unknown" and objective is not None and close_enough:
        left = None if claims.bound is None else objective - problem.sign * claims.bound
        closed = left is not None and left <= allowed_gap * max(ONE, abs(objective))
        status = "optimal" if closed else "feasible"
    proved = (
        None if objective is None else problem.sign * objective,
        claims.bound,
        claims.violation,
        None if exact is None else problem.sign * exact,
    )
    return Verified(status, *(None if q is None else Fraction(int(q.p), int(q.q)) for q in proved))


def _read(source: Certificate | dict[str, Any] | str | os.PathLike[str]) -> Certificate:
    """The rules rely on what the reader enforces, so an object from Python goes through it too."""
    data = source.to_dict() if isinstance(source, Certificate) else source
    return Certificate.from_dict(data) if isinstance(data, dict) else Certificate.load(data)


def _check_claims(program: Program, claims: Certificate, sign: int) -> tuple[fmpq | None, fmpq | None]:
    """Check them all. Returns the objective at x and that of an exactly feasible point, as minimised."""
    objective = exact = None
    with metered(limits.RESERVE):
        with _proving("the presolve", program):
            smaller = reduced(program, claims.presolve)
        if claims.x is not None and claims.violation is not None:
            with _proving("x", program):
                values, objective, violation = _check_point(
                    program, claims.x, claims.violation, claims.blocks
                )
            if claims.witness is not None:
                with _proving("the exact point", program):
                    exact = _check_witness(smaller, claims.witness, values, claims.blocks)
                # Rounding an exact point can empty the objective's set, or shrink it.
                if program.epigraph and violation:
                    objective = exact if objective is None else max(exact, objective)
            exact = objective if not violation else exact
            if objective is None and not claims.unbounded:
                raise CertificateError(f"x: {_NO_VALUE}")
        if claims.infeasible:  # which implies any bound
            with _proving("infeasibility", program):
                check_proof(smaller, claims.steps, None)
        elif claims.bound is not None:
            with _proving("the bound", program):
                check_proof(smaller, claims.steps, sign * claims.bound)
        if claims.unbounded:
            with _proving("unboundedness", program):
                whole = check_curve(program, claims.curve)
                inner = inner_programs(program, whole, by_powers=claims.by_powers)
                if any(excess > 0 for _, excess in _check_blocks(inner, claims.curve_blocks)):
                    raise CertificateError("a requirement is not proved to hold along the curve")
    return objective, exact


def _check_point(
    program: Program, x: dict[str, fmpq], claimed: fmpq, proofs: Sequence[BlockProof]
) -> tuple[list[fmpq], fmpq | None, fmpq]:
    """Check the claimed violation. Returns the complete point, any objective, and the violation."""
    if odd := set(x) ^ set(program.names):
        raise CertificateError(f"it is for another problem: the variable {min(odd)!r:.60} is not in both")
    values = program.complete([x[name] for name in program.names])
    violation, objective = program.violation_at(values), program.objective_at(values)
    if (program.applied or program.integers) and max(violation, objective) >= NO_VALUE:
        raise CertificateError("a function is undefined or too large there, or an integer is not whole")
    worst = []
    inner = [program.inner(block, values) for block in program.blocks]
    if not all(map(holds, program.box, values[: len(program.names)])):
        _check_domains_beyond_bounds(program, inner)
    for number, excess in _check_blocks(inner, proofs):
        if program.blocks[number].domain and excess > 0:
            raise CertificateError(
                f"{program.blocks[number].domain} is not proved to be defined on its index set"
            )
        if program.is_objective(program.blocks[number]):
            worst += [] if _is_empty(program, number, inner[number], proofs[number]) else [excess]
        else:
            violation = max(violation, excess)
    if violation > claimed:
        raise CertificateError("it is not proved to meet the constraints to the claimed violation")
    return values, max(worst, default=None) if program.epigraph else objective, violation


def _check_domains_beyond_bounds(program: Program, inner: Sequence[Program]) -> None:
    """A function that is defined within the bounds has no block to say so, and x is not within them."""
    for block, at_x in zip(program.blocks, inner, strict=True):
        for each, there in zip(block.applied, at_x.applied, strict=True):
            within = not each.in_set and is_always_defined(each, block.applied, (*program.box, *block.box))
            if within and not is_always_defined(there, at_x.applied, at_x.box):
                raise CertificateError(f"{each.function.name} may be undefined beyond the variables' bounds")


def _is_empty(program: Program, number: int, inner: Program, proof: BlockProof) -> bool:
    return bool(program.blocks[number].conditions or inner.applied) and is_empty(inner, proof.steps)


def _check_witness(
    program: Program, witness: Witness, values: Sequence[fmpq], at_x: Sequence[BlockProof]
) -> fmpq:
    """A number that the objective of an exactly feasible point is at most. `at_x` has been checked."""
    if len(witness.blocks) != len(program.blocks):
        raise CertificateError(
            f"the problem has {len(program.blocks)} blocks, and the proof has {len(witness.blocks)}"
        )
    share = limits.share(program)
    limits.allow(
        share * (1 + len(witness.spreads)) + _LONG_NUMBERS * sum(c.height_bits() for c in witness.centre)
    )
    images = images_of(program, witness.centre, witness.spreads)
    objective, worst = check_plain(program, images, witness.spreads), []
    for number, (block, own) in enumerate(zip(program.blocks, witness.blocks, strict=True)):
        with _proving(f"block {number}", program, share):
            proof, rise = (
                (at_x[number], drift(program, block, values, images)) if own is None else (own, ZERO)
            )
            if rise is None:
                raise CertificateError("its proof at x does not carry over")
            if own is not None:
                check_proof(
                    inner_over(program, block, images), own.steps, None if own.excess is None else -own.excess
                )
            if proof.excess is None:
                continue
            if not program.is_objective(block):
                if proof.excess + rise > 0:
                    raise CertificateError("it is not proved to hold exactly")
            elif not _is_empty(program, number, inner_over(program, block, images), proof):
                worst.append(proof.excess + rise)
    if program.epigraph and not worst:
        raise CertificateError(_NO_VALUE)
    return max(worst) if program.epigraph else objective


def _check_blocks(inner: list[Program], proofs: Sequence[BlockProof]) -> list[tuple[int, fmpq]]:
    """The proved bound on the excess of each block, but for those whose index set is proved empty."""
    if len(proofs) != len(inner):
        raise CertificateError(f"the problem has {len(inner)} blocks, and the proof has {len(proofs)}")
    for number, (program, proof) in enumerate(zip(inner, proofs, strict=True)):
        with _proving(f"block {number}", program):
            check_proof(program, proof.steps, None if proof.excess is None else -proof.excess)
    return [(number, proof.excess) for number, proof in enumerate(proofs) if proof.excess is not None]


@contextmanager
def _proving(claim: str, program: Program, share: int | None = None) -> Iterator[None]:
    """Allow the work of starting on a claim, and name the claim if it fails."""
    limits.allow(limits.share(program) if share is None else share)
    try:
        yield
    except (CertificateError, LimitError) as error:
        raise CertificateError(f"{claim}: {error}") from None


def _tolerance(name: str, value: object) -> fmpq:
    with suppress(InputError):
        if not isinstance(value, bool) and (number := exact_number(value)) >= 0:
            return number
    raise InputError(f"{name} must be a finite number, zero or more, not {value!r}")
