"""The rule that divides a zero out."""

from fractions import Fraction

import pytest

import pysip
from pysip import CertificateError, Problem, cos, for_all, variable
from tests.certificate.steps_by_hand import BOUND, bound, claim_holds

y, z = variable("y", (-1, 1)), variable("z", (-1, 1))
AT_ZERO = {"step": "magnify", "variables": [0], "centres": [[]]}
TINY = Fraction(1, 10**30)


def test_a_zero_is_divided_out():
    assert claim_holds(for_all([y], y**2 * (2 + y) >= 0), AT_ZERO, BOUND, BOUND, BOUND)
    with pytest.raises(CertificateError, match="still open"):
        claim_holds(for_all([y], y**2 * (2 + y) >= 0), AT_ZERO, BOUND, BOUND)


@pytest.mark.parametrize(
    "false", [y**2 - TINY, y**2 + TINY * y, y**2 - TINY * y, y**3, y**2 * (y + 1 - TINY)]
)
def test_a_claim_that_fails_at_or_beside_the_centre_is_refused(false):
    with pytest.raises(CertificateError, match="does not reach"):
        claim_holds(for_all([y], false >= 0), AT_ZERO, BOUND, BOUND, BOUND)


def test_a_centre_outside_the_box_still_covers_it():
    with pytest.raises(CertificateError, match="does not reach"):
        claim_holds(for_all([y], y >= 0), AT_ZERO | {"centres": [[["5"]]]}, BOUND)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"variables": [0, 0], "centres": [[], []]}, "each variable must come once"),
        ({"variables": [0, 1], "centres": [[]]}, "each variable must come once"),
        ({"variables": [0, 1], "centres": [[["1", 1]], []]}, "depends on a variable that has one"),
        ({"centres": [[["1", 0]]]}, "depends on a variable that has one"),
        ({"variables": [7]}, "variable"),
        ({"centres": [[["1", 1]]], "order": 2}, "numbers for centres"),
    ],
)
def test_a_malformed_step_is_refused(keys, words):
    with pytest.raises(CertificateError, match=words):
        claim_holds(for_all([y, z], y * z >= 0), AT_ZERO | keys)


def test_it_proves_no_bound_above_zero_and_no_infeasibility():
    problem, steps = Problem(minimize=y**2), [AT_ZERO, BOUND, BOUND, BOUND]
    assert bound(problem, 0, *steps) == 0
    with pytest.raises(CertificateError, match="does not reach"):
        bound(problem, TINY, *steps)
    with pytest.raises(CertificateError, match="no part in a proof of infeasibility"):
        pysip.verify(problem, {"format": 2, "infeasible": True, "steps": steps})


def test_an_expansion_pays_for_its_remainder():
    steps = [AT_ZERO | {"order": 4}, BOUND, BOUND, BOUND]
    assert claim_holds(for_all([y], 1 - cos(y) >= 0.4 * y**2), *steps)
    for false in (1 - cos(y) >= 0.46 * y**2, 1 - cos(y) >= TINY):  # 1 - cos(1) is 0.4597
        with pytest.raises(CertificateError, match="does not reach"):
            claim_holds(for_all([y], false), *steps)


@pytest.mark.parametrize("formula", [pysip.sqrt(y**2), pysip.sin(abs(y))])
def test_an_expansion_needs_a_smooth_function(formula):
    with pytest.raises(CertificateError, match="no expansion"):
        claim_holds(for_all([y], formula <= y), AT_ZERO | {"order": 4}, BOUND, BOUND, BOUND)
