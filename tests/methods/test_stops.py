"""However a run is stopped, what it reports is proved."""

import itertools
import random
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

import pysip
from pysip.conic import clarabel_backend
from pysip.conic.program import without_iterate
from pysip.errors import BackendError
from pysip.methods import certifying
from pysip.moments import size
from pysip.search import branch_and_bound
from tests.methods.solving import bundled, certified, check_certificate, check_sides

NAMES = ["pop/ex2_1_1", "sip/cutest_sipow3", "gsip/gsip_05", "pop/motzkin"]
LONG = "sip/mitsos_d212"


def check_stopped(result, reference, *reasons):
    assert result.status in ("optimal", "feasible", "unknown")
    assert result.stop_reason in (["converged"] if result.status == "optimal" else reasons)
    assert (result.x is None) == (result.status == "unknown")
    check_sides(result, reference["value"])


@pytest.mark.parametrize("name", NAMES)
def test_the_time_limit_may_fall_at_any_moment(name, monkeypatch):
    """The clock ticks once for each reading, so the moments are the same on every machine."""
    problem, reference = bundled(name)
    ticks = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: 1e3 * next(ticks))
    whole = pysip.solve(problem).seconds
    results = [certified(problem, time_limit=share * whole) for share in np.linspace(0, 0.9, 8)]
    for result in results:
        check_stopped(result, reference, "time_limit")
    assert results[0].stop_reason == "time_limit"
    assert "time limit" in results[0].message


def test_the_iteration_limit_counts_nodes_and_more_of_them_never_do_worse():
    problem, reference = bundled(LONG)
    first, second = (certified(problem, max_iterations=nodes) for nodes in (1, 3))
    for nodes, result in ((1, first), (3, second)):
        check_stopped(result, reference, "iteration_limit")
        assert (result.status, result.history[-1].nodes) == ("feasible", nodes)
    assert first.bound <= second.bound < second.objective <= first.objective


def test_a_callback_can_stop_the_run():
    problem, reference = bundled(LONG)
    result = certified(problem, callback=lambda record: record.bound is not None)
    check_stopped(result, reference, "interrupted")
    assert result.status == "feasible" and result.bound is not None


def test_too_many_open_nodes_are_a_size_limit(monkeypatch):
    monkeypatch.setattr(branch_and_bound, "MOST_OPEN_NODES", 2)
    problem, reference = bundled(LONG)
    result = certified(problem)
    check_stopped(result, reference, "size_limit")
    assert "2 open nodes" in result.message


def test_a_relaxation_past_the_memory_limit_is_a_size_limit(monkeypatch):
    monkeypatch.setattr(size, "SURELY_SMALL", 0)
    monkeypatch.setattr(size, "MEMORY_LIMIT", 1)
    problem, reference = bundled("pop/ex2_1_1")
    result = certified(problem, backend="clarabel")
    check_stopped(result, reference, "size_limit")
    assert result.status == "feasible" and result.bound is not None
    assert "memory limit" in result.message
    assert certified(problem).status == "optimal"  # by linear relaxations alone


def interrupted_at(moment, problem):
    """Solve with Ctrl-C at the given call or return after the first report. Also counts those moments."""
    passed = 0

    def count(frame, event, argument):
        nonlocal passed
        # An exception is lost if it falls in the clean-up of a generator.
        if event == "c_return" or (event == "call" and frame.f_code.co_name != "<genexpr>"):
            passed += 1
            if passed == moment:
                raise KeyboardInterrupt

    try:
        return pysip.solve(problem, certificate=True, callback=lambda _: sys.setprofile(count)), passed
    except KeyboardInterrupt:
        pytest.fail(f"Ctrl-C at moment {moment} lost the result")
    finally:
        sys.setprofile(None)


@pytest.mark.parametrize("name", NAMES)
def test_ctrl_c_may_fall_at_any_moment(name, monkeypatch):
    monkeypatch.setattr(certifying, "verify", lambda *_: None)  # or most moments would fall after the search
    problem, reference = bundled(name)
    pysip.solve(problem)  # fills the caches, so that later runs are alike
    _, moments = interrupted_at(None, problem)
    reasons = set()
    for moment in [*random.Random(0).sample(range(1, moments - 50), 12), moments - 50]:
        result, _ = interrupted_at(moment, problem)
        check_certificate(result)
        check_stopped(result, reference, "interrupted")
        reasons.add(result.stop_reason)
    assert "interrupted" in reasons


def fails(program, solution, generator):
    return without_iterate(program, "failed", "clarabel")


def raises(program, solution, generator):
    raise BackendError("the licence has lapsed")


def invents(program, solution, generator):
    scale = 10.0 ** generator.choice([-300, -3, 0, 0, 3, 300])
    primal, dual = (scale * generator.normal(size=len(v)) for v in (solution.primal, solution.dual))
    return replace(
        solution, primal=primal, dual=dual, status=generator.choice(["solved", "unbounded", "infeasible"])
    )


def flatters(program, solution, generator):
    """It claims a better bound than there is, or that the region is empty."""
    primal = solution.primal - 0.01 * program.cost
    return replace(solution, primal=primal, status=generator.choice(["solved", "unbounded"]))


@pytest.mark.parametrize("fault", [fails, raises, invents, flatters])
@pytest.mark.parametrize("name", NAMES)
def test_a_faulty_back_end_causes_no_false_claim(name, fault, monkeypatch):
    honest, generator = clarabel_backend.solve, np.random.default_rng(0)
    monkeypatch.setattr(
        clarabel_backend, "solve", lambda program, *rest: fault(program, honest(program, *rest), generator)
    )
    problem, reference = bundled(name)
    result = certified(problem, backend="clarabel", max_iterations=8)
    check_stopped(result, reference, "backend_failure", "iteration_limit", "stalled")


@pytest.mark.parametrize("fault", [fails, raises])
def test_a_back_end_that_keeps_failing_is_named_as_the_reason(fault, monkeypatch):
    monkeypatch.setattr(clarabel_backend, "solve", lambda program, *rest: fault(program, None, None))
    problem, reference = bundled("pop/ex3_1_1")
    result = certified(problem, backend="clarabel")
    check_stopped(result, reference, "backend_failure")
    assert result.status == "feasible" and result.bound is not None
