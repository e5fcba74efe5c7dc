import json
import sys
from dataclasses import replace

import pytest

from benchmarks import bench
from benchmarks.__main__ import main
from benchmarks.convex.names import NAMES, SIZES
from benchmarks.jobs import Outcome
from benchmarks.scoring import Reference, convex_verdict

pytest.importorskip("cvxpy")
pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

RIGHT = Outcome("optimal", 1.0, 10.0, 10.0, figures={"violation": 0.0, "excess": -1e-9}, megabytes=110)


def benchmark(tmp_path, suite, *flags):
    status = main([suite, "--out", str(tmp_path), *flags])
    return status, json.loads((tmp_path / "results.json").read_text())["suites"][suite]


@pytest.fixture
def outcomes(monkeypatch):
    """What each task reports, in place of a process. A key may also be a task and a job's name."""
    table = {
        "optimum": Outcome("optimal", 1.0, 10.0, figures={"sign": 1}),
        "convex": RIGHT,
        "cvxpy": Outcome("optimal", 2.25, 9.9),
        "certify": replace(RIGHT, figures={"check_seconds": 7.9}),
    }
    monkeypatch.setattr(bench, "measure", lambda job: table.get((job.task, job.path), table[job.task]))
    return table


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "solved"),
        ({"objective": 9.999}, "wrong"),
        ({"objective": 10.001}, "wrong"),
        ({"bound": 9.999}, "wrong"),
        ({"bound": None}, "wrong"),
        ({"figures": {"violation": 0.0, "excess": 1e-7}}, "wrong"),
        ({"status": "infeasible"}, "wrong"),
        ({"status": "feasible", "objective": 11.0, "bound": 9.0}, "open"),
        ({"status": "feasible", "objective": 11.0, "bound": 10.5}, "wrong"),
        ({"status": "killed"}, "failed"),
    ],
)
def test_verdict_on_a_convex_job(changes, expected):
    assert convex_verdict(replace(RIGHT, **changes), Reference(1, "optimal", 10.0)) == expected


def test_the_ratio_is_of_shifted_times_over_all_the_jobs(outcomes, tmp_path):
    status, found = benchmark(tmp_path, "convex")
    assert (status, found["met"], found["ratio"]) == (0, True, pytest.approx(0.5))
    assert len({run["problem"] for run in found["runs"]}) == len(NAMES) == 19


@pytest.mark.parametrize(
    ("task", "changes", "status"),
    [
        ("convex", {"status": "feasible"}, 0),
        ("convex", {"megabytes": 2001}, 0),
        ("convex", {"seconds": 31}, 0),
        ("convex", {"objective": 9.0}, 1),
        ("certify", {"figures": {"check_seconds": 8.1}}, 0),
        ("certify", {"status": "feasible"}, 0),
        ("cvxpy", {"status": "crashed", "objective": None}, 0),
    ],
)
def test_one_bad_job_misses_the_target(outcomes, tmp_path, task, changes, status):
    outcomes[task, "lowpass_65"] = replace(outcomes[task], **changes)
    ended, found = benchmark(tmp_path, "convex")
    assert (ended, found["met"]) == (status, False)


@pytest.mark.parametrize(("seconds", "megabytes", "ratio"), [(12, 150, 12), (16, 150, 16), (2, 300, 20)])
def test_scaling_takes_the_worst_growth_beyond_the_imports(outcomes, tmp_path, seconds, megabytes, ratio):
    outcomes["convex"] = small = replace(RIGHT, import_megabytes=100)
    outcomes["convex", "robust_lp_ball_2000"] = replace(small, seconds=seconds, megabytes=megabytes)
    found = benchmark(tmp_path, "robust_scaling")[1]
    assert (found["ratio"], found["met"], len(found["runs"])) == (ratio, ratio <= 15, 6)


@pytest.mark.skipif(sys.platform == "win32", reason="the caps need POSIX")
def test_a_real_job_is_solved_certified_and_compared(tmp_path, monkeypatch):
    monkeypatch.setattr("benchmarks.suites.NAMES", ["portfolio_2"])
    status, found = benchmark(tmp_path, "convex", "--seed", "1")
    assert (status, [run["verdict"] for run in found["runs"]]) == (0, ["solved"] * 3)
    ours, theirs, proof = (run["outcome"] for run in found["runs"])
    assert ours["objective"] == pytest.approx(theirs["objective"], abs=1e-5)
    assert ours["figures"]["excess"] < 1e-6 < proof["figures"]["kilobytes"]
    assert "| portfolio_2 |" in (tmp_path / "results.md").read_text()


@pytest.mark.parametrize("family", SIZES)
def test_the_peer_is_near_the_optimum_and_a_wild_point_is_caught(family):
    from benchmarks.convex.catalogue import draw

    job = draw(f"{family}_{ {'lowpass': 17, 'surface_fit': 1}.get(family, 4) }", seed=0)
    assert job.peer() == pytest.approx(job.optimum(), rel=2e-2)
    wild = {variable.name: -3.0 for variable in job.state().variables}
    assert job.excess(wild) > 1 or family == "robust_fit"
