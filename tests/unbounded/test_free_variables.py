"""Bounds that hold on the whole space, and an honest stop where none can be proved."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import pysip
from pysip import Problem, for_all, worst_over
from pysip.search import points
from tests.methods.solving import bundled, certified, coordinates, solved_at

x, y, z, w = pysip.variables("x y z w")
p, q, r = pysip.variables("p q r", bounds=(0, None))
s, t = pysip.variables("s t")
k = pysip.variable("k", bounds=(-1, 1))


def rosenbrock(*chain):
    return sum(100 * (b - a**2) ** 2 + (1 - a) ** 2 for a, b in itertools.pairwise(chain))


# The leading form of each objective has a zero, so no chart can close it.
UNCONSTRAINED = {
    "rosenbrock": (0, rosenbrock(*pysip.vector("x", 8))),
    "beale": (0, sum((c - x + x * y**n) ** 2 for n, c in enumerate((1.5, 2.25, 2.625), 1))),
    "powell": (0, (x + 10 * y) ** 2 + 5 * (z - w) ** 2 + (y - 2 * z) ** 4 + 10 * (x - w) ** 4),
    "wood": (0, rosenbrock(x, y) + rosenbrock(z, w) + 10 * (y + w - 2) ** 2 + (y - w) ** 2 / 10),
    "three-hump camel": (0, 2 * x**2 - 1.05 * x**4 + x**6 / 6 + x * y + y**2),
    "line of minimisers": (-1, (x - 3 * y) ** 4 - 2 * (x - 3 * y) ** 2),
    "not attained": (0, (x * y - 1) ** 2 + x**2),
    "far away": (0, (x - 10**6) ** 2 + (y + 2 * 10**6) ** 2 + (x + y + 10**6) ** 4),
    "badly scaled": (0, (x - 10**6) ** 2 + (y - Fraction(2, 10**6)) ** 2 + (x * y - 2) ** 2),
    "concave kink": (-1.5, (x - 1) ** 2 + y**2 - abs(x - y)),
}

CONSTRAINED = {
    "shifted orthant": (-5 / 27, Problem(minimize=(p - q) ** 2 * (p + 1) + q - p)),
    "complementarity": (
        2,
        Problem(minimize=p + 2 * q, subject_to=[p * r == 0, q * (r - 5) == 0, p + q >= 2]),
    ),
    "line of vertices": (1, Problem(minimize=x + y, subject_to=[3 * x + 3 * y >= 3, x - 2 * y <= 4])),
    "above a parabola": (-0.25, Problem(minimize=y - x, subject_to=[y >= x**2])),
    "half lines": (3, Problem(minimize=p + q + r, subject_to=[p * q * r >= 1])),
    "largest box": (8, Problem(maximize=p * q * r, subject_to=[p * q + q * r + p * r <= 12])),
    "linear equalities": (
        0,
        Problem(minimize=(x - y) ** 2 + (z - 1) ** 4 + (w - 1) ** 6, subject_to=[x + y + 4 * z + w == 7]),
    ),
    "curved equality": (
        0,
        Problem(minimize=(x - y) ** 2 + (y - z) ** 4, subject_to=[(1 + y**2) * x + z**4 == 3]),
    ),
    "with a bounded variable": (-1, Problem(minimize=(x * k - y) ** 2 + k)),
    "for all on a line": (0.2, Problem(minimize=x**2 + y, subject_to=[for_all([t], t**2 + x * t + y >= t)])),
    "for all on a half line": (1, Problem(minimize=x + y, subject_to=[for_all([p], x * p**2 + y >= p)])),
    "for all on a plane": (
        0,
        Problem(maximize=x, subject_to=[for_all([s, t], (s * t - 1) ** 2 + s**2 >= x)]),
    ),
    "minimax": (0.125, Problem(minimize=worst_over([k], abs(k**4 - x - y * k - z * k**2 - w * k**3)))),
    "free worst case": (0.125, Problem(minimize=worst_over([t], x**2 + 2 * x * t - t**2 + t))),
}

INFEASIBLE = {
    "strip": [x - y >= 1, x - y <= 0],
    "parabola and line": [y >= x**2 + 1, y <= x],
    "hyperbola and strip": [x * y >= 1, (x + y) ** 2 <= 1],
    "odd power of a free index": [for_all([t], t**3 + k <= 0)],
}


@pytest.mark.parametrize("name", UNCONSTRAINED)
def test_unconstrained(name):
    optimum, objective = UNCONSTRAINED[name]
    solved_at(optimum, Problem(minimize=objective))


@pytest.mark.parametrize("name", CONSTRAINED)
def test_constrained(name):
    solved_at(*CONSTRAINED[name])


@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasible(name):
    assert certified(Problem(minimize=x, subject_to=INFEASIBLE[name])).status == "infeasible"


def test_goldstein_price():
    result = solved_at(3, bundled("pop/goldstein_price")[0])
    assert coordinates(result.minimizers) == [pytest.approx([0, -1], abs=1e-4)]


def test_least_squares_without_full_rank():
    random = np.random.default_rng(0)
    rows, rhs = random.integers(-5, 6, (4, 10)), random.integers(-9, 9, 5)
    rows, point = np.vstack([rows, rows[0] + rows[1]]), pysip.vector("x", 10)
    solved_at((rhs[0] + rhs[1] - rhs[4]) ** 2 / 3, Problem(minimize=sum((rows @ point - rhs) ** 2)))


def test_an_identity_does_not_hide_minimisers():
    result = solved_at(0, Problem(minimize=(x**2 - 1) ** 2 + (y**2 - x**2) ** 2 + (z - x * y) ** 2))
    expected = [[a, b, a * b] for a in (-1, 1) for b in (-1, 1)]
    assert np.array(coordinates(result.minimizers)) == pytest.approx(np.array(expected), abs=1e-3)


def test_a_polynomial_that_is_no_sum_of_squares_is_enclosed_in_a_ball():
    a, b = x**2, y**2
    robinson = a**3 + b**3 + 1 - a**2 * b - a * b**2 - a**2 - a - b**2 - b + 3 * a * b
    assert len(solved_at(0, Problem(minimize=robinson)).minimizers) == 8


def test_a_term_below_the_back_ends_accuracy_is_not_rounded_away():
    result = certified(Problem(minimize=(x - y) ** 2 + x / 10**12), max_iterations=100)
    assert result.bound is None


def test_a_failed_proof_names_the_index_variable(monkeypatch):
    # The worst case is finite only at x = 1/3, which is no float.
    monkeypatch.setattr(points, "MOST_FAR_WORK", 0.3)
    result = certified(Problem(minimize=worst_over([t], k**2 + t * (3 * k - 1))))
    assert (result.status, result.stop_reason) == ("unknown", "stalled")
    assert "the index variable t" in result.message


@pytest.mark.filterwarnings("ignore:the index set")
def test_a_point_of_a_chart_within_a_chart_does_not_overflow():
    """The worst case is (x - (z - 1/2)^2)^3, which grows without end."""
    x, y = (pysip.variable(name, bounds=(0, None)) for name in "xy")
    z = pysip.variable("z", bounds=(-2, 3))
    worst = pysip.worst_over(y, y**3, where=[x == (z - 0.5) ** 2 + abs(y)])
    result = certified(pysip.Problem(maximize=worst), max_iterations=40)
    assert result.status in ("unbounded", "feasible") and result.bound is None
