"""The paper's algorithm: its problems, its epsilon rules, and every kind of problem and stop."""

import math
from itertools import pairwise

import numpy as np
import pytest

import pysip
from pysip.joint_marginal.outer_problem import OuterProblem
from pysip.local import exchange
from pysip.local.float_program import FloatProgram
from pysip.model.lifting import normal_form
from pysip.search import points
from pysip.search.settings import Settings
from tests.methods.solving import load

PRINTED = {"epsilon_rule": "halve_double", "refine": False}

a, b = pysip.variables("a b", bounds=(-2, 2))
y = pysip.variable("y", bounds=(-1, 1))
DIAMOND = pysip.for_all(y, a * y + b <= 1)  # |a| + b <= 1


def solve(problem, **options):
    result = pysip.solve(problem, method="joint_marginal", certificate=True, **options)
    assert result.bound is None
    assert pysip.verify(problem, result.certificate).status == result.status
    return result


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("sip/watson_2", 0.194466),
        ("sip/watson_7", 1),
        ("sip/price_coope_K", -3),
        ("sip/price_coope_L", 0.343146),
        ("sip/price_coope_M", 1),
        ("sip/price_coope_N", 0),
        ("gsip/design_box", 3.079201),
        ("gsip/gsip_01", 0.0625),
        ("gsip/gsip_10", -1),
        ("pop/six_hump_camel", -1.031628),
    ],
)
def test_defaults_reach_the_optimum_without_the_exchange_method(name, optimum, monkeypatch):
    for module in (exchange, points):
        monkeypatch.setattr(module, "exchange", lambda *_: pytest.fail("the exchange method ran"))
    result = solve(load(name))
    assert (result.status, result.stop_reason) == ("feasible", "converged")
    assert result.objective == pytest.approx(optimum, abs=1e-4)


def test_problem_9_is_feasible_where_the_paper_is_not():
    assert -12.0001 <= solve(load("sip/watson_9"), gap=1e-3).objective <= -11.88


def test_the_printed_rule_halves_and_doubles_from_one_and_stops_in_its_band():
    problem = pysip.Problem(
        maximize=3 * b - (a - 1) ** 2, subject_to=[pysip.for_all(y, 90 * (a * y + b) <= 90)]
    )
    result = solve(problem, epsilon_tolerance=5, **PRINTED)
    assert result.history[0].epsilon == 1
    assert len(result.history) > 2
    for record, following in pairwise(result.history):
        assert record.rho < -5 or record.rho > 0
        assert following.epsilon == record.epsilon * (2 if record.rho < 0 else 0.5)
    assert -5 <= result.history[-1].rho <= 0
    assert result.history[-1].rho == pytest.approx(90 * (abs(result.x["a"]) + result.x["b"] - 1), abs=1e-4)


def test_the_printed_rule_minimises_under_the_value_function():
    """The quadratic of least mean above |a| on [-2, 2] is r/2 + a^2/(2r), where r^2 = 4/3."""
    result = solve(pysip.Problem(maximize=b, subject_to=[DIAMOND]), max_iterations=2, **PRINTED)
    half_r = math.sqrt(4 / 3) / 2
    assert [record.epsilon for record in result.history] == [1, 0.5]
    assert [record.rho for record in result.history] == pytest.approx([1 - half_r, 0.5 - half_r], abs=1e-4)
    assert result.objective == pytest.approx(1.5 - half_r, abs=1e-4)


def test_the_printed_rule_doubles_an_infeasible_epsilon_and_can_cycle():
    result = solve(load("sip/price_coope_K"), max_iterations=12, **PRINTED)
    assert [record.epsilon for record in result.history[:3]] == [1, 2, 4]
    assert result.history[0].rho is None
    assert (result.stop_reason, len(result.history)) == ("iteration_limit", 12)
    assert len({record.epsilon for record in result.history}) < 12


def test_bisection_alone_ends_on_the_boundary_and_a_higher_degree_ends_nearer():
    problem = pysip.Problem(minimize=(a - 1) ** 2 + (b - 1.5) ** 2, subject_to=[DIAMOND])
    coarse, fine = (solve(problem, refine=False, degree=degree) for degree in (2, 6))
    assert {record.nodes for record in coarse.history} == {1}
    assert coarse.worst_cases[0].value == pytest.approx(0, abs=1e-5)
    assert 1.125 - 1e-5 <= fine.objective < coarse.objective - 0.001


