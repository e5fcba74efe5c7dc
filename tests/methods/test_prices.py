"""Prices against finite differences of the optimum."""

import json

import numpy as np
import pytest

import pysip
from pysip.algebra.exact import ZERO
from pysip.methods import multipliers
from pysip.methods.prices import names_in_use, prices
from pysip.model.lifting import normal_form
from pysip.search.findings import Multipliers
from pysip.search.incumbents import Point

a, b, c = pysip.variables("a b c", bounds=(-4, 4))
y, z = pysip.variables("y z", bounds=(-1, 1))
wide = pysip.variable("wide", bounds=(-5, 5))
STEP = 1e-3


@pytest.fixture(params=["least squares", "linear program"])
def either_solver(request, monkeypatch):
    if request.param == "linear program":
        monkeypatch.setattr(multipliers, "MOST_DENSE", 0)


def plan(d):
    rows = {"wood": a + 2 * b <= 4 + d[0], "labour": 3 * a + b <= 5 + d[1], "demand": a >= -1 - d[2]}
    return pysip.Problem(maximize=2 * a + 3 * b, subject_to=rows)


def equalities(d):
    rows = {"sum": a + b + c == 1 + d[0], "circle": a**2 + b**2 == 2 + d[1]}
    return pysip.Problem(minimize=a + 2 * b + c**2, subject_to=rows)


def equality_when_maximising(d):
    return pysip.Problem(maximize=-(a**2) - b**2, subject_to={"sum": a + b == 1 + d[0]})


def on_a_bound(d):
    return pysip.Problem(maximize=3 * a + b, subject_to={"sum": 1000 * (a + b) <= 5000 + 1000 * d[0]})


def disc(d):
    tangents = pysip.for_all([y], a * (1 - y**2) + 2 * b * y <= 1 + y**2 + d[1])
    return pysip.Problem(maximize=a + b, subject_to={"cap": b <= 0.5 + d[0], "disc": tangents})


def fit(d):
    error = y**3 + y**2 - a - b * y
    band = pysip.for_all([y], {"above": error <= c + d[0], "below": -2 * error <= c + d[1]})
    return pysip.Problem(minimize=c, subject_to=band)


def fit_in_cases(d):
    return pysip.Problem(
        minimize=c, subject_to={"band": pysip.for_all([y], abs(y**2 - a - b * y) <= c + d[0])}
    )


def moving(d):
    inside = pysip.for_all([wide], wide + b <= 2 + d[1], where=[wide**2 <= a])
    return pysip.Problem(maximize=a + b**3 / 50, subject_to={"floor": b >= 0.5 - d[0], "inside": inside})


def lifted(d):
    rows = {"budget": abs(a) + 2 * abs(b) <= 1 + d[0]}
    return pysip.Problem(minimize=(a - 3) ** 2 + (b - 0.5) ** 2, subject_to=rows)


def kept_away(d):
    rows = {"away": pysip.maximum(abs(a), 2 * abs(b)) >= 1 - d[0]}
    return pysip.Problem(minimize=(a - 0.1) ** 2 + (b - 0.2) ** 2, subject_to=rows)


def min_max(d):
    worst = pysip.worst_over([y], (a - y) ** 2 + b**2)
    return pysip.Problem(minimize=worst, subject_to={"sum": a + b >= 3 - d[0]})


def max_min_on_a_kink(d):
    worst = pysip.worst_over([y], a * y + b)
    return pysip.Problem(maximize=worst, subject_to={"sum": a + 2 * b <= 1 + d[0]})


@pytest.mark.parametrize(
    "make",
    [
        *(plan, equalities, equality_when_maximising, disc, fit, fit_in_cases, moving),
        *(lifted, kept_away, min_max, max_min_on_a_kink, on_a_bound),
    ],
)
def test_a_price_is_the_slope_of_the_optimum(make, either_solver):
    result = pysip.solve(make([0, 0, 0]))
    assert result.status == "optimal"
    assert any(result.prices.values())
    for step, price in zip(STEP * np.eye(3), result.prices.values(), strict=False):
        tight, loose = (pysip.solve(make((side * step).tolist())).objective for side in (-1, 1))
        slope = result.problem.sign * (tight - loose) / (2 * STEP)
        assert price * (1000 if make is on_a_bound else 1) == pytest.approx(slope, rel=2e-3, abs=1e-4)


def test_a_slack_constraint_costs_exactly_nothing_and_the_json_has_the_prices():
    found = json.loads(pysip.solve(plan([0, 0, 0])).to_json())["prices"]
    assert found == {"wood": pytest.approx(1.4), "labour": pytest.approx(0.2), "demand": 0}
    inside = pysip.Problem(minimize=(a - 1 / 3) ** 2, subject_to=[a <= 0.34])
    assert pysip.solve(inside).prices == {"subject_to[0]": 0}


def test_a_constraint_that_repeats_a_bound_gains_nothing(either_solver):
    assert pysip.solve(pysip.Problem(maximize=a, subject_to={"cap": a <= 4})).prices == {"cap": 0}


def test_twins_share_one_price(either_solver):
    found = pysip.solve(pysip.Problem(maximize=3 * a, subject_to={"cap": [a <= 1, a <= 1]})).prices
    assert min(found.values()) >= 0
    assert found["cap[0]"] + found["cap[1]"] == pytest.approx(3)


@pytest.mark.parametrize(("slope", "price"), [(1, -1), (-1, 1)])
def test_an_equality_for_all_has_one_signed_price(slope, price):
    with pytest.warns(pysip.PysipWarning):
        level = pysip.for_all([y], a + b * y == 1)
    result = pysip.solve(pysip.Problem(minimize=slope * a, subject_to={"level": level}))
    assert result.prices == {"level": pytest.approx(price, abs=1e-4)}
    assert [case.name for case in result.worst_cases] == ["level", "level"]


def test_the_joint_marginal_method_gives_prices_too():
    problem = disc([0, 0])
    assert pysip.solve(problem, method="joint_marginal").prices == pytest.approx(
        pysip.solve(problem).prices, rel=0.05
    )


def test_there_are_none_without_a_point():
    assert pysip.solve(pysip.Problem(minimize=a, subject_to=[a >= 5])).prices is None
    assert pysip.solve(pysip.Problem(minimize=a)).prices == {}


def test_many_sparse_constraints_stay_sparse(monkeypatch):
    x = pysip.vector("x", 3000, bounds=(-2, 2))
    weights = np.arange(1, 1501)
    problem = pysip.Problem(maximize=np.repeat(weights, 2) @ x, subject_to=x[::2] ** 2 + x[1::2] ** 2 <= 2)
    monkeypatch.setattr("scipy.optimize.nnls", pytest.fail)
    found = multipliers.estimate_multipliers(
        normal_form(problem), Point(np.ones(3000), ZERO, ZERO), 0.0, np.inf
    )
    assert found.inequalities == pytest.approx(weights / 2)


def test_given_multipliers_go_to_the_names_of_their_rows():
    band = pysip.for_all([y], {"band": abs(a - y) <= 3, "idle": a * y <= 9})
    rows = {"sum": a + b == 1, "size": abs(b) <= 2, "all": band}
    problem = pysip.Problem(minimize=pysip.worst_over([z], a * z), subject_to=rows)
    program = normal_form(problem)
    given = Multipliers(np.array([0.5, 7, 7]), np.array([4.0]), np.array([1, 2, 0, 9.0]))
    assert prices(problem, program, given) == {"sum": -4, "size": 0.5, "all.band": 3, "all.idle": 0}
    assert names_in_use(problem, program, given) == ["sum", "all.band", "size"]
