"""Runs the chosen method on a problem."""

import math
import time
import warnings
from dataclasses import replace

import numpy as np

from pysip.algebra.clock import OutOfTime, attempt, until
from pysip.certificate.document import Certificate
from pysip.conic.backends import check_backend, first_choice
from pysip.errors import InputError, PysipWarning
from pysip.methods.certifying import with_checked_certificate
from pysip.methods.conclusion import conclude, with_conflict
from pysip.methods.conflict import find_conflict
from pysip.methods.deadlines import Deadlines
from pysip.methods.empty_sets import warn_of_empty_sets
from pysip.methods.options import METHODS, Options
from pysip.methods.progress import Progress
from pysip.methods.result import Result
from pysip.methods.routes import best_route
from pysip.methods.start import start_vector
from pysip.model.lifting import normal_form
from pysip.model.polynomial_form import check_bounded_functions, check_polynomial
from pysip.model.problem import Claim, Problem
from pysip.search.findings import Findings
from pysip.search.settings import Settings


def run(problem: Problem, options: Options) -> Result:
    began = time.monotonic()
    if isinstance(problem, Claim):
        raise InputError(
            "this is a claim, with no decision variable; decide it with prove, as in 'pysip prove FILE'"
        )
    if options.method == "joint_marginal":
        check_polynomial(problem, "the joint+marginal method")
    check_backend(options.backend)
    if options.unused:
        other = next(name for name in METHODS if name != options.method)
        warnings.warn(
            f"{', '.join(options.unused)}: used only by method={other!r}", PysipWarning, stacklevel=3
        )
    deadlines = Deadlines.of(began, options.time_limit)
    start = start_vector(problem, options.start)
    settings = Settings(
        options.gap, options.feasibility, options.backend, deadlines.method, options.certificate, start=start
    )
    try:
        with until(deadlines.step):
            program = normal_form(problem)
    except OutOfTime:
        return _not_begun(problem, options, began)
    if options.method == "joint_marginal":
        check_bounded_functions(program, "the joint+marginal method")
    progress = Progress(options, problem.sign, began)
    method = best_route
    if options.method == "joint_marginal":
        from pysip.methods.joint_marginal import joint_marginal  # late, since most runs never need it

        method = joint_marginal
    findings = Findings("time_limit")
    try:
        with np.errstate(all="ignore"):  # a local search may overflow, and its results are checked anyway
            with attempt(deadlines.step):
                findings = method(program, options, settings, progress)
            if findings.stop_reason == "interrupted" and time.monotonic() > deadlines.step:
                findings.stop_reason = "time_limit"  # to a method, being broken off looks like Ctrl-C
            result = conclude(problem, program, options, findings, progress.history, began)
            if not (interrupted := findings.stop_reason == "interrupted"):
                with attempt(deadlines.step):
                    warn_of_empty_sets(problem, result.worst_cases, settings, stacklevel=3)
            result = with_checked_certificate(result, -math.inf if interrupted else deadlines.extras)
            if result.status != "infeasible":
                return result
            nodes = progress.history[-1].nodes if progress.history else 0
            remaining = replace(settings, deadline=-math.inf) if interrupted else settings
            with until(deadlines.extras):
                conflict = find_conflict(problem, program, findings, nodes, method, remaining)
            return with_conflict(result, conflict, began)
    except KeyboardInterrupt:  # too late to save any time, and it must not cost the result
        findings.stop_reason = "interrupted"
        with np.errstate(all="ignore"):
            result = conclude(problem, program, options, findings, progress.history, began)
        return with_checked_certificate(result, -math.inf)


def _not_begun(problem: Problem, options: Options, began: float) -> Result:
    return Result(
        "unknown",
        "time_limit",
        "Nothing is proved. The time limit was reached while the problem was being put in normal form.",
        seconds=time.monotonic() - began,
        method=options.method,
        backend=first_choice(options.backend),
        certificate=Certificate() if options.certificate else None,
        problem=problem,
    )