def test_the_outer_problem_gives_all_its_minimisers():
    program = normal_form(pysip.Problem(minimize=(a**2 - 1) ** 2 + (b - a) ** 2))
    found = OuterProblem(program, {}, Settings(), 1.0).minimisers({})
    assert np.sort(found, axis=0) == pytest.approx(np.array([[-1, -1], [1, 1]]), abs=1e-5)


def test_blocks_of_different_scales_share_one_epsilon():
    blocks = [DIAMOND, pysip.for_all(y, 1000 * (b * y + 2 * a) <= 1000)]
    assert solve(pysip.Problem(maximize=3 * a + 2 * b, subject_to=blocks)).objective == pytest.approx(
        2, abs=1e-4
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_worst_case_objective(sign):
    worst = pysip.worst_over(y, sign * ((a - y) ** 2 + (b - 2) ** 2))
    problem = pysip.Problem(**{"minimize" if sign > 0 else "maximize": worst}, subject_to=[DIAMOND])
    result = solve(problem)
    assert result.objective == pytest.approx(2 * sign, abs=1e-4)
    assert set(result.x) == {"a", "b"}


def test_lifted_terms_in_the_objective_and_the_requirement():
    problem = pysip.Problem(
        minimize=abs(a - 2) + 2 * abs(b - 0.5), subject_to=[pysip.for_all(y, abs(b) * y + abs(y - a) <= 2)]
    )
    assert solve(problem).objective == pytest.approx(0.5, abs=1e-4)


def test_variables_without_bounds_leave_the_first_working_box():
    u, v, index = pysip.variables("u v index")
    problem = pysip.Problem(
        minimize=v - 300 * u, subject_to=[pysip.for_all(index, 2 * u * index - index**2 <= v)]
    )
    assert solve(problem).objective == pytest.approx(-22_500, rel=1e-5)


def test_an_unbounded_problem_is_pointed_out():
    result = solve(load("traps/unbounded_ray"))
    assert (result.status, result.stop_reason) == ("feasible", "stalled")
    assert "may be unbounded" in result.message


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        ([pysip.for_all(y, a * y + y**2 <= 0.5)], "the nearest by 0.5"),
        ([a**2 + b**2 >= 9], "plain constraints"),
    ],
)
def test_without_a_point_it_says_why(constraints, words):
    result = solve(pysip.Problem(minimize=a + b, subject_to=constraints))
    assert (result.status, result.stop_reason, result.x) == ("unknown", "stalled", None)
    assert words in result.message


def test_a_spike_that_local_search_misses_is_not_believed(monkeypatch):
    monkeypatch.setattr(FloatProgram, "peaks", lambda *_, **__: [])
    result = pysip.solve(pysip.Problem(maximize=b, subject_to=[DIAMOND]), method="joint_marginal")
    assert abs(result.x["a"]) + result.x["b"] <= 1 + 1e-6


def test_limits_and_stops_keep_the_best_point():
    problem = pysip.Problem(minimize=(a - 1) ** 2 + (b - 1.5) ** 2, subject_to=[DIAMOND])

    def interrupt(record):
        raise KeyboardInterrupt

    capped = solve(problem, max_iterations=3)
    assert (capped.status, capped.stop_reason, len(capped.history)) == ("feasible", "iteration_limit", 3)
    assert capped.objective == pytest.approx(capped.history[-1].objective)
    for callback in (lambda record: True, interrupt):
        result = solve(problem, callback=callback)
        assert (result.status, result.stop_reason, len(result.history)) == ("feasible", "interrupted", 1)
    late = solve(problem, time_limit=0)
    assert (late.status, late.stop_reason) == ("unknown", "time_limit")


def test_degree_and_order_are_checked():
    problem = pysip.Problem(maximize=b, subject_to=[DIAMOND])
    with pytest.raises(pysip.InputError, match="at least 3"):
        solve(problem, degree=6, order=2)
    result = solve(problem, order=150)
    assert (result.status, result.stop_reason) == ("unknown", "size_limit")
    assert "memory" in result.message
