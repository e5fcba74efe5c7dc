"""What people type first either works, or fails with the mend."""

import json
import pickle

import numpy as np
import pytest
import sympy
from scipy import sparse

import pysip
from pysip import Problem, for_all, variable

a, y, x = variable("a", (-2, 2)), variable("y", (0, 1)), pysip.vector("x", 3, (1, 2))
PROBLEM = Problem(minimize=a + x.sum(), subject_to=for_all([y], y <= a))
MATRIX = sparse.csr_array([[1.5, 0, 0], [0, 0, 0], [0, 2, 3]])


def test_a_point_opens_with_a_variable_and_stays_a_dict():
    result = pysip.solve(PROBLEM, start={a: 1.5})
    assert result.x[a] == result.x["a"] == result.x.get(a) == result.minimizers[0][a]
    assert a in result.x and y not in result.x and result.worst_cases[0].points[0][y] == 1
    assert result.x[x] == pytest.approx([1, 1, 1], abs=1e-6)
    assert json.loads(json.dumps(result.x)) == result.x
    assert pickle.loads(pickle.dumps(result)).x[a] == result.x["a"]
    with pytest.raises(KeyError, match=r"result\.value"):
        result.x[a + 1]


def test_a_point_may_be_keyed_by_variables():
    assert (a * y)({a: 3, "y": 2}) == 6
    assert pysip.worst_case(PROBLEM, {a: 0} | dict.fromkeys(x, 1))[0].value == 1
    for point, words in (({a: 1, "a": 2}, "gives a twice"), ({a + 1: 1}, "is neither")):
        with pytest.raises(pysip.InputError, match=words):
            a(point)


def test_variables_times_a_sparse_matrix():
    assert list(map(str, x @ MATRIX.T)) == list(map(str, MATRIX.toarray() @ x))
    assert (np.vstack([x, x]) @ MATRIX).shape == (2, 3)


@pytest.mark.parametrize(
    ("typed", "error", "mend"),
    [
        (lambda: PROBLEM.solve(), AttributeError, "pysip.solve(problem)"),
        (lambda: Problem(minimize=a, constraints=[a >= 0]), TypeError, "subject_to=[...]"),
        (lambda: Problem(a, [a >= 0]), TypeError, "Problem(minimize=..."),
        (lambda: variable("P", (2, 2))[0, 1], pysip.InputError, "pysip.matrix(name, shape)"),
        (lambda: variable("P", shape=(2, 2)), TypeError, "pysip.matrix(name, shape)"),
        (lambda: pysip.vector("P", (2, 2)), pysip.InputError, "pysip.matrix"),
        (lambda: pysip.forall, AttributeError, "did you mean 'for_all'"),
        (lambda: pysip.sum_squares, AttributeError, "(x**2).sum()"),
        (lambda: sympy.sin(y), AttributeError, "use pysip.sin"),
        (lambda: MATRIX @ x, TypeError, "x @ A.T"),
        (lambda: a.value, AttributeError, "result.value"),
    ],
)
def test_a_habit_from_another_tool_gets_its_mend(typed, error, mend):
    with pytest.raises(error) as caught:
        typed()
    assert mend in str(caught.value)


def test_a_run_without_a_point_is_not_told_to_widen_the_gap():
    result = pysip.solve(Problem(minimize=a, subject_to=[a**2 == 2]), feasibility=0)
    assert result.x is None and "gap" not in result.message and "feasibility" in result.message
