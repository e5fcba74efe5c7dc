import json
import math
import sys

import pytest

import pysip
from benchmarks import generated
from benchmarks.__main__ import main
from benchmarks.jobs import Job, Outcome, measure

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the caps need POSIX")

PARABOLA = 'minimize = "x^2 - 2*x"\n[variables]\nx = [-3, 3]\n[reference]\nvalue = {}\n'


def benchmark(tmp_path, reference, *suites):
    (tmp_path / "pop").mkdir()
    (tmp_path / "pop" / "parabola.toml").write_text(PARABOLA.format(reference))
    status = main([*suites, "--problems", str(tmp_path), "--out", str(tmp_path)])
    return status, json.loads((tmp_path / "results.json").read_text())["suites"]


def test_one_command_writes_json_tables_and_a_profile(tmp_path):
    pytest.importorskip("pyscipopt")
    pytest.importorskip("matplotlib")
    status, suites = benchmark(tmp_path, -1, "pop", "certificates", "sparse")
    assert status == 0
    assert {run["verdict"] for name in ("pop", "certificates") for run in suites[name]["runs"]} == {"solved"}
    ours, theirs = (run["outcome"] for run in suites["pop"]["runs"][:2])
    assert suites["pop"]["ratio"] == pytest.approx(theirs["seconds"] / ours["seconds"])
    assert suites["certificates"]["runs"][1]["outcome"]["figures"]["kilobytes"] > 0
    assert suites["sparse"]["met"] is None
    assert "| pop/parabola |" in (tmp_path / "results.md").read_text()
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")


def test_a_folder_is_a_suite(tmp_path):
    pytest.importorskip("pyscipopt")
    status, suites = benchmark(tmp_path, -1, folder := str(tmp_path / "pop"))
    assert (status, [run["verdict"] for run in suites[folder]["runs"]]) == (0, ["solved"] * 2)


def test_both_solvers_get_the_gap(tmp_path, monkeypatch):
    pytest.importorskip("pyscipopt")
    gaps = {}

    def noted(job):
        gaps[job.task] = job.gap
        return Outcome("optimal", 1.0, -1.0, -1.0)

    monkeypatch.setattr("benchmarks.bench.measure", noted)
    benchmark(tmp_path, -1, "pop", "--gap", "1e-4")
    assert gaps == {"solve": 1e-4, "scip": 1e-4}


def test_pysip_and_pyros_agree_on_a_model(tmp_path):
    pytest.importorskip("pyscipopt")
    status, suites = benchmark(tmp_path, -1, "pyros", "--match", "stock_order_1")
    assert (status, [run["verdict"] for run in suites["pyros"]["runs"]]) == (0, ["solved"] * 2)


def test_an_answer_against_the_reference_fails_the_run(tmp_path):
    status, suites = benchmark(tmp_path, -2, "certificates")
    assert (status, suites["certificates"]["met"]) == (1, False)


def test_a_job_that_overstays_or_crashes_is_charged_its_limit(tmp_path):
    job = Job("solve", str(tmp_path / "absent.toml"), seconds=0.001, gigabytes=4)
    killed, crashed = measure(job, allowance=0), measure(job)
    assert (killed.status, crashed.status, crashed.seconds) == ("killed", "crashed", job.seconds)
    assert "absent.toml" in crashed.note


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps the address space")
def test_a_job_cannot_pass_its_cap_on_memory(tmp_path):
    path = tmp_path / "parabola.toml"
    path.write_text(PARABOLA.format(-1))
    assert measure(Job("solve", str(path), seconds=5, gigabytes=0.01)).status == "crashed"


def test_generated_problems_are_what_they_say(tmp_path):
    def load(text):
        (tmp_path / "problem.toml").write_text(text)
        return pysip.load(tmp_path / "problem.toml")

    assert len(load(generated.dense_quartic(3)).objective) == math.comb(3 + 4, 4) - 1
    chain = pysip.Polynomial(load(generated.chained_rosenbrock(3)).objective)
    assert [chain(dict.fromkeys(("x1", "x2", "x3"), value)) for value in (1, 0)] == [0, 2]
    origin = dict.fromkeys(("x1", "x2", "x3"), 0)
    constraints = load(generated.indefinite_quadratics(3)).constraints
    assert [pysip.Polynomial(constraint.excess)(origin) for constraint in constraints] == [0, 0, 0]
