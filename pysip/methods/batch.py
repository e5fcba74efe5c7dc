"""Many problems with one set of options. A problem that fails costs only its own result."""

import logging
import time
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from dataclasses import replace

from pysip.errors import LimitError
from pysip.methods.driver import run
from pysip.methods.options import Options, check_problem
from pysip.methods.result import Record, Result
from pysip.model.problem import Problem

_log = logging.getLogger("pysip")


def run_many(problems: Sequence[Problem], options: Options, executor: Executor | None) -> list[Result]:
    """One result for each problem, in order. After Ctrl-C those not finished are marked interrupted."""
    finished: dict[int, Result] = {}
    try:
        if executor is None:
            _run_here(problems, options, finished)
        else:
            _run_on(executor, problems, options, finished)
    except KeyboardInterrupt:
        _log.info("the batch was interrupted after %d of %d problems", len(finished), len(problems))
    skipped = _no_answer("interrupted", "The batch was interrupted before this problem was solved.", options)
    return [replace(finished.get(at, skipped), problem=problem) for at, problem in enumerate(problems)]


def _run_here(problems: Sequence[Problem], options: Options, finished: dict[int, Result]) -> None:
    # A callback that asks to stop ends its own problem; only Ctrl-C ends the batch.
    asked = False

    def relay(record: Record) -> bool:
        nonlocal asked
        asked = bool(options.callback and options.callback(record)) or asked
        return asked

    relaying = replace(options, callback=relay) if options.callback else options
    for at, problem in enumerate(problems):
        asked = False
        finished[at] = _run_one(problem, relaying)
        if finished[at].stop_reason == "interrupted" and not asked:
            return


def _run_on(
    executor: Executor, problems: Sequence[Problem], options: Options, finished: dict[int, Result]
) -> None:
    futures: list[Future[Result]] = []
    try:
        futures.extend(_submit(executor, problem, options) for problem in problems)
        for at, future in enumerate(futures):
            lost = _is_lost(future)
            finished[at] = _run_isolated(problems[at], options) if lost else _collect(future, options)
    except KeyboardInterrupt:
        for at, future in enumerate(futures):
            if not future.cancel() and future.done() and future.exception() is None:
                finished[at] = future.result()
        raise


def _is_lost(future: Future[Result]) -> bool:
    """One dead worker breaks a whole process pool, and nothing tells whose problem killed it."""
    try:
        return isinstance(future.exception(), BrokenExecutor)
    except CancelledError:  # which can happen while we wait
        return False


def _submit(executor: Executor, problem: Problem, options: Options) -> Future[Result]:
    try:
        return executor.submit(_run_one, problem, options)
    except Exception as error:
        refused: Future[Result] = Future()
        refused.set_exception(error)
        return refused


def _collect(future: Future[Result], options: Options) -> Result:
    try:
        return future.result()
    except CancelledError:
        return _no_answer("interrupted", "The executor cancelled this problem.", options)
    except Exception as error:
        return _failure(error, options)


def _run_isolated(problem: Problem, options: Options) -> Result:
    from concurrent.futures import ProcessPoolExecutor

    _log.info("the executor is broken, so a problem of the batch runs in a process of its own")
    with ProcessPoolExecutor(1) as pool:
        return _collect(pool.submit(_run_one, problem, options), options)


def _run_one(problem: Problem, options: Options) -> Result:
    start = time.perf_counter()
    try:
        check_problem(problem)
        return replace(run(problem, options), problem=None)  # the caller has the problem already
    except Exception as error:
        return replace(_failure(error, options), seconds=time.perf_counter() - start)


def _failure(error: Exception, options: Options) -> Result:
    _log.info("a problem of the batch failed: %s", error, exc_info=error)
    reason = "size_limit" if isinstance(error, LimitError | MemoryError) else "backend_failure"
    return _no_answer(reason, f"The solve failed with {type(error).__name__}: {error}", options)


def _no_answer(stop_reason: str, message: str, options: Options) -> Result:
    return Result("unknown", stop_reason, message, method=options.method, backend=options.backend)
