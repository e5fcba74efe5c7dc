"""Certificates of format 1 must verify for ever: add samples, and never change one."""

import json
import subprocess
import sys
from fractions import Fraction
from typing import get_args

import pytest

import pysip
from pysip.certificate.steps import FirstFormatStep
from tests.certificate.samples import FOLDER, NAMES, objects_with, reference, sample


@pytest.mark.parametrize("name", NAMES)
def test_a_kept_sample_proves_the_known_answer(name):
    problem, _ = sample(name)
    proved, known = pysip.verify(problem, FOLDER / f"{name}.json"), reference(name)
    assert proved.status == known.get("status", "optimal")
    if "value" in known:
        assert problem.sign * proved.bound <= problem.sign * Fraction(known["value"])
        assert proved.objective == pytest.approx(known["value"], rel=1e-6)


def test_the_samples_use_every_kind_of_step_and_claim():
    every = [sample(name)[1] for name in NAMES]
    used = {step["step"] for step in objects_with("step", every)}
    assert used == {kind.__name__.lower() for kind in get_args(FirstFormatStep)}
    keys = "x bound infeasible unbounded blocks curve_blocks spreads multiples anchor"
    assert [key for key in keys.split() if not any(owner[key] for owner in objects_with(key, every))] == []


@pytest.mark.parametrize("name", NAMES)
def test_saving_and_loading_change_nothing(name, tmp_path):
    problem, data = sample(name)
    certificate = pysip.Certificate.from_dict(data)
    certificate.save(tmp_path / "proof.json")
    pysip.save(problem, tmp_path / "problem.toml")
    assert pysip.Certificate.load(tmp_path / "proof.json") == certificate
    assert pysip.verify(pysip.load(tmp_path / "problem.toml"), certificate) == pysip.verify(problem, data)


def test_every_claim_is_written_and_x_is_an_object_or_null():
    written = json.loads(pysip.Certificate().to_json())
    assert list(written)[:6] == ["format", "x", "violation", "bound", "infeasible", "unbounded"]
    assert written["x"] is None
    assert pysip.Certificate(x={}).to_dict()["x"] == {}


def test_the_status_is_earned_at_the_callers_tolerances():
    problem, data = sample("parabola")
    loose = data | {"bound": "249/1000", "violation": "1/100"}
    assert pysip.verify(problem, loose).status == "unknown"
    assert pysip.verify(problem, loose, feasibility=Fraction(1, 100)).status == "feasible"
    assert pysip.verify(problem, loose, feasibility=0.1, gap=Fraction(1, 1000)).status == "optimal"
    assert pysip.verify(problem, loose, feasibility=0.1, gap=Fraction(1, 1001)).status == "feasible"
    assert pysip.verify(problem, {"format": 1}).status == "unknown"


@pytest.mark.parametrize("gap", [-1, float("nan"), float("inf"), True, "0.1", None])
def test_a_bad_tolerance_is_bad_input(gap):
    with pytest.raises(pysip.InputError, match="gap must be"):
        pysip.verify(*sample("parabola"), gap=gap)


def test_verifying_loads_no_solver_and_no_floating_point_library():
    script = (
        "import sys, pysip\n"
        "for stem in sys.argv[1:]: pysip.verify(pysip.load(stem + '.toml'), stem + '.json')\n"
        "print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, *(str(FOLDER / name) for name in NAMES)]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "pysip.certificate.rules" in loaded
    barred = {"pysip.moments", "pysip.conic", "pysip.methods", "numpy", "scipy", "mosek", "clarabel", "scs"}
    assert not barred & loaded
