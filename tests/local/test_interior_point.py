"""The sparse local solver, and the derivatives that it is given."""

import math

import numpy as np
import pytest

import pysip
from pysip import Problem, for_all
from pysip.local.interior_point import interior_point
from pysip.local.smooth import Smooth
from pysip.model.lifting import normal_form
from tests.methods.solving import solved_at

x = pysip.vector("x", 100, (-2, 2))


@pytest.fixture(autouse=True, params=["dense", "sparse"])
def algebra(request, monkeypatch):
    monkeypatch.setattr(
        "pysip.local.interior_point.MOST_DENSE_ENTRIES", math.inf if request.param == "dense" else 0
    )


def minimiser(problem, start):
    smooth = Smooth.of(normal_form(problem))
    found = interior_point(smooth, np.resize(start, len(smooth.low)) * (smooth.low < smooth.high), math.inf)
    assert smooth.violation(found) < 1e-8
    return found[: len(x)]


def test_it_climbs_a_nonconvex_objective_onto_curved_constraints():
    chain = Problem(maximize=x[1:] @ x[:-1], subject_to=[x[1:] ** 2 + x[:-1] ** 2 <= 1])
    found = minimiser(chain, [0.1])
    assert found[1:] @ found[:-1] == pytest.approx(49.5, abs=1e-6)


def test_it_takes_dependent_equalities_and_a_dense_row_from_an_infeasible_start():
    problem = Problem(minimize=x @ x, subject_to=[x.sum() == 50, 2 * x.sum() == 100, x[0] >= 1.49])
    assert minimiser(problem, [-2.0, 2.0]) == pytest.approx([1.49, *[0.49] * 99], abs=1e-6)


def test_it_takes_functions():
    problem = Problem(minimize=(np.exp(x) - 2 * x).sum(), subject_to=[np.sin(x) <= 0.5], variables=x)
    assert minimiser(problem, [0.0]) == pytest.approx([math.pi / 6] * 100, abs=1e-6)


def test_it_gives_up_where_there_is_no_feasible_point():
    smooth = Smooth.of(normal_form(Problem(minimize=x.sum(), subject_to=[x @ x <= -1])))
    assert np.isfinite(interior_point(smooth, np.ones(100), math.inf)).all()


def test_the_sparse_derivatives_are_the_dense_ones():
    a, b, c = x[:3]
    rows = [pysip.norm([a * b, pysip.exp(c), 1]) * a <= 3, pysip.sin(pysip.log(3 + a * c)) + b**3 == 1]
    smooth = Smooth.of(normal_form(Problem(minimize=a * b * c, subject_to=rows)))
    point, weights = (
        np.resize([0.3, -0.7, 1.1], len(smooth.low)),
        np.resize([1.0, -2.0, 0.5], smooth.rows.pattern.height),
    )
    assert smooth.sparse_jacobian(point).toarray() == pytest.approx(smooth.jacobian(point))
    assert smooth.sparse_hessian(point, weights).toarray() == pytest.approx(
        smooth.rows.hessian(point, weights)
    )


def test_a_tree_with_a_block_on_each_edge_closes_at_its_root():
    y, edges = pysip.variable("y", (-1, 1)), [((at - 1) // 2, at) for at in range(1, 100)]
    blocks = [for_all([y], x[i] ** 2 + x[j] ** 2 + 2 * y * (x[i] - x[j]) - y**2 <= 2) for i, j in edges]
    problem = Problem(maximize=sum(x[i] * x[j] for i, j in edges), subject_to=blocks)
    solved_at(99, problem, gap=1e-5, max_iterations=1)
