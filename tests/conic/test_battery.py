"""The one battery that every back end passes."""

import time
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pysip.conic.backends import solve_conic
from pysip.conic.program import Effort
from tests.conic.conic_programs import (
    SHAPES,
    assert_in_cone,
    assert_optimal,
    assert_well_formed,
    from_dense,
    matrix_of,
    planted,
    quartic,
)


@pytest.mark.parametrize("shape", SHAPES)
def test_planted_optimum_is_found_in_silence(backend, shape, capfd):
    case = planted(**SHAPES[shape])
    solution = solve_conic(case.program, backend)
    assert (solution.status, solution.backend) == ("solved", backend)
    assert_optimal(case.program, solution)
    assert case.program.cost @ solution.primal == pytest.approx(case.value, abs=1e-7)
    assert capfd.readouterr() == ("", "")


def test_moments_are_minus_the_dual(backend):
    solution = solve_conic(quartic(), backend)
    assert solution.primal[0] == pytest.approx(-1, abs=1e-8)
    assert_allclose(-solution.dual[::2], 1, atol=1e-4)
    assert np.abs(matrix_of(quartic()) @ solution.primal - quartic().rhs).sum() < 1e-8


def test_unbounded_program_gives_a_ray(backend):
    program = from_dense([-1, 0, 0, 0], [[1, -1, 0, 0], [0, 0, 1, 0]], [1, 1], free=1, sides=(2,))
    solution = solve_conic(program, backend)
    assert solution.status == "unbounded"
    assert_well_formed(program, solution)
    assert program.cost @ solution.primal < 0
    ray = solution.primal / np.abs(solution.primal).max()
    assert_allclose(matrix_of(program) @ ray, 0, atol=1e-6)
    assert_in_cone(program, ray, 1e-6)


@pytest.mark.parametrize("row", [[1, 0, 1], [0, 0, 0]], ids=["negative trace", "empty row"])
def test_infeasible_program_is_reported(backend, row):
    program = from_dense([1, 0, 1], [row], [-1], sides=(2,))
    solution = solve_conic(program, backend)
    assert solution.status == "infeasible"
    assert_well_formed(program, solution)


def test_dependent_and_empty_rows_do_no_harm(backend):
    program = from_dense([1, 0, 1], [[0, 1, 0], [0, 2, 0], [0, 0, 0]], [1, 2, 0], sides=(2,))
    assert_optimal(program, solve_conic(program, backend))


def test_results_repeat_exactly(backend):
    program = planted(**SHAPES["mixed"]).program
    first, second = solve_conic(program, backend), solve_conic(program, backend)
    assert_array_equal(first.primal, second.primal)
    assert_array_equal(first.dual, second.dual)


def test_tolerance_reaches_the_back_end(backend):
    case = planted(**SHAPES["mixed"])
    solutions = (solve_conic(case.program, backend, Effort(tolerance)) for tolerance in (1e-3, 1e-9))
    loose, tight = (abs(case.program.cost @ solution.primal - case.value) for solution in solutions)
    assert tight < loose / 10


@pytest.mark.parametrize("field", ["cost", "values", "rhs"])
@pytest.mark.parametrize("number", [np.nan, np.inf])
def test_data_that_is_not_finite_fails_without_raising(backend, field, number):
    program = quartic()
    getattr(program, field)[-1] = number
    solution = solve_conic(program, backend)
    assert solution.status == "failed"
    assert_well_formed(program, solution)


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_wild_scaling_gives_finite_vectors_in_silence(backend, factor, capfd):
    program = replace(quartic(), values=quartic().values * factor)
    assert_well_formed(program, solve_conic(program, backend))
    assert capfd.readouterr() == ("", "")


def test_a_deadline_in_the_past_is_inaccurate(backend):
    solution = solve_conic(quartic(), backend, Effort(deadline=time.monotonic() - 1))
    assert solution.status == "inaccurate"
    assert_well_formed(quartic(), solution)


def test_a_distant_deadline_changes_nothing(backend):
    solution = solve_conic(quartic(), backend, Effort(deadline=time.monotonic() + 1e4))
    assert_array_equal(solution.primal, solve_conic(quartic(), backend).primal)


def test_a_start_of_another_shape_is_ignored(backend):
    start = solve_conic(planted(**SHAPES["mixed"]).program, backend)
    solution = solve_conic(quartic(), backend, Effort(start=start))
    assert_array_equal(solution.primal, solve_conic(quartic(), backend).primal)
