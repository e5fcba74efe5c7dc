import multiprocessing
import os
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import pysip
from pysip.model.lifting import normal_form
from pysip.search import jobs, parallel
from pysip.search.settings import Settings
from pysip.search.tree import Node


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


def test_the_program_is_sent_only_with_the_first_jobs_and_to_a_worker_that_lacks_it(alone):
    class Inline(Executor):
        _max_workers = 1

        def __init__(self, forgets):
            self.forgets, self.sent = forgets, []

        def submit(self, function, job):
            self.sent.append(job)
            if self.forgets:
                jobs.forget(job.key)
            future = Future()
            future.set_result(function(job))
            return future

    steady, forgetful = Inline(forgets=False), Inline(forgets=True)
    first, second = assert_solved_on(steady, alone), assert_solved_on(forgetful, alone)
    count, early = len(steady.sent), parallel.JOBS_PER_WORKER
    assert count > early
    assert [job.common is not None for job in steady.sent] == [True] * early + [False] * (count - early)
    assert len(forgetful.sent) > count
    assert (first.x, first.bound) == (second.x, second.bound)


def test_a_packed_node_shares_the_constraints_of_its_program():
    program = normal_form(two_points())
    node = Node.root(program)
    common = jobs.Common(program, Settings(), (), tuple(node.region.facts))
    copied = common.unpack(common.pack(node))
    assert copied is not node and copied.region.box == node.region.box
    assert copied.region.facts[0] is node.region.facts[0]


def test_the_statistics_count_the_work_of_the_workers(alone):
    with ThreadPoolExecutor(2) as pool:
        result = assert_solved_on(pool, alone)
    assert result.statistics["intervals"]["calls"] >= result.history[-1].nodes / 2 > 5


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
