"""Turns what a method has proved into a result and a certificate, in the user's terms."""

import math
import time
from collections.abc import Sequence
from dataclasses import asdict, replace

from flint import fmpq

from pysip.algebra.clock import attempt, paced
from pysip.algebra.exact import ONE, float_above, rational
from pysip.certificate.document import BlockProof, Certificate, Witness
from pysip.certificate.steps import Step
from pysip.conic.backends import first_choice
from pysip.local.evaluation import exact_values
from pysip.methods.deadlines import Deadlines
from pysip.methods.multipliers import estimate_multipliers
from pysip.methods.options import Options
from pysip.methods.prices import all_names, prices
from pysip.methods.result import Record, Result, abridged, relative_gap
from pysip.methods.singularities import undefined_function
from pysip.methods.worst_case import summarise, with_names
from pysip.model.names import listing
from pysip.model.problem import Problem
from pysip.model.program import Program
from pysip.search.findings import Findings, WorstCaseProof
from pysip.search.incumbents import Point
from pysip.search.inner_proofs import RobustPoint, with_bounds

_STOPS = {
    "time_limit": "The time limit was reached; more time{} may help.",
    "iteration_limit": "The limit on iterations was reached; a higher one{} may help.",
    "size_limit": "A limit on size was reached.",
    "stalled": "The search can get no further in floating point; narrower bounds{} may help.",
    "backend_failure": "The back end failed; another may do better.",
    "interrupted": "The run was interrupted.",
    "converged": "",
}
# What else may help depends on what is missing.
_FOR_A_POINT, _FOR_A_BOUND, _FOR_THE_GAP = ", a start or a looser feasibility", "", " or a wider gap"


def conclude(
    problem: Problem,
    program: Program,
    options: Options,
    findings: Findings,
    history: list[Record],
    began: float,
) -> Result:
    sign = problem.sign
    best = findings.points[0] if findings.points else None
    deadlines = Deadlines.of(began, options.time_limit)
    if isinstance(best, RobustPoint):
        best = _refined(program, best, -math.inf if findings.stop_reason == "interrupted" else deadlines.step)
    inner = best.inner if isinstance(best, RobustPoint) else ()
    bound = -math.inf if findings.proof is None or findings.descent else findings.proof.bound
    if best is not None and bound == math.inf:
        best, inner = None, ()
    status = _status(findings, best, bound, options.gap)
    if best is not None and status == "optimal":
        bound = min(bound, best.value)  # which is within the gap of it
    minimizers = [best, *findings.points[1:]] if best is not None else []
    named = [dict(zip(program.names, point.x.tolist(), strict=False)) for point in minimizers]
    objective = None if best is None else 0.0 + sign * best.value
    shown_bound = 0.0 + sign * bound if math.isfinite(bound) else None
    worst_cases = with_names(problem, summarise(program, sign, inner)) if inner else []
    backends = findings.backends.union(*(proof.backends for proof in inner))
    settled = status in ("optimal", "infeasible", "unbounded")
    reason = findings.stop_reason
    if reason == "converged" and math.isfinite(bound) and best is not None:
        reason = "stalled"
    gap = relative_gap(objective, shown_bound, sign)
    priced, message = None, _message(status, reason, findings, best, bound, options.gap)
    with attempt(deadlines.extras):
        if best is None and status != "unbounded" and reason != "interrupted" and program.has_functions:
            message = f"{message} {undefined_function(program)}".rstrip()
        priced = None if best is None else _prices(problem, program, findings, best, gap, deadlines.method)
    return Result(
        status,
        "converged" if settled else reason,
        message,
        named[0] if named else None,
        objective,
        None if best is None else float_above(best.violation),
        shown_bound,
        gap,
        named if status == "optimal" else named[:1],
        worst_cases,
        history,
        time.monotonic() - began,
        options.method,
        "+".join(sorted(backends)) or first_choice(options.backend),
        _certificate(program, sign, findings, best, bound) if options.certificate else None,
        problem,
        prices=priced,
        conflict=all_names(problem) if status == "infeasible" else None,
        statistics={name: asdict(tactic) for name, tactic in findings.statistics.items()},
    )


def with_conflict(result: Result, names: list[str], began: float) -> Result:
    """An infeasible result with a narrower conflict, which its message names."""
    verb = "hold together" if len(names) > 1 else "hold"
    note = f" Within the variables' bounds, {listing(map(abridged, names))} cannot {verb}." if names else ""
    return replace(result, conflict=names, message=result.message + note, seconds=time.monotonic() - began)


def _prices(
    problem: Problem, program: Program, findings: Findings, best: Point, gap: float | None, deadline: float
) -> dict[str, float] | None:
    if not all_names(problem):
        return {}
    multipliers = findings.multipliers or estimate_multipliers(program, best, gap, deadline)
    return None if multipliers is None else prices(problem, program, multipliers)


