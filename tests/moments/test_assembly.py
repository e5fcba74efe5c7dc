from math import comb

import numpy as np
import pytest

from pysip.algebra import exact
from pysip.algebra.monomials import basis
from tests.moments.replay import Case, poly, random_case, random_poly, rosenbrock, unpadded


def dense_matrix(program):
    matrix = np.zeros((len(program.rhs), len(program.cost)))
    np.add.at(matrix, (program.rows, program.columns), program.values)
    return matrix


def naive_column(rows, monomial, p):
    column = np.zeros(len(rows))
    for m, c in p.items():
        column[rows[tuple(sorted(monomial + m))]] += float(c)
    return column


def test_dense_blocks_are_the_moment_and_localizing_matrices():
    rng = np.random.default_rng(0)
    case = Case(3, random_poly(rng, 3, 6), [random_poly(rng, 3, 3), random_poly(rng, 3, 1)])
    assembly, program = case.plan(3, sparsity=False).build()
    rows = {m: row for row, m in enumerate(unpadded(assembly.monomials))}
    assert len(rows) == comb(9, 3)
    moments = rng.standard_normal(len(rows))

    def localizing(p, order):
        listed = unpadded(basis(3, order))
        return np.array([[naive_column(rows, a + b, p) @ moments for b in listed] for a in listed])

    boxes = [localizing(poly((1,), (-1, v, v)), 2) for v in range(3)]
    expected = [localizing(case.inequalities[0], 1), localizing(case.inequalities[1], 2), *boxes]
    expected.append(localizing(poly((1,)), 3))
    packed = [(2 * matrix - np.diag(matrix.diagonal()))[np.triu_indices(len(matrix))] for matrix in expected]
    assert program.sides == tuple(map(len, expected))
    assert np.allclose(moments @ dense_matrix(program), np.concatenate([moments[:1], *packed]), atol=1e-13)
    assert np.array_equal(program.rhs, naive_column(rows, (), case.objective))


@pytest.mark.parametrize("seed", range(25))
def test_every_column_is_its_monomial_times_its_constraints(seed):
    case, _ = random_case(np.random.default_rng(seed))
    planned = case.plan(3, products=True)
    assembly, program = planned.build()
    rows = {m: row for row, m in enumerate(unpadded(assembly.monomials))}
    constraints = Case(case.count, {}, case.inequalities + case.equalities)
    sources = [exact.product(map(constraints.factor, factors)) for factors in assembly.sources]
    free = zip(unpadded(assembly.free_monomials), assembly.free_sources, strict=True)
    columns = [naive_column(rows, m, sources[source]) for m, source in free]
    for batch in assembly.blocks:
        for source, listed in zip(batch.sources, map(unpadded, batch.bases), strict=True):
            pairs = zip(*np.triu_indices(batch.side), strict=True)
            columns += [
                (1 + (i != j)) * naive_column(rows, listed[i] + listed[j], sources[source]) for i, j in pairs
            ]
    assert np.allclose(dense_matrix(program), np.array(columns).T, atol=1e-14)
    assert sorted(planned.size.block_sides) == [1] * program.nonnegative + list(program.sides)


def test_programs_of_one_shape_share_their_index_maps():
    first = Case(2, poly((1, 0, 1), (2, 0)), [poly((1,), (-3, 1, 1))]).plan(2).build()
    second = Case(2, poly((5, 0, 1), (7, 0)), [poly((2,), (-1, 1, 1))]).plan(2).build()
    assert first[0] is second[0]
    assert not np.array_equal(first[1].values, second[1].values)


def test_a_chain_of_ten_thousand_has_each_moment_once():
    planned = rosenbrock(10_000).plan(2, symmetry=False)
    assembly, program = planned.build()
    assert len(program.rhs) - 1 == planned.size.moments == 4 * 10_000 + 6 * 9_999
    assert len(set(unpadded(assembly.monomials))) == len(program.rhs)
    assert max(program.sides) == 6
