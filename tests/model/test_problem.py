import math
import pickle
import subprocess
import sys
from functools import reduce

import numpy as np
import pytest
from flint import fmpq

import pysip
from pysip import InputError, Problem, for_all, worst_over

y = pysip.variable("y", (0, 1))
a, b = pysip.variables("a b", (-1, 1))


def names(problem):
    return [variable.name for variable in problem.variables]


def test_decision_variables_are_the_unquantified_in_order_of_creation():
    problem = Problem(maximize=b, subject_to=[[for_all(y, y <= b, where=y <= abs(a))], (b <= 1,)])
    assert names(problem) == ["a", "b"]
    assert (problem.sign, len(problem.constraints), len(problem.blocks)) == (-1, 1, 1)
    assert names(Problem(minimize=worst_over([y], a * y))) == ["a"]
    assert names(Problem(minimize=a, variables=[b, a])) == ["b", "a"]


def test_blocks_may_share_an_index_variable_or_its_name():
    other = pysip.variable("y", (2, 3))
    blocks = [for_all(y, y <= a), for_all(y, y >= -a), for_all(other, other >= a)]
    assert [block.variables[0].high for block in Problem(minimize=a, subject_to=blocks).blocks] == [1, 1, 3]


def test_a_problem_is_immutable():
    with pytest.raises(AttributeError):
        Problem(minimize=a).sign = -1


def test_an_equality_under_for_all_warns_at_the_callers_line():
    with pytest.warns(pysip.PysipWarning, match="equality") as caught:
        for_all(y, a * y == 0)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Problem(), "exactly one"),
        (lambda: Problem(minimize=a, maximize=a), "exactly one"),
        (lambda: Problem(minimize=1), "no decision variable"),
        (lambda: Problem(minimize=a <= 1), "objective is a constraint"),
        (lambda: Problem(minimize=pysip.vector("v", 2)), "one polynomial"),
        (lambda: Problem(minimize=a, subject_to=[a <= 1, a + b]), "entry 2 of subject_to.*no relation"),
        (lambda: Problem(minimize=a, subject_to=[True]), "holds no variable"),
        (lambda: Problem(minimize=a, subject_to="a <= 1"), "is text"),
        (lambda: Problem(minimize=a + y, subject_to=for_all(y, y <= a)), "y is an index.*the objective"),
        (
            lambda: Problem(minimize=worst_over(y, a * y), subject_to=abs(y) <= a),
            "y is an index.*constraint 1",
        ),
        (lambda: Problem(minimize=0, subject_to=[for_all(y, y <= a), for_all(b, b <= y)]), "block 2 uses"),
        (lambda: Problem(minimize=a + pysip.variable("a")), "two different variables are named a"),
        (lambda: Problem(minimize=pysip.variable("y"), subject_to=for_all(y, y <= a)), "names both"),
        (lambda: Problem(minimize=a + b, variables=[a]), "leaves out b"),
        (lambda: for_all(y), "at least one requirement"),
        (lambda: for_all([], a <= 1), "at least one index variable"),
        (lambda: for_all(y <= a), "expected a variable"),
        (lambda: for_all([y, y], y <= a), "twice"),
        (lambda: for_all(y, for_all(b, b <= y)), "nested"),
        (lambda: for_all(y, y <= a, where=[y - a]), "where.*no relation"),
        (lambda: a + worst_over(y, y), "whole objective"),
        (lambda: worst_over(y, y) <= a, "for_all"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


def test_a_point_is_exact():
    problem = Problem(minimize=a + b)
    assert list(problem.point({"b": np.float32(0.5), "a": 3}).items()) == list(
        zip(problem.variables, [3, fmpq(1, 2)], strict=True)
    )


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ({"a": 0}, "no value for b"),
        ({"a": 0, "B": 0}, "did you mean 'b'"),
        ({"a": 0, "b": math.inf}, "value of b.*finite"),
        ({"a": 0, "b": "1"}, "value of b.*real number"),
        ({0: 0, 1: 0}, "variables or their names"),
        ([0, 0], "mapping"),
    ],
)
def test_a_bad_point_is_refused(point, message):
    with pytest.raises(InputError, match=message):
        Problem(minimize=a + b).point(point)


def test_long_sums_and_deep_maxima_pickle():
    p = sum(pysip.vector("v", 5000)) + reduce(lambda q, _: abs(q - 1), range(50), a)
    assert pickle.loads(pickle.dumps(p)).terms == p.terms


def test_variables_from_another_process_collide_with_none():
    script = """
import pickle, sys, pysip
first = pysip.variable("first")
theirs = pickle.load(sys.stdin.buffer)
pickle.dump((first, abs(theirs + 1), theirs), sys.stdout.buffer)
"""
    runs = [
        subprocess.run([sys.executable, "-c", script], input=pickle.dumps(a), capture_output=True, check=True)
        for _ in range(2)
    ]
    (first, absolute, returned), (second, _, _) = (pickle.loads(run.stdout) for run in runs)
    assert len((first - second).terms) == 2
    assert (returned - a).terms == (absolute - abs(a + 1)).terms == {}


def test_a_problem_pickles():
    problem = Problem(maximize=worst_over(y, abs(a - y)), subject_to=[a <= b, for_all(y, y <= b)])
    copy = pickle.loads(pickle.dumps(problem))
    assert (copy.variables, repr(copy)) == (problem.variables, repr(problem))
