"""What runs inside a measured process: `python -m benchmarks.tasks JOB_AS_JSON OUTCOME_FILE`.

Every solver's imports, the late ones too, are made before its clock starts. Any that slip through are
listed in the outcome. A solver's time includes reading the problem file, or stating a convex job
from its data.
"""

import json
import math
import os
import resource
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter, sleep
from typing import TYPE_CHECKING, Any
from unittest.mock import patch

import pysip
from benchmarks.jobs import Job, Outcome
from pysip.conic import backends
from pysip.conic.blas import one_blas_thread
from pysip.ui.workers import local_workers

if TYPE_CHECKING:
    from benchmarks.convex.job import ConvexJob

ORDER = 2
LIBRARIES = (
    "scipy.optimize",
    "scipy.linalg",
    "scipy.sparse.linalg",
    "numpy.random",
    "numpy.ma",
)
PEERS = {
    "scip": ("benchmarks.discretisation",),
    "ncpol2sdpa": ("ncpol2sdpa", "sympy"),
    "pyomo": ("benchmarks.robust_models",),
}
NEED_EXTRAS = ("pysip.ui.panels", "pysip.formats.symbolic")
NEED_MOSEK = ("pysip.conic.fusion", "pysip.conic.mosek_backend")
WARM_UP_JOB = "lyapunov_2"  # CVXPY makes some of its imports in its first solve.


def solve(job: Job) -> Outcome:
    with local_workers(job.workers) as pool:
        if pool is not None:
            _warm_up(pool, job.workers)
        start = perf_counter()
        result = _solve(pysip.load(job.path), job, executor=pool)
        return _outcome(result, perf_counter() - start)


def _outcome(result: pysip.Result, seconds: float) -> Outcome:
    note = "" if result.stop_reason == "converged" else result.stop_reason
    return Outcome(result.status, seconds, result.objective, result.bound, note)


def convex(job: Job) -> Outcome:
    """State and solve a convex job; then, off the clock, measure the point's excess without pysip."""
    case, start = _draw(job), perf_counter()
    result = _solve(case.state(), job)
    outcome = _outcome(result, perf_counter() - start)
    figures = {"peak_megabytes": _megabytes_so_far()}
    if result.x and result.violation is not None:
        figures |= {"violation": result.violation, "excess": float(case.excess(result.x))}
    return replace(outcome, figures=figures, megabytes=figures["peak_megabytes"])


def cvxpy(job: Job) -> Outcome:
    _draw(replace(job, path=WARM_UP_JOB)).peer()
    case, start = _draw(job), perf_counter()
    value = case.peer()
    return _valued(value, perf_counter() - start)


def optimum(job: Job) -> Outcome:
    case, start = _draw(job), perf_counter()
    value = case.optimum()
    return replace(_valued(value, perf_counter() - start), figures={"sign": case.sign})


def _valued(value: float, seconds: float) -> Outcome:
    if math.isfinite(value):
        return Outcome("optimal", seconds, value)
    return Outcome("unknown", seconds, note="CVXPY calls it infeasible or unbounded")


def _draw(job: Job) -> "ConvexJob":
    from benchmarks.convex.catalogue import draw

    return draw(job.path, job.seed or 0)


def certify(job: Job) -> Outcome:
    """Solve with a certificate, write it and check it. The claims reported are the checker's."""
    state = partial(pysip.load, job.path) if job.seed is None else _draw(job).state
    with tempfile.TemporaryDirectory() as folder:
        path, start = Path(folder, "certificate.json"), perf_counter()
        result = _solve(state(), job, certificate=True)
        solved = perf_counter()
        if result.certificate is None:
            return Outcome("unknown", solved - start, note="no certificate was built")
        result.certificate.save(path)
        saved = perf_counter()
        proved = pysip.verify(state(), path, gap=job.gap)
        end = perf_counter()
        figures = {
            "solve_seconds": solved - start,
            "save_seconds": saved - solved,
            "check_seconds": end - saved,
        }
        figures["kilobytes"] = path.stat().st_size / 1000
    objective, bound = (None if claim is None else float(claim) for claim in (proved.objective, proved.bound))
    return Outcome(proved.status, end - start, objective, bound, figures=figures)


def _solve(problem: pysip.Problem, job: Job, **more: Any) -> pysip.Result:
    return pysip.solve(problem, gap=job.gap, time_limit=job.seconds, backend=job.backend, **more)


def scip(job: Job) -> Outcome:
    from benchmarks import discretisation

    start = perf_counter()
    problem = pysip.load(job.path)
    answer = discretisation.solve(
        problem, job.gap, job.seconds, discretisation.FAR if job.boxed else math.inf
    )
    objective, bound = (
        None if claim is None else problem.sign * claim for claim in (answer.value, answer.bound)
    )
    return Outcome(answer.status, perf_counter() - start, objective, bound)


