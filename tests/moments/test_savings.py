"""Cliques, symmetry, linear variables, equalities and products: what each saves, and what it keeps."""

from itertools import product
from math import comb

import numpy as np
import pytest

from pysip.algebra import exact
from pysip.conic.estimates import estimate
from pysip.errors import LimitError
from pysip.moments.cliques import find_cliques
from pysip.moments.presolve import presolve
from pysip.moments.size import assembly_seconds
from pysip.moments.symmetry import sign_labels
from tests.moments.replay import Case, max_cut, poly, random_poly, rosenbrock, square


@pytest.mark.parametrize("seed", range(20))
def test_cliques_cover_the_groups_with_running_intersection(seed):
    rng = np.random.default_rng(seed)
    groups = [set(rng.choice(40, rng.integers(2, 4)).tolist()) for _ in range(rng.integers(5, 60))]
    cliques = [set(clique) for clique in find_cliques(range(40), groups, 2)]
    assert set().union(*cliques) == set(range(40))
    assert all(any(group <= clique for clique in cliques) for group in groups)
    for k in range(1, len(cliques)):
        shared = cliques[k] & set().union(*cliques[:k])
        assert shared != cliques[k] and any(shared <= earlier for earlier in cliques[:k])


def test_a_ring_is_triangulated_and_a_nearly_complete_graph_is_merged():
    assert {len(c) for c in find_cliques(range(30), [(v, (v + 1) % 30) for v in range(30)], 2)} == {3}
    assert find_cliques(range(10), [range(9), range(1, 10)], 2) == [tuple(range(10))]


def test_a_graph_that_fills_in_keeps_its_sparse_fringe():
    cliques = find_cliques(
        range(500), [range(200), range(100, 300), *((v, v + 1) for v in range(299, 499))], 1
    )
    assert cliques[0] == tuple(range(300))
    assert all(any({v, v + 1} <= set(clique) for clique in cliques) for v in range(299, 499))


@pytest.mark.parametrize("seed", range(20))
def test_labels_describe_exactly_the_sign_symmetries(seed):
    rng = np.random.default_rng(seed)
    monomials = [tuple(sorted(rng.choice(6, rng.integers(1, 5)).tolist())) for _ in range(rng.integers(1, 7))]
    flips = {s for s in product((0, 1), repeat=6) if all(sum(s[v] for v in m) % 2 == 0 for m in monomials)}
    labels = sign_labels(range(6), monomials)
    assert {tuple((labels.get(v, 0) & mask).bit_count() % 2 for v in range(6)) for mask in range(64)} == flips


def test_sign_symmetry_splits_blocks_at_no_loss():
    objective = poly((1, 0, 0, 0, 0), (-1, 0, 0, 1, 1), (0.5, 0, 1), (-1, 2, 2), (1, 1, 1, 2, 2))
    case = Case(3, objective, [poly((1,), (-2, 0, 1))], [poly((1, 0, 2), (-0.5, 1, 2))])
    assert 2 * case.plan(3).size.block_sides[0] < case.plan(3, sparsity=False).size.block_sides[0]
    assert case.solve(3).bound == pytest.approx(case.solve(3, sparsity=False).bound, abs=1e-6)


def test_unused_variables_cost_nothing():
    objective = poly((1, 5, 900_000), (0.5, 5))
    assert Case(10**6, objective).plan(2).size == Case(2, poly((1, 0, 1), (0.5, 0))).plan(2).size
    assert Case(10**6, objective).solve(2).mean[[5, 6, 900_000]] == pytest.approx([-1, 0, 1], abs=1e-6)


def test_an_epigraph_variable_stays_out_of_the_bases():
    # The larger of x*y and 1/4 - x/8 - x^2 - y^2 is least, -1, at the corners (1, -1) and (-1, 1).
    cuts = [poly((2, 2), (-1, 0, 1)), poly((2, 2), (-0.25,), (1, 0, 0), (1, 1, 1), (0.125, 0))]
    case = Case(3, poly((2, 2)), cuts)
    assert case.plan(2).size.block_sides[0] == 6
    relaxed = case.solve(2)
    assert relaxed.bound == pytest.approx(-1, abs=1e-6)
    assert relaxed.atoms().points == pytest.approx(np.array([[-1, 1, -0.5], [1, -1, -0.5]]), abs=1e-4)


def test_an_epigraph_variable_still_gains_from_the_order():
    # |x| + (1 - x^2)/2 is least, 1/2, at 0. Order 1 mixes the two ends and sees 0.
    case = Case(2, poly((1, 1)), [poly((1, 1), (sign, 0), (-0.5,), (0.5, 0, 0)) for sign in (1, -1)])
    assert case.solve(1).bound == pytest.approx(0, abs=1e-6)
    assert case.solve(2).bound == pytest.approx(0.5, abs=1e-5)


def test_a_constraint_on_all_variables_does_not_make_a_chain_dense():
    case = rosenbrock(60)
    case.inequalities.append(poly((30,), *((-1, v, v) for v in range(60))))
    assert case.plan(2).size.block_sides[0] == 6
    assert case.solve(2).bound == pytest.approx(0, abs=1e-7)


