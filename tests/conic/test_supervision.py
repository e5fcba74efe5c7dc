"""Deadlines and Ctrl-C. No test reads a stopwatch: each solve here would not end unless it was stopped."""

import os
import pickle
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from threading import Event, Timer

import pytest
from numpy.testing import assert_array_equal

from pysip.conic import backends, clarabel_backend, scs_backend, supervision
from pysip.conic.backends import solve_conic
from pysip.conic.program import Effort, without_iterate
from tests.conic.conic_programs import SHAPES, assert_well_formed, planted, quartic

ENDLESS = {"tolerance": 0.0, "scs_iterations": 10**9}


@contextmanager
def interrupted(after=0.3):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = Timer(after, os.kill, (os.getpid(), signal.SIGINT))
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)


@pytest.fixture
def child(monkeypatch):
    """Send every solve to a child. Set `script` to have it run something else; `process` is the child."""
    start = subprocess.Popen

    def popen(command, **options):
        popen.process = start([*command[:-1], popen.script or command[-1]], **options)
        return popen.process

    popen.script = None
    monkeypatch.setattr(backends, "_CHILD_SECONDS", 0.0)
    monkeypatch.setattr(subprocess, "Popen", popen)
    return popen


@pytest.mark.parametrize("name", ["clarabel", "scs"])
def test_the_answer_is_the_same_wherever_it_runs(name):
    program = planted(**SHAPES["mixed"]).program
    here = supervision.run_in_place(name, program, Effort())
    for run in (supervision.run_in_thread, supervision.run_in_child):
        assert_array_equal(run(name, program, Effort()).primal, here.primal)


def test_scs_gives_its_iterate_at_the_deadline():
    program = planted(**SHAPES["mixed"]).program
    solution = scs_backend.solve(program, Effort(deadline=time.monotonic(), **ENDLESS), None)
    assert solution.status == "inaccurate"
    assert_well_formed(program, solution)


@pytest.mark.parametrize("reason", ["deadline", "request"])
def test_clarabel_gives_its_iterate_when_stopped(reason):
    stop = Event()
    stop.set()
    arguments = (Effort(), stop) if reason == "request" else (Effort(deadline=time.monotonic()), None)
    solution = clarabel_backend.solve(quartic(), *arguments)
    assert solution.status == "inaccurate"
    assert solution.primal.any()


def test_ctrl_c_inside_scs_is_raised_in_silence(capfd):
    program = planted(rows=60, sides=(12,)).program
    with interrupted():
        solve_conic(program, "scs", Effort(**ENDLESS))
    assert capfd.readouterr() == ("", "")


def test_ctrl_c_in_the_set_up_of_scs_is_not_lost():
    program = planted(rows=1500, nonnegative=3000, per_column=6).program
    with interrupted(after=0.1):
        scs_backend.solve(program, Effort(**ENDLESS), None)


def test_ctrl_c_asks_a_thread_to_stop(monkeypatch):
    def wait_for_stop(program, effort, stop):
        stop.wait()
        return without_iterate(program, "inaccurate", "clarabel")

    monkeypatch.setattr(clarabel_backend, "solve", wait_for_stop)
    program = planted(rows=60, sides=(24,)).program
    with interrupted():
        solve_conic(program, "clarabel")


def test_ctrl_c_kills_a_child_that_does_not_answer(child):
    child.script = "import signal; signal.pause()"
    with interrupted():
        solve_conic(quartic(), "clarabel")
    assert child.process.returncode == -signal.SIGKILL


def test_the_deadline_kills_a_child_that_does_not_read(child):
    child.script = "import signal; signal.pause()"
    program = planted(rows=100, sides=(100,)).program
    solution = solve_conic(program, "clarabel", Effort(deadline=time.monotonic() + 0.5))
    assert solution.status == "inaccurate"
    assert_well_formed(program, solution)
    assert child.process.returncode == -signal.SIGKILL


def test_a_child_that_dies_is_a_failure(child):
    child.script = "raise MemoryError"
    assert solve_conic(quartic(), "clarabel").status == "failed"


def test_a_child_loads_its_back_end_before_a_thread_reads_standard_input():
    script = (
        "import sys; from pysip.conic import supervision;"
        "supervision.Thread.start = lambda _: print('clarabel' in sys.modules); supervision.serve()"
    )
    request = pickle.dumps(("clarabel", quartic(), Effort()))
    ended = subprocess.run([sys.executable, "-c", script], input=request, capture_output=True, check=True)
    assert ended.stderr.split() == [b"True"]
    assert pickle.loads(ended.stdout).status == "solved"


def test_a_child_ends_when_its_parent_has_gone():
    request = pickle.dumps(("scs", planted(rows=60, sides=(12,)).program, Effort(**ENDLESS)))
    command = [sys.executable, "-c", "from pysip.conic.supervision import serve; serve()"]
    ended = subprocess.run(command, input=request, capture_output=True, check=False)
    assert (ended.returncode, ended.stdout, ended.stderr) == (1, b"", b"")
