"""Everyday jobs, each against a closed form or an independent solve, and each without the search."""

import math

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov
from scipy.optimize import linprog, nnls

import pysip
from pysip import Problem, for_all, variable, vector, worst_over
from pysip.search import witnesses
from tests.methods.solving import bundled, certified

pytestmark = pytest.mark.usefixtures("without_search")


def chebyshev(t, degree):
    terms = [t**0, t]
    while len(terms) <= degree:
        terms.append(2 * t * terms[-1] - terms[-2])
    return terms


def optimal_at(value, problem, strict=True, **options):
    result = certified(problem, **options)
    sign, rounding = problem.sign, 1e-9 * max(1, abs(value))
    assert result.status == "optimal"
    assert sign * result.bound - rounding <= sign * value <= sign * result.objective + rounding
    assert result.violation == 0 or not strict
    return result


def spellings():
    """The best fit of degree 4 to t^5 on [-1, 1], whose error is 1/16."""
    a, t, e = vector("a", 5), variable("t", bounds=(-1, 1)), variable("e")
    error = t**5 - a @ [t**k for k in range(5)]
    free = variable("t")
    yield Problem(minimize=e, subject_to=for_all([t], abs(error) <= e))
    yield Problem(minimize=e, subject_to=for_all([t], error <= e, -e <= error))
    yield Problem(minimize=e, subject_to=[for_all([t], e >= error), for_all([t], error + e >= 0)])
    yield Problem(minimize=worst_over([t], pysip.maximum(error, -error)))
    yield Problem(
        minimize=worst_over([free], abs(free**5 - a @ [free**k for k in range(5)]), where=[abs(free) <= 1])
    )


@pytest.mark.parametrize("problem", list(spellings()))
def test_the_spelling_does_not_matter(problem):
    optimal_at(1 / 16, problem)


def test_a_fit_of_high_degree_equioscillates():
    a, t = vector("a", 60), variable("t", bounds=(-1, 1))
    *basis, next_one = chebyshev(t, 60)
    result = optimal_at(1, Problem(minimize=worst_over([t], abs(next_one + basis[7] - a @ basis))))
    assert len(result.worst_cases[0].points) == 61


@pytest.mark.parametrize(("middle", "degree", "bounds"), [(0, 14, None), (11, 5, None), (11, 6, (-1e9, 1e9))])
def test_a_fit_in_plain_powers_is_preconditioned(middle, degree, bounds):
    a, t = vector("a", degree + 1, bounds), variable("t", bounds=(middle - 1, middle + 1))
    error = (t - middle) ** (degree + 1) - a @ [t**k for k in range(degree + 1)]
    optimal_at(2.0**-degree, Problem(minimize=worst_over([t], abs(error))))


def test_a_fit_in_two_variables():
    a, (u, v) = vector("a", 6), pysip.variables("u v", bounds=(-1, 1))
    error = u**2 * v**2 - a @ [1, u, v, u * v, u**2, v**2]
    optimal_at(1 / 4, Problem(minimize=worst_over([u, v], abs(error))))


SLOPES = np.array([3.0, -1.0, 2.0, 0.5, -4.0, 1.5])


def sets():
    """Each with the largest value of SLOPES @ u on it."""
    boxed, free, positive = (vector("u", 6, bounds) for bounds in ((-1, 1), None, (0, None)))
    yield boxed, [], 12
    yield free, [free >= -1, free <= 1], 12
    yield boxed, [boxed @ boxed <= 1], math.hypot(*SLOPES)
    yield free, [4 * (free**2).sum() <= 4], math.hypot(*SLOPES)
    yield free, [((free - 1) ** 2).sum() <= 4], SLOPES.sum() + 2 * math.hypot(*SLOPES)
    yield free, [abs(free).sum() <= 2], 8
    yield boxed, [abs(boxed).sum() <= 2.5], 8
    yield positive, [positive.sum() == 1], 3
    yield boxed, [boxed @ boxed <= 5.25], 11.5 + 0.5 * 0.5


@pytest.mark.parametrize(("u", "where", "support"), list(sets()))
def test_an_affine_requirement_gets_the_support_of_its_set(u, where, support):
    x = variable("x")
    result = optimal_at(
        1 / support, Problem(maximize=x, subject_to=for_all(u, x * (SLOPES @ u) <= 1, where=where))
    )
    assert result.prices == {"for_all[0][0]": pytest.approx(1 / support, rel=1e-5)}
    assert result.statistics["exchange"]["successes"] <= 1  # no more than an adjustment of the margin


