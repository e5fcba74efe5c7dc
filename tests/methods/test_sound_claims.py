"""Corners in which a result could say more than is proved, or than its certificate shows."""

import math
from fractions import Fraction

import pytest
from flint import fmpq

import pysip
from pysip import Problem, for_all, maximum, variable
from pysip.algebra.exact import ONE, rational
from pysip.algebra.scaled import Scaled
from pysip.algebra.work import active_meter
from pysip.certificate import verify as checker
from pysip.certificate.rules import check_proof
from pysip.errors import LimitError
from pysip.model.lifting import normal_form
from pysip.search.points import search_for
from pysip.search.settings import Settings
from pysip.tactics.defaults import TACTICS
from tests.methods.solving import certified

x, y = variable("x", bounds=(-1, 1)), variable("y", bounds=(0, 1))
QUARTER = Problem(minimize=x, subject_to=[for_all([y], y - y**2 <= x)])


def test_a_proof_past_the_checkers_limits_is_left_out_and_the_message_says_so():
    near_zero = variable("t", bounds=(Fraction(1, 2**16_000), 1))
    problem = Problem(minimize=near_zero**24 - 24 * near_zero)
    result = pysip.solve(problem, certificate=True, max_iterations=1)
    assert result.objective == -23 and result.bound <= -23
    assert "the bound: " in result.message and "claims only the point" in result.message
    proved = pysip.verify(problem, result.certificate)
    assert (proved.status, proved.objective, proved.bound) == ("feasible", -23, None)


@pytest.mark.parametrize(
    ("refused", "claims"), [({"x"}, "only the point"), ({"y"}, "no point"), ({"x", "y"}, "nothing")]
)
def test_the_certificate_keeps_the_claims_that_pass(refused, claims, monkeypatch):
    def limited(program, steps, claim):
        if refused.intersection(program.names):
            raise LimitError("too much work")
        check_proof(program, steps, claim)

    monkeypatch.setattr(checker, "check_proof", limited)
    result = pysip.solve(QUARTER, certificate=True)
    assert result.status == "optimal" and result.message.endswith(f"claims {claims}.")
    proved = pysip.verify(QUARTER, result.certificate)
    assert proved.bound == (None if "x" in refused else result.bound)
    assert proved.objective == (None if "y" in refused else pytest.approx(0.25))


def test_ctrl_c_during_the_check_keeps_the_certificate_and_leaves_no_meter(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(checker, "check_proof", interrupted)
        result = pysip.solve(QUARTER, certificate=True)
    assert "no time to check" in result.message and active_meter() is None
    assert pysip.verify(QUARTER, result.certificate).status == result.status == "optimal"


def test_a_fresh_tree_does_not_cost_the_bound_that_the_old_one_proved(monkeypatch):
    program = normal_form(Problem(minimize=x**3 - x))
    search = search_for(program, Settings(keep_proof=True), TACTICS)
    search.run(enough=-0.5)
    old, bound = search.selector.frontier, search.bound
    assert -0.5 <= bound <= -2 / math.sqrt(27)
    monkeypatch.setattr(search.selector, "charts_are_failing", lambda *_: True)
    search.run(nodes=0)
    assert search.selector.frontier is not old and search.bound == bound
    check_proof(program, search.proof(bound), rational(bound))


def test_the_span_holds_many_terms_that_a_float_sum_loses():
    poly = {(0,): ONE} | {(v,): fmpq(1, 2**53) for v in range(1, 20_000)}
    scaled = Scaled.objective(poly)
    assert rational(scaled.restored(scaled.span[0])) <= -sum(poly.values())


def test_a_worst_case_where_a_maximum_is_too_large_for_a_float():
    free = variable("a")
    problem = Problem(minimize=free, subject_to=[for_all([y], y <= abs(free**2) * (y - 2) / 10**300)])
    (case,) = pysip.worst_case(problem, {"a": 10**200})
    assert 2 * 10**100 <= case.bound == pytest.approx(2e100)


def test_cuts_follow_x_after_an_equality_has_fixed_it():
    t, s = variable("t", bounds=(-3, 1)), variable("s", bounds=(-2, 1))
    kink = maximum(5 * s - 7 * t - 2, 12 * s + Fraction(8, 3) - 13 * t / 3)
    rows = [55 * t == 27, for_all([s], 2 * t * s**2 - kink - s**4 <= Fraction(1, 3))]
    assert certified(Problem(minimize=t**4, subject_to=rows)).status == "infeasible"


def test_huge_coefficients_do_not_break_the_search_for_exact_squares():
    a, b = (variable(name, bounds=(-math.inf, Fraction(1, 3))) for name in "ab")
    c = variable("c", bounds=(-2, -2))
    kink = maximum(3 * c - c**2 / 10 - a * b - b / 5, -6 * b - 4 * 10**299 - a / 2)
    goal = c**2 * b / 3 + 2 * c * b - 6 * a - 3 * a * c + kink
    result = certified(Problem(maximize=goal, subject_to=[c / 2 - 6 * a * c <= -5]), max_iterations=40)
    assert result.status in ("feasible", "unbounded") and result.bound is None  # it is unbounded as b falls


def test_slopes_that_overflow_on_a_wide_side_do_not_break_the_exchange():
    s, t = variable("s", bounds=(3, 3e298)), variable("t", bounds=(2, 3))
    rows = [for_all([s], 2 * s - t - s**4 <= 3, where=[10**31 * t * s >= 1])]
    assert certified(Problem(minimize=t, subject_to=rows), max_iterations=3).bound <= 2


def test_the_papers_method_takes_a_maximum_whose_range_is_too_large_for_a_float():
    t = variable("t", bounds=(-1e200, 1))
    problem = Problem(minimize=maximum(t**2, t + 2), subject_to=[for_all([y], t * y <= 1)])
    result = certified(problem, method="joint_marginal", max_iterations=3)
    assert result.bound is None and (result.objective is None or result.objective >= 1)
