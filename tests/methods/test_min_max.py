"""Objectives that are a worst case."""

import math

import numpy as np
import pytest

import pysip
from pysip import Problem, for_all, variable, variables, worst_over
from tests.methods.solving import PROBLEMS, bundled, certified, coordinates, solved_at

x, z = variables("x z", bounds=(-1, 1))
y, v = variables("y v", bounds=(-1, 1))


def as_worst_over(name, sign, folder):
    """The bundled `minimize t` with `cost <= t` for all y, restated without t."""
    text = (PROBLEMS / f"{name}.toml").read_text(encoding="utf-8").split("[reference]")[0]
    head, requirement = text.split("require =")
    cost = requirement.split('"')[1].removesuffix(" <= t")
    cost = f"abs({cost})" if ">= -t" in requirement else cost
    goal = f'minimize = "{cost}"' if sign > 0 else f'maximize = "-({cost})"'
    head = head.replace('minimize = "t"', goal).replace("[[for_all]]", "[worst_over]")
    path = folder / "restated.toml"
    path.write_text("\n".join(line for line in head.splitlines() if not line.startswith("t = ")))
    return pysip.load(path)


@pytest.mark.parametrize("sign", [1, -1], ids=["min-max", "max-min"])
@pytest.mark.parametrize(
    "name", ["chebyshev_y6", *sorted(p.stem for p in PROBLEMS.glob("sip/minmax_*.toml"))]
)
def test_worst_over_gives_the_value_of_the_form_with_an_epigraph_variable(name, sign, tmp_path):
    original, reference = bundled(f"sip/{name}")
    result = solved_at(sign * reference["value"], as_worst_over(f"sip/{name}", sign, tmp_path))
    names = [each.name for each in original.variables if each.name != "t"]
    assert list(result.x) == list(result.certificate.x) == names
    (worst,) = result.worst_cases
    assert worst.bound == pytest.approx(result.objective, abs=1e-12)
    assert list(worst.points[0]) == [each.name for each in original.blocks[0].variables]


def test_the_error_of_a_best_approximation_peaks_at_the_alternation_points():
    result = solved_at(0.25, Problem(minimize=worst_over([y], abs(y**3 - x * y - z))))
    assert result.x == pytest.approx({"x": 0.75, "z": 0}, abs=1e-6)
    np.testing.assert_allclose(
        coordinates(result.worst_cases[0].points), [[-1], [-0.5], [0.5], [1]], atol=1e-4
    )


def test_the_objective_is_never_better_than_the_true_worst_case():
    result = solved_at(
        0.25, Problem(minimize=worst_over([y], x * y - y**2 + (x - 1) ** 2 / 1000), subject_to=x >= 1)
    )
    assert result.objective >= result.x["x"] ** 2 / 4


def test_other_constraints_apply_and_their_worst_cases_come_first():
    rows = [for_all([v], x + v / 4 >= 0.25), z == x]
    result = solved_at(2.5, Problem(minimize=worst_over([y], (x - y) ** 2 + z**2), subject_to=rows))
    requirement, objective = result.worst_cases
    assert (requirement.points, objective.points) == ([{"v": -1}], [{"y": -1}])
    assert (requirement.value, objective.value) == pytest.approx((0, 2.5), abs=1e-6)


def test_the_point_farthest_from_a_circle():
    result = solved_at(
        1, Problem(maximize=worst_over([y, v], (x - y) ** 2 + (z - v) ** 2, where=y**2 + v**2 == 1))
    )
    assert result.x == pytest.approx({"x": 0, "z": 0}, abs=1e-5)


def test_the_adversary_may_be_confined_by_the_decision():
    spent = variable("spent", bounds=(0, 0.9))
    result = solved_at(0.75, Problem(minimize=worst_over([y], y + spent**2, where=abs(y) <= 1 - spent)))
    assert result.x["spent"] == pytest.approx(0.5, abs=2e-3)


def test_an_adversary_whose_interval_drifts_and_widens():
    """A cut deep inside the interval would be met by the slightest rise of the worst case."""
    drifting = (y + x * z / 4) ** 2 <= (2 + x) / 4
    problem = Problem(minimize=worst_over([y], y + (x - 1) ** 2 + z**2, where=drifting), subject_to=x <= 0.25)
    solved_at(0.75 + 0.75**2 - 1 / 1024, problem, max_iterations=40)


def test_either_player_may_be_absent():
    solved_at(0, Problem(minimize=worst_over([y], (x - 0.3) ** 2)))
    solved_at(2 / math.sqrt(27), Problem(minimize=worst_over([y], y**3 - y), variables=[x]))


def test_infeasible_constraints_are_reported_as_such():
    problem = Problem(minimize=worst_over([y], x * y), subject_to=for_all([v], x * v >= 0.1))
    assert certified(problem).status == "infeasible"
