import subprocess
import sys
from dataclasses import replace

import clarabel
import pytest

from pysip.conic import backends
from pysip.conic.backends import (
    estimate_bytes,
    estimate_seconds,
    solve_conic,
)
from pysip.conic.program import Effort, without_iterate
from pysip.errors import InputError
from tests.conic.conic_programs import SHAPES, assert_optimal, assert_well_formed, planted, quartic

pytestmark = pytest.mark.usefixtures("no_licence")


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


def test_everything_but_fusion_works_without_the_mosek_package(pytestconfig, tmp_path):
    script = """
import sys
sys.modules["mosek"] = None
import pysip, pytest
from pysip.conic.backends import describe_backends, solve_conic
from tests.conic.conic_programs import planted
x = pysip.variable("x", bounds=(-2, 2))
problem = pysip.Problem(minimize=x**4 - 2 * x**2)
assert pysip.solve(problem).objective == pytest.approx(-1)
with pytest.warns(pysip.PysipWarning, match="pip install mosek"):
    assert solve_conic(planted(rows=40, sides=(22,)).program).backend == "clarabel"
assert not describe_backends()[0].usable
for needs_it in (lambda: pysip.solve(problem, backend="mosek"), pysip.Relaxation(problem, 2).to_fusion):
    with pytest.raises(pysip.BackendError, match="pip install mosek"):
        needs_it()
"""
    (tmp_path / "mosek").mkdir()
    (tmp_path / "mosek" / "mosek.lic").touch()
    subprocess.run([sys.executable, "-c", script], cwd=pytestconfig.rootpath, check=True)
