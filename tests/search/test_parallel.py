import multiprocessing
import os
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import pysip
from pysip.search import parallel


@pytest.fixture(autouse=True)
def early_jobs(monkeypatch):
    """Send nodes away at once, so that a short search uses its workers."""
    monkeypatch.setattr(parallel, "JOB_WORK", 0.01)


def two_points():
    """Two points of the unit square, far from each other and from a line. It takes a real search."""
    x = pysip.vector("x", 4, bounds=(0, 1))
    room, y = pysip.variable("room", bounds=(0, 2)), pysip.variable("y", bounds=(0, 1))
    clear = [(x[at] - y) ** 2 + (x[at + 1] - y / 2) ** 2 >= room for at in (0, 2)]
    apart = (x[0] - x[2]) ** 2 + (x[1] - x[3]) ** 2 >= room
    return pysip.Problem(maximize=room, subject_to=[apart, pysip.for_all([y], *clear)])


@pytest.fixture(scope="module")
def alone():
    return pysip.solve(two_points(), gap=1e-4)


def assert_solved_on(executor, alone, **options):
    problem = two_points()
    result = pysip.solve(problem, executor=executor, gap=1e-4, certificate=True, **options)
    assert result.status == alone.status == "optimal"
    assert result.objective == pytest.approx(alone.objective, abs=1e-4)
    assert pysip.verify(problem, result.certificate, gap=1e-4).status == "optimal"
    return result


class Counting(Executor):
    def __init__(self, inner, spoil=lambda number: None):
        self.inner, self.spoil, self.jobs = inner, spoil, 0

    def submit(self, function, *arguments):
        self.jobs += 1
        return self.spoil(self.jobs) or self.inner.submit(function, *arguments)


def test_threads_give_the_same_answer_on_every_run(alone):
    with ThreadPoolExecutor(2) as pool:
        counting = Counting(pool)
        first, second = assert_solved_on(counting, alone), assert_solved_on(counting, alone)
    assert counting.jobs > 2
    assert (first.x, first.bound) == (second.x, second.bound)


def test_processes(alone):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        counting = Counting(pool)
        assert_solved_on(counting, alone)
    assert counting.jobs > 1


def test_a_lost_node_is_searched_again(alone, caplog):
    def lose_the_first(number):
        if number == 1:
            lost = Future()
            lost.set_exception(OSError("the worker is gone"))
            return lost

    with ThreadPoolExecutor(2) as pool:
        assert_solved_on(Counting(pool, lose_the_first), alone)
    assert "the worker is gone" in caplog.text


def test_the_search_outlives_its_executor(alone, caplog):
    pool = ThreadPoolExecutor(1)
    pool.shutdown()
    assert_solved_on(pool, alone)
    assert "goes on without the executor" in caplog.text


def test_a_worker_that_never_answers_does_not_hold_up_a_stop(alone):
    silent = Counting(None, lambda number: Future())
    problem = two_points()
    result = pysip.solve(problem, executor=silent, time_limit=2, certificate=True)
    assert silent.jobs
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")
    assert pysip.verify(problem, result.certificate).bound >= alone.objective - 1e-6


def test_a_dask_worker_is_lost_in_mid_search(alone, dask_executor, tmp_path):
    marker = tmp_path / "a worker died"

    def die_once(function, job):
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return function(job)
        os._exit(1)

    class Fragile(Executor):
        def submit(self, function, job):
            return dask_executor.submit(die_once, function, job)

    assert_solved_on(Fragile(), alone)
    assert_solved_on(dask_executor, alone)
    assert marker.exists()
