"""`solve`, `solve_many` and `prove`: check what was passed, then hand over to the methods."""

import sys
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from pysip.conic.backends import check_backend
from pysip.errors import InputError
from pysip.methods.batch import run_many
from pysip.methods.driver import run
from pysip.methods.options import Options, check_problem
from pysip.methods.proving import decide
from pysip.methods.result import Record, Result
from pysip.methods.start import Start
from pysip.methods.verdict import Verdict
from pysip.model.problem import Problem, as_claim
from pysip.ui.progress import ProgressTable


def solve(
    problem: Problem,
    *,
    method: str = Options.method,
    gap: float = Options.gap,
    feasibility: float = Options.feasibility,
    time_limit: float | None = None,
    backend: str = Options.backend,
    certificate: bool = False,
    max_iterations: int | None = None,
    degree: int | None = None,
    order: int | None = None,
    epsilon_rule: str = Options.epsilon_rule,
    epsilon_tolerance: float | None = None,
    refine: bool = True,
    executor: Executor | None = None,
    callback: Callable[[Record], object] | None = None,
    start: Start | None = None,
    verbose: bool = False,
) -> Result:
    """Solve a problem and report what is proved. Ctrl-C gives the best result so far.

    Args:
        method: "global" proves a point and a bound. "joint_marginal", Lasserre's algorithm, proves a point.
        gap: the distance from objective to bound, over max(1, |objective|), that counts as optimal.
        feasibility: the largest excess of a constraint that a point may have.
        time_limit: seconds after which the best result so far is returned.
        backend: "auto", "mosek", "clarabel" or "scs".
        certificate: also build `result.certificate`, which `verify` checks in exact arithmetic.
        max_iterations: a cap on the nodes of the global search, or on the rounds of joint_marginal.
        degree: joint_marginal: the degree of the polynomial that lies above the worst case.
        order: joint_marginal: the order of the relaxations.
        epsilon_rule: joint_marginal: "bisect", or "halve_double" as in the paper.
        epsilon_tolerance: joint_marginal: how far below zero the worst case may end.
        refine: joint_marginal: repeat on smaller boxes around the best point.
        executor: any `concurrent.futures.Executor`, for the nodes of the search.
        callback: called with a record of the progress; a true return value stops the run.
        start: a point to try first, whole or in part, or an earlier result. It is never trusted.
        verbose: print a table of the progress.
    """
    options = Options(
        method=method,
        gap=gap,
        feasibility=feasibility,
        time_limit=time_limit,
        backend=backend,
        certificate=certificate,
        max_iterations=max_iterations,
        degree=degree,
        order=order,
        epsilon_rule=epsilon_rule,
        epsilon_tolerance=epsilon_tolerance,
        refine=refine,
        executor=executor,
        callback=callback,
        start=start,
    )
    check_problem(problem)
    check_backend(options.backend)
    if not verbose:
        return run(problem, options)
    table = ProgressTable(sys.stdout, problem.sign)

    def report(record: Record) -> object:
        table(record)
        return callback is not None and callback(record)

    result = run(problem, replace(options, callback=report))
    table.finish(result)
    return result


def solve_many(
    problems: Iterable[Problem], executor: Executor | None = None, *, verbose: bool = False, **keywords: Any
) -> list[Result]:
    """Solve each problem, here or on any `concurrent.futures.Executor`, and give the results in order.

    The keywords are those of `solve` and apply to each problem, the time limit too; a callback runs
    where its problem does. A problem that fails gets the status "unknown", with the cause in its
    `message`, and the rest are solved all the same. `verbose` prints one line for each result.
    """
    options = Options.from_keywords({**keywords, "executor": executor})
    if isinstance(problems, str) or not isinstance(problems, Iterable):
        raise InputError(f"problems must be a list of Problems, not {type(problems).__name__}")
    if executor is None:  # a worker may have a licence that this machine lacks
        check_backend(options.backend)
    results = run_many(list(problems), replace(options, executor=None), executor)
    if verbose:
        for at, result in enumerate(results):
            print(f"{at}: {result!r}")
    return results


def prove(
    claim: object,
    *,
    time_limit: float | None = None,
    backend: str = Options.backend,
    certificate: bool = False,
) -> Verdict:
    """Decide, with no tolerance, a for_all block or a list of them that has no decision variable.

    Args:
        time_limit: seconds after which the verdict is "unknown".
        backend: "auto", "mosek", "clarabel" or "scs".
        certificate: also build `verdict.certificate`, which `verify` checks in exact arithmetic.
    """
    options = Options(time_limit=time_limit, backend=backend, certificate=certificate)
    check_backend(options.backend)
    return decide(as_claim(claim), options.time_limit, options.backend, options.certificate)
