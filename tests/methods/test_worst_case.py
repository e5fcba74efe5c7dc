"""`worst_case`: each requirement's largest excess at a point."""

import math
from fractions import Fraction

import numpy as np
import pytest

import pysip
from pysip import Problem, for_all, variable, variables, worst_case, worst_over
from tests.methods.solving import bundled, coordinates

x = variable("x", bounds=(-2, 2))
y, v = variables("y v", bounds=(-1, 1))


def cases_at(value, *rows):
    return worst_case(Problem(minimize=x, subject_to=rows), {"x": value})


def check_excesses(cases, expected):
    assert [case.value for case in cases] == pytest.approx(expected, abs=1e-8)
    for case, excess in zip(cases, expected, strict=True):
        assert max(case.value, excess - 1e-15) <= case.bound <= excess + 1e-6 * max(1, abs(excess))


def test_requirements_come_in_the_order_written_and_plain_constraints_have_no_entry():
    cases = cases_at(0.5, for_all([y], y <= x, y**2 >= 3 * x), x <= 0, for_all([v], x * v <= 2))
    check_excesses(cases, [0.5, 1.5, -1.5])
    assert [case.points for case in cases] == [[{"y": 1}], [{"y": 0}], [{"v": 1}]]


def test_a_chain_gives_an_entry_for_each_link(tmp_path):
    path = tmp_path / "chain.toml"
    path.write_text(
        'minimize = "x"\n[variables]\nx = [0, 1]\n'
        '[[for_all]]\nvariables = { y = [0, 1] }\nrequire = ["-2 <= x + y <= 1"]\n'
    )
    check_excesses(worst_case(pysip.load(path), {"x": 0.25}), [-2.25, 0.25])


def test_an_equality_gives_its_excess_and_then_the_opposite():
    with pytest.warns(pysip.PysipWarning):
        block = for_all([y], y**2 == x)
    check_excesses(cases_at(0.25, block), [0.75, 0.25])


def test_a_requirement_with_cases_is_still_one_entry():
    (case,) = cases = cases_at(0.5, for_all([y], abs(y**3 - 0.75 * y) <= x))
    check_excesses(cases, [-0.25])
    np.testing.assert_allclose(coordinates(case.points), [[-1], [-0.5], [0.5], [1]], atol=1e-5)


def test_all_the_worst_points_are_listed():
    (case,) = cases = cases_at(0, for_all([y, v], (y * v) ** 2 <= x, where=y**2 + v**2 == 1))
    check_excesses(cases, [0.25])
    corners = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / math.sqrt(2)
    np.testing.assert_allclose(coordinates(case.points), corners, atol=1e-5)


def test_a_spike_between_any_samples_is_found():
    spike = 1 - 10**8 * (y - Fraction(1234, 10**4)) ** 2 * ((y + Fraction(1, 2)) ** 2 + Fraction(1, 10**8))
    (case,) = cases = cases_at(0.5, for_all([y], spike <= x))
    check_excesses(cases, [0.5])
    assert case.points == [pytest.approx({"y": 0.1234})]


def test_an_empty_index_set_gives_minus_infinity():
    block = for_all([y], y <= 0, where=y**2 <= x)
    (case,) = cases_at(-0.01, block)
    assert (case.bound, case.value, case.points) == (-math.inf, -math.inf, [])
    check_excesses(cases_at(0.25, block), [0.5])


def test_an_excess_without_end_has_no_bound():
    line = variable("line")
    (case,) = cases_at(1, for_all([line], x * line <= 1))
    assert case.bound == math.inf
    assert case.value > 0
    check_excesses(cases_at(1, for_all([line], x * line - line**2 <= 1)), [-0.75])


@pytest.mark.parametrize(("sense", "worst"), [("minimize", 2.25), ("maximize", 0)])
def test_a_worst_over_objective_comes_last_with_its_value(sense, worst):
    problem = Problem(**{sense: worst_over([y], (x - y) ** 2)}, subject_to=for_all([v], v <= x))
    requirement, objective = worst_case(problem, {"x": 0.5})
    assert (requirement.value, objective.value) == pytest.approx((0.5, worst))
    assert 0 <= problem.sign * (objective.bound - worst) <= 3e-6


def test_the_point_need_not_be_feasible_and_may_be_exact():
    check_excesses(cases_at(Fraction(10, 3), for_all([y], x * y <= 0)), [10 / 3])


def test_a_plain_program_has_no_entries():
    assert cases_at(0, x <= -1) == []


def test_a_result_carries_the_worst_cases_of_its_point():
    problem, _ = bundled("gsip/design_disc")
    result = pysip.solve(problem)
    for carried, asked in zip(result.worst_cases, worst_case(problem, result.x), strict=True):
        assert carried.bound <= result.violation
        assert carried.value == pytest.approx(asked.value, abs=1e-6)
        np.testing.assert_allclose(coordinates(carried.points), coordinates(asked.points), atol=1e-4)


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ({}, "no value for x"),
        ({"x": 0, "y": 0}, "not a decision variable"),
        ({"x": math.nan}, "value of x"),
        ([0], "mapping"),
    ],
)
def test_a_bad_point_is_refused(point, cause):
    with pytest.raises(pysip.PysipError, match=cause):
        worst_case(Problem(minimize=x, subject_to=for_all([y], y <= x)), point)


def test_a_path_is_not_a_problem():
    with pytest.raises(pysip.PysipError, match="expected a Problem"):
        worst_case("problem.toml", {"x": 0})


def test_a_function_that_is_undefined_only_beyond_the_bounds_is_violated_there():
    a, t = pysip.variables("a t", bounds=(0, 1))
    problem = pysip.Problem(minimize=a, subject_to=[pysip.for_all([t], pysip.sqrt(a + t) <= 2)])
    assert pysip.worst_case(problem, {"a": -3})[0].bound == float("inf")
    assert pysip.worst_case(problem, {"a": 8})[0].bound == pytest.approx(1, abs=1e-6)
