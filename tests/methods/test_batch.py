import os
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest

import pysip
from pysip.errors import InputError, LimitError
from pysip.methods import batch
from pysip.methods.result import Record, Result


def lowest_ceiling(height):
    """The least t above height * y * (2 - y) on [0, 2], which is `height`."""
    t, y = pysip.variable("t", bounds=(-20, 20)), pysip.variable("y", bounds=(0, 2))
    return pysip.Problem(minimize=t, subject_to=[pysip.for_all([y], height * y * (2 - y) <= t)])


def assert_heights(results, heights):
    assert [result.status for result in results] == ["optimal"] * len(heights), [r.message for r in results]
    assert [result.objective for result in results] == pytest.approx(heights, abs=2e-5)


class KillsItsWorker:
    def __reduce__(self):
        return os._exit, (1,)


def test_results_come_in_order_with_their_problems():
    problems = [lowest_ceiling(height) for height in (3, 1, 2)]
    with ThreadPoolExecutor(2) as threads:
        for executor in (None, threads):
            results = pysip.solve_many(iter(problems), executor)
            assert_heights(results, [3, 1, 2])
            assert [result.problem for result in results] == problems


def test_an_entry_that_is_no_problem_costs_only_its_own_result():
    first, bad, last = pysip.solve_many([lowest_ceiling(1), "ceiling.toml", lowest_ceiling(2)])
    assert_heights([first, last], [1, 2])
    assert (bad.status, bad.x, bad.bound) == ("unknown", None, None)
    assert "pysip.load" in bad.message


@pytest.mark.parametrize(
    ("error", "reason"),
    [(LimitError("too big"), "size_limit"), (ZeroDivisionError("oops"), "backend_failure")],
)
def test_a_failure_is_reported_with_its_cause(monkeypatch, error, reason):
    def fail(problem, options):
        raise error

    monkeypatch.setattr(batch, "run", fail)
    (result,) = pysip.solve_many([lowest_ceiling(1)])
    assert (result.status, result.stop_reason) == ("unknown", reason)
    assert str(error) in result.message


def test_bad_options_stop_the_batch_at_the_door():
    with pytest.raises(InputError, match="did you mean 'time_limit'"):
        pysip.solve_many([lowest_ceiling(1)], timelimit=1)
    with pytest.raises(InputError, match="list of Problems"):
        pysip.solve_many(lowest_ceiling(1))


def test_ctrl_c_ends_the_batch_but_a_callback_ends_only_its_problem(monkeypatch):
    def stop_early(problem, options):
        if options.callback:
            options.callback(Record(1, 0.0, None, None, None, 1))
        return Result("feasible", "interrupted", "")

    monkeypatch.setattr(batch, "run", stop_early)
    problems = [lowest_ceiling(1)] * 2
    assert [result.status for result in pysip.solve_many(problems)] == ["feasible", "unknown"]
    asked = pysip.solve_many(problems, callback=lambda record: True)
    assert [result.status for result in asked] == ["feasible", "feasible"]


def test_ctrl_c_keeps_what_an_executor_has_finished(monkeypatch):
    problems, started, release = [lowest_ceiling(h) for h in (1, 2, 3)], threading.Event(), threading.Event()

    def stall_on_the_second(problem, options):
        if problem is problems[1]:
            started.set()
            release.wait(60)
        return Result("optimal", "converged", "")

    def interrupt(future, options):
        started.wait(60)
        raise KeyboardInterrupt

    monkeypatch.setattr(batch, "run", stall_on_the_second)
    monkeypatch.setattr(batch, "_collect", interrupt)
    with ThreadPoolExecutor(1) as executor:
        results = pysip.solve_many(problems, executor)
        release.set()
    assert [result.stop_reason for result in results] == ["converged", "interrupted", "interrupted"]


def test_a_future_cancelled_while_it_is_awaited_costs_only_its_own_result():
    class CancelledLate(Future):
        def exception(self, timeout=None):
            self.cancel()
            return super().exception(timeout)

    class Scripted(Executor):
        def submit(self, function, problem, options):
            if problem is problems[1]:
                return CancelledLate()
            future = Future()
            future.set_result(function(problem, options))
            return future

    problems = [lowest_ceiling(height) for height in (1, 2, 3)]
    first, cancelled, last = pysip.solve_many(problems, Scripted())
    assert_heights([first, last], [1, 3])
    assert (cancelled.status, cancelled.stop_reason) == ("unknown", "interrupted")


def test_a_dead_worker_process_does_not_lose_the_batch():
    problems = [lowest_ceiling(1), KillsItsWorker(), lowest_ceiling(2), threading.Lock()]
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        first, killer, second, unpicklable = pysip.solve_many(problems, executor, certificate=True)
    assert_heights([first, second], [1, 2])
    assert pysip.verify(problems[2], second.certificate).status == "optimal"
    assert "BrokenProcessPool" in killer.message
    assert "pickle" in unpicklable.message


def test_a_dask_cluster_survives_a_worker_lost_in_mid_run(dask_executor, tmp_path):
    marker = tmp_path / "a worker died"

    def die_once(record):
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return
        os._exit(1)

    heights = [1, 2, 3, 4, 5]
    results = pysip.solve_many(map(lowest_ceiling, heights), dask_executor, callback=die_once)
    assert marker.exists()
    assert_heights(results, heights)
