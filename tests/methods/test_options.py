import math
import pickle
from dataclasses import FrozenInstanceError
from fractions import Fraction

import numpy as np
import pytest

import pysip
from pysip.errors import InputError
from pysip.methods.options import Options


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gap", -1e-9),
        ("gap", math.nan),
        ("gap", math.inf),
        ("gap", None),
        ("gap", "1e-3"),
        ("gap", True),
        ("gap", 10**400),
        ("feasibility", -1),
        ("time_limit", -1),
        ("time_limit", math.nan),
        ("epsilon_tolerance", -0.1),
        ("max_iterations", 0),
        ("max_iterations", 2.5),
        ("order", 0),
        ("order", True),
        ("degree", -1),
        ("refine", "no"),
        ("refine", np.ones(2)),
        ("certificate", "proof.json"),
        ("executor", 4),
        ("callback", "print"),
        ("method", None),
        ("backend", ["scs"]),
    ],
)
def test_a_bad_value_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"^{name} must be"):
        Options(**{name: value})


@pytest.mark.parametrize(
    ("keywords", "meant"),
    [
        ({"method": "joint-marginal"}, "joint_marginal"),
        ({"backend": "MOSEK"}, "mosek"),
        ({"epsilon_rule": "bisection"}, "bisect"),
        ({"timelimit": 3}, "time_limit"),
    ],
)
def test_a_near_miss_gets_a_suggestion(keywords, meant):
    with pytest.raises(InputError, match=f"did you mean '{meant}'"):
        Options.from_keywords(keywords)


def test_numbers_of_any_kind_become_plain():
    options = Options(gap=Fraction(1, 4), time_limit=np.float32(2), order=np.int64(3), refine=np.False_)
    stored = (options.gap, options.time_limit, options.order, options.refine)
    assert stored == (0.25, 2.0, 3, False)
    assert [type(value) for value in stored] == [float, float, int, bool]


def test_an_infinite_time_limit_is_none():
    assert Options(time_limit=math.inf) == Options()


def test_options_are_frozen_and_pickle():
    options = Options(gap=1e-3, method="joint_marginal")
    assert pickle.loads(pickle.dumps(options)) == options
    with pytest.raises(FrozenInstanceError):
        options.gap = -1


@pytest.mark.parametrize("option", [{"degree": 4}, {"order": 3}, {"refine": False}])
def test_an_option_of_the_other_method_is_not_silently_ignored(option):
    x = pysip.variable("x", bounds=(0, 1))
    with pytest.warns(pysip.PysipWarning, match=f"{next(iter(option))}.*joint_marginal"):
        pysip.solve(pysip.Problem(minimize=x), **option)
