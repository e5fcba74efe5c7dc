import numpy as np
import pytest

from pysip.algebra import exact
from pysip.algebra.monomials import hankel, values_at
from pysip.moments.extraction import MOST_POINTS, extract, is_flat
from pysip.moments.measure import Measure, clique_monomials
from tests.moments.replay import Case, poly, rosenbrock, square


def measure_on(points, order, cliques=None, noise=0.0):
    rng = np.random.default_rng(0)
    points = np.array(points, dtype=float)
    cliques = cliques or [tuple(range(points.shape[1]))]
    weights = rng.uniform(1, 2, len(points))
    table = clique_monomials(cliques, 2 * order)
    values = weights / weights.sum() @ values_at(table, points) + noise * rng.standard_normal(len(table))
    return Measure(points.shape[1], order, cliques, table, values)


def assert_same_points(found, points, tolerance):
    distances = np.abs(found[:, None] - np.array(points)).max(axis=2)
    assert len(found) == len(points)
    assert distances.min(axis=0).max() < tolerance


@pytest.mark.parametrize("noise", [0.0, 1e-9, 1e-7])
@pytest.mark.parametrize(("count", "atoms", "order"), [(1, 1, 1), (1, 3, 3), (2, 4, 3), (3, 7, 3), (6, 5, 2)])
def test_chosen_atoms_come_back(count, atoms, order, noise):
    rng = np.random.default_rng(atoms)
    points = np.column_stack([rng.permutation(np.linspace(-0.9, 0.8, atoms)) for _ in range(count)])
    extraction = measure_on(points, order, noise=noise).atoms()
    assert extraction.reason == ""
    assert_same_points(extraction.points, points, 1e-10 + 1e3 * noise)


def test_atoms_that_share_coordinates_are_told_apart():
    corners = [[x, y] for x in (-1, 1) for y in (-1, 1)]
    assert_same_points(measure_on(corners, 3).atoms().points, corners, 1e-10)


def test_close_atoms_need_a_finer_tolerance():
    measure = measure_on([[0.5], [0.504]], 2)
    assert len(measure.atoms().points) == 1
    assert_same_points(measure.atoms(1e-7).points, [[0.5], [0.504]], 1e-8)


def test_a_continuum_gives_a_reason():
    angles = np.linspace(0, 6, 100)
    measure = measure_on(np.column_stack((np.cos(angles), np.sin(angles))), 3)
    assert measure.ranks().tolist() == [[1, 3, 5, 7]]
    assert measure.atoms().points.shape == (0, 2) and "still growing" in measure.atoms().reason


def test_a_wrong_guess_at_the_rank_gives_a_reason():
    matrix = np.array([[1, 0, 0.25], [0, 0.25, 0], [0.25, 0, 0.0625]])
    assert_same_points(extract(matrix, 1, [1, 2, 2]).points, [[-0.5], [0.5]], 1e-12)
    scattered = measure_on([[1, 0], [0, 1], [-1, -1]], 2)
    extraction = extract(scattered.values[hankel(2, 2)], 2, [1, 2, 2])
    assert not len(extraction.points) and "no atoms with positive weights" in extraction.reason


@pytest.mark.parametrize(
    ("ranks", "objective_degree", "constraint_degree", "flat"),
    [
        ([1, 2, 2, 4], 4, 2, True),
        ([1, 2, 2, 4], 6, 2, False),
        ([1, 2, 2, 4], 2, 3, False),
        ([1, 2, 2, 2], 2, 4, True),
        ([1, 1], 2, 0, True),
    ],
)
def test_flatness_depends_on_the_degrees(ranks, objective_degree, constraint_degree, flat):
    assert is_flat(np.array([ranks]), objective_degree, constraint_degree) is flat


def test_atoms_are_joined_across_cliques():
    points = [[0.1, 0.5, -0.3, 0.9], [0.7, -0.5, 0.4, 0.2], [0.7, -0.5, 0.4, -0.6]]
    extraction = measure_on(points, 3, [(0, 1), (1, 2), (2, 3)]).atoms()
    assert_same_points(extraction.points, points, 1e-9)


def test_both_minimisers_of_a_chain_are_found():
    points = rosenbrock(30).solve(2).atoms().points
    assert_same_points(points, [[sign * 0.5] + [0.5] * 29 for sign in (1, -1)], 1e-3)


def test_too_many_combinations_are_cut_off_with_a_reason():
    case = Case(100, exact.add(*(square(poly((1, v, v), (-0.25,))) for v in range(100))))
    extraction = case.solve(2).atoms()
    assert len(np.unique(np.sign(extraction.points), axis=0)) == MOST_POINTS
    assert np.abs(extraction.points) == pytest.approx(0.5, abs=1e-3)
    assert "more than" in extraction.reason


@pytest.mark.parametrize("count", [3, 250])
def test_the_main_axis_leads_from_the_mean_to_the_atoms(count):
    step = np.zeros(count)
    step[:2] = 0.3, -0.4
    measure = measure_on([0.1 + step, 0.1 - step], 1, [(v, v + 1) for v in range(count - 1)])
    share = (measure.mean[0] - 0.1) / 0.3
    assert measure.mean == pytest.approx(0.1 + share * step)
    assert measure.variance == pytest.approx((1 - share**2) * step**2)
    main, second = measure.axes(2)
    assert main * np.sign(main[0]) == pytest.approx(np.sqrt(1 - share**2) * step, abs=1e-7)
    assert second == pytest.approx(0, abs=1e-7)