def test_a_budget_over_many_factors_is_not_multiplied_out():
    x, u, mean = vector("x", 40, (0, 1)), vector("u", 40, (-1, 1)), np.linspace(1, 2, 40)
    worst = worst_over(u, (mean + u / 2) @ x, where=[abs(u).sum() <= 3])
    # By duality, the three largest of x / 2 add up to the least 3 s + sum(r) with r >= x / 2 - s.
    rows = np.hstack([np.eye(40) / 2, -np.eye(40), -np.ones((40, 1))])
    best = linprog(np.r_[-mean, np.ones(40), 3], rows, np.zeros(40), [np.r_[np.ones(40), np.zeros(41)]], [1])
    result = optimal_at(-best.fun, Problem(maximize=worst, subject_to=x.sum() == 1))
    assert result.certificate.to_dict()["format"] == 2


def test_rules_in_past_demand_have_a_degenerate_dual_and_no_bounds():
    """Each order follows the demand before it. The stock must end at 10 with the last demand to come."""
    d, orders, stock, rows = vector("d", 5, (8, 12)), [], 0, []
    for period in range(5):
        rule = vector(f"r{period}", period + 1)
        orders.append(rule[0] + sum(rule[1 + s] * d[s] for s in range(period)))
        stock = stock + orders[-1] - d[period]
        rows += [orders[-1] >= 0, orders[-1] <= 20, stock >= 0, stock <= 4]
    optimal_at(60, Problem(minimize=worst_over(d, sum(orders)), subject_to=for_all(d, rows)))


STABLE = np.array([[-1, 2, 0], [0, -2, 1], [0.5, 0, -3]])


def symmetric(side):
    p = np.zeros((side, side), dtype=object)
    upper = np.triu_indices(side)
    p[upper] = p.T[upper] = vector("p", len(upper[0]))
    return p


@pytest.mark.parametrize("shape", ["box", "space", "ball", "sphere"])
def test_a_lyapunov_function_solves_its_equation(shape):
    p, z = symmetric(3), vector("z", 3, (-1, 1) if shape == "box" else None)
    where = {"ball": [z @ z <= 0.01], "sphere": [z @ z == 1]}.get(shape, [])
    problem = Problem(
        minimize=p.trace(), subject_to=for_all(z, 2 * (z @ p @ (STABLE @ z)) <= -(z @ z), where=where)
    )
    optimal_at(solve_continuous_lyapunov(STABLE.T, -np.eye(3)).trace(), problem)


def test_a_system_on_a_segment_is_taken_at_its_ends():
    p, z, s = symmetric(3), vector("z", 3, (-1, 1)), variable("s", bounds=(0, 1))
    falls = 2 * (z @ p @ ((1 + s) * (STABLE @ z))) <= -(z @ z)
    problem = Problem(minimize=p.trace(), subject_to=for_all([*z, s], falls))
    optimal_at(solve_continuous_lyapunov(STABLE.T, -np.eye(3)).trace(), problem)


def test_a_least_squares_fit_under_a_ball_of_errors():
    """With |u| <= 1 added to the residual, the worst case is (|residual| + 1)^2."""
    rng = np.random.default_rng(0)
    a, b, x, u = rng.standard_normal((4, 2)), rng.standard_normal(4), vector("x", 2), vector("u", 4)
    least = math.sqrt(np.linalg.lstsq(a, b)[1][0])
    optimal_at(
        (least + 1) ** 2, Problem(minimize=worst_over(u, ((a @ x - b + u) ** 2).sum(), where=[u @ u <= 1]))
    )


def test_a_speed_limit_binds_in_the_middle_of_a_path():
    """The cubic from rest to rest over a distance d peaks at 1.5 d."""
    c, t = vector("c", 4), variable("t", bounds=(0, 1))
    speed = (c @ [t**k for k in range(4)]).diff(t)
    rest = [c[0] == 0, c[1] == 0, c[1] + 2 * c[2] + 3 * c[3] == 0]
    optimal_at(2, Problem(maximize=c.sum(), subject_to=[rest, for_all([t], speed**2 <= 9)]), strict=False)


