"""`prove` and `pysip prove`."""

import json
from fractions import Fraction

import pytest

import pysip
from pysip import cos, for_all, psd, sin, sqrt, variable, variables
from pysip.ui.cli import main
from tests.methods.solving import PROBLEMS, bundled

y, z, free = variable("y", (-1, 1)), variable("z", (-1, 1)), variable("free")
SLIVER = Fraction(1, 10**12)


def decided(claim):
    verdict = pysip.prove(claim, certificate=True)
    assert pysip.verify(claim, json.loads(verdict.certificate.to_json())).status == verdict.status
    assert bool(verdict) == (verdict.status == "holds")
    assert (verdict.counterexample is not None) == (verdict.status == "fails")
    return verdict


@pytest.mark.parametrize("name", sorted(path.stem for path in PROBLEMS.glob("claims/*.toml")))
def test_a_bundled_claim_gets_its_verdict(name):
    claim, reference = bundled(f"claims/{name}")
    assert decided(claim).status == reference["status"]


@pytest.mark.parametrize(
    "claim",
    [
        for_all([y, z], y**2 + z**2 >= y**3 * z),
        for_all([y, z], (y - z) ** 2 * (2 + y * z) >= 0),
        for_all([y, z], y**4 * z**2 + y**2 * z**4 + 1 >= 3 * y**2 * z**2),
        for_all(
            [u := variable("u", (0.5, 2)), v := variable("v", (0, 2))], (u - 4 * v) ** 2 * (1 + v**2) >= 0
        ),
        for_all([free], free**4 - 2 * free**2 + 1 >= 0),
        for_all([y], y * sin(y) >= 0, 1 - cos(y) <= y**2),
        for_all([y], psd([[1, y], [y, 1]])),
        for_all([y], y >= 5, where=[y**2 >= 2]),
        for_all([k := variable("k", (-3, 3), integer=True)], k**2 >= k),
    ],
)
def test_a_tight_claim_holds_with_no_tolerance(claim):
    verdict = decided(claim)
    assert verdict.status == "holds" and (verdict.bound is None or verdict.bound <= 0)


a, b, c = variables("a b c", bounds=(0.5, 2))
p, q, r = variables("p q r", bounds=(0, 1))
gain, far = variable("gain", (1, 2)), variable("far")
TIGHT = {
    "quotients on a line": for_all([a, b, c], a / (b + c) + b / (a + c) + c / (a + b) >= 1.5),
    "negative divisor": for_all([a], 1 / (a - 3) <= -(a + 1) / 4),
    "square factor": for_all([y, z], (2 * y**2 - 1 - z**3) ** 2 * (2 + y * z) >= 0),
    "root": for_all([p, q], sqrt(p * q) <= (p + q) / 2),
    "root at its edge": for_all([p], sqrt(p) >= p),
    "free function": for_all([y, z], z**3 * sin(y) <= z**2 * (2 + cos(y))),
    "sector": for_all([y, z, gain], (3 * y + z) * z <= (y + 2 * z) * (gain * sin(y) + 2 * z)),
    "multiplier": for_all([free, far], free**4 * far**2 + free**2 * far**4 + 1 >= 3 * free**2 * far**2),
    "irrational zero": for_all([y, z], y * z <= Fraction(1, 2), where=[y**2 + z**2 == 1]),
    "simplex": for_all([p, q, r], 27 * p * q * r <= 1, where=[p + q + r == 1]),
}


@pytest.mark.parametrize("name", TIGHT)
def test_a_zero_is_taken_out(name):
    assert decided(TIGHT[name]).status == "holds"


@pytest.mark.parametrize("name", ["quotients on a line", "root", "sector"])
def test_without_a_certificate_the_verdict_is_the_same(name):
    assert pysip.prove(TIGHT[name])


@pytest.mark.parametrize(
    "claim",
    [
        for_all([a, b], a / b + b / a >= 2 + SLIVER * (a - 1)),
        for_all([p], sqrt(p) >= p + SLIVER * p**2),
        for_all([y], y * sin(y) <= (1 - Fraction(1, 10**8)) * y**2),
    ],
)
def test_a_claim_just_beyond_a_tight_one_fails(claim):
    assert decided(claim).status == "fails"


def test_a_zero_at_an_irrational_point_leaves_a_tiny_bound():
    verdict = pysip.prove(for_all([p], 2 * sin(p) * cos(p) <= 1))
    assert (verdict.status, verdict.stop_reason) == ("unknown", "stalled") and 0 < verdict.bound <= 1e-12


@pytest.mark.parametrize(
    "slack",
    [
        (3 * y - 1) ** 2 - SLIVER,
        y**2 + z**2 - 10**-6 * y,
        (y - z) ** 2 - SLIVER * y * z,
        1 - cos(y) - y**2 / 2,
    ],
)
def test_a_claim_that_fails_in_a_sliver_gets_a_counterexample(slack):
    verdict = decided(for_all([y, z], slack >= 0))
    assert verdict.status == "fails" and slack(verdict.counterexample) < 0


def test_an_undefined_requirement_fails_and_names_the_function():
    verdict = decided(for_all([y], 1 / (2 * y - 1) ** 2 >= 0))
    assert verdict.counterexample == {"y": 0.5} and "division is undefined" in verdict.message


def test_without_time_the_verdict_is_unknown():
    verdict = pysip.prove(bundled("claims/schur_inequality")[0], time_limit=0)
    assert (verdict.status, verdict.stop_reason, bool(verdict)) == ("unknown", "time_limit", False)


def test_the_proof_of_one_claim_fails_for_a_stronger_one():
    certificate = decided(for_all([y], y**2 * (2 + y) >= 0)).certificate
    with pytest.raises(pysip.CertificateError):
        pysip.verify(for_all([y], y**2 * (2 + y) >= SLIVER), certificate)


def test_a_decision_variable_is_refused():
    with pytest.raises(pysip.InputError, match="no for_all quantifies z"):
        pysip.prove(for_all([y], y <= z))


def test_the_commands(tmp_path, capsys):
    path, proof = str(PROBLEMS / "claims" / "sine_bhaskara.toml"), str(tmp_path / "proof.json")
    assert main(["prove", path, "--json", "--certificate", proof]) == 0
    keys = {"status", "counterexample", "bound", "message", "seconds", "stop_reason"}
    assert json.loads(capsys.readouterr().out).keys() == keys
    assert main(["verify", path, proof, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["status"] == "fails"
    assert main(["solve", path]) == 2 and "pysip prove" in capsys.readouterr().err
