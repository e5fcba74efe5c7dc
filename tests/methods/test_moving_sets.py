"""Index sets that depend on the decision."""

import math
import warnings
from types import SimpleNamespace

import pytest

import pysip
from pysip import Problem, for_all, minimum, variable, variables
from tests.methods.solving import certified, solved_at

a, b, c = variables("a b c", bounds=(-1, 1))
r = variable("r", bounds=(0, 2))
y, z = variables("y z", bounds=(-4, 4))
s = variable("s", bounds=(0, 1))

DISC = (y - a) ** 2 + (z - b) ** 2 <= r**2


def test_the_largest_disc_in_a_triangle():
    triangle = for_all([y, z], y >= -1, z >= -1, 3 * (y + 1) + 4 * (z + 1) <= 12, where=DISC)
    result = solved_at(1, Problem(maximize=r, subject_to=triangle))
    assert result.x == pytest.approx({"a": 0, "b": 0, "r": 1}, abs=1e-5)


def test_a_disc_has_to_leave_a_hole_that_it_covers():
    """While the hole is inside the disc, no small move changes the worst case."""
    ring = for_all([y, z], y**2 + z**2 <= 1, (y - 0.3) ** 2 + z**2 >= 0.04, where=DISC)
    result = solved_at(0.55, Problem(maximize=r, subject_to=ring))
    assert result.x["a"] == pytest.approx(-0.45, abs=1e-4)


def test_a_ball_that_touches_along_a_whole_circle():
    height = variable("height", bounds=(-4, 4))
    ball = (y - a) ** 2 + (z - b) ** 2 + (height - c - 1) ** 2 <= r**2
    bowl = for_all([y, z, height], y**2 + z**2 <= height, height <= 2, where=ball)
    solved_at(math.sqrt(2) - 0.5, Problem(maximize=r, subject_to=bowl))


@pytest.mark.parametrize("reach", [10, 20], ids=["can pass the bounds", "stays within them"])
def test_the_largest_sheared_ellipse(reach):
    p, q, shear = variables("p q shear", bounds=(-5, 5))
    width, height = variables("width height", bounds=(0.1, 5))
    u, v = variables("u v", bounds=(-reach, reach))
    ellipse = (height * (u - p) - shear * (v - q)) ** 2 + width**2 * (v - q) ** 2 <= (width * height) ** 2
    region = for_all([u, v], u + v**2 >= 0, u + 4 * v <= 3, v >= -1, where=ellipse)
    solved_at(32 / 27, Problem(maximize=width * height, subject_to=region), max_iterations=300)


def test_a_set_that_is_empty_for_some_decisions_allows_those_without_a_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = solved_at(
            0, Problem(minimize=(a + 0.5) ** 2, subject_to=for_all([y], y >= 5, where=y**2 <= a))
        )
    assert result.worst_cases[0].bound == -math.inf


def test_a_set_that_is_always_empty_constrains_nothing():
    solved_at(-1, Problem(minimize=a, subject_to=for_all([y], a >= 0, where=y**2 + a**2 <= -0.01)))


def test_an_optimum_that_is_not_attained_is_approached_from_inside():
    result = solved_at(0.5, Problem(maximize=a, subject_to=for_all([s], s >= 2, where=s <= a - 0.5)))
    assert result.x["a"] < 0.5


def test_a_set_that_shrinks_to_a_point_still_counts_there():
    solved_at(0, Problem(minimize=b, subject_to=for_all([y], y <= b, where=y**2 <= a**2)))
    always_zero = for_all([y], (1 + a) ** 2 + 0.01 <= y, where=y**2 * (a + 0.5) <= a**2)
    assert certified(Problem(minimize=a**2, subject_to=always_zero), max_iterations=50).status == "infeasible"


def test_opposite_inequalities_pin_the_index_to_the_decision():
    solved_at(-0.25, Problem(minimize=a**2 + b, subject_to=for_all([y], y <= b, where=[a <= y, y <= a])))


def test_an_equality_that_gives_an_index_variable_by_a_formula():
    chord = [z == a**2, y**2 + z**2 <= 1]
    solved_at(0.8**0.5, Problem(minimize=a, subject_to=[a >= 0, for_all([y, z], y <= 0.6, where=chord)]))


def test_an_equality_that_gives_a_state_only_implicitly():
    state = variable("state", bounds=(0.5, 3))
    plant = for_all([s, state], state * r + s <= 2, where=state**2 == 1 + r * s + s**2)
    solved_at((math.sqrt(5) - 1) / 2, Problem(maximize=r, subject_to=plant))
    cubic = for_all([y], y**2 - 1 <= b, where=y**3 + y == 2 * a)
    solved_at(-2, Problem(minimize=2 * a + b, subject_to=cubic), max_iterations=60)


def test_a_formula_is_not_used_for_a_variable_that_its_bound_holds():
    plant = for_all([s, z], z <= b, where=z**3 + z == s + a)
    solved_at(0, Problem(minimize=b + (a + 1) ** 2 / 8, subject_to=plant), max_iterations=60)


def test_a_bilevel_program():
    leader, follower, other = variables("leader follower other", bounds=(0, 10))

    def allowed(choice):
        return [choice <= 3 * leader - 3, leader - choice / 2 <= 4, leader + choice <= 7]

    def cost(choice):
        return (choice - 1) ** 2 - 1.5 * leader * choice

    best_reply = for_all([other], cost(follower) <= cost(other), where=allowed(other))
    goal = (leader - 5) ** 2 + (2 * follower + 1) ** 2
    solved_at(17, Problem(minimize=goal, subject_to=[allowed(follower), best_reply]))


def test_covering_an_interval_by_the_nearest_of_three_points():
    nearest = for_all([s], minimum(abs(s - a), abs(s - b), abs(s - c)) <= r)
    result = solved_at(1 / 6, Problem(minimize=r, subject_to=[nearest, a <= b, b <= c]), max_iterations=100)
    assert [list(point) for point in result.worst_cases[0].points] == [["s"]] * len(
        result.worst_cases[0].points
    )
    assert result.worst_cases[0].points


def test_the_nearest_point_is_right_beyond_the_bounds_too():
    problem = Problem(minimize=r, subject_to=for_all([s], minimum(abs(s - a), abs(s - b)) <= r))
    (case,) = pysip.worst_case(problem, {"a": -30, "b": 31, "r": 0})
    assert (case.value, case.bound) == pytest.approx((30.5, 30.5))
    assert case.points == [pytest.approx({"s": 0.5})]


def test_a_set_that_a_square_pins_to_one_moving_point():
    """There y = 1 - x, and the objective is x^2 - 2x + 1/2."""
    x, y = pysip.variable("x", bounds=(-1, 1)), pysip.variable("y", bounds=(-2, 3))
    worst = pysip.worst_over(y, y**2 - y / 2 - x / 2, where=[1000 * (x + y - 1) ** 2 <= 0])
    solved_at(-0.5, pysip.Problem(minimize=worst))


def test_a_worst_case_that_is_not_proved_is_not_taken_for_an_empty_set(monkeypatch):
    x, y = pysip.variable("x", bounds=(-1, 1)), pysip.variable("y", bounds=(-2, 3))
    problem = pysip.Problem(minimize=pysip.worst_over(y, y**3 - x**3, where=[y**2 <= 2 + x**3]))
    nothing = SimpleNamespace(bound=-math.inf, value=math.inf, worst_points=[], backends=set())
    monkeypatch.setattr("pysip.search.points.prove_inner", lambda *_, **__: nothing)
    result = pysip.solve(problem, max_iterations=1)
    assert result.status == "unknown" and "empty" not in result.message
