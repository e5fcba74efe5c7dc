"""What integrality allows, and that none of it passes for the continuous problem."""

import pytest

import pysip
from pysip import CertificateError, Problem, for_all, variable
from tests.certificate.steps_by_hand import BOUND, bound, fact_times


def both(make, bounds):
    return [make(variable("n", bounds, integer=integer)) for integer in (True, False)]


def test_a_side_is_rounded_only_for_an_integer():
    whole, continuous = both(lambda n: Problem(minimize=n, subject_to=[2 * n >= 1]), (0, 5))
    assert bound(whole, 1, BOUND) == 1
    for problem, claim in ((continuous, 1), (whole, 2)):
        with pytest.raises(CertificateError, match="does not reach"):
            bound(problem, claim, BOUND)


def test_a_secant_needs_an_integer_and_a_whole_number():
    whole, continuous = both(lambda n: Problem(minimize=n**2 - n), (-3, 3))
    secant = {"step": "secant", "variable": 0, "value": "0"}
    assert bound(whole, 0, secant, fact_times(0)) == 0
    for problem, forged in ((continuous, secant), (whole, secant | {"value": "1/2"})):
        with pytest.raises(CertificateError, match="not an integer here"):
            bound(problem, 0, forged, fact_times(0))


def test_only_a_yes_or_no_is_its_own_square():
    whole, continuous = both(lambda n: Problem(minimize=n**2 - n), (0, 1))
    assert bound(whole, 0, fact_times(0)) == 0
    for problem in (continuous, both(lambda n: Problem(minimize=n**2 - 2 * n), (0, 2))[0]):
        with pytest.raises(CertificateError, match="fact 0"):
            bound(problem, 0, fact_times(0))


def test_a_chart_has_no_integers():
    problem = both(lambda n: Problem(minimize=0 * n, subject_to=[n**2 >= 9], variables=[n]), None)[0]
    outside = {"step": "outside", "variables": [0], "centres": ["0"], "radii": ["1"]}
    steps = [outside, {"step": "refute", "fact": 0}, {"step": "secant", "variable": 0, "value": "0"}]
    with pytest.raises(CertificateError, match="not an integer here"):
        pysip.verify(problem, {"format": 2, "infeasible": True, "steps": steps})


def test_a_point_a_witness_and_a_curve_must_be_whole():
    problem = both(lambda n: Problem(maximize=n), (0, None))[0]
    point = {"format": 2, "x": {"n": "1"}, "violation": "1"}
    assert pysip.verify(problem, point).objective == 1
    for forged in (
        point | {"x": {"n": "1/2"}},
        point | {"witness": {"centre": ["3/2"]}},
        {"format": 2, "unbounded": True, "curve": [[["1", 0], ["1/2"]]]},
    ):
        with pytest.raises(CertificateError, match="whole"):
            pysip.verify(problem, forged)


@pytest.mark.parametrize("point", [[["1/2"]], [["1", 0]]])
def test_a_cut_in_an_integer_index_is_at_a_whole_number(point):
    x, k = variable("x", (0, 1)), variable("k", (0, 1), integer=True)
    problem = Problem(minimize=x, subject_to=for_all([k], k * (1 - k) <= x))
    with pytest.raises(CertificateError, match="not a whole number"):
        bound(problem, 0.25, {"step": "cut", "block": 0, "point": [point]}, BOUND)


def test_the_solvers_own_proof_fails_without_integrality():
    def knapsack(integer):
        z = pysip.vector("z", 4, (0, 1), integer=integer)
        return Problem(maximize=z @ [10, 13, 7, 8], subject_to=[z @ [5, 7, 4, 5] <= 13])

    certificate = pysip.solve(knapsack(True), certificate=True).certificate
    assert pysip.verify(knapsack(True), certificate).objective == 23
    with pytest.raises(CertificateError, match="the bound"):
        pysip.verify(knapsack(False), certificate)


def test_a_set_without_a_whole_point_gives_the_objective_no_value():
    x = variable("x", (0, 1))
    whole, continuous = both(
        lambda n: Problem(minimize=pysip.worst_over([n], x + n, where=[n * n == 2])), (-2, 3)
    )
    claims = {"format": 2, "x": {"x": "0"}, "violation": "0", "blocks": [{"excess": "7", "steps": [BOUND]}]}
    assert pysip.verify(continuous, claims).objective == 7
    with pytest.raises(CertificateError, match="is empty"):
        pysip.verify(whole, claims)
