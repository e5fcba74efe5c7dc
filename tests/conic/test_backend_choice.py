import subprocess
import sys
from dataclasses import replace

import clarabel
import mosek
import pytest

from pysip.conic import backends
from pysip.conic.backends import (
    check_backend,
    describe_backends,
    estimate_bytes,
    estimate_seconds,
    solve_conic,
)
from pysip.conic.program import Effort, without_iterate
from pysip.errors import BackendError, InputError, PysipWarning
from tests.conic.conic_programs import SHAPES, assert_optimal, assert_well_formed, planted, quartic

pytestmark = pytest.mark.usefixtures("no_licence")


def refuse(monkeypatch, code):
    def optimize(task):
        raise mosek.Error(code, f"refused with {code}.")

    monkeypatch.setattr(mosek.Task, "optimize", optimize)


@pytest.fixture
def licence_file(no_licence, monkeypatch, tmp_path):
    """An empty file where a licence would be. Only a replaced optimiser ever answers for it."""
    from tests.mosek_stand_in import install

    install(monkeypatch)
    (tmp_path / "mosek").mkdir()
    (tmp_path / "mosek" / "mosek.lic").touch()


def test_unknown_name_lists_the_choices():
    with pytest.raises(InputError, match=r"'sdpa'.*auto, mosek, clarabel, scs"):
        solve_conic(quartic(), "sdpa")


@pytest.mark.parametrize(
    ("sides", "expected"), [((6,), "clarabel"), ((3,) * 500, "clarabel"), ((30,), "scs")]
)
def test_auto_goes_by_the_largest_block(sides, expected):
    case = planted(rows=40, sides=sides)
    solution = solve_conic(case.program)
    assert solution.backend == expected
    assert case.program.cost @ solution.primal == pytest.approx(case.value, rel=1e-7)


def test_clarabel_takes_over_when_scs_does_not_converge():
    program = planted(rows=40, sides=(25,)).program
    solution = solve_conic(program, effort=Effort(scs_iterations=5))
    assert (solution.status, solution.backend) == ("solved", "clarabel")


def test_the_better_iterate_survives_when_neither_converges(monkeypatch):
    from pysip.conic import clarabel_backend

    monkeypatch.setattr(clarabel_backend, "solve", lambda p, *_: without_iterate(p, "failed", "clarabel"))
    solution = solve_conic(planted(rows=40, sides=(25,)).program, effort=Effort(1e-16, scs_iterations=300))
    assert (solution.status, solution.backend) == ("inaccurate", "scs")


def test_a_start_lets_scs_finish_in_few_iterations():
    program = planted(**SHAPES["mixed"]).program
    brief = Effort(tolerance=1e-7, scs_iterations=26)
    assert solve_conic(program, "scs", brief).status == "inaccurate"
    warm = solve_conic(program, "scs", replace(brief, start=solve_conic(program, "scs")))
    assert warm.status == "solved"
    assert_optimal(program, warm)


def test_a_rust_panic_is_a_failure(monkeypatch):
    def panic(*_):
        raise type("PanicException", (BaseException,), {})

    monkeypatch.setattr(clarabel, "DefaultSolver", panic)
    solution = solve_conic(quartic())
    assert solution.status == "failed"
    assert_well_formed(quartic(), solution)


@pytest.mark.parametrize("name", backends.BACKENDS)
def test_estimated_time_grows_with_the_block(name):
    seconds = [estimate_seconds(side * side // 4, [side], name) for side in range(2, 300)]
    assert seconds == sorted(seconds)


def test_estimates_tell_the_affordable_from_the_hopeless():
    assert estimate_bytes(10626, [231], "clarabel") > 8 * (231 * 232 // 2) ** 2
    assert estimate_bytes(10626, [231]) == estimate_bytes(10626, [231], "scs") < 2**28
    assert estimate_bytes(100_000, [6] * 10_000) < 2**30
    assert estimate_bytes(10**20, [10**12]) > 10**24


def test_without_a_licence_only_clarabel_is_imported(pytestconfig):
    script = (
        "import sys; from tests.conic.conic_programs import quartic; from pysip.conic import backends;"
        "backends.solve_conic(quartic()); backends.describe_backends();"
        "print(*{'mosek', 'scs', 'clarabel'} & sys.modules.keys())"
    )
    command = [sys.executable, "-W", "error", "-c", script]
    assert subprocess.check_output(command, cwd=pytestconfig.rootpath, text=True) == "clarabel\n"


def test_asking_for_mosek_without_a_licence_says_how_to_get_one(monkeypatch):
    refuse(monkeypatch, mosek.rescode.err_missing_license_file)
    with pytest.raises(BackendError, match=r"academic-licenses.*mosek\.lic"):
        check_backend("mosek")
    described = {info.name: info for info in describe_backends()}
    assert [name for name, info in described.items() if info.usable] == ["clarabel", "scs"]
    assert described["mosek"].licence.startswith("none found")
    assert described["clarabel"].version == clarabel.__version__


def test_auto_is_mosek_when_it_is_licensed(licence_file):
    assert solve_conic(quartic()).backend == "mosek"
    assert estimate_bytes(500, [45]) == estimate_bytes(500, [45], "mosek")
    assert describe_backends()[0].usable


def test_an_expired_licence_falls_back_with_one_warning(licence_file, monkeypatch):
    refuse(monkeypatch, mosek.rescode.err_license_expired)
    with pytest.warns(PysipWarning, match="err_license_expired") as caught:
        assert [solve_conic(quartic()).backend for _ in range(2)] == ["clarabel"] * 2
    assert len(caught) == 1
    assert "err_license_expired" in describe_backends()[0].licence


def test_a_licence_that_lapses_in_mid_run(licence_file, monkeypatch):
    check_backend("mosek")
    refuse(monkeypatch, mosek.rescode.err_license_server)
    with pytest.warns(PysipWarning, match="Using Clarabel"):
        assert solve_conic(quartic()).status == "solved"
    with pytest.raises(BackendError, match="err_license_server"):
        solve_conic(quartic(), "mosek")


def test_another_mosek_error_is_a_failure(monkeypatch):
    refuse(monkeypatch, mosek.rescode.err_space)
    assert solve_conic(quartic(), "mosek").status == "failed"
