"""Clarabel on sparse matrix inequalities, wide dense programs and badly scaled ones."""

from dataclasses import replace

import numpy as np
import pytest

from pysip.conic.backends import solve_conic
from pysip.conic.chordal import clique_sides
from pysip.conic.program import Effort
from tests.conic.conic_programs import from_dense
from tests.conic.general_programs import KINDS, assert_proves_its_status, general, value_at

pytestmark = pytest.mark.usefixtures("no_licence")


def patterns(side):
    i, j = np.indices((side, side))
    return {"arrow": (i == j) | (i < 2) | (j < 2), "band": abs(i - j) <= 1, "blocks": i // 4 == j // 4}


def largest_eigenvalue(matrix):
    """Minimise t with t I - matrix semidefinite."""
    upper = np.triu_indices(len(matrix))
    program = from_dense([1], -np.eye(len(matrix))[upper][:, None], -matrix[upper], free=1)
    return replace(program, matrix_inequalities=(len(matrix),))


def symmetric(pattern, seed=0):
    matrix = np.random.default_rng(seed).normal(size=pattern.shape)
    return (matrix + matrix.T) * pattern


def test_cliques_of_known_patterns():
    sides = {name: clique_sides(largest_eigenvalue(symmetric(p))) for name, p in patterns(8).items()}
    assert sides == {"arrow": (3,) * 6, "band": (2,) * 7, "blocks": (4, 4)}
    assert clique_sides(largest_eigenvalue(np.ones((8, 8)))) == (8,)


@pytest.mark.parametrize("name", ["arrow", "band", "blocks"])
@pytest.mark.parametrize("side", [12, 140])
def test_a_sparse_matrix_inequality_is_split_and_its_dual_is_whole(name, side):
    matrix = symmetric(patterns(side)[name])
    program, top = largest_eigenvalue(matrix), np.linalg.eigvalsh(matrix)[-1]
    capped = replace(program, bounds=(np.array([-np.inf]), np.array([top - 1])))
    solutions = []
    for variant in (program, capped, replace(program, cost=-program.cost)):
        solutions.append(solve_conic(variant))
        assert_proves_its_status(variant, solutions[-1])
    assert [found.status for found in solutions] == ["solved", "infeasible", "unbounded"]
    assert (solutions[0].backend, solutions[0].primal[0]) == ("clarabel", pytest.approx(top, rel=1e-8))


@pytest.mark.parametrize("curved", [False, True])
def test_panels_leave_a_wide_dense_program_as_it_was(curved):
    rng, width = np.random.default_rng(0), 150
    matrix = np.vstack([np.zeros(width), rng.normal(size=(110, width))])
    program = replace(
        from_dense(rng.normal(size=width), matrix, np.eye(111)[0], free=width),
        second_order=(111,),
        bounds=(-np.ones(width), np.ones(width)),
        quadratic=(np.arange(width), np.arange(width), np.ones(width)) if curved else None,
    )
    assert_proves_its_status(program, solve_conic(program, effort=Effort(1e-8)), 1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_columns_in_very_different_units(kind):
    case = general(**KINDS[kind])
    program, units = case.program, np.ones(len(case.program.cost))
    units[: program.free] = np.logspace(-7, 7, program.free)
    scaled = replace(program, cost=program.cost * units, values=program.values * units[program.columns])
    if program.bounds:
        scaled = replace(scaled, bounds=tuple(ends / units[: program.free] for ends in program.bounds))
    if program.quadratic:
        i, j, v = program.quadratic
        scaled = replace(scaled, quadratic=(i, j, v * units[i] * units[j]))
    assert value_at(scaled, solve_conic(scaled).primal) == pytest.approx(case.value, rel=1e-6)
