"""Problems from control whose optima are degenerate, each solved without the search."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from pysip import Problem, for_all, matrix, psd, variable, vector
from tests.convex.test_jobs import optimal_at

pytestmark = pytest.mark.usefixtures("without_search")


@pytest.mark.parametrize("sides", [[(-1, 1), (-1, 1)], [(-0.5, 1), (-1, 0.75)]])
def test_a_polynomial_lyapunov_function_touches_zero_at_the_origin(sides):
    """Its terms of degree two are at least those of |z|^2, which itself decays fast enough."""
    (x, y), c = (z := vector("z", 2, sides)), vector("c", 8)
    v = c @ [x * x, x * y, y * y, x**4, x**3 * y, x * x * y * y, x * y**3, y**4]
    rate = v.diff(x) * (y - x - x**3) + v.diff(y) * (x * x * y / 2 - x - y)
    rows = for_all(z, v >= z @ z, rate <= -(z @ z) / 2)
    optimal_at(2, Problem(minimize=c[0] + c[2], subject_to=[rows, abs(c) <= 10]))


def test_a_tight_requirement_at_the_origin_has_a_price():
    """The worst direction is (1, 2), and it is worst at the origin itself."""
    (x, y), c = (z := vector("z", 2, (-1, 1))), variable("c")
    rows = for_all(z, c * (z @ z) + (z @ z) ** 2 >= (x + 2 * y) ** 2 / 7)
    optimal_at(5 / 7, Problem(minimize=c, subject_to=rows))


def test_the_bounded_real_lemma_with_free_variables():
    """Its least gain is the square of the peak of the response. Only one multiplier is then not tiny."""
    rng = np.random.default_rng(4)
    a, b, c = (
        rng.standard_normal((3, 3)) - 2 * np.eye(3),
        rng.standard_normal((3, 1)),
        rng.standard_normal((1, 3)),
    )
    p, gain = matrix("p", (3, 3), symmetric=True), variable("gain")
    lemma = np.block([[a.T @ p + p @ a + c.T @ c, p @ b], [b.T @ p, np.array([[-gain]])]])

    def fall(w):
        return -(abs(c @ np.linalg.solve(1j * w * np.eye(3) - a, b)).item() ** 2)

    w = min(np.linspace(0, 10, 201), key=fall)
    peak = -minimize_scalar(fall, bounds=(w - 0.05, w + 0.05), options={"xatol": 1e-9}).fun
    optimal_at(peak, Problem(minimize=gain, subject_to=[p >> 0, psd(-lemma)]))
