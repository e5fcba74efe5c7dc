"""What the convex route says when there is no optimum, when it is stopped, and when it does not apply."""

import numpy as np
import pytest

import pysip
from pysip import Problem, for_all, variable, vector, worst_over
from pysip.certificate import encoding
from pysip.conic import warm
from pysip.convex import peaks
from pysip.convex.recognition import may_be_convex, parameters_of
from pysip.model.lifting import normal_form
from tests.convex.test_jobs import chebyshev, symmetric
from tests.methods.solving import certified

t = variable("t", bounds=(-1, 1))
a = vector("a", 8)
ERROR = chebyshev(t, 8)[8] - a @ chebyshev(t, 7)  # it cannot be below 1 everywhere


def test_a_mask_that_is_too_tight_is_infeasible_and_named():
    spare = variable("spare")
    mask = {"top": for_all([t], ERROR <= 0.999), "bottom": for_all([t], ERROR >= -1), "other": spare >= a[0]}
    result = certified(Problem(minimize=spare, subject_to=mask))
    assert (result.status, result.conflict) == ("infeasible", ["top", "bottom"])


def test_two_systems_without_a_common_lyapunov_function():
    p, z = symmetric(2), vector("z", 2)
    systems = np.array([[[-0.1, 1], [-10, -0.1]], [[-0.1, 10], [-1, -0.1]]])
    rows = [z @ p @ z >= z @ z, *(z @ p @ (system @ z) <= 0 for system in systems)]
    assert certified(Problem(minimize=p.trace(), subject_to=for_all(z, rows))).status == "infeasible"


def test_equalities_that_clash(without_search):
    x = vector("x", 40)
    rows = np.random.default_rng(0).integers(-3, 4, (5, 40))
    problem = Problem(minimize=x @ x, subject_to=[rows @ x == 1, (rows[0] + rows[1]) @ x == 3])
    assert pysip.verify(problem, pysip.solve(problem, certificate=True).certificate).status == "infeasible"


def test_a_fit_with_one_side_only_is_unbounded(without_search):
    e = variable("e")
    result = certified(Problem(minimize=e, subject_to=for_all([t], e >= ERROR)))
    assert result.status == "unbounded" and result.certificate.by_powers


def test_a_convex_objective_with_a_flat_direction_is_unbounded(without_search):
    x, u = vector("x", 3), vector("u", 2)
    rows = for_all(u, x[2] + u @ x[:2] <= 1, where=[u @ u <= 1])
    assert certified(Problem(minimize=(x[0] - x[1]) ** 2 + x[2], subject_to=rows)).status == "unbounded"


def test_a_feasible_start_survives_an_early_stop(without_search):
    e = variable("e")
    problem = Problem(minimize=e, subject_to=for_all([t], abs(ERROR) <= e))
    result = certified(problem, start={"e": 3}, callback=lambda record: True)
    assert (result.status, result.stop_reason, result.objective) == ("feasible", "interrupted", 3)
    assert certified(problem, start={"e": 0.5}).objective == pytest.approx(1, abs=1e-6)


def test_a_peak_that_the_grid_misses_is_found_by_the_proof(monkeypatch, without_search):
    monkeypatch.setattr(peaks, "MOST_PEAKS", 1)
    monkeypatch.setattr(peaks, "NODES_PER_DEGREE", 0.3)
    x = variable("x")
    bumps = chebyshev(t, 9)[9] - (t - 0.2) ** 2
    top = bumps({"t": np.linspace(0.1, 0.3, 200_001)}).max()
    result = certified(Problem(minimize=x, subject_to=for_all([t], bumps <= x)))
    assert result.status == "optimal" and result.objective == pytest.approx(top, abs=1e-6)


@pytest.mark.parametrize("part", ["primal", "dual"])
def test_a_master_that_lies_causes_no_false_claim(part, monkeypatch):
    honest = warm.WarmSolver.solve

    def lying(self, program, effort):
        solution = honest(self, program, effort)
        getattr(solution, part)[:] *= 0.9 if part == "primal" else 1.1
        return solution

    monkeypatch.setattr(warm.WarmSolver, "solve", lying)
    x = variable("x", bounds=(0, 2))
    result = certified(Problem(minimize=x, subject_to=for_all([t], x >= 1 - t**2 * (t - 1) ** 2)))
    assert result.bound <= 1 <= result.objective + result.violation


