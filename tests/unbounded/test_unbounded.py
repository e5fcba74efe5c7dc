"""Unbounded problems end with a proved curve, and problems that only look unbounded do not."""

import numpy as np
import pytest

import pysip
from pysip import Problem, for_all, maximum, minimum, worst_over
from pysip.unbounded import descent
from tests.methods.solving import bundled, certified, solved_at

x, y, z = pysip.variables("x y z")
p, q = pysip.variables("p q", bounds=(0, None))
u, v = pysip.variables("u v", bounds=(-1, 1))
w = pysip.variable("w")
k = pysip.variable("k", bounds=(1, 2))

UNBOUNDED = {
    "linear": Problem(minimize=x - y),
    "maximised": Problem(maximize=p * q, subject_to=[p <= 2 * q]),
    "saddle": Problem(minimize=x**2 + y**2 - 3 * x * y),
    "beyond a local minimum": Problem(minimize=x**2 - x**3 / 1000),
    "with a bounded factor": Problem(minimize=k * y),
    "parabola": Problem(minimize=-x, subject_to=[y >= x**2]),
    "two parabolas": Problem(minimize=-x, subject_to=[y >= x**2, z >= y**2]),
    "curved band": Problem(minimize=-x, subject_to=[y >= x**2, y <= x**2 + 1]),
    "thin strip": Problem(minimize=-x - y, subject_to=[3 * x >= 7 * y, 3000 * x - 7000 * y <= 1]),
    "straight valley": Problem(minimize=(3 * x - 7 * y + 1) ** 2 - x),
    "curved valley": Problem(minimize=(y - x**2) ** 2 - x),
    "linear equality": Problem(minimize=x + y - p, subject_to=[x + 2 * y == 3, 3 * x - p <= 1]),
    "cusp": Problem(minimize=-x, subject_to=[y**2 == x**3]),
    "cone": Problem(minimize=-z, subject_to=[x**2 + y**2 == z**2]),
    "cylinder": Problem(minimize=z * x, subject_to=[x**2 + y**2 == 2]),
    "abs": Problem(minimize=abs(x) - 2 * y, subject_to=[y <= abs(x) + 1]),
    "min": Problem(minimize=minimum(x, y) + z**2, subject_to=[x + y == 1]),
    "max": Problem(maximize=abs(x - 1) - maximum(y, 0)),
    "disc of indices": Problem(
        minimize=-x - y, subject_to=[for_all([u, v], x * u + y * v <= z, where=[u**2 + v**2 <= 1])]
    ),
    "free index": Problem(minimize=-x, subject_to=[for_all([w], 2 * x * w - w**2 <= y)]),
    "one direction only": Problem(minimize=-x, subject_to=[for_all([u], (x - y) * u <= 1)]),
    "just met": Problem(maximize=p, subject_to=[for_all([u], p * u**2 >= 0)]),
    "moving set": Problem(maximize=p, subject_to=[for_all([w], w >= 0, where=[(w - x) ** 2 <= p**2])]),
    "set that empties": Problem(maximize=x, subject_to=[for_all([u], u <= -2, where=[u**2 <= 1 - x])]),
    "min-max": Problem(minimize=worst_over([k], x * k + x)),
    "max-min": Problem(maximize=worst_over([k], x * k - k**2 - abs(y))),
}


def check_unbounded(problem):
    result = certified(problem, max_iterations=100)
    assert (result.status, result.stop_reason, result.bound) == ("unbounded", "converged", None)
    return result


@pytest.mark.parametrize("name", UNBOUNDED)
def test_a_curve_is_proved_and_the_point_is_modest(name):
    result = check_unbounded(UNBOUNDED[name])
    assert max(map(abs, result.x.values())) <= 1e3


def test_the_bundled_ray_needs_no_search():
    result = check_unbounded(bundled("traps/unbounded_ray")[0])
    assert result.history[-1].nodes == 0


def test_a_polyhedron_with_awkward_equalities():
    random = np.random.default_rng(0)
    rows, point = random.normal(size=(9, 10)), pysip.vector("x", 10)
    constraints = [rows[:6] @ point <= 3, rows[6:] @ point == 1]
    check_unbounded(Problem(minimize=random.normal(size=10) @ point, subject_to=constraints))


def test_the_message_gives_the_curve_in_the_users_names():
    s, height = pysip.variables("s height")
    result = check_unbounded(Problem(maximize=s, subject_to=[height == s**2 + 1]))
    assert "s = t, height = t^2 + 1" in result.message


def test_a_worst_case_over_an_empty_set():
    result = check_unbounded(Problem(minimize=worst_over([u], v**2 + u, where=[u**2 <= v])))
    assert "index set is empty" in result.message
    assert result.x is None


def test_without_a_polynomial_curve_the_search_stops_and_asks_for_bounds():
    result = certified(Problem(maximize=x, subject_to=[x * y == 1]))
    assert (result.status, result.stop_reason, result.bound) == ("feasible", "stalled", None)
    assert "bounds on x" in result.message


def test_a_wall_beyond_the_horizon_is_not_missed():
    solved_at(-1e9, Problem(minimize=-x, subject_to=[for_all([u], x * u <= 1e9)]))


def test_a_bounded_problem_is_not_followed(monkeypatch):
    monkeypatch.setattr(descent, "trends", lambda *_: pytest.fail("a descent was looked for"))
    solved_at(3, Problem(minimize=(x - 1e6) ** 2 + (x - y) ** 2 + 3))
