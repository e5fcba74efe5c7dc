import math
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq

import pysip
from pysip import InputError
from pysip.model import arithmetic
from pysip.model.polynomial import as_variables


def bounds_of(things):
    return [(variable.low, variable.high) for variable in as_variables(things)]


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        (None, (None, None)),
        ((-math.inf, 1), (None, 1)),
        ((0, None), (0, None)),
        (("-0.1", "1/3"), (fmpq(-1, 10), fmpq(1, 3))),
        ((Fraction(1, 2), Fraction(1, 2)), (fmpq(1, 2), fmpq(1, 2))),
        ((fmpq(1, 2), "inf"), (fmpq(1, 2), None)),
        (np.array([0.5, np.inf], dtype=np.float32), (fmpq(1, 2), None)),
    ],
)
def test_bounds(bounds, expected):
    assert bounds_of(pysip.variable("x", bounds)) == [expected]


def test_bounds_for_each_entry():
    assert bounds_of(pysip.vector("x", 3, (0, np.arange(1, 4)))) == [(0, 1), (0, 2), (0, 3)]
    assert bounds_of(pysip.vector("x", 3, np.arange(6).reshape(3, 2))) == [(0, 1), (2, 3), (4, 5)]
    assert bounds_of(pysip.variables("a, b", [(0, 1), (2, 3)])) == [(0, 1), (2, 3)]
    assert bounds_of(pysip.variables("a b", ([0, 1], [2, 3]))) == [(0, 2), (1, 3)]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: pysip.variable("x", (1, 0)), "bounds of x are reversed"),
        (lambda: pysip.variable("x", (math.nan, 0)), "bounds of x.*finite"),
        (lambda: pysip.variable("x", (math.inf, None)), "lower bound cannot be inf"),
        (lambda: pysip.variable("x", ("1/0", 1)), "division by zero"),
        (lambda: pysip.variable("x", 1), "pair"),
        (lambda: pysip.variable("x", (0, pysip.variable("y"))), "bounds of x.*as a constraint"),
        (lambda: pysip.variable("a b"), "cannot name"),
        (lambda: pysip.variable("x²"), "cannot name"),
        (lambda: pysip.variable("<b>"), "cannot name"),
        (lambda: pysip.variables("a a"), "named a"),
        (lambda: pysip.variables(""), "needs names"),
        (lambda: pysip.vector("x", 2.5), "whole number"),
        (lambda: pysip.vector("x", 3, (0, [1, 2])), "2 bounds"),
        (lambda: pysip.vector("x", 2, np.array([[0, 1], [2, 3]])), "two ways"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


A = np.array([[1.0, 2, 0], [0, 0, 0], [-1, 0.5, 3]])


@pytest.mark.parametrize(
    "formula",
    [
        lambda v: A @ v,
        lambda v: v @ A @ v,
        lambda v: np.dot(A, v),
        lambda v: (v[1:] - v[:-1]) ** 2,
        lambda v: np.abs(v).sum(),
        lambda v: np.square(v).mean(),
        lambda v: np.maximum(v, 0),
        lambda v: v.max(),
        lambda v: v.max(initial=7),
        lambda v: (A * v).min(axis=1),
        lambda v: v[0] * A[0] - A[2] / 2,
        lambda v: A[0] - v[0],
        lambda v: list(A[0]) * v + np.int64(2) * v,
        lambda v: v[0] ** np.arange(3),
        lambda v: np.concatenate([v, -v]),
        lambda v: np.polyval(A[2], v[0]),
        lambda v: np.cumsum(v) * np.prod(v),
    ],
)
def test_vectors_compute_as_numbers_do(formula):
    numbers = np.array([0.5, -2.0, 3.0])
    point = {f"x_{i}": value for i, value in enumerate(numbers)}
    polynomials = np.asarray(formula(pysip.vector("x", 3)), dtype=object).ravel()
    np.testing.assert_allclose([p(point) for p in polynomials], np.ravel(formula(numbers)))


def test_array_comparisons_give_constraints():
    x, b = pysip.vector("x", 3), np.array([1, 2, 3])
    expected = ["x_0 + 2*x_1 <= 1", "0 <= 2", "-x_0 + 0.5*x_1 + 3*x_2 <= 3"]
    for rows in (A @ x <= b, b >= A @ x, np.dot(A, x) <= [1, 2, 3]):
        assert list(map(str, pysip.Problem(minimize=0, subject_to=rows).constraints)) == expected
    assert list(map(str, b[:2] <= x[0])) == ["x_0 >= 1", "x_0 >= 2"]
    with pytest.warns(pysip.PysipWarning, match="entry by entry"):
        assert str((np.outer(x, x) <= 1)[0, 1]) == "x_0*x_1 <= 1"
    assert [row.equality for row in np.concatenate([x, x]) == 1] == [True] * 6
    assert repr(np.where([True, False, True], x, 0) <= 1) == "[x_0 <= 1, 0 <= 1, x_2 <= 1]"


def test_a_vector_is_updated_in_place():
    x = pysip.vector("x", 2)
    z = 2 * x
    z += x[0]
    assert str(z) == "[3*x_0, 2*x_1 + x_0]"


def test_a_matrix_product_costs_only_its_nonzero_entries(monkeypatch):
    x, matrix = pysip.vector("x", 3), np.array([[2, 0, -1], [0, 0, 0]])
    products, scaled = [], arithmetic.scaled
    monkeypatch.setattr(arithmetic, "scaled", lambda *given: products.append(given) or scaled(*given))
    assert repr(matrix @ x <= 1) == repr(x @ matrix.T <= 1) == "[2*x_0 - x_2 <= 1, 0 <= 1]"
    assert len(products) == 4
    assert repr([[2**53 + 1, 0.5, 0]] @ x) == "[9007199254740993*x_0 + 0.5*x_1]"