def test_curvature_of_low_rank_on_shares_that_sum_to_one():
    rng = np.random.default_rng(1)
    factors, x = rng.uniform(0.5, 2, (3, 25)).round(2), vector("x", 25, (0, None))
    # The nearest point of a hull to the origin, by least squares on a heavily weighted sum.
    shares = nnls(np.vstack([factors, np.full(25, 1e6)]), [0, 0, 0, 1e6])[0]
    value = float(np.sum((factors @ shares) ** 2))
    optimal_at(value, Problem(minimize=((factors @ x) ** 2).sum(), subject_to=x.sum() == 1))


def test_curvature_of_low_rank_on_free_variables():
    x, t = vector("x", 3), variable("t", bounds=(0, 1))
    problem = Problem(
        minimize=(x[0] - x[1]) ** 2 + x[2], subject_to=for_all([t], x[2] + x[0] - x[1] >= t * (1 - t))
    )
    optimal_at(0, problem)


@pytest.mark.parametrize("backend", ["clarabel", "scs", "mosek"])
def test_each_kind_of_master_goes_to_a_named_back_end(backend, mosek_stand_in):
    x, u, z, t = vector("x", 3), vector("u", 2), vector("z", 2), variable("t", bounds=(0, 1))
    blocks = [
        for_all([t], x[0] >= t * (1 - t)),
        for_all(u, x[1] >= 3 * u[0] + 4 * u[1], where=[u @ u <= 1]),
        for_all(z, x[2] * (z @ z) >= 4 * z[0] * z[1]),
    ]
    result = optimal_at(
        1 / 4 + 25 + 2, Problem(minimize=x[0] + x[1] ** 2 + x[2], subject_to=blocks), backend=backend
    )
    assert result.backend == backend


@pytest.mark.parametrize(
    "name",
    [
        "convex_fit_narrow_range",
        "portfolio_budget_set",
        "production_plan_affine_rules",
        "rational_square_root",
    ],
)
def test_a_bundled_problem_is_solved(name):
    problem, reference = bundled(f"convex/{name}")
    result = certified(problem)
    assert (result.status, result.violation) == ("optimal", 0)
    assert result.objective == pytest.approx(reference["value"], rel=1.1e-6, abs=1.1e-6)


def test_a_decay_rate_is_branched_on_alone():
    p, z, rate = symmetric(2), vector("z", 2, (-1, 1)), variable("rate", bounds=(0, 5))
    a = np.array([[-1.0, 0.0], [0.0, -3.0]])
    rows = [z @ p @ z >= z @ z, z @ p @ z <= 2 * (z @ z), z @ p @ (a @ z) <= -rate * (z @ p @ z)]
    assert "parameters" in optimal_at(1, Problem(maximize=rate, subject_to=for_all(z, rows))).statistics


def test_a_long_spline_has_an_exactly_feasible_point_although_its_recurrence_is_unstable():
    """The line through the knots has no curvature. Thirds keep its coefficients from being floats."""
    pieces, t = vector("c", 160).reshape(40, 4), variable("t", bounds=(0, 1))
    rows = [3 * pieces[:, 0] == np.arange(40), 3 * pieces.sum(axis=1) == np.arange(1, 41)]
    rows += [pieces[1:, 1] == pieces[:-1] @ [0, 1, 2, 3], pieces[1:, 2] == pieces[:-1] @ [0, 0, 1, 3]]
    rising = for_all([t], pieces[:, 1:] @ [1, 2 * t, 3 * t**2] >= 0)
    result = optimal_at(
        0, Problem(minimize=(pieces[:, 2:] ** 2).sum(), subject_to=[rows, rising]), strict=False
    )
    assert pysip.verify(result.problem, result.certificate).exact_objective is not None


def test_equalities_too_dense_to_solve_exactly_still_give_an_optimum(monkeypatch):
    monkeypatch.setattr(witnesses, "MOST_WORK", 0)
    rng = np.random.default_rng(0)
    rows, cost, x = rng.standard_normal((40, 80)), rng.uniform(1, 2, 80), vector("x", 80, (0, None))
    sides = rows @ rng.uniform(0, 1, 80)
    problem = Problem(minimize=cost @ x, subject_to=rows @ x == sides)
    result = optimal_at(linprog(cost, A_eq=rows, b_eq=sides).fun, problem, strict=False)
    assert "No exactly feasible point is proved" in result.message