def pyomo(job: Job) -> Outcome:
    """`backend` is the name of Pyomo's solver. Its first solve makes imports, and is left out of the time."""
    from benchmarks import robust_models

    robust_models.solve("root", job.backend, job.seconds)
    start = perf_counter()
    value = robust_models.solve(job.path, job.backend, job.seconds)
    return Outcome("unknown" if value is None else "optimal", perf_counter() - start, value)


def fusion(job: Job) -> Outcome:
    problem, start = pysip.load(job.path), perf_counter()
    with pysip.Relaxation(problem, ORDER).to_fusion():
        return Outcome("built", perf_counter() - start)


def ncpol2sdpa(job: Job) -> Outcome:
    """The same relaxation of a polynomial on a box. Stating it in SymPy is left out of the time."""
    import sympy
    from ncpol2sdpa import SdpRelaxation, generate_variables

    problem = pysip.load(job.path)
    symbols = dict(zip(problem.variables, generate_variables("x", len(problem.variables)), strict=True))
    objective = sympy.Add(*(float(c) * sympy.Mul(*map(symbols.get, m)) for m, c in problem.objective.items()))
    box = [sympy.expand((x - float(v.low)) * (float(v.high) - x)) for v, x in symbols.items()]
    start = perf_counter()
    SdpRelaxation(list(symbols.values())).get_relaxation(ORDER, objective=objective, inequalities=box)
    return Outcome("built", perf_counter() - start)


def relaxation(job: Job) -> Outcome:
    """One relaxation, with a second clock that runs from handing over the conic program to its solution."""
    inside: list[float] = []

    def clocked(run: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            start = perf_counter()
            solution = run(*arguments)
            inside.append(perf_counter() - start)
            return solution

        return call

    problem = pysip.load(job.path)
    with ExitStack() as stack:
        for name in ("run_in_place", "run_in_thread", "run_in_child"):
            stack.enter_context(patch.object(backends, name, clocked(getattr(backends, name))))
        start = perf_counter()
        bound = pysip.Relaxation(problem, ORDER).solve(job.backend).bound
        seconds = perf_counter() - start
    status = "unknown" if bound is None else "built"
    return Outcome(status, seconds, bound=bound, figures={"backend_seconds": sum(inside)})


TASKS = {
    task.__name__: task
    for task in (solve, convex, cvxpy, optimum, certify, scip, pyomo, fusion, ncpol2sdpa, relaxation)
}


def _import_everything(task: str) -> None:
    root = Path(pysip.__file__).parent
    paths = (path.relative_to(root).with_suffix("") for path in sorted(root.rglob("[a-z]*.py")))
    own = [".".join(("pysip", *path.parts)) for path in paths if path.parts[0] != "pyomo"]
    left_out = NEED_EXTRAS + (() if find_spec("mosek") else NEED_MOSEK)
    for name in (*LIBRARIES, *own, *PEERS.get(task, ())):
        if name not in left_out:
            import_module(name)
    with one_blas_thread():  # which finds the libraries that those imports have loaded, once for the process
        pass


def _warm_up(pool: Executor, workers: int) -> None:
    """Have every worker started, and its imports made."""
    ready: set[int] = set()
    while len(ready) < workers:
        ready.update(pool.map(_import_in_worker, range(workers)))


def _import_in_worker(_: int) -> int:
    _import_everything("solve")
    sleep(0.1)  # so that another worker takes the next call
    return os.getpid()


def _peak_megabytes(who: int) -> float:
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def _megabytes_so_far() -> float:
    return _peak_megabytes(resource.RUSAGE_SELF) + _peak_megabytes(resource.RUSAGE_CHILDREN)


def main(job: Job, answer: Path) -> None:
    cap = int(job.gigabytes * 1e9)
    if sys.platform == "linux":  # macOS refuses this limit
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    _import_everything(job.task)
    if job.seed is not None:
        import_module("benchmarks.convex.catalogue")
    imported, at_rest = set(sys.modules), _peak_megabytes(resource.RUSAGE_SELF)
    outcome = TASKS[job.task](job)
    outcome = replace(
        outcome,
        megabytes=outcome.megabytes or _megabytes_so_far(),
        import_megabytes=at_rest,
        late_imports=sorted(set(sys.modules) - imported),
    )
    answer.write_text(json.dumps(asdict(outcome)))


if __name__ == "__main__":
    main(Job(**json.loads(sys.argv[1])), Path(sys.argv[2]))