def test_max_cut_keeps_only_its_multilinear_moments():
    planned = max_cut().plan(3, sparsity=False)
    assert (planned.size.moments, planned.size.block_sides) == (465, (130,))
    program = presolve(*planned.build()).program
    assert (len(program.rhs), program.free) == (466, 1)


@pytest.mark.parametrize(("order", "bound"), [(1, -13.5), (3, -12)])
def test_max_cut_has_its_known_bounds(order, bound):
    assert max_cut().solve(order).bound == pytest.approx(bound, abs=1e-6)


def test_rewritten_moments_come_back():
    # On the curve y = x^2, z = x*y, with three idle variables to make the program large.
    idle = [square(poly((1, v), (-0.25,))) for v in (3, 4, 5)]
    objective = exact.add(square(poly((1, 2), (-0.125,))), *idle)
    case = Case(6, objective, [], [poly((1, 0, 0), (-1, 1)), poly((1, 0, 1), (-1, 2))])
    planned = case.plan(3, sparsity=False)
    assert planned.size.moments + 1 == comb(11, 5) + comb(9, 4)  # without x, or x alone but without y
    relaxed = case.solve(3, sparsity=False)
    assert relaxed.bound == pytest.approx(0, abs=1e-7)
    assert relaxed.mean == pytest.approx([0.5, 0.25, 0.125, 0.25, 0.25, 0.25], abs=1e-3)


def test_repeated_equalities_shrink_the_basis_once_and_leave_independent_columns():
    plane, sphere = poly((1, 0), (1, 1), (1, 2), (-0.5,)), poly((1, 0, 0), (1, 1, 1), (1, 2, 2), (-1,))
    objective = random_poly(np.random.default_rng(0), 3, 4)
    case = Case(3, objective, [], [plane, sphere, exact.scale(plane, exact.rational(3))])
    assert case.plan(2).size.block_sides[0] == 5  # a circle: 1, cos, sin, cos 2t and sin 2t
    program = presolve(*case.plan(2).build()).program
    matrix = np.zeros((len(program.rhs), len(program.cost)))
    np.add.at(matrix, (program.rows, program.columns), program.values)
    assert np.linalg.matrix_rank(matrix[:, : program.free]) == program.free
    angles = np.linspace(0, 2 * np.pi, 20_000)
    axes = np.array([[1, -1, 0] / np.sqrt(2), [1, 1, -2] / np.sqrt(6)])
    circle = 1 / 6 + np.sqrt(11 / 12) * np.column_stack((np.cos(angles), np.sin(angles))) @ axes
    lowest = sum(float(c) * circle[:, list(m)].prod(axis=1) for m, c in objective.items()).min()
    assert case.solve(2).bound == pytest.approx(lowest, abs=1e-6)


def test_products_of_sides_close_a_bilinear_gap():
    case = Case(2, poly((1, 0, 1), (1, 0), (1, 1)))
    assert case.solve(1).bound == pytest.approx(-1.5, abs=1e-6)
    assert case.solve(1, products=True).bound == pytest.approx(-1, abs=1e-6)


def test_products_of_inequalities_close_a_concave_gap():
    case = Case(1, poly((-1, 0, 0)), [poly((0.5,), (1, 0)), poly((0.5,), (-1, 0))])
    assert case.solve(1).bound == pytest.approx(-1, abs=1e-6)
    relaxed = case.solve(1, products=True)
    assert relaxed.bound == pytest.approx(-0.25, abs=1e-6)
    assert relaxed.weights == pytest.approx([1, 1], abs=1e-5)


def test_products_are_capped():
    rng = np.random.default_rng(0)
    case = Case(3, random_poly(rng, 3, 2), [random_poly(rng, 3, 1) for _ in range(200)])
    assert len(case.plan(1, products=True).size.block_sides) - len(case.plan(1).size.block_sides) == 100


@pytest.mark.parametrize(("count", "order"), [(30, 4), (300, 3), (900, 200)])
def test_an_oversized_relaxation_is_weighed_and_refused(count, order):
    case = Case(count, poly((1, 0, 1)), [], [poly((-1,), *((1, v, v) for v in range(count)))])
    planned = case.plan(order, sparsity=False)
    assert planned.size.bytes > 2**34 and planned.seconds("auto") > 100
    with pytest.raises(LimitError, match="memory limit"):
        planned.solve()


@pytest.mark.parametrize("backend", ["clarabel", "scs", "mosek"])
def test_a_plan_is_priced_on_the_back_end_that_is_asked_for(backend):
    planned = Case(6, poly((1, 0, 1, 2, 3, 4, 5), (1, 0))).plan(3, sparsity=False)
    own = estimate(planned.layout.moments + 1, [side for side in planned.layout.sides if side > 1], backend)
    assert planned.seconds(backend) == pytest.approx(own.seconds + assembly_seconds(planned.layout))
