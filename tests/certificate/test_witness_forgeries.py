"""Witnesses that lean on a lifted variable, a moving set or a rounding which the exact point lacks."""

from fractions import Fraction

import pytest

import pysip
from pysip import Problem, for_all, maximum, worst_over
from tests.certificate.test_witness import NEAR, RADIUS, bounded_by, claims, on_root, rejected, t, x, y

EMPTY = {"excess": None, "steps": []}


def test_a_maximum_cannot_rise_above_its_arguments():
    problem = Problem(minimize=x, subject_to=maximum(x, y) == 2, variables=[x, y])
    assert pysip.verify(problem, claims(centre=(1, 2), spreads=(), point=(2, 1))).violation is not None
    rejected(problem, claims(centre=(1, 1), spreads=(), point=(2, 1)), "equality 0")


def test_spreads_without_an_equality_buy_no_work(monkeypatch):
    monkeypatch.setattr(pysip.certificate.witness, "Substitution", lambda _: pytest.fail("multiplied out"))
    forged = claims(centre=(1, 1), spreads=[(0, (1, 1))] * 150, point=(0, 0))
    rejected(Problem(minimize=abs((x + y + 1) ** 3)), forged, "of its own")


def test_a_kink_inside_the_box_cannot_supply_a_change_of_sign():
    problem = Problem(minimize=x, subject_to=abs(x - 1) + RADIUS == 0, variables=[x, y])
    for direction in (4 * RADIUS, -4 * RADIUS):
        forged = claims(centre=(1, 1), spreads=[(0, (direction, 0))], point=(1, 1))
        rejected(problem, forged, "equality 0|an inequality")


def test_a_set_that_moves_with_a_lifted_variable_does_not_carry_over():
    problem = on_root(for_all([t], y >= 2 * t, where=t >= abs(3 - x**2)))
    rejected(problem, claims(at_x=[EMPTY], blocks=[None]), "does not carry over")
    rejected(problem, claims(at_x=[EMPTY], blocks=[EMPTY]), "still open")


def test_a_rational_point_answers_for_its_own_drift():
    problem = Problem(minimize=-x, subject_to=for_all([t], x * t <= 1), variables=[x, y])
    common = {"spreads": (), "point": (Fraction(1, 2), 1), "at_x": [bounded_by(Fraction(-1, 2))]}
    assert pysip.verify(problem, claims(centre=(1, 1), blocks=[None], **common)).status == "unknown"
    rejected(problem, claims(centre=(1 + RADIUS, 1), blocks=[None], **common), "hold exactly")


def test_a_witness_lends_no_value_to_a_feasible_point_whose_set_is_empty():
    problem = Problem(minimize=worst_over([t], t, where=t >= x), variables=[x, y])
    forged = claims(centre=(0, 1), spreads=(), point=(2, 1), at_x=[EMPTY], blocks=[bounded_by(1)])
    rejected(problem, forged, "index set of worst_over is empty")


def test_a_maximised_worst_case_takes_the_low_end_of_the_box():
    problem = Problem(maximize=worst_over([t], x + t), subject_to=x**2 == 2, variables=[x, y])
    proved = pysip.verify(problem, claims(at_x=[bounded_by(-NEAR)], blocks=[None]))
    assert proved.exact_objective == NEAR - RADIUS


@pytest.mark.parametrize("entry", [EMPTY, {"excess": "7", "steps": []}])
def test_an_exact_point_whose_set_is_empty_has_no_value(entry):
    problem = Problem(minimize=worst_over([t], t, where=t >= x), variables=[x, y])
    forged = claims(centre=(2, 1), spreads=(), point=(0, 1), at_x=[bounded_by(1)], blocks=[entry])
    rejected(problem, forged, "index set of worst_over is empty")
