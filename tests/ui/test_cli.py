import json
import math
import os
import signal
import subprocess
import sys
from dataclasses import fields, replace
from fractions import Fraction

import pytest

import pysip
from pysip.methods.options import Options
from pysip.methods.result import Result
from pysip.ui.cli import main

PYSIP = [sys.executable, "-m", "pysip"]


@pytest.fixture
def command(capfd):
    def run(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        return status, *capfd.readouterr()

    return run


@pytest.fixture
def noisy_solver(monkeypatch):
    """Stands in for the solver: prints as a back end in C might, and keeps the options that it got."""
    calls = []

    def run(problem, options):
        calls.append(options)
        os.write(1, b"noise from C\n")
        print("noise from Python")
        return Result("unknown", "stalled", "")

    monkeypatch.setattr("pysip.ui.solve_command.run", run)
    return calls


def test_solve_prints_for_a_person(command, disc_file):
    status, out, err = command("solve", disc_file)
    assert (status, err) == (0, "")
    assert out.split()[:3] == ["status", "optimal", "(converged)"]
    assert "a = 0.70" in out


def test_json_is_alone_on_standard_output(command, disc_file, noisy_solver):
    status, out, err = command("solve", disc_file, "--json", "--verbose")
    assert (status, json.loads(out)["stop_reason"]) == (0, "stalled")
    assert all(text in err for text in ("noise from C", "noise from Python", "objective"))


def test_every_keyword_is_a_flag(command, disc_file, noisy_solver, tmp_path):
    flags = (
        "--method joint_marginal --gap 0.1 --feasibility 0.2 --time-limit 3 --backend scs --max-iterations 4 "
        "--degree 5 --order 6 --epsilon-rule halve_double --epsilon-tolerance 0.7 --no-refine --workers 2 -v"
    )
    command("solve", disc_file)
    (tmp_path / "start.json").write_text('{"a": 1}')
    files = ("--certificate", tmp_path / "proof.json", "--start", tmp_path / "start.json")
    _, _, err = command("solve", disc_file, *flags.split(), *files)
    default, given = noisy_solver
    assert default == Options()
    assert all(getattr(given, field.name) != field.default for field in fields(Options))
    expected = Options("joint_marginal", 0.1, 0.2, 3, "scs", True, 4, 5, 6, "halve_double", 0.7, False)
    assert replace(given, executor=None, callback=None) == replace(expected, start={"a": 1.0})
    assert "proof.json was not written" in err


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--gap=-1", "gap must be"),
        ("--gap nan", "gap must be"),
        ("--time-limit soon", "--time-limit"),
        ("--timelimit 3", "did you mean --time-limit?"),
        ("--backend clarable", "did you mean 'clarabel'?"),
        ("--workers 0", "--workers must be"),
        ("--certificate missing/proof.json", "does not exist"),
        ("--certificate .", "it is a folder"),
        ("--certificate disc.toml", "would overwrite the problem file"),
        ("--certificate out.png --plot out.png", "would overwrite the output of --certificate"),
        ("--plot missing/out.png", "does not exist"),
        ("--plot out.doc", "must end in .png"),
    ],
)
def test_bad_flags_exit_2_before_the_solve(command, disc_file, noisy_solver, monkeypatch, flags, complaint):
    monkeypatch.chdir(disc_file.parent)
    status, out, err = command("solve", disc_file, *flags.split())
    assert (status, out, noisy_solver) == (2, "", [])
    assert complaint in err
    assert os.listdir() == ["disc.toml"]


def test_a_bad_file_exits_2_with_the_place_and_the_cause(command, disc_file):
    disc_file.write_text(disc_file.read_text().replace("a + b", "a + erf(b)"))
    for path, complaint in ((disc_file, "erf"), (disc_file.with_name("absent.toml"), "absent.toml")):
        status, out, err = command("solve", path, "--json")
        assert (status, out) == (2, "")
        assert err.startswith("pysip: error:")
        assert complaint in err
        assert path.name in err