def test_a_nonconvex_objective_over_a_convex_requirement_of_high_degree():
    x, y = pysip.variables("x y", bounds=(-2, 2))
    *_, high = chebyshev(t, 40)
    result = certified(Problem(maximize=x * y, subject_to=for_all([t], x * high + y <= 1, y >= x * high - 1)))
    assert result.status == "optimal" and result.objective == pytest.approx(1 / 4, abs=1e-6)


def test_a_nonconvex_objective_over_a_budget_set():
    x, u = vector("x", 2, (0, 3)), vector("u", 24, (-1, 1))
    weights = np.linspace(0.1, 1, 24)
    row = for_all(u, x[0] * (weights @ u) + x[1] <= 2, where=[abs(u).sum() <= 2])
    result = certified(Problem(maximize=x[0] * x[1], subject_to=row))
    assert result.status == "optimal" and result.objective == pytest.approx(1 / weights[-2:].sum(), abs=1e-6)


def test_a_requirement_that_only_looks_convex_is_left_to_the_search():
    x, y = pysip.variables("x y", bounds=(-1, 1))
    problem = Problem(minimize=worst_over([t], x**2 + 4 * x * y + y**2 + t * x))
    assert may_be_convex(normal_form(problem))
    assert certified(problem).objective == pytest.approx(-1, abs=1e-6)


def test_the_fewest_parameters_are_chosen():
    x, e = vector("x", 6), variable("e", bounds=(0, 1))
    program = normal_form(Problem(minimize=e, subject_to=for_all([t], e * x.sum() + x[0] * t >= 1)))
    assert not may_be_convex(program)
    assert parameters_of(program) == (6,)
    assert (
        parameters_of(
            normal_form(Problem(minimize=x @ x[::-1] + x[:5].prod(), subject_to=for_all([t], x[0] >= t)))
        )
        is None
    )


def test_a_gap_of_zero_on_a_large_problem_ends_with_what_floats_can_prove(without_search):
    x, u = vector("x", 40, (0, 1)), vector("u", 40)
    worst = worst_over(u, (np.linspace(1, 2, 40) + u) @ x, where=[u @ u <= 1])
    result = certified(Problem(maximize=worst, subject_to=x.sum() <= 1), gap=0)
    assert (result.status, result.stop_reason, result.violation) == ("feasible", "stalled", 0)
    assert result.gap < 1e-9


@pytest.mark.parametrize("bounds", [None, (-1e4, 1e4)])
def test_an_unstable_system_is_refuted_within_bounds_and_otherwise_asks_for_them(bounds):
    p, z = vector("p", 3, bounds), vector("z", 2)
    matrix, saddle = p[[[0, 1], [1, 2]]], np.array([[0, 1], [1, -1]])
    rows = [z @ matrix @ z >= z @ z, z @ matrix @ (saddle @ z) <= -(z @ z)]
    result = certified(Problem(minimize=0, subject_to=for_all(z, rows)))
    if bounds:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.stop_reason) == ("unknown", "stalled")
        assert "seems infeasible; bounds on p_0, p_1, p_2" in result.message


def test_an_equality_beyond_the_reach_of_floats_is_named_as_the_cause():
    x, weights = vector("x", 40, (0, None)), np.random.default_rng(0).uniform(1, 2, (2, 40))
    result = certified(Problem(minimize=x @ x, subject_to=weights @ x == 1e14))
    assert (result.status, result.stop_reason) == ("unknown", "stalled") and result.bound > 0
    assert "too large for floats" in result.message


def test_a_proof_too_large_for_the_reader_is_a_limit_and_no_bug(monkeypatch):
    monkeypatch.setattr(encoding, "MOST_SIDE", 3)
    e = variable("e")
    result = pysip.solve(
        Problem(minimize=e, subject_to=for_all([t], abs(ERROR - t / 3) <= e)), certificate=True
    )
    assert result.status == "optimal" and "the certificate claims only the point" in result.message
