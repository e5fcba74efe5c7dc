"""HiGHS kept warm: the answers are those of a fresh solve, and the basis is really kept."""

import subprocess
import sys
import time
from dataclasses import replace
from threading import Event

import highspy
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pysip.conic import highs_backend
from pysip.conic.highs_backend import LinearSolver
from pysip.conic.program import Effort
from pysip.conic.supervision import run_stoppable
from pysip.conic.warm import WarmSolver
from pysip.errors import InputError
from tests.conic.conic_programs import assert_well_formed, from_dense, matrix_of
from tests.conic.general_programs import KINDS, assert_proves_its_status, general

pytestmark = pytest.mark.usefixtures("no_licence")


@pytest.fixture
def iterations(monkeypatch):
    """The simplex iterations of each run of HiGHS."""
    counts, run = [], highspy.Highs.run

    def counted(highs):
        run(highs)
        counts.append(highs.getInfo().simplex_iteration_count)

    monkeypatch.setattr(highspy.Highs, "run", counted)
    return counts


def polytope(rows, width=30):
    matrix = np.random.default_rng(1).normal(size=(rows, width))
    return replace(from_dense(np.ones(width), matrix, np.ones(rows), free=width), inequalities=rows)


def assert_right(solver, program):
    """The vectors prove the status and the value, so no second solver is needed."""
    solution = solver.solve(program, Effort())
    assert solution.backend == "highs"
    assert_proves_its_status(program, solution, 1e-9)
    return solution.status


def test_the_basis_is_kept_when_rows_are_added(iterations):
    solver = WarmSolver("auto")
    for rows in (200, 200, 203):
        assert_right(solver, polytope(rows))
    assert iterations[1] == 0
    assert iterations[2] < iterations[0] / 2


def test_a_run_of_random_changes_passes_through_every_status():
    rng, solver, statuses = np.random.default_rng(0), WarmSolver("auto"), set()
    for rows in range(2, 80, 2):
        low = rng.choice([-np.inf, -1.0, 0.0], 6, p=[0.6, 0.2, 0.2])
        bounds = (low, rng.choice([np.inf, 0.0, 2.0], 6, p=[0.8, 0.1, 0.1])) if rows % 3 else None
        changes = {"cost": rng.normal(size=6), "rhs": rng.normal(1.5, size=rows), "bounds": bounds}
        statuses.add(assert_right(solver, replace(polytope(rows, 6), inequalities=rows - 1, **changes)))
    assert statuses == {"solved", "infeasible", "unbounded"}


def test_a_program_that_is_no_extension_starts_afresh():
    solver, first = WarmSolver("auto"), polytope(40, 4)
    into_old_rows = {name: np.tile(getattr(first, name), 2) for name in ("rows", "columns", "values")}
    others = [
        polytope(30, 4),
        polytope(40, 5),
        replace(first, inequalities=39),
        replace(first, **into_old_rows),
    ]
    for other in [*others, replace(first, columns=3 - first.columns), replace(first, free=2, nonnegative=2)]:
        assert_right(solver, first)
        assert_right(solver, other)


@pytest.mark.parametrize("field", ["values", "rhs", "cost"])
def test_arrays_that_were_changed_in_place_are_noticed(field):
    solver, program = WarmSolver("auto"), polytope(40, 4)
    assert_right(solver, program)
    getattr(program, field)[::3] *= 3
    assert_right(solver, program)


@pytest.mark.parametrize("method", ["_DUAL_SIMPLEX", "_PRIMAL_SIMPLEX", "_INTERIOR_POINT"])
@pytest.mark.parametrize("outcome", ["solved", "infeasible", "unbounded"])
def test_every_cold_method_leaves_duals_and_rays(method, outcome, monkeypatch):
    monkeypatch.setattr(highs_backend, "_cold_method", lambda _: getattr(highs_backend, method))
    for seed in range(20):
        assert assert_right(WarmSolver("auto"), general(outcome, seed, **KINDS["linear"]).program) == outcome


def test_small_entries_and_large_bounds_are_kept():
    program = replace(from_dense([-1, 0], [[1, 1e-11]], [1], free=2), inequalities=1)
    program = replace(program, bounds=(np.array([-np.inf, 1e10]), np.array([np.inf, 1e10])))
    assert WarmSolver("auto").solve(program, Effort()).primal[0] == pytest.approx(0.9)
    far = replace(
        from_dense([-1], [[-1]], [0], free=1), inequalities=1, bounds=(np.zeros(1), np.array([1e22]))
    )
    assert WarmSolver("auto").solve(far, Effort()).primal[0] == 1e22


def test_clarabel_takes_over_when_highs_fails(monkeypatch):
    solver, program = WarmSolver("auto"), polytope(40, 4)
    with monkeypatch.context() as patch:
        patch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
        solution = solver.solve(program, Effort())
    assert (solution.status, solver.backends) == ("solved", {"highs", "clarabel"})
    assert_allclose(solver.solve(program, Effort()).primal, solution.primal, atol=1e-6)


@pytest.mark.parametrize("reason", ["deadline", "request"])
def test_highs_stops_when_told_and_can_go_on(reason):
    solver, program, stop = LinearSolver(), polytope(200), Event()
    stop.set()
    arguments = (Effort(), stop) if reason == "request" else (Effort(deadline=time.monotonic()), Event())
    stopped = run_stoppable(lambda _: solver.solve(program, *arguments))
    assert stopped.status == "inaccurate"
    assert_well_formed(program, stopped)
    finished = run_stoppable(lambda stop: solver.solve(program, Effort(), stop))
    assert finished.status == "solved"
    assert (matrix_of(program) @ finished.primal).max() == pytest.approx(1)


def test_highs_is_imported_late_and_leaves_the_users_own_thread_pool_alone(pytestconfig):
    script = """
import sys
from pysip.conic.program import Effort
from pysip.conic.warm import WarmSolver
from tests.conic.general_programs import general
solver = WarmSolver("auto")
print("highspy" in sys.modules)
import highspy
for seed in range(2):
    print(solver.solve(general(seed=seed, inequalities=14).program, Effort()).backend)
    own = highspy.Highs()
    own.silent(), own.setOptionValue("threads", 2), own.addVar(0, 1)
    print(own.run().name)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=pytestconfig.rootpath, text=True)
    assert printed.split() == ["False", "highs", "kOk", "highs", "kOk"]


def test_highs_is_not_a_value_of_the_option():
    with pytest.raises(InputError, match="unknown back end 'highs'"):
        WarmSolver("highs")
