"""What `auto` and `mosek` do with a licence that works, one that does not, and a MOSEK that fails."""

import os
import signal
import time
from contextlib import suppress
from dataclasses import replace

import clarabel
import numpy as np
import pytest

from pysip.conic import backends
from pysip.conic.backends import check_backend, describe_backends, estimate_bytes, solve_conic
from pysip.conic.program import Effort, without_iterate
from pysip.conic.warm import WarmSolver
from pysip.errors import BackendError, PysipWarning
from tests.conic.conic_programs import from_dense, planted, quartic
from tests.conic.general_programs import KINDS, general

mosek = pytest.importorskip("mosek")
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
    return tmp_path / "mosek" / "mosek.lic"


def middling():
    return planted(rows=40, sides=(22,)).program


def test_asking_for_mosek_without_a_licence_says_how_to_get_one(monkeypatch):
    refuse(monkeypatch, mosek.rescode.err_missing_license_file)
    with pytest.raises(BackendError, match=r"academic-licenses.*mosek\.lic.*restart Python"):
        check_backend("mosek")
    described = {info.name: info for info in describe_backends()}
    assert [name for name, info in described.items() if info.usable] == ["clarabel", "scs", "highs"]
    assert described["mosek"].licence.startswith("none found")
    assert described["clarabel"].version == clarabel.__version__


def test_auto_is_mosek_when_it_is_licensed(licence_file):
    assert solve_conic(middling()).backend == "mosek"
    assert solve_conic(general(matrix_inequalities=(22,)).program).backend == "mosek"
    assert estimate_bytes(500, [45]) == estimate_bytes(500, [45], "mosek")
    assert describe_backends()[0].usable


def test_tiny_and_linear_programs_never_reach_mosek(licence_file, monkeypatch):
    monkeypatch.setattr(mosek.Task, "optimize", lambda _: pytest.fail("MOSEK was run"))
    assert solve_conic(quartic()).backend == backends.first_choice("auto") == "clarabel"
    assert solve_conic(general(**KINDS["everything"]).program).backend == "clarabel"
    assert WarmSolver("auto").solve(general(inequalities=2000).program, Effort()).backend == "highs"


def test_huge_programs_go_to_scs_even_with_a_licence(licence_file, monkeypatch):
    monkeypatch.setattr(backends, "_run", lambda name, program, _: without_iterate(program, "solved", name))
    rows = 300 * 301 // 2
    gram = replace(from_dense(np.zeros(rows), [[1]], np.ones(rows)), sides=(300,))
    inequality = replace(from_dense([1], [[1]], np.ones(rows), free=1), matrix_inequalities=(300,))
    assert [solve_conic(program).backend for program in (gram, inequality)] == ["scs", "scs"]
    assert estimate_bytes(rows, [300]) == estimate_bytes(rows, [300], "scs")


def test_an_expired_licence_falls_back_with_one_warning(licence_file, monkeypatch):
    refuse(monkeypatch, mosek.rescode.err_license_expired)
    with pytest.warns(PysipWarning, match="err_license_expired") as caught:
        assert [solve_conic(middling()).backend for _ in range(2)] == ["clarabel"] * 2
    assert len(caught) == 1
    assert "err_license_expired" in describe_backends()[0].licence


def test_a_licence_that_lapses_in_mid_run(licence_file, monkeypatch):
    check_backend("mosek")
    refuse(monkeypatch, mosek.rescode.err_license_server)
    with pytest.warns(PysipWarning, match="Using Clarabel"):
        assert solve_conic(middling()).status == "solved"
    with pytest.raises(BackendError, match="err_license_server"):
        solve_conic(quartic(), "mosek")


def test_a_mosek_that_always_fails_is_not_usable(licence_file, monkeypatch):
    refuse(monkeypatch, mosek.rescode.err_space)
    with pytest.raises(BackendError, match="err_space") as raised:
        check_backend("mosek")
    assert "licence" not in str(raised.value)
    assert not describe_backends()[0].usable
    with pytest.warns(PysipWarning, match="err_space"):
        assert solve_conic(middling()).backend == "clarabel"


def test_auto_falls_back_when_mosek_fails_on_one_program(licence_file, monkeypatch):
    check_backend("mosek")
    refuse(monkeypatch, mosek.rescode.err_space)
    assert solve_conic(middling(), "mosek").status == "failed"
    for program in (middling(), general(matrix_inequalities=(22,)).program):
        solution = solve_conic(program, effort=Effort(1e-7))
        assert (solution.status, solution.backend) == ("solved", "clarabel")


@pytest.mark.parametrize(
    ("text", "named", "cached"),
    [("FEATURE PTS\n", None, 1), ("SERVER host 0 27007\n", None, 0), ("", "27007@host.invalid", 0)],
)
def test_only_a_floating_token_is_handed_back_after_each_solve(
    licence_file, monkeypatch, text, named, cached
):
    licence_file.write_text(text)
    if named:
        monkeypatch.setenv("MOSEKLM_LICENSE_FILE", named)
    seen, optimize = [], mosek.Task.optimize
    monkeypatch.setattr(
        mosek.Task,
        "optimize",
        lambda task: seen.append(task.getintparam(mosek.iparam.cache_license)) or optimize(task),
    )
    assert solve_conic(quartic(), "mosek").status == "solved"
    assert seen == [cached, cached]


@pytest.mark.parametrize("during", ["the licence check", "a solve"])
def test_ctrl_c_inside_the_callback_is_a_keyboard_interrupt(licence_file, monkeypatch, during):
    if during == "a solve":
        check_backend("mosek")
    callbacks = []

    def optimize(task):
        """Like the real one, it calls back until told to stop, and mangles an exception on the way."""
        with suppress(KeyboardInterrupt):
            os.kill(os.getpid(), signal.SIGINT)
            while not callbacks[-1](mosek.callbackcode.intpnt, [], [], []):
                time.sleep(0.01)
            return mosek.rescode.trm_user_callback
        raise SystemError("returned a result with an exception set")

    monkeypatch.setattr(
        mosek.Task, "set_InfoCallback", lambda _, callback: callback and callbacks.append(callback)
    )
    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve_conic(quartic(), "mosek")
    finally:
        signal.signal(signal.SIGINT, previous)
