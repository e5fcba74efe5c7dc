import math

import pytest

import pysip

pytest.importorskip("pyscipopt")

from benchmarks.discretisation import solve

X, T = pysip.variables("x t", bounds=(-2, 2))
Y = pysip.variable("y", bounds=(0, 1))


@pytest.mark.parametrize(
    ("problem", "minimum"),
    [
        (pysip.Problem(minimize=pysip.maximum(X, 1 - X, -1) + abs(T - 1)), 0.5),
        (pysip.Problem(maximize=X * T, subject_to=[X + T == 1]), -0.25),
        (pysip.Problem(minimize=T, subject_to=[pysip.for_all([Y], abs(Y**2 - X) <= T)]), 0.5),
        (pysip.Problem(maximize=X, subject_to=[pysip.for_all([Y], Y + X <= 1, where=[Y <= X + 1])]), 0.0),
    ],
)
def test_the_peer_finds_known_optima(problem, minimum):
    answer = solve(problem, 1e-6, 60)
    assert answer.status == "optimal"
    assert (answer.value, answer.bound) == pytest.approx((minimum, minimum), abs=1e-5)


def test_the_peer_reports_infeasibility_and_a_spent_limit():
    problem = pysip.Problem(minimize=X, subject_to=[pysip.for_all([Y], X >= 3 * Y)])
    assert solve(problem, 1e-6, 60).status == "infeasible"
    assert solve(problem, 1e-6, 0).status == "unknown"


def test_the_peer_takes_functions_and_a_worst_case():
    a, y = pysip.variable("a", (-2, 2)), pysip.variable("y", (0, 1))
    curve = pysip.atan(y) + pysip.tanh(y) + pysip.sqrt(1 + y) + pysip.tan(y / 2)
    answer = solve(pysip.Problem(minimize=pysip.worst_over([y], abs(curve - a))), 1e-6, 60)
    assert answer.value == pytest.approx(curve({y: 1}) - 2, abs=1e-4)


def test_without_a_made_up_box_a_distant_optimum_is_found():
    far = pysip.variable("far")
    problem = pysip.Problem(minimize=far, subject_to=[far >= 5000])
    assert solve(problem, 1e-6, 10).status == "infeasible"
    assert solve(problem, 1e-6, 10, math.inf).value == pytest.approx(5000)
