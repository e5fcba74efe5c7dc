import math
from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq

from pysip.algebra import exact
from pysip.algebra.monomials import basis, values_at
from pysip.conic.backends import solve_conic
from pysip.conic.program import Effort, without_iterate
from pysip.errors import InputError
from pysip.moments.plan import FreePolynomial
from tests.moments.replay import Case, at, least, poly, random_case, rosenbrock, square, unpadded


def spoil(monkeypatch, change):
    """Let `change(program, solution)` stand between the back end and the relaxation."""
    monkeypatch.setattr(
        "pysip.moments.plan.solve_conic", lambda program, *how: change(program, solve_conic(program, *how))
    )


@pytest.mark.parametrize("seed", range(80))
def test_the_bound_is_proved_and_close_to_the_value(seed):
    rng = np.random.default_rng(seed)
    case, point = random_case(rng)
    relaxed = case.solve(int(rng.integers(1, 3)), sparsity=bool(seed % 4), products=bool(seed % 3))
    assert not relaxed.empty and not relaxed.failed
    assert exact.rational(relaxed.bound) <= at(case.objective, point)
    assert relaxed.bound == pytest.approx(relaxed.value, rel=1e-6, abs=1e-6)


RUBBISH = {
    "noise": lambda rng, x: rng.standard_normal(len(x)),
    "perturbed": lambda rng, x: x + 1e-4 * rng.standard_normal(len(x)),
    "last bits": lambda rng, x: x * (1 + 1e-15 * rng.standard_normal(len(x))),
    "boastful": lambda rng, x: np.append(x[0] + 100, x[1:]),
    "negated": lambda rng, x: -x,
    "large": lambda rng, x: 1e17 * x,
    "overflowing": lambda rng, x: 1e308 * rng.uniform(-1, 1, len(x)),
    "subnormal": lambda rng, x: 1e-320 * x,
    "all sizes": lambda rng, x: x * 10.0 ** rng.integers(-200, 90, len(x)),
    "undefined": lambda rng, x: x * math.nan,
}


@pytest.mark.parametrize("kind", RUBBISH)
@pytest.mark.parametrize("status", ["solved", "unbounded"])
def test_rubbish_from_the_back_end_proves_nothing_false(monkeypatch, kind, status):
    rng = np.random.default_rng(1)
    spoil(
        monkeypatch, lambda _, found: replace(found, status=status, primal=RUBBISH[kind](rng, found.primal))
    )
    for _ in range(6):
        case, point = random_case(rng)
        relaxed = case.solve(int(rng.integers(1, 3)), products=True)
        assert not relaxed.empty
        assert relaxed.bound <= float(at(case.objective, point))


def test_the_allowance_covers_the_rounding_of_coefficients(monkeypatch):
    # These add up to zero, and (1/10, 2/10) meets them all. Once rounded they add up to -5e-17.
    tenth = fmpq(1, 10)
    inequalities = [
        poly((1, 0), (-tenth,)),
        poly((1, 1), (-2 * tenth,)),
        poly((3 * tenth,), (-1, 0), (-1, 1)),
    ]
    case = Case(2, {}, inequalities)
    assembly, program = case.plan(1).build()
    ray = np.zeros(len(program.cost))
    ray[assembly.blocks[0].columns] = assembly.blocks[0].sources < len(inequalities)
    assert np.bincount(program.rows, program.values * ray[program.columns])[0] < 0
    spoil(monkeypatch, lambda _, found: replace(found, status="unbounded", primal=ray))
    relaxed = case.solve(1)
    assert not relaxed.empty and -1e-13 < relaxed.bound <= 0


def test_a_failed_back_end_leaves_the_trivial_bound(monkeypatch):
    spoil(monkeypatch, lambda program, _: without_iterate(program, "failed", "none"))
    relaxed = Case(2, poly((3,), (1, 0, 1), (-0.5, 0))).solve(1)
    assert relaxed.failed and relaxed.bound == pytest.approx(1.5)
    assert not relaxed.mean.any() and "no moments" in relaxed.atoms().reason


def test_a_good_iterate_is_used_though_the_back_end_gave_up(monkeypatch):
    spoil(monkeypatch, lambda _, found: replace(found, status="failed"))
    relaxed = Case(1, square(poly((1, 0), (-0.5,)))).solve(1)
    assert not relaxed.failed and relaxed.mean == pytest.approx([0.5], abs=1e-4)


