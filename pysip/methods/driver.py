"""Runs the chosen method on a problem."""

import math
import time
import warnings

import numpy as np

from pysip.conic.backends import check_backend
from pysip.errors import PysipWarning
from pysip.methods.certifying import with_checked_certificate
from pysip.methods.conclusion import conclude
from pysip.methods.empty_sets import warn_of_empty_sets
from pysip.methods.global_method import global_method
from pysip.methods.options import METHODS, Options
from pysip.methods.progress import Progress
from pysip.methods.result import Result
from pysip.model.lifting import normal_form
from pysip.model.problem import Problem
from pysip.search.settings import Settings


def run(problem: Problem, options: Options) -> Result:
    began = time.monotonic()
    check_backend(options.backend)
    if options.unused:
        other = next(name for name in METHODS if name != options.method)
        warnings.warn(
            f"{', '.join(options.unused)}: used only by method={other!r}", PysipWarning, stacklevel=3
        )
    deadline = math.inf if options.time_limit is None else began + options.time_limit
    settings = Settings(options.gap, options.feasibility, options.backend, deadline, options.certificate)
    program = normal_form(problem)
    progress = Progress(options, problem.sign, began)
    method = global_method
    if options.method == "joint_marginal":
        from pysip.methods.joint_marginal import joint_marginal  # late, since most runs never need it

        method = joint_marginal
    with np.errstate(all="ignore"):  # a local search may overflow, and its results are checked anyway
        findings = method(program, options, settings, progress)
        try:
            result = conclude(problem, program, options, findings, progress.history, began)
            if not (interrupted := findings.stop_reason == "interrupted"):
                warn_of_empty_sets(problem, result.worst_cases, settings, stacklevel=3)
            return with_checked_certificate(result, -math.inf if interrupted else deadline)
        except KeyboardInterrupt:  # too late to save any time, and it must not cost the result
            findings.stop_reason = "interrupted"
            return with_checked_certificate(
                conclude(problem, program, options, findings, progress.history, began), -math.inf
            )
