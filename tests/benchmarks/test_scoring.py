import math

import pytest

from benchmarks.jobs import Outcome
from benchmarks.scoring import REFERENCE_SLACK, Reference, Run, performance_ratios, shifted_mean, verdict


def run(problem, solver, seconds, judged="solved"):
    return Run(problem, solver, judged, 20.0, Outcome("optimal", seconds))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("status", "objective", "bound", "expected"),
    [
        ("optimal", 10.000005, 9.999999, "solved"),
        ("feasible", 12.0, 8.0, "open"),
        ("unknown", None, None, "open"),
        ("feasible", 12.0, 10.0001, "wrong"),
        ("optimal", 10.001, 10.0, "wrong"),
        ("feasible", 9.0, None, "wrong"),
        ("infeasible", None, None, "wrong"),
        ("killed", None, None, "failed"),
    ],
)
def test_answers_are_held_against_the_reference_value(sign, status, objective, bound, expected):
    outcome = Outcome(status, 1.0, objective and sign * objective, bound and sign * bound)
    assert verdict(outcome, Reference(sign, "optimal", sign * 10.0), 1e-6, REFERENCE_SLACK) == expected


@pytest.mark.parametrize(
    ("truth", "outcome", "expected"),
    [
        ("infeasible", Outcome("infeasible", 1.0), "solved"),
        ("infeasible", Outcome("feasible", 1.0, 3.0), "wrong"),
        ("unbounded", Outcome("feasible", 1.0, 3.0), "open"),
        ("unbounded", Outcome("feasible", 1.0, 3.0, -1e9), "wrong"),
    ],
)
def test_answers_are_held_against_the_reference_status(truth, outcome, expected):
    assert verdict(outcome, Reference(1, truth, None), 1e-6, REFERENCE_SLACK) == expected


def test_the_mean_is_shifted_and_charges_the_cap_for_an_unsolved_problem():
    runs = [run("a", "s", 0.15), run("b", "s", 0.01, "wrong")]
    assert shifted_mean(runs) == pytest.approx(math.sqrt(0.2 * 20.05) - 0.05)


def test_profile_ratios_are_to_the_best_on_each_problem():
    runs = [run("a", "s", 0.05), run("a", "t", 0.35), run("b", "s", 0.0, "open"), run("b", "t", 3.0)]
    assert performance_ratios(runs) == {"s": [1.0, math.inf], "t": [1.0, pytest.approx(4.0)]}