def _refined(program: Program, point: RobustPoint, deadline: float) -> RobustPoint:
    """The proofs stopped once each sign was known. A little more work gives the worst cases themselves."""
    with attempt(deadline):
        for proof in paced(point.inner):
            proof.refine()
    values = exact_values(program, point.x)
    refined = with_bounds(program, point.x, values, point.inner)
    if refined is None:
        return point
    objective = refined.objective
    if point.nearby is not None and program.epigraph:
        objective = point.objective  # which covers the exact point too
    return replace(point, objective=objective, violation=refined.violation)


def _status(findings: Findings, best: Point | None, bound: float, gap: float) -> str:
    if findings.descent is not None:
        return "unbounded"
    if best is None:
        return "infeasible" if bound == math.inf else "unknown"
    if not math.isfinite(bound) or not (best.settled or best.is_exact):
        return "feasible"
    reached = [best.objective, *([] if best.nearby is None else [best.nearby.objective])]
    allowed = rational(gap) * max(ONE, abs(best.objective))
    return "optimal" if all(abs(value - rational(bound)) <= allowed for value in reached) else "feasible"


def _message(
    status: str, reason: str, findings: Findings, best: Point | None, bound: float, gap: float
) -> str:
    if status == "infeasible":
        return "It is proved that no point meets all the constraints."
    if status == "unbounded":
        return f"The objective is proved to improve without end. {findings.advice}".rstrip()
    further = _FOR_A_POINT if best is None else _FOR_THE_GAP if math.isfinite(bound) else _FOR_A_BOUND
    advice = findings.advice or _STOPS[reason].format(further)
    if best is None:
        return f"No point is proved feasible, nor is it proved that there is none. {advice}".rstrip()
    if status == "optimal":
        return (
            f"{_known(best)}, and no feasible point is better by more than the gap. {_caveat(best)}".rstrip()
        )
    if not math.isfinite(bound):
        missing = "no bound on the optimum is proved"
    elif bound - best.value > gap * max(1.0, abs(best.value)):
        missing, best = (
            "it beats the proved bound, which no exactly feasible point can",
            replace(best, settled=False),
        )
    elif best.value - bound > gap * max(1.0, abs(best.value)):
        missing = "the gap to the proved bound is still open"
    else:
        missing = "it is not proved optimal"
    return " ".join(filter(None, (f"{_known(best)}, but {missing}.", _caveat(best), advice)))


def _known(point: Point) -> str:
    return "The point is proved feasible" + " to within its violation" * bool(point.violation)


def _caveat(point: Point) -> str:
    """What a violation leaves unproved."""
    if not point.violation:
        return ""
    if point.nearby is not None:
        return "An exactly feasible point with the same objective is proved to lie within rounding of it."
    if point.settled:
        return (
            "No exactly feasible point is proved: the objective settled as the violation was driven down "
            "to rounding, but the exact optimum could be worse."
        )
    return "No exactly feasible point is proved, and the objective may owe its value to the violation."


def _certificate(
    program: Program, sign: int, findings: Findings, best: Point | None, bound: float
) -> Certificate:
    steps: tuple[Step, ...] = () if findings.proof is None else findings.proof.proof(bound)
    x: dict[str, fmpq] | None = None
    if best is not None:
        x = dict(zip(program.names, map(rational, best.x.tolist()), strict=False))
    return Certificate(
        x=x,
        violation=None if best is None else rational(float_above(best.violation)),
        bound=sign * rational(bound) if math.isfinite(bound) else None,
        infeasible=bound == math.inf,
        unbounded=findings.descent is not None,
        blocks=_block_proofs(best.inner) if isinstance(best, RobustPoint) else (),
        steps=steps,
        curve=findings.descent.curve if findings.descent else (),
        curve_blocks=_block_proofs(findings.descent.inner) if findings.descent else (),
        compact=program.compact,
        by_powers=findings.descent is not None and findings.descent.by_powers,
        witness=None if best is None else _witness(best),
        presolve=findings.presolve,
    )


def _witness(point: Point) -> Witness | None:
    if point.nearby is None or not point.violation:
        return None
    around = point.around if isinstance(point, RobustPoint) else ()
    blocks = tuple(None if proof is None else _block_proofs([proof])[0] for proof in around)
    return Witness(point.nearby.centre, point.nearby.spreads, blocks)


def _block_proofs(inner: Sequence[WorstCaseProof]) -> tuple[BlockProof, ...]:
    return tuple(
        BlockProof(None if s.bound == math.inf else rational(-s.bound), s.proof(s.bound)) for s in inner
    )
