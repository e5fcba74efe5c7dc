import math

import pytest

import pysip
from pysip import Problem, PysipWarning, for_all, worst_over

pytestmark = pytest.mark.filterwarnings("error::pysip.PysipWarning")

X = pysip.variable("x", bounds=(-2, 2))
Y = pysip.variable("y", bounds=(0, 1))
FULL = for_all([Y], Y <= X + 3, Y >= X - 3, where=[Y**2 <= 0.5])


@pytest.mark.parametrize("where", [Y >= 2, Y * (1 - Y) >= 0.3, Y >= 2 + X**2, Y - Y >= 1])
@pytest.mark.parametrize(
    "use",
    [
        lambda blocks: pysip.solve(Problem(minimize=X, subject_to=blocks)),
        lambda blocks: pysip.solve(Problem(minimize=X, subject_to=[*blocks, X >= 3])),
        lambda blocks: pysip.worst_case(Problem(minimize=X, subject_to=blocks), {"x": 0}),
    ],
    ids=["feasible", "infeasible", "worst_case"],
)
def test_a_set_that_is_empty_for_every_x_is_named_once(where, use):
    with pytest.warns(PysipWarning, match="for_all block 2 is empty") as caught:
        use([FULL, for_all([Y], Y <= X, Y >= X, where=[where])])
    assert [warning.filename for warning in caught] == [__file__]


def test_a_set_that_is_empty_for_some_x_is_no_mistake():
    result = pysip.solve(Problem(minimize=X, subject_to=[for_all([Y], Y >= 2, where=[Y <= -X])]))
    assert result.worst_cases[0].bound == -math.inf


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_an_objective_over_an_empty_set(sense):
    problem = Problem(**{sense: worst_over([Y], X * Y, where=[Y >= 2])})
    with pytest.warns(PysipWarning, match="worst_over is empty"):
        assert pysip.solve(problem).status == "unbounded"
    with pytest.warns(PysipWarning, match="worst_over is empty"):
        assert str(pysip.worst_case(problem, {"x": 1})[0]) == "the index set is empty"


def test_a_least_value_without_a_proof_is_not_called_empty():
    free = pysip.variable("free")
    (case,) = pysip.worst_case(Problem(maximize=worst_over([free], X + free)), {"x": 1})
    assert str(case).endswith("(no proof)")
