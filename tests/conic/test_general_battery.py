"""Every kind of program on every back end: values, duals and rays."""

import time
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pysip.conic.backends import solve_conic
from pysip.conic.program import Effort
from pysip.conic.sdpa import sdpa_text
from pysip.conic.warm import WarmSolver
from tests.conic.conic_programs import assert_well_formed, from_dense
from tests.conic.general_programs import KINDS, LINEAR_KINDS, assert_proves_its_status, general, value_at


@pytest.fixture(params=["auto", "clarabel", "scs", "mosek"])
def solve(request):
    request.getfixturevalue("mosek_stand_in" if request.param == "mosek" else "no_licence")
    return lambda program, **effort: WarmSolver(request.param).solve(program, Effort(**effort))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("outcome", ["solved", "infeasible", "unbounded"])
def test_planted_answer_is_found_in_silence(solve, kind, outcome, capfd):
    case = general(outcome, **KINDS[kind])
    solution = solve(case.program)
    assert solution.status == outcome
    assert_well_formed(case.program, solution)
    assert_proves_its_status(case.program, solution)
    if outcome == "solved":
        assert value_at(case.program, solution.primal) == pytest.approx(case.value, rel=1e-7)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", KINDS)
def test_auto_gives_only_linear_programs_to_highs(kind, no_licence):
    solver, case = WarmSolver("auto"), general(**KINDS[kind])
    solver.solve(case.program, Effort())
    assert solver.backends == {"highs" if kind in LINEAR_KINDS else "clarabel"}
    assert value_at(case.program, solve_conic(case.program).primal) == pytest.approx(case.value, rel=1e-7)


def test_the_dual_off_the_diagonal_is_twice_the_entry(solve):
    """The least t with [[t, 1], [1, t]] semidefinite has the dual matrix [[1, -1], [-1, 1]] / 2."""
    program = replace(from_dense([1], [[-1], [0], [-1]], [0, 1, 0], free=1), matrix_inequalities=(2,))
    assert_allclose(-solve(program).dual, [0.5, -1, 0.5], atol=1e-6)


def test_programs_without_rows(solve):
    bare = from_dense([-2, 1], np.zeros((0, 2)), [], free=2)
    boxed = replace(bare, bounds=(np.array([0.0, -3.0]), np.array([5.0, np.inf])))
    assert_allclose(solve(boxed).primal, [5, -3], atol=1e-6)
    bowl = replace(bare, quadratic=(np.arange(2), np.arange(2), np.ones(2)))
    assert_allclose(solve(bowl).primal, [1, -0.5], atol=1e-4)
    open_ended = replace(bare, bounds=(np.zeros(2), np.full(2, np.inf)))
    assert solve(open_ended).status == "unbounded"
    assert_proves_its_status(open_ended, solve(open_ended))


def test_an_empty_row_that_cannot_hold_gives_a_ray(solve):
    program = replace(from_dense([0], [[0]], [-1], free=1), inequalities=1)
    assert solve(program).status == "infeasible"
    assert_proves_its_status(program, solve(program))


@pytest.mark.parametrize(
    ("low", "high", "status"), [(1, 0, "infeasible"), (np.inf, np.inf, "infeasible"), (np.nan, 1, "failed")]
)
def test_bounds_that_hold_no_number(solve, low, high, status):
    program = replace(from_dense([1], [[1]], [1], free=1), bounds=(np.array([low]), np.array([high])))
    assert solve(program).status == status


def test_a_quadratic_that_is_not_finite_fails(solve):
    program = general(**KINDS["everything"]).program
    program.quadratic[2][0] = np.nan
    assert solve(program).status == "failed"


def test_a_deadline_in_the_past_is_inaccurate(solve):
    assert solve(general(**KINDS["linear"]).program, deadline=time.monotonic() - 1).status == "inaccurate"


@pytest.mark.parametrize("kind", KINDS)
def test_sdpa_refuses_what_it_cannot_hold(kind):
    with pytest.raises(ValueError, match="SDPA format"):
        sdpa_text(general(**KINDS[kind]).program)