def test_a_warning_is_one_plain_line(command, disc_file, noisy_solver):
    disc_file.write_text(disc_file.read_text().replace("<=", "=="))
    _, _, err = command("solve", disc_file)
    assert err.startswith("pysip: warning:")
    assert ".py" not in err


@pytest.mark.parametrize(("objective", "sign"), [('maximize = "a + b"', -1), ('minimize = "-a/3 - b/3"', 1)])
def test_verify_rounds_each_claim_to_the_safe_side(command, disc_file, tmp_path, objective, sign):
    disc_file.write_text(disc_file.read_text().replace('maximize = "a + b"', objective))
    proof = tmp_path / "proof.json"
    assert command("solve", disc_file, "--certificate", proof)[0] == 0
    status, out, _ = command("verify", disc_file, proof, "--json")
    printed, exact = json.loads(out), pysip.verify(pysip.load(disc_file), proof)
    assert (status, printed.pop("status")) == (0, "optimal")
    for key, side in (("objective", sign), ("bound", -sign), ("violation", 1)):
        assert 0 <= side * (Fraction(printed[key]) - getattr(exact, key)) <= math.ulp(printed[key])


def test_verify_exits_1_for_a_bad_certificate_and_2_for_none(command, disc_file, tmp_path):
    proof = tmp_path / "proof.json"
    command("solve", disc_file, "--certificate", proof, "--gap", "1e-3")
    text = proof.read_text()
    assert command("verify", disc_file, proof, "--gap", "1e-3")[1].split()[:2] == ["status", "optimal"]
    for forgery in (json.dumps(json.loads(text) | {"bound": "1"}), text[: len(text) // 2]):
        proof.write_text(forgery)
        status, out, err = command("verify", disc_file, proof)
        assert (status, out) == (1, "")
        assert err.startswith("pysip: certificate rejected:")
    assert command("verify", disc_file, tmp_path / "absent.json")[0] == 2


def test_info_lists_versions_and_back_ends(command):
    status, out, _ = command("info")
    assert status == 0
    assert all(word in out for word in (pysip.__version__, "numpy", "mosek", "licence"))
    backends = json.loads(command("info", "--json")[1])["backends"]
    assert {"clarabel", "scs"} <= {backend["name"] for backend in backends if backend["usable"]}


def test_solve_loads_no_extra_and_verify_no_solver(disc_file, tmp_path):
    def modules_loaded(*arguments):
        script = "import sys, pysip.ui.cli as cli; cli.main(); print(*sys.modules, file=sys.stderr)"
        done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)
        assert "optimal" in done.stdout
        return set(done.stderr.split())

    proof = tmp_path / "proof.json"
    extras = {"matplotlib", "sympy", "distributed", "multiprocessing"}
    assert not extras & modules_loaded("solve", disc_file, "--certificate", proof)
    solver = {"pysip.methods", "pysip.moments", "pysip.conic", "scipy"}
    assert not solver & modules_loaded("verify", disc_file, proof)


def test_a_greek_name_survives_an_ascii_stream(disc_file):
    disc_file.write_text('minimize = "α"\n[variables]\n"α" = [1, 2]', encoding="utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*PYSIP, "solve", disc_file], capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"\u03b1 = 1" in done.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="it signals a process group")
@pytest.mark.parametrize("workers", ["1", "2"])
def test_ctrl_c_exits_130_with_the_best_result_and_its_proof(endless_file, tmp_path, workers):
    proof = tmp_path / "proof.json"
    flags = ["--json", "--verbose", "--time-limit", "60", "--workers", workers, "--certificate", proof]
    with subprocess.Popen(
        [*PYSIP, "solve", endless_file, *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        next(row for row in process.stderr if row.split()[1] not in ("objective", "-"))
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate()
    result = json.loads(out)
    assert (process.returncode, result["status"], result["stop_reason"]) == (130, "feasible", "interrupted")
    assert "Traceback" not in err
    assert pysip.verify(pysip.load(endless_file), proof).status == "feasible"
