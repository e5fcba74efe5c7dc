"""Constraints whose parts are in very different units, where the tolerance is worth a great deal."""

from fractions import Fraction

import pytest

from pysip import Problem, for_all, solve, variable, variables
from tests.methods.solving import certified

x, y = variables("x y", bounds=(-3, 3))
z, t = variable("z", bounds=(-100, 100)), variable("t", bounds=(0, 1))


@pytest.mark.parametrize(
    ("optimum", "objective", "requirement"),
    [
        (0, -x, x * (3 * t - 1) ** 6 <= (3 * t - 1) ** 8),
        (1, x, (1 - x) / 10**14 <= (2 * t**2 - 1) ** 4),
    ],
)
def test_a_peak_too_flat_for_floats_has_not_settled(optimum, objective, requirement):
    result = certified(Problem(minimize=objective, subject_to=for_all([t], requirement)), max_iterations=10)
    assert result.status != "optimal" or result.objective == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize(
    ("optimum", "objective", "rows"),
    [
        (100, z, [x <= 1, x + z / 10**17 >= 1 + Fraction(1, 10**15)]),
        (50, z, [x <= 1, x + (z - 50) / 10**18 >= 1]),
        (1, x, [for_all([t], (1 - x) / 10**9 <= (3 * t - 1) ** 2)]),
        (1, x, [for_all([t], (1 - x) / 10**12 <= (2 * t**2 - 1) ** 2)]),
    ],
)
def test_a_term_in_tiny_units_decides_the_optimum(optimum, objective, rows):
    result = certified(Problem(minimize=objective, subject_to=rows), max_iterations=200)
    assert result.status == "optimal"
    assert (result.objective, result.bound) == pytest.approx((optimum, optimum), rel=1e-6)


wide, switch = variable("wide", bounds=(0, 2000)), variable("switch", bounds=(0, 1))


@pytest.mark.parametrize(
    ("optimum", "objective", "rows"),
    [
        (2, x, [(x - 2) * ((wide - 1000) ** 4 + x**2) >= 0, x >= 0.0005]),
        (1, switch, [switch**2 == switch, (wide - 1000) ** 4 + y**2 <= switch, y >= 0.0005]),
        (None, y, [(wide - 1000) ** 4 + y**2 <= 0, y >= 0.0005]),
    ],
)
def test_large_whole_terms_that_cancel_excuse_no_violation(optimum, objective, rows):
    result = solve(Problem(minimize=objective, subject_to=rows), max_iterations=10)
    assert result.status != "optimal" or result.objective == pytest.approx(optimum)


def test_an_index_set_that_ends_at_a_rounded_number_is_solved_as_it_was_meant():
    rows = [x <= 0.3, for_all([t], x >= t, where=t <= 0.1 + 0.2)]
    result = certified(Problem(minimize=x, subject_to=rows), max_iterations=200)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.3))
