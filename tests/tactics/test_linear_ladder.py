"""The linear relaxation's further rows, and the tactics that work beside it."""

import itertools
import math

import numpy as np
import pytest
from flint import fmpq

import pysip
from pysip.certificate.region import Region
from pysip.local.sequential_linear import sequential_linear
from pysip.local.smooth import Smooth
from pysip.model.lifting import normal_form
from pysip.search.linear_relaxer import _with_short_root
from pysip.search.subproblem import UnitBox
from pysip.tactics.defaults import TACTICS
from tests.search.searching import searched

WITHOUT_MOMENTS = [tactic for tactic in TACTICS if tactic.name not in ("stronger_moments", "higher_order")]


def closed_at_the_root(problem, value, gap=1e-6):
    search = searched(problem, 1, gap=gap, tactics=WITHOUT_MOMENTS)
    assert search.bound >= search.target
    assert problem.sign * search.value == pytest.approx(value, rel=2 * gap)
    assert not search.schedule.statistics["moments"].calls
    return search


def test_triangles_close_a_cut_problem():
    x = pysip.vector("x", 10, bounds=(-1, 1))
    weights = np.triu(np.random.default_rng(1).integers(-5, 6, (10, 10)), 1)
    best = min(z @ weights @ z for z in map(np.array, itertools.product((-1, 1), repeat=10)))
    closed_at_the_root(pysip.Problem(minimize=x @ (weights @ x)), best)


def test_tangents_at_the_incumbent_close_a_convex_sum_of_cubes():
    x, prices = pysip.vector("x", 10, bounds=(0, 50)), np.arange(1, 11)
    # x^3 - 3 p x is least at the root of p.
    closed_at_the_root(pysip.Problem(minimize=(x**3).sum() - 3 * prices @ x), -2 * (prices**1.5).sum())


def test_only_the_tightest_of_parallel_rows_is_used():
    a, b = pysip.variables("a b", bounds=(0, 3))
    rows = [a + b <= 4, 2 * a + 2 * b <= 4, a + b >= 1, 3 * a + 3 * b <= 7, a - b == 1, b - a <= 0]
    search = searched(pysip.Problem(maximize=a * b, subject_to=rows), 5)
    assert -search.value == pytest.approx(0.75)
    root = search.selector.frontier.root
    assert [j for j in root.active if j < len(rows)] == [1, 2, 5]


def blending():
    """Haverly's pool, with its shares' sum stated twice and the rows that this implies."""
    q, y = pysip.vector("q", 2, bounds=(0, 1)), pysip.vector("y", 2, bounds=(0, 200))
    flow, direct = pysip.matrix("f", (2, 2), bounds=(0, 200)), pysip.vector("z", 2, bounds=(0, 200))
    rows = [q.sum() == 1, 3 * q.sum() == 3, y + direct <= np.array([100, 200])]
    for j, limit in enumerate((2.5, 1.5)):
        rows += [flow[:, j] == q * y[j], flow[:, j].sum() == y[j]]
        rows += [3 * flow[0, j] + flow[1, j] + 2 * direct[j] <= limit * (y[j] + direct[j])]
    cost = 6 * flow[0].sum() + 16 * flow[1].sum() + 10 * direct.sum()
    return pysip.Problem(maximize=np.array([9, 15]) @ (y + direct) - cost, subject_to=rows)


def test_linear_programs_descend_through_dependent_rows():
    program = normal_form(blending())
    smooth = Smooth.of(program)
    start = np.array([{"q_1": 0.9, "y_1": 80.0}.get(name, 0.1) for name in program.names])
    x, steps = sequential_linear(smooth, start, math.inf)
    assert smooth.violation(x) < 1e-8
    assert smooth.values(x)[0] == pytest.approx(-400)
    assert steps < 20


def test_dependent_bilinear_equalities_get_an_exactly_feasible_point():
    q, y, flow = pysip.vector("q", 2, (0, 1)), pysip.variable("y", (0, 3)), pysip.vector("f", 2, (0, 3))
    rows = [flow == q * y, q.sum() == 1, flow.sum() == y]
    cost = (flow[0] ** 2 - 2) ** 2 + (flow[1] ** 2 - 0.3) ** 2
    problem = pysip.Problem(minimize=cost, subject_to=rows)
    result = pysip.solve(problem, certificate=True)
    assert result.status == "optimal"
    assert result.violation == 0 or "exactly feasible point with the same objective" in result.message
    assert pysip.verify(problem, result.certificate).status == "optimal"


@pytest.mark.parametrize("slope", [fmpq(7, 3), fmpq(-5, 11)])
def test_a_side_that_multipliers_prove_is_rounded_outward_to_a_short_number(slope):
    offset, unit = fmpq(3**200, 5**137), UnitBox(Region([(fmpq(-4), fmpq(4))]))
    rounded = _with_short_root({(): offset, (0,): slope}, 0, unit)
    assert rounded[0,] == slope
    assert 0 <= rounded[()] - offset < fmpq(1, 10**5)
    assert (rounded[()] / slope).height_bits() < 30
