import numpy as np
import pytest

import pysip
from pysip.ui import sampling

A, B = pysip.variables("a b", bounds=(-2, 2))
C, S = pysip.variables("c s", bounds=(-2, 2))


def mesh_of(problem):
    return sampling.grid(problem.variables, [(-2, 2), (-2, 2)], 21)


@pytest.mark.parametrize("where", [C**2 + S**2 == 1, C**2 + S**2 <= 1])
def test_the_half_planes_of_a_disc_give_the_disc(where):
    problem = pysip.Problem(minimize=A, subject_to=[pysip.for_all([C, S], A * C + B * S <= 1, where=[where])])
    mesh = mesh_of(problem)
    excess = sampling.largest_excess(problem, mesh, {})
    assert excess == pytest.approx(np.hypot(mesh["a"], mesh["b"]) - 1, abs=0.01)


def test_an_equality_that_moves_with_x_is_followed():
    problem = pysip.Problem(minimize=A, subject_to=[pysip.for_all([C], C <= B, where=[C**2 == A])])
    mesh = mesh_of(problem)
    excess, a, b = sampling.largest_excess(problem, mesh, {}), mesh["a"], mesh["b"]
    assert excess[a > 0.1] == pytest.approx(np.sqrt(a[a > 0.1]) - b[a > 0.1], abs=1e-4)
    assert (excess[a < -0.1] == -np.inf).all()


@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_worst_case_objective_is_taken_at_its_worst(sense, sign):
    problem = pysip.Problem(**{sense: pysip.worst_over([C], A * C + B)})
    mesh = mesh_of(problem)
    assert sampling.objective_values(problem, mesh, {}) == pytest.approx(
        mesh["b"] + sign * 2 * abs(mesh["a"])
    )


@pytest.mark.parametrize(
    ("bounds", "zoom", "view"),
    [((-1000, 1000), False, (-1000, 1000)), ((-1000, 1000), True, (-1, 3)), ((0, np.inf), False, (0, 3))],
)
def test_the_view_is_the_bounds_or_a_stretch_around_the_marks(bounds, zoom, view):
    (variable,) = pysip.Problem(minimize=pysip.variable("x", bounds=bounds)).variables
    assert sampling.span(variable, [1.0], zoom=zoom) == view


def test_a_small_set_that_moves_with_x_is_followed():
    tolerances = pysip.for_all([C, S], C + S <= 1, where=[abs(C - A) <= 0.01, abs(S - B) <= 0.01])
    problem = pysip.Problem(minimize=A, subject_to=[tolerances])
    mesh = sampling.grid(problem.variables, [(-1, 1), (-1, 1)], 11)
    assert sampling.largest_excess(problem, mesh, {}) == pytest.approx(mesh["a"] + mesh["b"] - 0.98, abs=1e-5)
