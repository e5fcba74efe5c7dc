"""Eliminations, and facts that are learnt together."""

import pytest

import pysip
from pysip import CertificateError, Problem, exp, for_all, variable
from tests.certificate.steps_by_hand import BOUND, bound, taken

a, b, t = variable("a", (0, 1)), variable("b", (0, 1)), variable("t")
y = variable("y", (0, 1))


def eliminating(number, row):
    return {"presolve": [{"variable": number, "row": row}]}


def test_an_equality_gives_a_formula():
    problem = Problem(minimize=t, subject_to=[t == a + 2], variables=[a, t])
    assert bound(problem, 2, BOUND, **eliminating(1, 0)) == 2


def test_an_eliminated_variable_keeps_its_bounds():
    problem = Problem(minimize=a, subject_to=[b == 2 - 2 * a])
    assert bound(problem, 0.5, BOUND, **eliminating(1, 0)) == 0.5
    forged = {"x": {"a": "1/2", "b": "1"}, "violation": "0", "witness": {"centre": ["0", "0"]}}
    with pytest.raises(CertificateError, match="exact point"):
        pysip.verify(problem, {"format": 2, **forged, **eliminating(1, 0)})


def test_an_eliminated_side_is_zero_beside_an_irrational_bound():
    angle, far = variable("angle", (0, pysip.pi)), variable("far", (5, 9))
    problem = Problem(maximize=far, subject_to=[far == 5 + angle])

    def exact_objective(centre):
        claims = {"x": {"angle": "3", "far": "81/10"}, "violation": "1", "witness": {"centre": [centre, "0"]}}
        return pysip.verify(problem, {"format": 2, **claims, **eliminating(1, 0)}).exact_objective

    assert exact_objective("3") == 8
    with pytest.raises(CertificateError, match="exact point"):
        exact_objective("22/7")


def test_an_inequality_gives_one_only_if_the_objective_presses_on_it_alone():
    assert bound(Problem(minimize=t, subject_to=[t >= a + 2]), 2, BOUND, **eliminating(1, -1)) == 2
    held = variable("held", (2.5, None))
    for problem in (
        Problem(minimize=t, subject_to=[t <= a + 2]),
        Problem(minimize=t + t**2, subject_to=[t >= a - 5]),
        Problem(minimize=t, subject_to=[t >= a + 2, t >= 3 - a]),
        Problem(minimize=held, subject_to=[held >= a + 2]),
    ):
        with pytest.raises(CertificateError, match="does not press"):
            bound(problem, 0, BOUND, **eliminating(1, -1))


@pytest.mark.parametrize(
    ("problem", "row", "words"),
    [
        (Problem(minimize=a + b), None, "not fixed"),
        (Problem(minimize=a + b), 0, "does not define"),
        (Problem(minimize=a, subject_to=[a * b == 0]), 0, "does not define"),
        (Problem(minimize=a, subject_to=[b + b**2 == a]), 0, "does not define"),
        (Problem(minimize=a + exp(b), subject_to=[b == a]), 0, "cannot be eliminated"),
        (Problem(minimize=a + abs(b - 0.5), subject_to=[b == a]), 0, "cannot be eliminated"),
        (Problem(minimize=a, subject_to=[b == a, for_all([y], y <= b)]), 0, "cannot be eliminated"),
        (Problem(minimize=a, subject_to=[variable("n", integer=True) == a]), 0, "cannot be eliminated"),
    ],
)
def test_a_forged_elimination_is_refused(problem, row, words):
    with pytest.raises(CertificateError, match=words):
        bound(problem, 0, BOUND, **eliminating(1, row))


def test_facts_that_are_deduced_together_may_not_lean_on_each_other():
    problem = Problem(minimize=a + b)
    total = [["1", 0], ["1", 1]]
    leaning = {"squares": [{"factors": [0], "weight": "1", "basis": [[]], "root": [[1]]}]}
    assert (
        len(taken(problem, {"step": "deduce", "facts": [[total, {}], [[["1", 0, 1], ["1"]], {}]]}).facts) == 2
    )
    for facts in ([[total, {}], [total, leaning]], [[total, {}], [[*total, ["-1"]], {}]]):
        with pytest.raises(CertificateError):
            taken(problem, {"step": "deduce", "facts": facts})
