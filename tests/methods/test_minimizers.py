"""Every optimal point that the search meets is returned, polished and once."""

import itertools

import numpy as np
import pytest

from pysip import Problem, for_all, variable, variables
from tests.methods.solving import bundled, certified, coordinates, solved_at

x1, x2, x3 = variables("x1 x2 x3", bounds=(-2, 2))
y = variable("y", bounds=(0, 1))


def check_points(result, expected):
    assert result.minimizers[0] == result.x
    np.testing.assert_allclose(coordinates(result.minimizers), sorted(map(list, expected)), atol=1e-5)


@pytest.mark.parametrize("name", ["pop/himmelblau", "pop/ex4_1_6", "pop/lasserre_5", "pop/six_hump_camel"])
def test_all_published_minimisers_are_returned(name):
    problem, reference = bundled(name)
    check_points(solved_at(reference["value"], problem), reference["minimizers"])


def test_the_corners_that_a_requirement_allows_are_all_returned():
    square = for_all([y], y * x1**2 + (1 - y) * x2**2 <= 1)
    result = solved_at(2, Problem(maximize=x1**2 + x2**2, subject_to=square))
    check_points(result, itertools.product([-1, 1], repeat=2))


def test_close_minimisers_are_told_apart():
    check_points(solved_at(0, Problem(minimize=1e6 * (x1 - 1) ** 2 * (x1 - 1.02) ** 2)), [[1], [1.02]])


def test_a_local_minimum_just_outside_the_gap_is_left_out():
    check_points(solved_at(-1e-5, Problem(minimize=(x1**2 - 1) ** 2 + 1e-5 * x1)), [[-1]])


def test_a_flat_minimum_counts_once():
    assert len(solved_at(0, Problem(minimize=(x1 - 0.3) ** 4 + (x2 + 0.7) ** 6)).minimizers) == 1


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (Problem(minimize=(x1**2 + x2**2 - 1) ** 2), 0),
        (
            Problem(
                minimize=x1**2 + x2**2 + x3**2,
                subject_to=for_all([y], x1**2 + x2**2 + x3**2 >= 4 * y * (1 - y)),
            ),
            1,
        ),
    ],
)
def test_a_continuum_gives_a_few_of_its_points(problem, optimum):
    points = np.array(coordinates(solved_at(optimum, problem, max_iterations=20).minimizers))
    np.testing.assert_allclose((points**2).sum(axis=1), 1, atol=1e-3)
    assert all(np.abs(a - b).max() > 1e-5 for a, b in itertools.combinations(points, 2))


def test_only_the_best_point_is_listed_while_the_gap_is_open():
    result = certified(bundled("traps/max_cut_9_nodes")[0], gap=0, max_iterations=1)
    assert (result.status, result.minimizers) == ("feasible", [result.x])
