"""Value functions against closed forms: above them everywhere, and nearer as the degree rises."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from flint import fmpq

import pysip
from pysip.algebra import exact
from pysip.conic.program import ConicSolution
from pysip.joint_marginal import common_polynomial
from pysip.model.evaluation import variables_in
from tests.model.oracle import evaluate_exactly

a, b = pysip.variables("a b", bounds=(-1, 1))
y, w = pysip.variables("y w", bounds=(-1, 1))
CENTRE, MATRIX = np.array([0.2, -0.1]), np.array([[1.5, 0.4], [-0.3, 0.6]])
VERTICES = np.array([[-1.0, -1.0], [2.0, -0.5], [0.0, 1.5]])


def in_ball(dimension, size=20_000):
    random = np.random.default_rng(0)
    points = random.standard_normal((size, dimension))
    radii = random.random(size) ** (1 / dimension)
    return points * (radii / np.linalg.norm(points, axis=1))[:, None]


def in_simplex(vertices, size=20_000):
    return np.vstack([vertices, np.random.default_rng(0).dirichlet(np.ones(len(vertices)), size) @ vertices])


def grid(low, high):
    return np.stack(np.meshgrid(*map(np.linspace, low, high, [101] * len(low))), axis=-1).reshape(
        -1, len(low)
    )


def at(q, points):
    return q(dict(zip("ab", points.T, strict=False)))


REGIONS = {
    "bounds": (None, grid([-1, -1], [1, 1])),
    "box": (pysip.Box([a, b], [-2, -0.5], 1), grid([-2, -0.5], [1, 1])),
    "ellipsoid": (pysip.Ellipsoid([a, b], CENTRE, MATRIX), CENTRE + in_ball(2) @ MATRIX.T),
    "simplex": (pysip.Simplex([a, b], VERTICES), in_simplex(VERTICES)),
}


@pytest.mark.parametrize("name", REGIONS)
def test_it_lies_above_a_closed_form_and_approaches_it(name):
    region, points = REGIONS[name]
    truth = np.abs(points[:, 0] + points[:, 1] / 2) - points[:, 1] ** 2
    constraint = pysip.for_all(y, (a + b / 2) * y <= b**2)
    means = []
    for degree in (0, 2, 4, 6):
        q = pysip.value_function(constraint, degree, region=region)
        assert q.degree <= degree
        assert (at(q, points) - truth).min() >= -1e-12
        means.append((at(q, points) - truth).mean())
    assert all(later < 0.85 * earlier for earlier, later in pairwise(means))
    assert means[-1] < 0.1


@pytest.mark.parametrize("name", REGIONS)
def test_a_polynomial_worst_case_is_found_exactly(name):
    region, points = REGIONS[name]
    far = pysip.variable("far", bounds=(-4, 4))
    q = pysip.value_function(pysip.for_all(far, 2 * (a - b) * far - far**2 <= 1), 2, region=region)
    assert at(q, points) == pytest.approx((points[:, 0] - points[:, 1]) ** 2 - 1, abs=1e-5)


@pytest.mark.parametrize(
    ("region", "mean_square"),
    [
        (pysip.Box(a, -3, 3), 3),
        (pysip.Ellipsoid([a, b], 0, [[3, 4], [0, 1]]), 25 / 4),
        (pysip.Simplex([a, b], [[-1, 0], [1, 0], [0, 1]]), 1 / 6),
    ],
)
def test_the_mean_is_the_least_possible(region, mean_square):
    """Of the quadratics r/2 + a^2/(2r) above |a|, the one of least mean has r^2 = the mean of a^2."""
    q = pysip.value_function(pysip.for_all(y, a * y <= 0), 2, region=region)
    assert q({"a": 0, "b": 0.3}) == pytest.approx(math.sqrt(mean_square) / 2, rel=1e-3)


@pytest.mark.parametrize("used", [{0}, {0, 2}, {0, 1, 2}])
@pytest.mark.parametrize("kind", ["ellipsoid", "simplex", "corner"])
def test_coordinates_have_the_moments_of_sampled_points(kind, used):
    x, random = pysip.vector("x", 3), np.random.default_rng(1)
    if kind == "ellipsoid":
        matrix = random.standard_normal((3, 3))
        region, points = pysip.Ellipsoid(x, 1, matrix), 1 + in_ball(3) @ matrix.T
    else:
        vertices = random.standard_normal((4, 3)) if kind == "simplex" else np.eye(4)[:, :3]
        region, points = pysip.Simplex(x, vertices), in_simplex(vertices)
    coordinates = region._coordinates(used)

    def values(p, columns):
        return sum(float(c) * columns[:, list(m)].prod(axis=1) for m, c in p.items())

    z = np.column_stack([values(p, points) for p in coordinates.inverse])
    assert np.abs(z).max() <= 1 + 1e-9
    assert all(values(p, z).min() >= -1e-9 for p in coordinates.inequalities)
    assert all(values(coordinates.images[v], z) == pytest.approx(points[:, v]) for v in used)
    last = z.shape[1] - 1
    for monomial in [(), (0,), (0, 0), (0, last), (0, 0, last), (0, 0, last, last), (last,) * 4]:
        assert coordinates.mean(monomial) == pytest.approx(z[:, list(monomial)].prod(axis=1).mean(), abs=0.01)


def test_one_polynomial_covers_every_requirement_and_every_case():
    constraint = pysip.for_all(y, abs(y - a) + pysip.minimum(b, 0) <= 1, y * b + abs(a) * y**2 <= 0.5)
    points = grid([-1, -1], [1, 1])
    first = np.abs(points[:, 0]) + np.minimum(points[:, 1], 0)
    truth = np.maximum(first, np.abs(points).sum(axis=1) - 0.5)
    coarse, fine = (at(pysip.value_function(constraint, degree), points) - truth for degree in (2, 6))
    assert min(coarse.min(), fine.min()) >= -1e-12
    assert fine.mean() < 0.6 * coarse.mean() < 0.3


def test_where_the_index_set_is_empty_there_is_a_floor():
    q = pysip.value_function(pysip.for_all(y, y <= 0, where=[y**2 <= a]), 4)
    points = np.linspace(-1, 1, 201)
    assert (q({"a": points[100:]}) >= np.sqrt(points[100:])).all()
    assert -2 < q({"a": points}).min() < 0


def test_an_index_set_that_is_always_empty_gives_a_negative_constant():
    assert float(pysip.value_function(pysip.for_all(y, a * y <= 0, where=[y**2 >= 2]), 2)) < 0


def test_an_index_set_with_an_equality_and_implied_bounds():
    c, s = pysip.variables("c s")
    q = pysip.value_function(pysip.for_all([c, s], a * c + b * s <= 1, where=[c**2 + s**2 == 1]), 4)
    points = grid([-1, -1], [1, 1])
    slack = at(q, points) - (np.hypot(*points.T) - 1)
    assert slack.min() >= -1e-12
    assert slack.mean() < 0.05


def test_a_requirement_without_decision_variables_gives_its_worst_case():
    assert float(pysip.value_function(pysip.for_all(y, y - y**2 <= 0), 2)) == pytest.approx(0.25, abs=1e-6)


def test_a_separable_worst_case_gets_a_separable_polynomial():
    x, index = pysip.vector("x", 40, bounds=(-1, 1)), pysip.vector("index", 40, bounds=(-1, 1))
    q = pysip.value_function(pysip.for_all(index, x @ index <= 0), 2)
    assert all(len(set(monomial)) <= 1 for monomial in q.terms)
    assert q({f"x_{i}": 0 for i in range(40)}) == pytest.approx(20 / math.sqrt(3), rel=1e-3)


@pytest.mark.parametrize("kind", ["box", "ellipsoid", "simplex"])
def test_unused_variables_of_a_region_cost_nothing(kind):
    x = pysip.vector("x", 60)
    region = {
        "box": lambda: pysip.Box(x, 0, 1),
        "ellipsoid": lambda: pysip.Ellipsoid(x, 0, np.eye(60) + 0.1),
        "simplex": lambda: pysip.Simplex(x, np.eye(60)),
    }[kind]()
    q = pysip.value_function(pysip.for_all(y, (x[3] - x[7]) * y <= 0), 4, region=region)
    assert {variable.name for variable in variables_in(q.terms)} == {"x_3", "x_7"}
    assert q({"x_3": 1, "x_7": 0}) >= 1


def test_it_holds_exactly_on_a_thin_ellipsoid_far_away():
    matrix = [[1, 1e-7], [1 / 3, 0]]
    constraint = pysip.for_all(y, (a - 10**6) * y * (b - 10**6) <= 0)
    q = pysip.value_function(constraint, 4, region=pysip.Ellipsoid([a, b], 10**6, matrix))
    for u in [(fmpq(0), fmpq(0)), (fmpq(3, 5), fmpq(-4, 5)), (fmpq(-1), fmpq(0))]:
        steps = [sum(exact.rational(m) * k for m, k in zip(row, u, strict=True)) for row in matrix]
        point = dict(zip(sorted(variables_in((a + b).terms)), (10**6 + s for s in steps), strict=True))
        assert 0 <= evaluate_exactly(q.terms, point) - abs(steps[0] * steps[1]) < fmpq(1, 1000)


def test_an_index_set_far_away_costs_no_accuracy():
    far = pysip.variable("far", bounds=(10**5 - 1, 10**5 + 1))
    q = pysip.value_function(pysip.for_all(far, a * (far - 10**5) ** 3 + b <= 0), 2, order=3)
    assert q({"a": 0, "b": 0.5}) == pytest.approx(0.5 + 0.5 / math.sqrt(3), abs=1e-3)


def test_variables_outside_the_region_range_over_their_bounds():
    q = pysip.value_function(
        pysip.for_all(y, a * b * y <= 0), 0, order=2, region=pysip.Box(a, "1/3", Fraction(5))
    )
    assert float(q) == pytest.approx(5, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_rubbish_from_the_back_end_still_gives_a_polynomial_above(monkeypatch, seed):
    def rubbish(program, *_):
        primal = np.random.default_rng(seed).standard_normal(len(program.cost))
        return ConicSolution("solved", primal, np.zeros(len(program.rhs)), "rubbish")

    monkeypatch.setattr(common_polynomial, "solve_conic", rubbish)
    q = pysip.value_function(pysip.for_all(y, 50 * a * y <= 0, 50 * b * y <= 0), 2)
    points = grid([-1, -1], [1, 1])
    assert (at(q, points) >= 50 * np.abs(points).max(axis=1)).all()


@pytest.mark.parametrize("backend", ["clarabel", "scs", "mosek"])
def test_every_back_end_solves_a_trimmed_program(backend, mosek_stand_in):
    x = pysip.vector("x", 4, bounds=(-1, 1))
    problem = pysip.Problem(
        minimize=x[0], subject_to=[pysip.for_all(y, y**4 <= x @ [1, y, y**2, y**3] + 0.5)]
    )
    result = pysip.solve(problem, method="joint_marginal", backend=backend, max_iterations=4)
    assert (result.status, result.backend) == ("feasible", backend)


free = pysip.variable("free")
PLAIN = pysip.for_all(y, a * y <= 0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pysip.value_function(a <= 0, 2), "what for_all returns"),
        (lambda: pysip.value_function(PLAIN, -1), "degree must be"),
        (lambda: pysip.value_function(PLAIN, 2.5), "degree must be"),
        (lambda: pysip.value_function(PLAIN, 6, order=2), "at least 3"),
        (lambda: pysip.value_function(PLAIN, 2, region=(0, 1)), "region must be"),
        (lambda: pysip.value_function(PLAIN, 2, region=pysip.Box([a, y], 0, 1)), "y names both"),
        (lambda: pysip.value_function(pysip.for_all(y, free * y <= 0), 2), "free can grow"),
        (lambda: pysip.value_function(pysip.for_all(free, free * a <= 0), 2), "give bounds for free"),
        (lambda: pysip.Box([], 0, 1), "at least one variable"),
        (lambda: pysip.Box([a, b], [0, 2], 1), "above its high for b"),
        (lambda: pysip.Box([a, b], [0, 0, 0], 1), "3 entries for 2"),
        (lambda: pysip.Box([a, b], {"a": 0}, 1), "a value for each"),
        (lambda: pysip.Box(a, 0, math.inf), "finite"),
        (lambda: pysip.Ellipsoid([a, b], 0, [1, 1]), "2 rows"),
        (lambda: pysip.Ellipsoid([a, b], 0, [[1, 0], [1]]), "differ in length"),
        (lambda: pysip.Simplex([a, b], [0, 1]), "list of points"),
        (lambda: pysip.Simplex([a, b], [[0, 0], [1, 1], [2, 2]]), "affinely independent"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(pysip.InputError, match=words):
        call()


def test_a_program_past_the_memory_limit_is_refused():
    x = pysip.vector("x", 12, bounds=(0, 1))
    with pytest.raises(pysip.LimitError, match="memory"):
        pysip.value_function(pysip.for_all([y, w], x.sum() ** 2 * y * w <= 0), 2, order=12)


def test_a_root_is_bounded_on_a_region_beyond_the_bounds():
    u, t = pysip.variables("u t", bounds=(0, 1))
    above = pysip.value_function(pysip.for_all([t], pysip.sqrt(u + t) <= 2), 4, region=pysip.Box([u], 0, 8))
    assert all(0 <= above({"u": at}) - (math.sqrt(at + 1) - 2) < 0.05 for at in (0, 3, 8))
