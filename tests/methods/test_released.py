"""What version 0.1.0 stored opens whole. The samples were made by it, and are never made again."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import pysip

SAMPLES = Path(__file__).parent / "released"


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((SAMPLES / "objects.pickle").read_bytes())


def test_a_result_keeps_every_value_and_gains_the_new_keys(stored):
    expected = json.loads((SAMPLES / "optimal.json").read_text())
    expected["worst_cases"] = [case | {"name": None} for case in expected["worst_cases"]]
    assert stored["optimal"].to_dict() == expected | {"prices": None, "conflict": None, "statistics": {}}


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("optimal", "worst cases  1: "),
        ("infeasible", "no point meets"),
        ("joint_marginal", "worst cases  1: "),
    ],
)
def test_a_result_prints_and_pickles_again(stored, name, shown):
    result = stored[name]
    assert shown in str(result)
    assert result.status in repr(result)
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("status", ["optimal", "infeasible"])
def test_a_certificate_verifies_and_its_problem_is_solved_again(stored, status):
    result = stored[status]
    assert pysip.verify(result.problem, result.certificate).status == status
    assert pysip.solve(result.problem, start=result).status == status
    assert pysip.verify(stored["optimal"].problem, stored["optimal"].certificate) == stored["verified"]


def test_a_result_is_drawn(stored, tmp_path):
    pytest.importorskip("matplotlib")
    figure = pysip.plot(stored["optimal"], tmp_path / "picture.svg")
    assert any(axes.get_title().startswith("for_all[0][0] at x") for axes in figure.axes)


def test_a_relaxation_and_its_result_still_work(stored):
    for solved in (stored["relaxation_result"], stored["relaxation"].solve()):
        assert solved.bound == pytest.approx(-2, abs=1e-5)
        assert solved.moment_matrix() == pytest.approx(np.outer([1, -1, -1], [1, -1, -1]), abs=1e-3)
        assert "ranks=[1, 1]" in repr(solved)


def test_regions_and_value_functions_still_work(stored):
    assert list(map(repr, stored["regions"])) == ["<Box in a, b>", "<Ellipsoid in a, b>", "<Simplex in a, b>"]
    point = {"a": 0.25, "b": 0.5}
    worst = 0.25 - 1 + 0.5**2 / (1 + 0.25)
    functions = [pysip.value_function(stored["block"], 2, region=region) for region in stored["regions"]]
    for function in (stored["value_function"], *functions):
        assert worst <= function(point) < worst + math.sqrt(2)
