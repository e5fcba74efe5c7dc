"""The rule for eigenvalues. In a block, y is 0, and the directions follow."""

from fractions import Fraction

import pytest

from pysip import CertificateError, Problem, for_all, psd, variable
from tests.certificate.steps_by_hand import BOUND, bound, claim_holds

y, z = variable("y", (0, 1)), variable("z", (0, 1))
DEFINITE = {"step": "definite", "value": "0"}
IDENTITY_FORM = [["1", 1, 1], ["1", 2, 2]]


def test_a_singular_matrix_is_semidefinite_and_a_hair_less_is_not():
    assert claim_holds(for_all([y], psd([[1, y], [y, 1]])), DEFINITE)
    with pytest.raises(CertificateError, match="eigenvalue below"):
        claim_holds(for_all([y], psd([[1, y], [y, 1 - Fraction(1, 10**40)]])), DEFINITE)


@pytest.mark.parametrize(
    "rows",
    [
        [[1, 5 * y * (1 - y)], [5 * y * (1 - y), 1]],  # true at both ends
        [[-1, 0 * y], [0, -1]],  # its determinant is positive
        [[0, 0 * y], [0, -1]],  # no leading minor is negative
        [[1, 1, 0 * y], [1, 1, 1], [0, 1, 1]],  # nor any of side two
    ],
)
def test_a_false_matrix_inequality_is_refused(rows):
    with pytest.raises(CertificateError, match="eigenvalue below"):
        claim_holds(for_all([y], psd(rows)), DEFINITE)


def test_the_value_must_reach_the_claim():
    with pytest.raises(CertificateError, match="does not reach"):
        claim_holds(for_all([y], psd([[1, 2 * y], [2 * y, 1]])), DEFINITE | {"value": "-1"})


def test_a_multiplier_is_a_semidefinite_form():
    def on(where):
        return for_all([y], psd([[1 - 4 * y**2, 0], [0, 1 - 4 * y**2]]), where=[where])

    assert claim_holds(on(4 * y**2 <= 1), DEFINITE | {"multipliers": [[0, IDENTITY_FORM]]})
    for multiplier, words in [
        ([["-1", 1, 1], ["-1", 2, 2]], "not positive semidefinite"),
        ([["-1"]], "not of degree two"),
        ([["-1", 0, 1, 1]], "not a quadratic form"),
    ]:
        with pytest.raises(CertificateError, match=words):
            claim_holds(on(4 * y**2 >= 1), DEFINITE | {"multipliers": [[0, multiplier]]})


def test_only_an_equality_defines_a_variable():
    def on(where):
        return for_all([y, z], psd([[1, y + z], [y + z, 1]]), where=[where])

    assert claim_holds(on(y + z == 1), DEFINITE | {"defined": [[1, 0]]})
    with pytest.raises(CertificateError, match="equality"):
        claim_holds(on(y + z >= 1), DEFINITE | {"defined": [[1, 0]]})


def test_it_needs_a_matrix_and_bounds():
    free = variable("free")
    for claim, words in [
        (for_all([y], y >= 1), "not the inner program of a matrix"),
        (for_all([free], psd([[1, free], [free, 1]])), "lacks a bound"),
    ]:
        with pytest.raises(CertificateError, match=words):
            claim_holds(claim, DEFINITE)


def test_a_cut_in_any_direction_is_valid_and_gives_no_more():
    x = variable("x", (0, 5))
    problem = Problem(minimize=x, subject_to=[psd([[x, 1], [1, x]])])
    cut = {"step": "cut", "block": 0, "point": [[["7"]], [["-7"]]]}
    assert bound(problem, 1, cut, BOUND) == 1
    with pytest.raises(CertificateError, match="does not reach"):
        bound(problem, 1.001, cut, BOUND)
