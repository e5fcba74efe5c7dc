"""Each tactic of the global search, on a problem that takes hundreds of nodes without it."""

import itertools
import math

import numpy as np
import pytest

import pysip
from pysip.algebra.exact import rational
from pysip.model.lifting import normal_form
from pysip.search.propagation import propagate
from pysip.search.tree import Node
from tests.methods.solving import PROBLEMS
from tests.search.searching import searched


def assert_quickly(problem, value, nodes=10, gap=1e-6, *, by=None):
    """The search itself proves the value within so many nodes, and the tactic `by` has a share in that."""
    search = searched(problem, nodes, gap=gap)
    assert search.bound >= search.target
    assert problem.sign * search.value == pytest.approx(value, abs=2 * gap * max(1, abs(value)))
    assert by is None or search.schedule.statistics[by].successes
    return search


def test_propagation_sees_through_expanded_squares():
    x, y = pysip.variables("x y")
    program = normal_form(pysip.Problem(minimize=x, subject_to=[(x - 40) ** 2 + (y + 3) ** 2 <= 4]))
    node = Node.root(program)
    assert propagate(program, node)
    for (low, high), centre in zip(node.region.box, (40, -3), strict=True):
        assert rational(centre - 2.01) < low <= centre - 2
        assert centre + 2 <= high < rational(centre + 2.01)


def test_a_cut_follows_the_worst_point_along_a_flat_optimum():
    x, y = pysip.variable("x", bounds=(0, 1)), pysip.variable("y", bounds=(-1, 1))
    assert_quickly(pysip.Problem(minimize=pysip.worst_over([y], -((x - y) ** 2))), 0, by="following_cuts")


def test_a_cut_bends_with_the_worst_point():
    a, b = pysip.variables("a b", bounds=(-1, 1))
    u, v = pysip.variables("u v", bounds=(-1, 1))
    cost = (a - 0.3) ** 4 / 100 + b**2 / 1000 - (u - a) ** 2 - (v - b**2) ** 2
    assert_quickly(pysip.Problem(minimize=pysip.worst_over([u, v], cost)), 0, by="following_cuts")


def test_a_cut_is_carried_by_its_ellipse():
    centre, axes = pysip.vector("c", 2, bounds=(0, 1)), pysip.vector("a", 2, bounds=(0.05, 1))
    y = pysip.vector("y", 2, bounds=(-1, 2))
    offset = y - centre
    ellipse = (axes[1] * offset[0]) ** 2 + (axes[0] * offset[1]) ** 2 <= (axes[0] * axes[1]) ** 2
    triangle = pysip.for_all(y, y >= 0, y[0] + y[1] <= 1, where=[ellipse])
    # With its axes along the legs, the best ellipse in a right triangle is the incircle.
    assert_quickly(pysip.Problem(maximize=axes[0] * axes[1], subject_to=[triangle]), (1 - 0.5**0.5) ** 2, 30)


def test_a_maximum_of_three_that_must_be_large_is_branched_on():
    x, y, z = pysip.variables("x y z", bounds=(0, 2))
    problem = pysip.Problem(minimize=3 * x + 2 * y + 4 * z, subject_to=[pysip.maximum(x, y, z) >= 1])
    assert_quickly(problem, 2, by="alternatives")


def test_a_long_chain_is_solved_clique_by_clique():
    x = pysip.vector("x", 150, bounds=(-2, 2))
    cost = sum(100 * (x[at] - x[at - 1] ** 2) ** 2 + (1 - x[at]) ** 2 for at in range(1, len(x)))
    search = assert_quickly(pysip.Problem(minimize=cost), 0, nodes=1, gap=1e-3)
    assert sorted(round(point.x[0]) for point in search.incumbents.points) == [-1, 1]


def test_each_block_of_a_chain_gets_its_own_cuts():
    x = pysip.vector("x", 36, bounds=(-2, 2))
    c, s = pysip.variables("c s", bounds=(-1, 1))
    discs = [
        pysip.for_all([c, s], a * c + b * s <= 1, where=[c**2 + s**2 == 1]) for a, b in itertools.pairwise(x)
    ]
    signs = np.random.default_rng(0).choice([-1, 1], len(x) - 1)
    problem = pysip.Problem(maximize=signs @ (x[:-1] * x[1:]), subject_to=discs)
    search = assert_quickly(problem, (len(x) - 1) / 2, nodes=1, gap=1e-3)
    assert abs(search.incumbents.points[0].x[7]) == pytest.approx(math.sqrt(0.5), abs=1e-2)


