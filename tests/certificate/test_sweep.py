"""The counterpart on an ellipsoid. The decision variable is 0, and the ellipsoid's coordinates follow."""

import pytest

import pysip
from pysip import CertificateError, Problem, for_all, variable
from tests.certificate.steps_by_hand import taken

x, (u, v) = variable("x", (-9, 9)), pysip.variables("u v", (-1, 1))
DISC = u**2 + v**2 <= 1
SWEEP = {"step": "sweep", "block": 0, "point": [[["1", 1]], [["1", 2]]], "weights": ["1", "1"]}


def problem(where=DISC, requirement=x * u + x * v <= 1, indices=(u, v)):
    return Problem(maximize=x, subject_to=for_all(indices, requirement, where=where))


@pytest.mark.parametrize("where", [DISC, u**2 + v**2 == 1, 3 * u**2 + 3 * v**2 <= 5, u**2 + v**2 >= 1, []])
def test_a_circle_in_the_set_gives_its_quadratic(where):
    assert [fact.poly for fact in taken(problem(where), SWEEP).facts] == [{(): 1, (0, 0): -2}]


def test_the_middle_keeps_its_sign():
    assert taken(problem(requirement=u <= x), SWEEP).box[0][0] == 0


@pytest.mark.parametrize(
    ("forged", "changes", "words"),
    [
        (problem(), {"weights": ["1/2", "1/2"]}, "condition 0"),
        (problem(), {"weights": ["1", "1/2"]}, "condition 0"),
        (problem(u**2 + v**2 == 1), {"weights": ["2", "2"]}, "condition 0"),
        (problem([DISC, u >= v]), {}, "condition 1"),
        (problem(u**2 + v**2 <= x), {}, "condition 0"),
        (problem(x * u**2 + v**2 <= 1), {}, "condition 0"),
        (problem(u**2 + v**2 <= 4), {"weights": ["1/4", "1/4"]}, "not within the bounds"),
        (problem([]), {"point": [[["5"]], [["1", 2]]]}, "not within the bounds"),
        (problem([]), {"point": [[["2", 1, 1]], [["1", 2]]]}, "not affine"),
        (problem([]), {"point": [[["1", 0]], [["1", 2]]]}, "depends on more"),
        (problem([]), {"weights": ["1"]}, "depends on more"),
        (problem(u**2 - v**2 <= 1), {"weights": ["1", "-1"]}, "positive weights"),
        (problem([]), {"point": [[], []], "weights": []}, "positive weights"),
        (problem(requirement=x * u * v <= 1), {}, "not affine"),
        (problem([], x * (k := variable("k", (-1, 1), integer=True)) <= 1, (k, v)), {}, "without integers"),
        (problem([], x * pysip.sin(u) <= 1, (u,)), {}, "without integers or functions"),
    ],
)
def test_a_forged_sweep_is_refused(forged, changes, words):
    with pytest.raises(CertificateError, match=words):
        taken(forged, SWEEP | changes)


def test_the_search_finds_a_tilted_ellipse_off_the_origin():
    a, b = pysip.variables("a b", (-3, 3))
    s, t = pysip.variables("s t")
    block = for_all([s, t], a * (s - 1) + b * t <= 1, where=[(s - 1 + t) ** 2 + 4 * t**2 == 1])
    result = pysip.solve(Problem(maximize=a**2, subject_to=block), certificate=True)
    assert result.statistics["ellipsoid_counterparts"]["successes"] == 1
    assert pysip.verify(result.problem, result.certificate).bound == pytest.approx(1, abs=2e-6)
