import numpy as np
import pytest

import pysip
from pysip.algebra.exact import derivative, evaluate, rational
from pysip.local.evaluation import PolyMap
from pysip.local.exchange import exchange
from pysip.local.float_program import FloatProgram
from pysip.local.minimization import MOST_DENSE, descend
from pysip.local.newton import newton
from pysip.local.projection import projected
from pysip.local.sampling import spread_over
from pysip.local.sensitivity import tangent
from pysip.local.smooth import Smooth
from pysip.model.lifting import normal_form


def random_polys(random, count):
    def term():
        return tuple(sorted(random.integers(count, size=random.integers(5)).tolist()))

    return [{term(): rational(random.normal()) for _ in range(8)} for _ in range(3)]


@pytest.mark.parametrize("origin", [0.0, 1e6])
@pytest.mark.parametrize("seed", range(5))
def test_values_and_derivatives_agree_with_exact_arithmetic(seed, origin):
    random = np.random.default_rng(seed)
    polys, x = random_polys(random, 3), origin + random.normal(size=3)
    rows, exact = PolyMap.of(polys, np.full(3, origin)), [rational(entry) for entry in x.tolist()]

    def at(p):
        return float(evaluate(p, exact))

    jacobian = np.array([[at(derivative(p, i)) for i in range(3)] for p in polys])
    hessians = [[[at(derivative(derivative(p, i), j)) for j in range(3)] for i in range(3)] for p in polys]
    assert rows(x) == pytest.approx([at(p) for p in polys])
    assert rows.batch(np.array([x, x]))[1] == pytest.approx(rows(x))
    assert rows.jacobian(x) == pytest.approx(jacobian)
    assert rows.hessian(x, np.array([1.0, -2.0, 3.0])) == pytest.approx(np.tensordot([1, -2, 3], hessians, 1))
    assert rows.gradient(x, np.array([1.0, -2.0, 3.0])) == pytest.approx([1, -2, 3] @ jacobian)


def smooth(**parts):
    return Smooth.of(normal_form(pysip.Problem(**parts)))


def test_dependent_equalities_do_not_stop_a_descent():
    x, y, z = pysip.variables("x y z", bounds=(0, 5))
    rows = [x + y == 2, y + z == 3, x + 2 * y + z == 5]
    assert descend(smooth(minimize=(y - 1) ** 2, subject_to=rows), np.zeros(3)) == pytest.approx([1, 1, 2])


def test_many_variables_descend_without_a_dense_matrix(monkeypatch):
    monkeypatch.delattr(PolyMap, "jacobian")
    x = pysip.vector("x", 4 * MOST_DENSE, bounds=(-2, 2))
    discs = [x[at] ** 2 + x[at + 1] ** 2 <= 2 for at in range(0, len(x), 2)]
    assert descend(smooth(maximize=sum(x), subject_to=discs), np.zeros(len(x))) == pytest.approx(1, abs=1e-6)


def test_newton_lets_go_of_a_side_and_finds_another_constraint():
    x, y = pysip.variables("x y", bounds=(0, 1))
    problem = smooth(minimize=(x - 2) ** 2 + (y - 1) ** 2, subject_to=[x**2 + y**2 <= 1])
    assert newton(problem, np.array([0.6, 0.0])) == pytest.approx(np.array([2, 1]) / 5**0.5)


def test_newton_does_not_settle_on_a_maximum():
    x = pysip.variable("x", bounds=(-2, 2))
    assert newton(smooth(minimize=x**4 - 2 * x**2), np.array([0.1])) == pytest.approx([1])


def test_the_tangent_is_the_derivative_of_the_worst_point():
    x = pysip.vector("x", 2, bounds=(-2, 2))
    y = pysip.vector("y", 2, bounds=(-1, 1))
    problem = pysip.Problem(minimize=x[0], subject_to=[pysip.for_all(y, x @ y <= 1, where=[y @ y <= 1])])
    (part,) = FloatProgram(normal_form(problem)).sets
    (peak,) = part.peaks(np.array([1.2, 1.6]))
    assert peak.y == pytest.approx([0.6, 0.8])
    assert tangent(part, peak)[0] == pytest.approx((np.eye(2) - np.outer(peak.y, peak.y)) / 2)


def test_exchange_finds_the_best_line_through_a_parabola():
    a, b, error = pysip.variables("a b error", bounds=(-5, 5))
    y = pysip.variable("y", bounds=(0, 1))
    problem = pysip.Problem(minimize=error, subject_to=[pysip.for_all([y], abs(y**2 - a * y - b) <= error)])
    x, holding = exchange(FloatProgram(normal_form(problem)), np.zeros(3), [], 1e-9, np.inf)
    assert x == pytest.approx([1, -1 / 8, 1 / 8], abs=1e-7)
    assert {round(peak.y[0], 3) for peak in holding} >= {0, 0.5, 1}


def test_samples_spread_round_a_small_ellipse_in_a_long_box():
    a, b = pysip.variable("a", bounds=(-30, 30)), pysip.variable("b", bounds=(-3, 3))
    inner = smooth(minimize=a, subject_to=[(a - 1) ** 2 + 4 * b**2 <= 1])
    points = projected(inner, spread_over(inner.low, inner.high, 100), np.array([30.0, 3.0]))
    assert len(points) == 100
    assert max(map(inner.violation, points)) < 1e-9
    assert len(set(np.round(2 * np.arctan2(2 * points[:, 1], points[:, 0] - 1)))) > 9
