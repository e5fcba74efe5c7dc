import json
import math
import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import pysip
from pysip.errors import InputError
from pysip.methods.result import DOWN, EITHER, UP, Record, Result, WorstCase, format_number, relative_gap

KEYS = (
    "status stop_reason message x objective violation bound gap minimizers worst_cases history seconds "
    "method backend prices conflict statistics"
)
RESULT = Result(
    "optimal",
    "converged",
    "The gap is closed.",
    x={"x_0": 0.5, "x_1": -2.0},
    objective=4.25,
    violation=0.0,
    bound=4.25 - 2**-23,
    gap=2.31e-8,
    minimizers=[{"x_0": 0.5, "x_1": -2.0}, {"x_0": -0.5, "x_1": 2.0}],
    worst_cases=[WorstCase(2**-30, -0.0, [{"y": 1.0}, {"y": -1.0}]), WorstCase(-math.inf, -math.inf, [])],
    history=[
        Record(np.int64(1), 0.1, None, -math.inf, math.nan, 1),
        Record(2, 0.2, np.float32(4.25), 4, 0, 3),
    ],
)


@pytest.mark.parametrize(
    ("objective", "bound", "sign", "gap"),
    [
        (0.5, 0.25, 1, 0.25),
        (-10.0, -12.0, 1, 0.2),
        (10.0, 12.0, -1, 0.2),
        (1.0, 1.5, 1, 0.0),
        (1.5, 1.0, -1, 0.0),
        (None, 1.0, 1, None),
        (1.0, None, 1, None),
        (1.0, -math.inf, 1, None),
    ],
)
def test_relative_gap(objective, bound, sign, gap):
    assert relative_gap(objective, bound, sign) == gap


def test_json_is_strict_and_has_the_documented_keys():
    document = json.loads(RESULT.to_json(), parse_constant=pytest.fail)
    assert list(document) == KEYS.split()
    assert document == RESULT.to_dict()
    assert document["worst_cases"][1] == {"bound": None, "value": None, "points": [], "name": None}
    assert [record["bound"] for record in document["history"]] == [None, 4]


def test_entries_read_by_attribute_and_by_key():
    case, record = RESULT.worst_cases[0], RESULT.history[1]
    assert (case["bound"], record["nodes"]) == (case.bound, record.nodes) == (2**-30, 3)
    assert dict(case) == {"bound": 2**-30, "value": 0.0, "points": case.points, "name": None}
    assert "gap" in record
    with pytest.raises(KeyError):
        record["keys"]


def test_value_evaluates_variables_vectors_and_formulas():
    x = pysip.vector("x", 2)
    assert RESULT.value(x[1]) == -2.0
    assert RESULT.value(x[0] ** 2 + abs(x[1])) == 2.25
    assert RESULT.value(x).tolist() == [0.5, -2.0]
    assert RESULT.value([[x[0], 3], [x[0] * x[1], x[1]]]).tolist() == [[0.5, 3.0], [-1.0, -2.0]]


def test_value_says_what_is_missing():
    with pytest.raises(InputError, match="no point"):
        Result("infeasible", "converged", "").value(pysip.variable("x"))
    with pytest.raises(InputError, match="stranger"):
        RESULT.value(pysip.variable("stranger"))
    with pytest.raises(InputError, match="takes a variable"):
        RESULT.value("x_0")


def test_text_shows_the_claims_and_the_worst_points():
    assert str(RESULT).splitlines() == [
        "status        optimal (converged)",
        "objective     4.25",
        "bound         4.24999988",
        "gap           2.4e-08",
        "violation     0",
        "x             x_0 = 0.5",
        "              x_1 = -2",
        "also optimal  x_0 = -0.5, x_1 = 2",
        "worst cases   1: 0 at y = 1 and 1 more (proved bound 9.313226e-10)",
        "              2: the index set is empty",
        "time          0.00 s (method global, back end auto)",
        "",
        "The gap is closed.",
    ]


def test_a_large_result_stays_on_one_screen():
    point = {f"x{at}": 1.0 for at in range(1000)}
    text = str(replace(RESULT, x=point, minimizers=[point] * 50))
    assert "... and 980 more" in text
    assert len(text.splitlines()) < 45
    assert max(map(len, text.splitlines())) < 100
    prices = {f"{'long' * 50}[{at}]": 1.0 for at in range(1000)}
    cases = [WorstCase(0.0, 0.0, [], name) for name in prices]
    text = str(replace(RESULT, x=point, minimizers=[point] * 50, prices=prices, worst_cases=cases))
    assert len(text.splitlines()) < 45
    assert max(map(len, text.splitlines())) < 100


def test_binding_constraints_are_printed_first_and_by_name():
    t, y = pysip.variable("t", bounds=(0, 9)), pysip.variable("y", bounds=(0, 1))
    roofs = pysip.for_all([y], {"loose": y <= t + 5, "near": y <= t + 1, "tight": 2 * y <= t})
    result = pysip.solve(pysip.Problem(minimize=3 * t, subject_to=[{"cap": t <= 8}, roofs]))
    assert [case.name for case in result.worst_cases] == ["loose", "near", "tight"]
    named = [line[13:].split(":")[0] for line in str(result).splitlines() if ": " in line]
    assert named == ["tight", "cap", "loose", "near", "tight", "near", "loose"]
    assert "prices       tight: 3\n" in str(result)


def test_printed_numbers_are_rounded_to_the_side_asked_for():
    generator = np.random.default_rng(0)
    values = generator.normal(size=300) * 10.0 ** generator.integers(-320, 308, 300)
    for value in [*values.tolist(), 2 / 3, 0.1, 9.9999999999, 5e-324, 1.7976931348623157e308]:
        for digits in (2, 10):
            low, high = (Fraction(format_number(value, digits, side)) for side in (DOWN, UP))
            assert low <= Fraction(value) <= high
            assert high - low <= abs(Fraction(value)) / 10 ** (digits - 1)
        assert float(format_number(value, 2, EITHER)) == value
    assert [format_number(value, 3, DOWN) for value in (-0.0, 0.5, -math.inf)] == ["0", "0.5", "-inf"]


@pytest.mark.parametrize(("sense", "worse", "better"), [("minimize", "7", "6"), ("maximize", "6", "7")])
def test_two_thirds_is_printed_on_the_safe_side(sense, worse, better):
    t, y = pysip.variable("t"), pysip.variable("y", bounds=(0, 1))
    problem = pysip.Problem(**{sense: pysip.worst_over([y], t * y)}, subject_to=pysip.for_all([y], y <= t))
    cases = [WorstCase(2 / 3, 2 / 3, [])] * 2
    numbers = {"objective": 2 / 3, "bound": 2 / 3, "violation": 1.01e-7}
    result = replace(RESULT, **numbers, worst_cases=cases, problem=problem)
    lines = [" ".join(line.split()) for line in str(result).splitlines()]
    assert lines[1:3] == [f"objective 0.666666666{worse}", f"bound 0.666666666{better}"]
    assert "violation 1.1e-07" in lines
    assert {f"worst cases 2: proved bound 0.666666{worse}", "1: proved bound 0.6666667"} < set(lines)


def test_names_stay_plain_text_in_a_notebook():
    page = replace(RESULT, x={"<b>": 1.0})._repr_html_()
    assert "&lt;b&gt; = 1" in page
    assert "<b>" not in page


def test_a_result_pickles():
    result = replace(RESULT, history=RESULT.history[1:])
    assert pickle.loads(pickle.dumps(result)) == result
