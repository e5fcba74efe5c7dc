"""`optimal` is about the exact problem: a point may not owe its value to the tolerance."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import pysip
from pysip import Problem, for_all, variable, variables, worst_over
from pysip.algebra.exact import ONE, ZERO, rational
from pysip.convex.entry import prove_directly
from pysip.local.float_program import FloatProgram
from pysip.methods import conclusion
from pysip.methods.options import Options
from pysip.methods.progress import Progress
from pysip.methods.routes import best_route
from pysip.model.lifting import normal_form
from pysip.search.candidates import as_it_is
from pysip.search.incumbents import Point
from pysip.search.points import incumbents_for
from pysip.search.settings import Settings
from pysip.tactics.defaults import TACTICS
from tests.methods.solving import bundled, certified

x, y = variables("x y", bounds=(-3, 3))
z = variable("z", bounds=(-100, 100))
s, t = variables("s t", bounds=(0, 1))
signed, free = variable("signed", bounds=(-1, 1)), variable("free")
THIRD, ROUNDED_THIRD = Fraction(1, 3), Fraction("0.3333333333333333")
CIRCLE = x**2 + y**2 == 1


def at_optimum(problem, optimum):
    """Both sides are within the gap. Returns the result, and what its certificate proves."""
    result = certified(problem, max_iterations=500)
    assert result.status == "optimal"
    assert (result.objective, result.bound) == pytest.approx((optimum, optimum), rel=1e-6, abs=1e-6)
    return result, pysip.verify(problem, result.certificate)


@pytest.mark.parametrize(
    ("optimum", "objective", "rows"),
    [
        pytest.param(100 * 2**0.5, 100 * x, [x >= 0, y >= 0, y <= (x**2 - 2) ** 3], id="irrational cusp"),
        pytest.param(0, 1000 * (x - 3 * y), [(x - 3 * y) ** 4 <= 0], id="fourth power"),
        pytest.param(100, 100 * (x + y), [(x + y - 1) ** 2 + (z - x) ** 2 <= 0], id="sum of squares"),
        pytest.param(-(2**0.5), x + y, [(x**2 + y**2 - 1) / 10**9 <= 0], id="tiny convex"),
        pytest.param(1, x**2 + y**2, [(x**2 + y**2 - 1) / 10**9 >= 0], id="tiny concave"),
        pytest.param(
            (4 / 27) ** 0.25,
            x,
            [x >= 0, for_all([t], (t - t**3 - x**2) / 10**12 <= 0)],
            id="tiny requirement",
        ),
        pytest.param(0, -1000 * x, [for_all([signed], x * signed <= signed**2)], id="touching requirement"),
        pytest.param(
            1, z - x - y, [x + y <= 1, for_all([t], z >= 2 * t, where=t >= x + y)], id="slanted edge"
        ),
        pytest.param(5, z - x, [x**2 <= 1, for_all([t], z >= 6 * t, where=t >= x)], id="set at the edge"),
        pytest.param(
            5, z - x, [for_all([s], x * s <= 1), for_all([t], z >= 6 * t, where=t >= x)], id="two blocks"
        ),
    ],
)
def test_a_float_point_without_violation_comes_first(optimum, objective, rows):
    result, proved = at_optimum(Problem(minimize=objective, subject_to=rows), optimum)
    assert result.violation == 0 and proved.exact_objective == proved.objective
    assert result.certificate.witness is None


@pytest.mark.parametrize(
    ("optimum", "objective", "rows"),
    [
        pytest.param(-(2**0.5), x + y, [(x**2 + y**2 - 1) / 10**10 == 0], id="tiny equality"),
        pytest.param(-0.5 - 0.75**0.5, x + y, [CIRCLE, abs(x) == 0.5], id="abs"),
        pytest.param(-((5 / 3) ** 0.5), x, [x**2 + y**2 + z**2 == 2, x + 2 * y + z == 0], id="mixed"),
        pytest.param(1000 / 3, 1000 * y, [9 * x**2 + (3 * y - 1) ** 2 <= 1, 3 * x >= 1], id="tangent"),
        pytest.param(
            2, z + 0 * x, [x**2 == 2, for_all([t], z >= 2 * t, where=2 * t >= x**2)], id="set at a root"
        ),
        pytest.param(1, z, [3 * x == 1, for_all([t], z >= t, where=t >= 3 * x)], id="moving set"),
        pytest.param(
            -0.5 - 0.75**0.5, -x - y, [CIRCLE, for_all([t], x * (1 + 4 * t * (1 - t)) <= 1)], id="requirement"
        ),
        pytest.param(
            -0.5 - 0.75**0.5,
            -x - y,
            [CIRCLE, for_all([free], 2 * x * free - free**2 <= 0.25)],
            id="free index",
        ),
        pytest.param(1 - 2**0.5, worst_over([t], x + y + t), [CIRCLE], id="worst case"),
        pytest.param(1, worst_over([t], t, where=t >= 10 * x), [10 * x == 1], id="set that rounding empties"),
    ],
)
def test_an_exact_point_is_proved_beside_one_that_floats_cannot_hold(optimum, objective, rows):
    result, proved = at_optimum(Problem(minimize=objective, subject_to=rows), optimum)
    assert 0 < result.violation < 1e-14 and "An exactly feasible point" in result.message
    assert proved.bound <= proved.exact_objective == pytest.approx(optimum, abs=1e-6)
    assert result.certificate.to_dict()["format"] == 2


def test_many_linear_equalities_are_solved_exactly():
    generator = np.random.default_rng(0)
    v = pysip.vector("v", 30, bounds=(-9, 9))
    matrix, right = generator.normal(size=(12, 30)), generator.normal(size=12)
    least = np.linalg.lstsq(matrix, right, rcond=None)[0]
    _, proved = at_optimum(Problem(minimize=v @ v, subject_to=matrix @ v == right), least @ least)
    assert proved.exact_objective == pytest.approx(least @ least)


@pytest.mark.parametrize("name", ["3_14", "3_17", "3_21", "3_23", "3_24"])
def test_a_bilevel_program_does_not_beat_its_optimum(name):
    problem, reference = bundled(f"bilevel/mitsos_barton_{name}")
    result, proved = at_optimum(problem, reference["value"])
    assert ("No exactly feasible point is proved" in result.message) == (proved.exact_objective is None)


def test_sets_that_touch_at_an_irrational_point_are_the_last_resort():
    rows = [x**2 + y**2 <= 1, (x + y) ** 2 >= 2, x >= 0]
    result, proved = at_optimum(Problem(minimize=1000 * (x - y), subject_to=rows), 0)
    assert proved.exact_objective is None and result.violation < 1e-15
    assert "No exactly feasible point is proved" in result.message


@pytest.mark.parametrize(
    "rows",
    [
        [x**2 + y**2 <= 1, x * y >= 0.5 + 1e-9],
        [x + y >= 1, x + y <= 1 - 1e-12],
        [x**2 + 1e-20 <= 0],
        [x**2 + y**2 <= 1, (x - 2) ** 2 + y**2 <= 1 - 1e-10],
    ],
)
def test_infeasible_by_more_than_rounding_is_infeasible(rows):
    assert certified(Problem(minimize=x, subject_to=rows)).status == "infeasible"


@pytest.mark.parametrize(
    ("optimum", "objective", "rows"),
    [
        (-1, y**4 - 6 * x * y**2, [x == ROUNDED_THIRD, 3 * x == 1]),
        (THIRD - 3, x - y**2 / 3 - y / 10**9, [x <= ROUNDED_THIRD, 3 * x >= 1]),
        (-3.3, y - y**2 / 10 + 2 * x, [x == 0.1 + 0.2, 10 * x == 3]),
        (THIRD, x, [x <= ROUNDED_THIRD, for_all([t], 3 * x >= t)]),
    ],
)
def test_infeasible_by_rounding_is_solved_as_it_was_meant(optimum, objective, rows):
    result, _ = at_optimum(Problem(minimize=objective, subject_to=rows), float(optimum))
    assert result.violation < 1e-15


def concluded(problem, **changes):
    """The result, had the best point been proved with these fields."""
    program, options = normal_form(problem), Options()
    findings = best_route(program, options, Settings(), Progress(options, 1, 0.0))
    findings.points = [replace(Point(findings.points[0].x, ONE, ZERO), **changes)]
    return conclusion.conclude(problem, program, options, findings, [], 0.0)


def test_the_bound_is_not_moved_out_to_meet_a_point_that_beats_it():
    result = concluded(Problem(minimize=x, subject_to=x >= 1), objective=-ONE, violation=rational(1e-9))
    assert (result.status, result.objective, result.bound) == ("feasible", -1, pytest.approx(1))
    assert "beats the proved bound" in result.message


def test_a_point_that_has_not_settled_is_not_optimal():
    result = concluded(Problem(minimize=x, subject_to=x >= 1), violation=rational(1e-9), settled=False)
    assert result.status == "feasible" and "may owe its value to the violation" in result.message


@pytest.mark.parametrize(
    ("problem", "is_empty"),
    [
        (Problem(minimize=worst_over([t], s + t, where=t >= 2 * s)), lambda at: at > 0.5),
        (Problem(maximize=worst_over([t], s + t, where=t >= s + 0.125)), lambda at: at > 0.875),
        (
            Problem(minimize=worst_over([t], t, where=t >= 2 * s), subject_to=s + 3 * x == 1),
            lambda at: at > 0.5,
        ),
    ],
)
def test_a_worst_case_over_a_set_that_is_empty_somewhere_is_unbounded(problem, is_empty):
    result = certified(problem, max_iterations=50)
    assert result.status == "unbounded" and "index set is empty" in result.message
    assert is_empty(float(result.certificate.curve[[v.name for v in problem.variables].index("s")][()]))


def test_a_set_that_is_empty_by_a_hair_gives_no_finite_objective():
    thin = t * (1 - t) >= s + Fraction(1, 10**13)
    result = certified(
        Problem(minimize=worst_over([t], t, where=thin), subject_to=s >= 0.25),
        max_iterations=3,
        start={"s": 0.25},
    )
    assert result.objective is None and "empty" in result.message and "bug" not in result.message


def test_a_worst_case_over_a_set_that_is_only_just_not_empty():
    wide = variable("wide", bounds=(0, 2))
    at_optimum(Problem(minimize=worst_over([t], t - wide, where=t >= wide), subject_to=wide**2 <= 1), 0)


@pytest.mark.parametrize(("part", "status"), [("steps", "feasible"), ("blocks", "unknown")])
def test_a_proof_that_fails_its_check_is_a_bug_and_its_claim_is_withdrawn(part, status, monkeypatch):
    written = conclusion._certificate
    monkeypatch.setattr(conclusion, "_certificate", lambda *given: replace(written(*given), **{part: ()}))
    problem = Problem(minimize=x, subject_to=for_all([t], t - t**2 <= x))
    result = certified(problem)
    assert result.status == status and "bug" in result.message
    assert (result.bound is None, result.x is None) == (part == "steps", part == "blocks")


@pytest.mark.parametrize("direct_proof", [None, prove_directly])
def test_an_excess_beside_a_fixed_zero_is_not_taken_for_rounding(direct_proof):
    u, v = variables("u v", bounds=(-1, 1))
    c = pysip.vector("c", 2, bounds=(0, 10))
    # Near the origin it needs c_0 >= 1. At 0.9997 its excess is 2e-9, within 0.006 of there.
    above = for_all([u, v], c[0] * (u * u + v * v) + c[1] * (u * u + v * v) ** 2 >= u * u + v * v)
    program = normal_form(Problem(minimize=c[0], subject_to=above))
    incumbents = incumbents_for(FloatProgram(program), Settings(direct_proof=direct_proof), TACTICS)
    point = incumbents.proved(as_it_is(program, np.array([0.9997, 10.0]), settled=True))
    assert not point.settled
