"""The step that closes a region whose strict fact the others rule out, and each way of forging it."""

import pytest

import pysip
from pysip import CertificateError, Problem, for_all

a, b, t = pysip.variables("a b t", bounds=(0, 1))
z = pysip.variable("z", bounds=(-9, 9))
ITSELF = {"squares": [{"factors": [0], "weight": "1", "basis": [[]], "root": [[1]]}]}


def problem(limit):
    """The set is empty once a + b is above 1, and z is then free."""
    return Problem(minimize=z, subject_to=[a + b <= limit, for_all([t], z >= 2 * t, where=t >= a + b)])


def certificate(fact=1, identity=ITSELF, version=2):
    cut = {"step": "cut", "block": 0, "point": [[["1"]]]}
    steps = [cut, {"step": "exclude", "fact": fact, "identity": identity}, {"step": "bound", "identity": {}}]
    return {"format": version, "bound": "2", "steps": steps}


def test_a_constraint_excludes_the_branch_just_beyond_it():
    assert pysip.verify(problem(1), certificate()).bound == 2


@pytest.mark.parametrize(
    ("limit", "forged", "message"),
    [
        (1 + 1e-15, certificate(), "does not exclude"),
        (1, certificate(identity={}), "does not exclude"),
        (1, certificate(fact=2), "no fact 2"),
        (1, certificate(fact=-1), "no fact -1"),
        (1, certificate(version=1), "only format 2"),
    ],
)
def test_a_forgery(limit, forged, message):
    with pytest.raises(CertificateError, match=message):
        pysip.verify(problem(limit), forged)


def test_a_fact_that_may_be_zero_is_not_excluded():
    line = Problem(minimize=a, subject_to=[a + b <= 1, a + b >= 1])
    forged = {"format": 2, "infeasible": True, "steps": [{"step": "exclude", "fact": 1, "identity": ITSELF}]}
    with pytest.raises(CertificateError, match="not strict"):
        pysip.verify(line, forged)
