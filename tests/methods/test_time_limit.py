"""The time limit holds wherever it falls. The clock here counts calls, so it is the same on every machine."""

import itertools
import math
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

import pysip
from pysip import LimitError, Problem, for_all, variable, vector
from pysip.algebra.clock import OutOfTime, attempt, check_time, paced, until
from pysip.methods import certifying, conclusion, conflict
from tests.methods.solving import certified, check_certificate

CALLS_PER_SECOND = 100_000  # a slow machine, on which the margin of two seconds is little work


@contextmanager
def within(time_limit, calls_per_second=CALLS_PER_SECOND):
    """Fails as soon as the block passes the limit by more than its margin."""
    calls, real = 0, time.monotonic

    def count(frame, event, argument):
        nonlocal calls
        calls += event in ("call", "c_call")
        if calls > (1.2 * time_limit + 2) * calls_per_second:
            pytest.fail("the time limit was overrun")

    time.monotonic = lambda: calls / calls_per_second
    sys.setprofile(count)
    try:
        yield
    finally:
        sys.setprofile(None)
        time.monotonic = real


@pytest.fixture(scope="module", autouse=True)
def loaded():
    """Imports are made of calls too."""
    x, y = variable("x", bounds=(0, 1)), variable("y", bounds=(0, 1))
    for goal in (-x, x**3 - x):
        problem = Problem(minimize=goal, subject_to=[for_all(y, x * y - y**2 <= 0.1)])
        certified(problem)
    pysip.solve(problem, method="joint_marginal", max_iterations=1)
    pysip.worst_case(problem, {"x": 0})
    pysip.value_function(problem.blocks[0], 2)


def many_cases():
    x, y = vector("x", 12, bounds=(-1, 1)), vector("y", 12, bounds=(-1, 1))
    return Problem(maximize=x.sum(), subject_to=[for_all(y, abs(y - x).sum() <= 13)])


def high_degree(bounds=(-1, 1)):
    x = variable("x", bounds=bounds)
    return Problem(minimize=x**400 - x)


def long_substitution():
    x = vector("x", 3, bounds=(0.1, 1.3))
    return Problem(minimize=(x[0] * x[1] * x[2]) ** 100 - x.sum())


def robust_linear():
    generator = np.random.default_rng(0)
    x, u = vector("x", 300, bounds=(0, 1)), vector("u", 10, bounds=(-1, 1))
    rows = [x.sum() + u @ (generator.normal(size=(10, 300)).round(2) @ x) <= 30 for _ in range(20)]
    return Problem(maximize=x.sum(), subject_to=[for_all(u, rows)])


def path_round_discs():
    c, t = vector("c", 20, bounds=(-20, 20)), variable("t", bounds=(0, 1))
    across, up = (t * (1 - t) * sum(c[first + k] * t**k for k in range(10)) for first in (0, 10))
    clear = [(4 * t + across - a) ** 2 + (up - b) ** 2 >= 0.2 for a, b in ((1, 0.1), (2, -0.2), (3, 0.15))]
    return Problem(minimize=c @ c, subject_to=[for_all(t, clear)])


@pytest.mark.parametrize("time_limit", [0, 4])
@pytest.mark.parametrize("method", ["global", "joint_marginal"])
@pytest.mark.parametrize(
    "stated",
    [many_cases, high_degree, lambda: high_degree(None), long_substitution, robust_linear, path_round_discs],
)
def test_a_long_step_is_broken_off_and_what_is_reported_is_proved(stated, method, time_limit):
    problem = stated()
    with within(time_limit):
        result = pysip.solve(problem, method=method, time_limit=time_limit, certificate=True)
    too_large = method == "joint_marginal" and result.stop_reason == "size_limit"
    assert too_large or (result.stop_reason == "time_limit" and "time limit" in result.message)
    if result.x is None:
        assert result.status == "unknown"
    if result.x is not None or result.bound is not None:
        check_certificate(result)


def test_the_point_that_was_found_before_the_long_step_is_kept():
    problem = high_degree()
    with within(4):
        result = pysip.solve(problem, time_limit=4)
    best = 400 ** (-1 / 399)
    assert result.status == "feasible" and result.objective == pytest.approx(best**400 - best)


def endless(*_):
    for _ in paced(itertools.count()):
        pass