def test_an_absolute_value_far_from_zero_gets_a_tight_side():
    x = pysip.variable("x", bounds=(999, 1001))
    problem = pysip.Problem(maximize=abs((x - 1000) ** 3 - (x - 1000)))
    assert normal_form(problem).box[1][1] < 20
    assert_quickly(problem, 2 / 27**0.5)


def test_a_deep_cut_may_lie_at_the_edge_of_a_fixed_condition():
    a, b, y = pysip.variables("a b y", bounds=(-1, 1))
    reach = pysip.maximum(3 * b**2 * y + b * y**2 - a**2 + 3 * y**3 - a * b, -4 - 2 * y)
    # At y = -0.7 both arguments are below -0.15 for every a and b, so nothing is feasible.
    problem = pysip.Problem(
        minimize=a, subject_to=[pysip.for_all([y], reach >= -(1 + y) / 2, where=[y**2 <= 0.5])]
    )
    assert searched(problem, 20).bound == math.inf


def test_a_worst_case_over_a_small_moving_set_finds_its_floor():
    x, y = pysip.variable("x", bounds=(-1, 1)), pysip.variable("y", bounds=(-3, 3))
    # The set is [x^3 - 0.1, x^3 + 0.1], which no line stays in from end to end.
    worst = pysip.worst_over([y], (y - 0.5) ** 2, where=[(y - x**3) ** 2 <= 0.01])
    assert_quickly(pysip.Problem(minimize=worst), 0.01, nodes=60, by="objective_floor")


def test_a_fit_of_high_degree_is_not_lost_to_its_conditioning():
    y, c = pysip.variable("y", bounds=(-1, 1)), pysip.vector("c", 14, bounds=(-10, 10))
    error = 2**10 * (y**14 - sum(c[k] * y**k for k in range(14)))
    # The best error of a monic polynomial is Chebyshev's, 2^(1 - 14).
    assert_quickly(pysip.Problem(minimize=pysip.worst_over([y], abs(error))), 1 / 8, gap=1e-5)


def test_an_index_set_with_many_variables_is_searched_clique_by_clique():
    x, y = pysip.variable("x", bounds=(0, 500)), pysip.vector("y", 101, bounds=(-1, 1))
    discs = [a**2 + b**2 <= 1 for a, b in itertools.pairwise(y)]
    problem = pysip.Problem(minimize=x, subject_to=[pysip.for_all(y, y[:-1] @ y[1:] <= x, where=discs)])
    (worst,) = pysip.worst_case(problem, {"x": 0})
    assert 50 <= worst.bound <= 50 + 1e-4
    assert worst.value == pytest.approx(50)


def test_free_variables_get_their_bounds_from_tilted_ellipses():
    x = pysip.vector("x", 12)
    ellipses = [a**2 + a * b + b**2 <= 3 for a, b in itertools.pairwise(x)]
    # On such an ellipse |a| is at most 2, which is reached at b = -a / 2.
    assert_quickly(pysip.Problem(minimize=x[0] ** 3, subject_to=ellipses), -8, nodes=1, by="implied_bounds")


def test_multipliers_without_bounds_are_bounded_case_by_case():
    x, y = pysip.variable("x", bounds=(0, 15)), pysip.variable("y", bounds=(0, math.inf))
    slacks, prices = (pysip.vector(name, 3, bounds=(0, math.inf)) for name in ("s", "p"))
    rows = [slacks[0] == 20 - x - y, slacks[1] == y, slacks[2] == 20 - y, y <= x]
    rows += [2 * x + 4 * y + prices[0] - prices[1] + prices[2] == 60, slacks * prices == 0]
    # The follower takes y = 15 - x / 2, or 20 - x if that is less. With y <= x, that leaves x >= 10.
    assert_quickly(pysip.Problem(minimize=x**2 + (y - 10) ** 2, subject_to=rows), 100, by="complementarity")


def test_moments_get_a_trial_before_a_linear_tree_with_cuts():
    problem = pysip.load(PROBLEMS / "bilevel" / "nie_wang_ye_5_4.toml")
    assert_quickly(problem, -(5**0.5 - 1) / 8**0.5, 30, by="stronger_moments")
