"""Dynamic programming on a grid, against brute force and inside a solve."""

import itertools

import numpy as np
import pytest

import pysip
from pysip.local import grid_elimination
from pysip.local.float_program import FloatProgram
from pysip.model.lifting import normal_form
from tests.methods.solving import solved_at


def best(problem):
    floating = FloatProgram(normal_form(problem))
    return grid_elimination.best_on_grid(floating, floating.plain.low, floating.plain.high)


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_best_point_of_the_grid_on_a_ring(seed, monkeypatch):
    monkeypatch.setattr(grid_elimination, "MOST_POINTS", 5)
    x, y = pysip.vector("x", 5, (-1, 1)), pysip.variable("y", (0, 1))
    a, b = np.random.default_rng(seed).normal(size=(2, 5))

    def cost(z):
        return sum(a[i] * z[i] * z[i - 1] ** 2 + b[i] * z[i] for i in range(5))

    rows = [x[0] + x[1] >= 0.1, pysip.for_all([y], x[2] * y + x[3] <= 0.6)]
    grid = itertools.product(np.linspace(-1, 1, 5), repeat=5)
    allowed = [z for z in grid if z[0] + z[1] >= 0.1 and max(z[2], 0) + z[3] <= 0.6]
    found = best(pysip.Problem(minimize=cost(x), subject_to=rows, variables=x))
    assert tuple(found) == min(allowed, key=cost)


def test_it_declines_where_many_variables_meet():
    x = pysip.vector("x", 12, (-1, 1))
    assert best(pysip.Problem(maximize=x.sum() ** 2)) is None
    assert best(pysip.Problem(maximize=x[1:] @ x[:-1], subject_to=[x.sum() <= 1])) is None


def test_a_tree_whose_blocks_need_cuts_closes_at_its_root():
    x, y, signs = pysip.vector("x", 42, (-2, 2)), pysip.variable("y", (-1, 1)), [1, -1, -1]
    edges = [((at - 1) // 2, at) for at in range(1, len(x))]
    # The largest of 4 s y - y^4 is 3 |s|^(4/3), so each product lies within 1 / 8 of zero.
    blocks = [pysip.for_all([y], 4 * x[i] * x[j] * y - y**4 <= 3 / 16) for i, j in edges]
    problem = pysip.Problem(maximize=sum(signs[j % 3] * x[i] * x[j] for i, j in edges), subject_to=blocks)
    result = solved_at(len(edges) / 8, problem, gap=1e-3, max_iterations=1)
    assert result.statistics["grid_start"]["successes"] == 1