def test_prices_and_the_check_of_the_certificate_give_way(monkeypatch):
    x = variable("x", bounds=(-2, 2))
    problem = Problem(minimize=x**3, subject_to=[x**4 <= 1])
    monkeypatch.setattr(conclusion, "estimate_multipliers", endless)
    monkeypatch.setattr(certifying, "verify", endless)
    with within(3):
        result = pysip.solve(problem, time_limit=3, certificate=True)
    assert (result.status, result.objective, result.prices) == ("optimal", pytest.approx(-1), None)
    assert "no time to check" in result.message
    check_certificate(result)


def test_the_conflict_gives_way(monkeypatch):
    x = variable("x", bounds=(-2, 2))
    problem = Problem(minimize=x**3, subject_to={"near": x**4 <= 1, "idle": x**3 <= 9, "far": x >= 1.5})
    monkeypatch.setattr(conflict, "normal_form", endless)
    with within(3):
        result = pysip.solve(problem, time_limit=3)
    assert result.status == "infeasible" and {"near", "far"} <= set(result.conflict)


def test_a_callback_is_not_broken_off():
    x, sums = variable("x", bounds=(-2, 2)), []

    def slow(record):
        while time.monotonic() < 2:
            pass
        sums.append(pysip.worst_case(Problem(minimize=x), {"x": 0}))

    with within(1):
        pysip.solve(Problem(minimize=x**3 - x), time_limit=1, callback=slow)
    assert sums


def test_worst_case_keeps_its_limit_and_a_hard_requirement_does_not_starve_the_rest():
    x, y = variable("x"), vector("y", 6, bounds=(-1, 1))
    ridges = sum((y[k] ** 2 - y[k - 1] * y[k - 2] - 0.3) ** 2 * (y[k - 3] - 0.1 * k) for k in range(6))
    problem = Problem(minimize=x, subject_to=[for_all(y, {"hard": ridges <= x, "easy": y.sum() <= x})])
    with within(10):
        hard, easy = pysip.worst_case(problem, {"x": 1}, time_limit=10)
    assert (hard.name, easy.name) == ("hard", "easy")
    assert hard.value <= hard.bound < math.inf and easy.bound == pytest.approx(5)


def test_worst_case_without_time_for_the_normal_form_proves_nothing():
    problem = many_cases()
    with within(1):
        (case,) = pysip.worst_case(problem, {v.name: 0 for v in problem.variables}, time_limit=1)
    assert (case.bound, case.points, case.is_empty, str(case)) == (math.inf, [], False, "no proof")


def test_value_function_without_time_for_a_proof_says_so():
    block = many_cases().blocks[0]
    with within(1), pytest.raises(LimitError, match=r"time limit of 1 s"):
        pysip.value_function(block, 2, time_limit=1)


def test_a_value_function_whose_back_end_is_stopped_still_lies_above():
    x, y = variable("x", bounds=(-1, 1)), variable("y", bounds=(-1, 1))
    with within(0), pytest.warns(pysip.PysipWarning, match="may not be the least"):
        above = pysip.value_function(for_all(y, x * y <= 0), 2, time_limit=0)
    assert all(above({"x": at}) >= abs(at) for at in np.linspace(-1, 1, 21))


@pytest.mark.parametrize("bad", [-1, math.nan, "3", True])
def test_a_bad_time_limit_is_refused(bad):
    problem = many_cases()
    with pytest.raises(pysip.InputError, match="time_limit"):
        pysip.worst_case(problem, {}, time_limit=bad)
    with pytest.raises(pysip.InputError, match="time_limit"):
        pysip.value_function(problem.blocks[0], 2, time_limit=bad)


def test_a_long_sum_in_an_index_set_is_refused_where_it_must_be_multiplied_out():
    x, y = variable("x", bounds=(0, 1)), vector("y", 30, bounds=(-1, 1))
    with pytest.raises(LimitError, match="10,000 inequalities"):
        pysip.value_function(for_all(y, x * y.sum() <= 1, where=[abs(y).sum() <= 3]), 2)


def test_a_deadline_ends_with_its_block():
    with attempt(-math.inf):
        with until(math.inf):
            check_time()
        with pytest.raises(OutOfTime):
            check_time()
        check_time()
        pytest.fail("the attempt went on past its deadline")
    check_time()
