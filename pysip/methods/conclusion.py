"""Turns what a method has proved into a result and a certificate, in the user's terms."""

import math
import time
from collections.abc import Sequence
from dataclasses import asdict, replace

from flint import fmpq

from pysip.algebra.clock import attempt, paced
from pysip.algebra.exact import ONE, float_above, rational
from pysip.certificate.document import BlockProof, Certificate
from pysip.certificate.steps import Step
from pysip.conic.backends import first_choice
from pysip.local.evaluation import exact_values
from pysip.methods.deadlines import Deadlines
from pysip.methods.multipliers import estimate_multipliers
from pysip.methods.options import Options
from pysip.methods.prices import all_names, prices
from pysip.methods.result import Record, Result, abridged, relative_gap
from pysip.methods.worst_case import summarise, with_names
from pysip.model.names import listing
from pysip.model.problem import Problem
from pysip.model.program import Program
from pysip.search.findings import Findings, WorstCaseProof
from pysip.search.incumbents import Point
from pysip.search.points import RobustPoint, with_bounds

_STOPS = {
    "time_limit": "The time limit was reached; more time or a wider gap may help.",
    "iteration_limit": "The limit on iterations was reached; a higher one may help.",
    "size_limit": "A limit on size was reached.",
    "stalled": "The search can get no further in floating point; a wider gap or narrower bounds may help.",
    "backend_failure": "The back end failed; another may do better.",
    "interrupted": "The run was interrupted.",
    "converged": "",
}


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
    if best is not None:
        bound = min(bound, best.value)
    status = _status(findings, best, bound, options.gap)
    minimizers = [best, *findings.points[1:]] if best is not None else []
    named = [dict(zip(program.names, point.x.tolist(), strict=False)) for point in minimizers]
    objective = None if best is None else 0.0 + sign * best.value
    shown_bound = 0.0 + sign * bound if math.isfinite(bound) else None
    worst_cases = with_names(problem, summarise(program, sign, inner)) if inner else []
    backends = findings.backends.union(*(proof.backends for proof in inner))
    settled = status in ("optimal", "infeasible", "unbounded")
    gap = relative_gap(objective, shown_bound, sign)
    priced = None
    with attempt(deadlines.extras):
        priced = None if best is None else _prices(problem, program, findings, best, gap, deadlines.method)
    return Result(
        status,
        "converged" if settled else findings.stop_reason,
        _message(status, findings, shown_bound is not None),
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
    return with_bounds(program, point.x, values, point.inner) or point


def _status(findings: Findings, best: Point | None, bound: float, gap: float) -> str:
    if findings.descent is not None:
        return "unbounded"
    if best is None:
        return "infeasible" if bound == math.inf else "unknown"
    allowed = rational(gap) * max(ONE, abs(best.objective))
    return "optimal" if math.isfinite(bound) and best.objective - rational(bound) <= allowed else "feasible"


def _message(status: str, findings: Findings, bounded: bool) -> str:
    if status in ("feasible", "unknown"):
        known = "The point is proved feasible" if status == "feasible" else "No point is proved feasible"
        missing = {
            ("feasible", True): ", but the gap to the proved bound is still open.",
            ("feasible", False): ", but no bound on the optimum is proved.",
        }.get((status, bounded), ", nor is it proved that there is none.")
        return f"{known}{missing} {findings.advice or _STOPS[findings.stop_reason]}".rstrip()
    return {
        "optimal": "The point is proved feasible, and no feasible point is better by more than the gap.",
        "infeasible": "It is proved that no point meets all the constraints.",
        "unbounded": f"The objective is proved to improve without end. {findings.advice}".rstrip(),
    }[status]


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
    )


def _block_proofs(inner: Sequence[WorstCaseProof]) -> tuple[BlockProof, ...]:
    return tuple(
        BlockProof(None if s.bound == math.inf else rational(-s.bound), s.proof(s.bound)) for s in inner
    )
