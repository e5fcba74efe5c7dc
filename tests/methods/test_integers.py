"""Integer decisions and integer indices, against enumeration."""

import itertools

import numpy as np
import pytest

import pysip
from pysip import Problem, for_all, variable, vector
from tests.methods.solving import PROBLEMS, bundled, certified, solved_at


@pytest.mark.parametrize("name", sorted(path.stem for path in PROBLEMS.glob("integer/*.toml")))
def test_a_bundled_problem_is_proved_at_its_reference_value(name):
    problem, reference = bundled(f"integer/{name}")
    result = solved_at(reference["value"], problem, max_iterations=5000)
    assert all(result.x[v.name].is_integer() for v in problem.variables if v.integer)


@pytest.mark.parametrize("seed", range(6))
def test_a_robust_knapsack_agrees_with_enumeration(seed):
    rng, z, u = np.random.default_rng(seed), vector("z", 9, (0, 1), integer=True), vector("u", 9, (0, 1))
    value, weight, excess = (rng.integers(1, high, 9) for high in (30, 12, 6))
    block = for_all(u, (weight + excess * u) @ z <= 30, where=[u.sum() <= 2])
    choices = np.array(list(itertools.product((0, 1), repeat=9)))
    fits = choices @ weight + np.sort(choices * excess)[:, -2:].sum(axis=1) <= 30
    solved_at((choices @ value)[fits].max(), Problem(maximize=value @ z, subject_to=block))


@pytest.mark.parametrize("seed", range(6))
def test_an_indefinite_quadratic_agrees_with_enumeration(seed):
    rng, n = np.random.default_rng(seed), vector("n", 4, (-2, 3), integer=True)
    form, slope = rng.integers(-5, 6, (4, 4)), rng.integers(-9, 10, 4)
    points = [np.array(p) for p in itertools.product(range(-2, 4), repeat=4) if sum(v * v for v in p) <= 11]
    best = min(p @ form @ p + slope @ p for p in points)
    solved_at(best, Problem(minimize=n @ form @ n + slope @ n, subject_to=[n @ n <= 11]))


def test_an_integer_index_takes_only_whole_values():
    x, k = variable("x", (0, 5)), variable("k", (0, 3), integer=True)
    result = solved_at(2, Problem(minimize=x, subject_to=for_all([k], k * (3 - k) <= x)))
    assert {point[k] for point in result.worst_cases[0].points} <= {1, 2}


def test_lines_that_are_up_or_down():
    down, capacity = vector("down", 5, (0, 1), integer=True), vector("capacity", 5, (0, 9))
    secure = for_all(down, (1 - down) @ capacity >= 6, where=[down.sum() <= 2.5])
    solved_at(10, Problem(minimize=capacity.sum(), subject_to=secure))


def test_integrality_alone_can_make_a_problem_infeasible_or_leave_it_unbounded():
    n, m = pysip.variables("n m", (0, 9), integer=True)
    assert certified(Problem(minimize=n, subject_to=[2 * n - 4 * m == 1])).status == "infeasible"
    assert certified(Problem(maximize=variable("far", (0, None), integer=True))).status == "unbounded"


def test_a_saved_problem_keeps_its_integers_and_an_unknown_one_is_named(tmp_path):
    problem = bundled("integer/robust_knapsack")[0]
    pysip.save(problem, path := tmp_path / "problem.toml")
    assert len(pysip.load(path).integer_variables) == len(problem.integer_variables)
    path.write_text('minimize = "n"\ninteger = ["m"]\n[variables]\nn = [0, 3]\n')
    with pytest.raises(pysip.InputError, match=r"line 2.*'m'"):
        pysip.load(path)
    with pytest.raises(pysip.InputError, match="finite bounds"):
        for_all([k := variable("k", integer=True)], k >= 0)


@pytest.mark.parametrize("condition", [lambda k: k * k <= 5, lambda k: 2 * k <= 5])
def test_a_matrix_inequality_holds_at_the_whole_points_of_a_set(condition):
    x, k = variable("x", (-2, 2)), variable("k", (-2, 3), integer=True)
    block = for_all([k], pysip.psd([[x, k / 3], [k / 3, 1]]), where=[condition(k)])
    solved_at(4 / 9, Problem(minimize=x, subject_to=[block]))


def test_a_moving_set_gains_its_whole_points_one_at_a_time():
    """Each optimum lies just short of the size at which the next whole point enters."""
    x, size, k = variable("x", (-2, 2)), variable("size", (0, 6)), variable("k", (0, 8), integer=True)
    solved_at(1, Problem(maximize=size, subject_to=[for_all([k], k <= 0, where=[k <= size])]))
    solved_at(6.2, Problem(maximize=size + x, subject_to=[for_all([k], k * x <= 1, where=[k <= size])]))
