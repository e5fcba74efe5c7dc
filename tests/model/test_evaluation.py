import math
from fractions import Fraction

import numpy as np
import pytest

import pysip
from pysip.algebra import grids
from pysip.algebra.rounding import nearest_float
from pysip.model.evaluation import variables_in
from pysip.model.numbers import exact_number
from tests.model.oracle import evaluate_exactly

t, s = pysip.variables("t s", bounds=(-1, 1))
a = pysip.vector("a", 51)


def chebyshev(w, degree):
    terms = [w**0, w]
    while len(terms) <= degree:
        terms.append(2 * w * terms[-1] - terms[-2])
    return terms


T, S = chebyshev(t, 200), chebyshev(s, 20)
RNG = np.random.default_rng(0)
LINE = np.linspace(-1, 1, 101)
WEIGHTS = {f"a_{k}": weight for k, weight in enumerate(RNG.standard_normal(51))}
CASES = {
    "degree 50": (T[50], {"t": LINE}),
    "degree 200, outside the bounds too": (T[200], {"t": 1.5 * LINE}),
    "at its roots": (T[50], {"t": np.cos((np.arange(50) + 0.5) * np.pi / 50)}),
    "one point": (T[200] + s, {"t": 0.9, "s": Fraction(1, 3)}),
    "a mesh": (T[40] * S[20] - S[7], {"t": LINE[::10, None], "s": LINE[::9]}),
    "scattered points": (chebyshev(t / 2 + s / 2, 24)[-1], {"t": LINE[:40], "s": RNG.uniform(-1, 1, 40)}),
    "maxima": (pysip.maximum(abs(T[50]) - 0.5, T[31], 0) * t - abs(s) * T[9], {"t": LINE, "s": -0.3}),
    "a polynomial in a maximum": (chebyshev(abs(t - s), 50)[-1], {"t": LINE[::2], "s": [[0.1], [-0.05]]}),
    "far from zero": (chebyshev(1000 * (t - 1000), 30)[-1], {"t": 1000 + LINE / 1000}),
    "near a multiple root": ((t - 1) ** 7, {"t": 1 + LINE / 10}),
    "given coefficients": (a @ T[:51], WEIGHTS | {"t": LINE[::3]}),
    "arrays of coefficients": (a @ T[:51], {k: [[w], [1]] for k, w in WEIGHTS.items()} | {"t": LINE[::10]}),
    "exact zeros": (abs(t) - t + (t - s) * 0.1, {"t": LINE, "s": LINE}),
    "near a circle": (t**2 + s**2 - 1, {"t": np.cos(LINE), "s": np.sin(LINE) + 1e-9 * LINE}),
    "underflow": (1e250 * t**200, {"t": LINE / 10}),
    "a tiny coefficient": (Fraction(1, 10**400) * t**100, {"t": 100 * LINE}),
    "overflow": (t**200 * 1e-200 - t**199 * s, {"t": 1000 * LINE, "s": 1e-199}),
    "a huge given coefficient": (s**4 * t**50 - 1, {"t": LINE / 50, "s": 1e100}),
}


@pytest.mark.parametrize("case", CASES)
def test_values_are_right_to_rounding(case):
    p, point = CASES[case]
    variables = list(variables_in(p.terms))
    columns = np.broadcast_arrays(*(np.asarray(point[v.name], dtype=object) for v in variables))
    exact = [
        nearest_float(evaluate_exactly(p.terms, dict(zip(variables, map(exact_number, row), strict=True))))
        for row in zip(*(column.flat for column in columns), strict=True)
    ]
    np.testing.assert_allclose(p(point), np.reshape(exact, columns[0].shape), rtol=1e-14, atol=0, strict=True)


def test_a_grid_of_several_batches():
    angles = np.linspace(0, np.pi, 20_001)
    np.testing.assert_allclose(T[50]({"t": np.cos(angles)}), np.cos(50 * angles), atol=1e-12)


def test_little_cancellation_needs_no_exact_arithmetic(monkeypatch):
    monkeypatch.setattr(grids, "rounded_values", None)
    x, y = np.meshgrid(LINE, LINE)
    np.testing.assert_allclose((t**2 + s**2 - 0.7)({"t": x, "s": y}), x**2 + y**2 - 0.7, atol=1e-15)
    np.testing.assert_array_equal((pysip.maximum(t, 0) * s)({"t": x, "s": y}), np.maximum(x, 0) * y)


def test_values_that_are_not_finite_spread():
    np.testing.assert_array_equal((t**2 + 1)({"t": [np.nan, -np.inf, 1]}), [np.nan, np.inf, 2])
    assert math.isnan((t + s)({"t": math.nan, "s": 1}))
    assert (t + 1)({"t": []}).shape == (0,)
    assert (t * s)({"t": [1, 2], "s": 0}).tolist() == [0, 0]