@pytest.mark.parametrize(
    ("inequalities", "equalities"),
    [
        ([poly((-1,))], []),
        ([], [poly((2,))]),
        ([poly((1, 0), (1, 1), (-2.001,))], []),
        ([poly((1, 0, 1), (-0.3,)), poly((0.5,), (-1, 0, 0), (-1, 1, 1))], []),
        ([], [poly((1, 0), (1, 1)), poly((1, 0), (1, 1), (0.5,))]),
        ([], [poly((1, 0, 0), (-4,))]),
        ([], [poly((1, 0), (-2,), (0.5, 1, 1, 1, 1, 1))]),
    ],
)
def test_an_empty_set_is_proved_empty(inequalities, equalities):
    relaxed = Case(2, poly((1, 0, 1)), inequalities, equalities).solve(2)
    assert relaxed.empty and not relaxed.failed
    assert "empty" in relaxed.atoms().reason


def test_a_single_point_is_not_empty():
    relaxed = Case(2, poly((1, 0, 1)), [poly((1, 0), (1, 1), (-2,))]).solve(2)
    assert not relaxed.empty and relaxed.bound == pytest.approx(1, abs=1e-5)


def test_terms_above_the_order_cost_their_norm():
    objective = poly((1, 0), (0.125, 0, 0, 0), (-0.25, 1, 1, 1, 1))
    assert Case(2, objective).solve(1).bound == pytest.approx(-1.375)
    curve = poly((1, 0), (0.25, 1, 1, 1))
    assert Case(2, poly((1, 0)), [curve]).solve(1).bound == pytest.approx(-0.25)
    for sign in (1, -1):
        assert Case(2, poly((sign, 0)), [], [curve]).solve(1).bound == pytest.approx(-0.25)


def test_a_program_without_variables_has_its_constant_as_bound():
    relaxed = Case(3, poly((2,)), [poly((1,)), {}], [{}]).solve(2, products=True)
    assert relaxed.bound == pytest.approx(2)
    assert relaxed.atoms().points.tolist() == [[0, 0, 0]]


def test_repair_keeps_the_residual_from_adding_up_along_a_chain():
    relaxed = rosenbrock(200).solve(2)
    assert -1e-5 < 2048 * relaxed.bound <= 0


def test_a_passed_deadline_still_gives_a_bound():
    case = rosenbrock(5)
    relaxed = case.plan(2).solve(effort=Effort(deadline=0.0))
    case.check(relaxed)
    assert relaxed.failed and -math.inf < relaxed.bound <= 0


def test_weights_tell_active_inequalities_from_idle_ones():
    inequalities = [poly((1, 0), (0.75,)), poly((0.25,), (-1, 0, 0)), poly((2,), (1, 0, 0, 0))]
    weights = Case(1, poly((1, 0)), inequalities).solve(1).weights
    assert weights[[0, 2]].max() < 1e-6
    assert weights[1] == pytest.approx(1, abs=1e-3)  # multipliers have half the digits of the value


def below_the_value_function(degree):
    """min over y of x*y is -|x|. The polynomial below it of the largest mean on [-1, 1], and that mean."""
    table = basis(1, degree)
    means = np.array([0 if k % 2 else 1 / (k + 1) for k in range(degree + 1)])
    case = Case(2, poly((1, 0, 1)))
    relaxed = case.plan(degree // 2 + 1, free=FreePolynomial(table, means)).solve()
    coefficients = np.append(relaxed.bound, relaxed._proof.multipliers.free[1 : len(table)])
    q = dict(zip(unpadded(table), map(exact.rational, coefficients), strict=True))
    assert (
        least(exact.add(case.objective, exact.negate(q), exact.negate(case.expand(relaxed.identity())))) >= 0
    )
    x = np.linspace(-1, 1, 201)
    assert (values_at(table, x[:, None]) @ coefficients <= -abs(x)).all()
    return means @ coefficients


def test_a_free_polynomial_rises_to_the_value_function():
    means = [below_the_value_function(degree) for degree in (2, 4, 8)]
    assert means[0] == pytest.approx(-1 / math.sqrt(3), abs=1e-6)
    assert means[0] < means[1] < means[2] < -0.5 < means[2] + 0.02


def test_a_free_polynomial_must_fit_the_order():
    with pytest.raises(InputError, match="degree of at most 2"):
        Case(2, poly((1, 0, 1))).plan(1, free=FreePolynomial(basis(1, 3), np.ones(4)))
