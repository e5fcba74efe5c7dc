"""Norms and functions on the convex route, each against a closed form, and each without the search."""

import math

import numpy as np
import pytest

from pysip import Problem, for_all, maximum, norm, variable, vector, worst_over
from pysip.convex.recognition import may_be_convex
from pysip.model.lifting import normal_form
from tests.convex.test_jobs import optimal_at
from tests.methods.solving import certified

pytestmark = pytest.mark.usefixtures("without_search")


def test_the_least_disc_round_an_arc():
    centre, t = vector("c", 2), variable("t", bounds=(0, 2))
    distance = norm([centre[0] - np.cos(t), centre[1] - np.sin(t)])
    result = optimal_at(math.sin(1), Problem(minimize=worst_over([t], distance)))
    assert result.statistics["master"]["calls"] <= 4  # whole cones, and not their tangents


def test_least_squares_with_a_norm_on_a_ball():
    """The worst u adds 2 to the residual's length, which is least at the origin."""
    x, u = vector("x", 2), vector("u", 6)
    residual = np.array([x[0] - 3, x[1] - 4, 0, 0, 0, 0]) + 2 * u
    problem = Problem(minimize=worst_over(u, 3 * norm(residual) + 1, where=norm(u) <= 1), subject_to=x <= 0)
    optimal_at(3 * (5 + 2) + 1, problem)


def test_least_squares_with_a_norm_on_a_box():
    x, u = vector("x", 3), vector("u", 3, bounds=(0, np.array([2, 4, 4])))
    optimal_at(3, Problem(minimize=worst_over(u, norm(x - u))))


def test_each_case_of_a_maximum_has_its_own_norm():
    """The farthest points are (0, 0) and (6, 8)."""
    c, t = vector("c", 2), variable("t", bounds=(0, 1))
    distances = norm([c[0] - t, c[1] - t * t]), norm([c[0] - 6 * t, c[1] - 8])
    optimal_at(5, Problem(minimize=worst_over([t], maximum(*distances))))


def test_a_condition_that_is_a_bound_leaves_a_box():
    c, w = variable("c"), variable("w", bounds=(0, 3))
    problem = Problem(minimize=worst_over([w], abs(np.cos(w) - c), where=[w >= 1, 2 * w <= 4]))
    optimal_at((math.cos(1) - math.cos(2)) / 2, problem)


@pytest.mark.parametrize("bounds", [None, (-1, 1)])
def test_a_standard_deviation_is_a_norm(bounds):
    """The least deviation of shares that sum to one is 1 / sqrt(1' S^-1 1)."""
    covariance = np.eye(8) + np.minimum.outer(np.arange(8), np.arange(8))
    x, u = vector("x", 8, bounds), variable("u", bounds=(1, 2))
    problem = Problem(minimize=np.sqrt(x @ covariance @ x), subject_to=for_all([u], u * x.sum() >= 1))
    optimal_at(np.linalg.inv(covariance).sum() ** -0.5, problem)


def test_a_root_may_be_flat_in_some_direction():
    x, u = vector("x", 3), variable("u", bounds=(0, 1))
    distance = np.sqrt(2 * (x[0] - x[1] - 1) ** 2 + 3 * (x[0] + x[2]) ** 2)
    rows = for_all([u], x[0] - x[1] >= 2 + u, x[0] + x[2] >= u)
    optimal_at(math.sqrt(11), Problem(minimize=distance, subject_to=rows))


def budget(n, bounds=(0, None)):
    """The worst case is 2 sum(x) <= n."""
    x, u = vector("x", n, bounds), vector("u", n, bounds=(0, 1))
    return x, for_all(u, (1 + u) @ x <= n)


@pytest.mark.parametrize(
    ("cost", "each"),
    [
        (lambda x: -np.log(x), math.log(2)),
        (lambda x: 1 / x, 2),
        (lambda x: -np.sqrt(x), -math.sqrt(0.5)),
        (lambda x: np.exp(-3 * x), math.exp(-1.5)),
        (lambda x: x * np.log(x) - x, (math.log(0.5) - 1) / 2),
        (lambda x: -np.log(1e6 * x), -math.log(5e5)),
    ],
)
def test_a_convex_function_of_the_decisions_gets_tangents(cost, each):
    x, limit = budget(12)
    optimal_at(12 * each, Problem(minimize=cost(x).sum(), subject_to=limit))


def test_tangents_stand_beside_a_norm():
    x, limit = budget(9)
    enough = np.log(x).sum() >= 9 * math.log(0.25)
    optimal_at(0.75, Problem(minimize=norm(x), subject_to=[limit, enough]))


def test_tangents_prove_infeasibility(monkeypatch):
    monkeypatch.undo()  # the search helps to narrow down the conflict
    x, limit = budget(3)
    result = certified(Problem(minimize=0, subject_to=[limit, np.log(x).sum() >= 0]))
    assert result.status == "infeasible"
    assert result.statistics["duality"]["successes"] == 1


@pytest.mark.parametrize(
    "cost", [np.log, lambda x: -np.exp(x), lambda x: np.exp(x) * x, np.sin, lambda x: -np.sqrt(1 + x * x)]
)
def test_a_function_that_bends_the_wrong_way_is_not_taken(cost):
    x, limit = budget(2, (1, 9))
    assert not may_be_convex(normal_form(Problem(minimize=cost(x).sum(), subject_to=limit)))


def test_a_spline_in_truncated_powers_has_empty_cases():
    """A broken line is within 1/8 of the square of its step from a parabola."""
    c, t = vector("c", 5), variable("t", bounds=(0, 1))
    line = c[0] + c[1] * t + c[2:] @ np.maximum(t - np.arange(1, 4) / 4, 0)
    optimal_at(1 / 128, Problem(minimize=worst_over([t], abs(line - t**2))))


def test_a_quotient_fits_a_function():
    """The value solves Remez's equations, for four alternations."""
    p, q, e = vector("p", 2), variable("q"), variable("e", bounds=(0, 1))
    t = variable("t", bounds=(-1, 1))
    rows = abs(p[0] + p[1] * t - np.exp(t) * (1 + q * t)) <= e * (1 + q * t), 1 + q * t >= 0.1
    optimal_at(0.020969619275, Problem(minimize=e, subject_to=for_all([t], rows)), gap=1e-3)
