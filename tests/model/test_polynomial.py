import math
import random
from decimal import Decimal
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
from flint import fmpq

import pysip
from pysip import InputError, LimitError, Polynomial
from pysip.model import arithmetic
from pysip.model.evaluation import variables_in
from pysip.model.numbers import exact_number
from pysip.model.polynomial import as_variables
from tests.model.oracle import evaluate_exactly

x, y = pysip.variables("x y")
X, Y = as_variables([x, y])


def random_formula(rng, depth):
    """A function that computes alike on polynomials and on fractions."""
    if depth == 0:
        number, which = Fraction(rng.randint(-9, 9), rng.randint(1, 4)), rng.randrange(2)
        return lambda values, _: values[which] + number
    f, g = random_formula(rng, depth - 1), random_formula(rng, depth - 1)
    return rng.choice(
        [
            lambda *a: f(*a) + g(*a),
            lambda *a: f(*a) - g(*a),
            lambda *a: f(*a) * g(*a),
            lambda *a: 1 - f(*a) ** 2 / 3,
            lambda *a: abs(f(*a)),
            lambda *a: a[1][0](f(*a), g(*a), 1),
            lambda *a: a[1][1](f(*a), g(*a)),
        ]
    )


@pytest.mark.parametrize("seed", range(40))
def test_arithmetic_agrees_with_fractions(seed):
    rng = random.Random(seed)
    formula = random_formula(rng, 3)
    p = formula((x, y), (pysip.maximum, pysip.minimum))
    a, b = Fraction(rng.randint(-20, 20), 7), Fraction(rng.randint(-20, 20), 9)
    expected = formula((a, b), (max, min))
    assert evaluate_exactly(p.terms, {X: exact_number(a), Y: exact_number(b)}) == exact_number(expected)
    assert p({"x": a, "y": b}) == pytest.approx(float(expected), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    ("number", "value"),
    [
        (0.1, fmpq(3602879701896397, 2**55)),
        (Fraction(1, 3), fmpq(1, 3)),
        (Decimal("0.1"), fmpq(1, 10)),
        (10**30 + 1, fmpq(10**30 + 1)),
        (np.int64(2**62 + 1), fmpq(2**62 + 1)),
        (np.float32(0.1), fmpq(13421773, 2**27)),
        (np.longdouble(0.25), fmpq(1, 4)),
        (np.array(1.5), fmpq(3, 2)),
        (np.True_, fmpq(1)),
    ],
)
def test_numbers_stay_exact_on_either_side(number, value):
    assert (number * x).terms == (x * number).terms == {(X,): value}
    assert (number <= x).excess == (x >= number).excess == {(): value, (X,): -1}


def test_sums_leave_their_parts_unchanged():
    base = x + 1
    left, right = base + y, base - x
    assert (right.terms, base.terms) == ({(): 1}, {(X,): 1, (): 1})
    assert list(left.terms) == [(X,), (), (Y,)]
    assert list((y + (x + 1)).terms) == [(Y,), (X,), ()]


def test_doubling_a_sum_does_not_double_the_work():
    assert reduce(lambda p, _: p + p, range(200), x + y).terms == {(X,): 2**200, (Y,): 2**200}


@pytest.mark.parametrize("add", [lambda total, term: total + term, lambda total, term: term + total])
def test_a_long_sum_touches_each_term_once(add, monkeypatch):
    terms = list(pysip.vector("v", 10_000)) * 10
    touched = []
    accumulate = arithmetic.accumulate
    monkeypatch.setattr(arithmetic, "accumulate", lambda t, p: (touched.append(len(p)), accumulate(t, p)))
    total = reduce(add, terms, 0)
    assert list(total.terms.values()) == [10] * 10_000
    assert sum(touched) <= 2 * len(terms)


def test_degree_and_derivative():
    p = x**3 * y + 2 * y
    assert (p.degree, (p - p).degree, (abs(p) * x).degree) == (4, 0, 5)
    assert p.diff(x).terms == (3 * x**2 * y).terms
    assert (x**2 * abs(y)).diff(x).terms == (2 * x * abs(y)).terms


def test_equal_maxima_are_one_symbol_and_others_are_not():
    assert (abs(x + y) - abs(y + x)).terms == {}
    assert len((abs(x) - abs(pysip.variable("x"))).terms) == 2
    assert variables_in(abs(abs(x) - y).terms) == {X, Y}


def test_maxima_fold_constants_and_stay_flat():
    assert pysip.maximum(1, 3, 2).terms == abs(x - x - 3).terms == {(): 3}
    assert pysip.maximum(1, x, 2).terms == pysip.maximum(x, 2).terms
    v = pysip.vector("v", 80)
    assert reduce(pysip.minimum, v).terms == pysip.minimum(v).terms == v.min().terms


def test_evaluation_broadcasts():
    a, b = np.linspace(-1, 1, 5)[:, None], np.arange(3)
    np.testing.assert_allclose((x**2 * y + abs(x - y))({"x": a, "y": b}), a**2 * b + abs(a - b))
    np.testing.assert_array_equal((x - x + 2)({"x": b}), [2, 2, 2])


def test_from_arrays_follows_the_order_given_and_adds_repeats():
    p = Polynomial.from_arrays(
        [y, x], np.array([[1, 2], [0, 0], [1, 2], [3, 0]]), [1.5, Fraction(1, 3), 1, 0]
    )
    assert p.terms == (2.5 * y * x**2 + Fraction(1, 3)).terms
    assert Polynomial.from_arrays([x], [], []).terms == {}


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: 0 <= x <= 1, "chain"),
        (lambda: x < 1, "strict"),
        (lambda: max(x, y), "pysip.maximum"),
        (lambda: x != 1, "!="),
        (lambda: x ^ 2, r"\*\*"),
        (lambda: x / 0, "division by zero"),
        (lambda: x + math.nan, "finite"),
        (lambda: x <= math.inf, "finite"),
        (lambda: x * 1j, "real"),
        (lambda: math.sin(x), "pysip.sin"),
        (lambda: np.floor(x), "floor"),
        (lambda: abs(x).diff(x), "derivative"),
        (lambda: x.diff(2 * x), "expected a variable"),
        (lambda: x({"y": 1}), "no value is given for x"),
        (lambda: x({"x": "1"}), "real number"),
        (lambda: x({"x": None}), "real number"),
        (lambda: (x + y)({"x": [1, 2], "y": [1, 2, 3]}), "broadcast"),
        (lambda: pysip.maximum(), "at least one"),
        (lambda: Polynomial.from_arrays([x, y], [[1]], [1]), "shape"),
        (lambda: Polynomial.from_arrays([x], [[0.5]], [1]), "whole"),
        (lambda: Polynomial.from_arrays([x], [[-1]], [1]), "negative"),
        (lambda: Polynomial.from_arrays([x], [[1]], [math.nan]), "finite"),
        (lambda: Polynomial.from_arrays([x, x], [[1, 1]], [1]), "twice"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


@pytest.mark.parametrize(
    ("excess", "limit"),
    [
        (lambda: x**10**12, "degree"),
        (lambda: x**402 * y, "degree"),
        (lambda: abs(x**20) ** 21, "degree"),
        (lambda: Polynomial.from_arrays([x], [[10**9]], [1]), "degree"),
        (lambda: x * 10**6000, "digits"),
        (lambda: x * Decimal("1e999999999"), "digits"),
        (lambda: pysip.vector("v", 1000).sum() ** 2, "expanded terms"),
        (lambda: reduce(lambda p, _: abs(p - 1), range(51), x), "nested"),
        (lambda: pysip.vector("v", 10**10), "length"),
        (lambda: pysip.Problem(minimize=abs(10**301 * x)), "size of numbers"),
    ],
)
def test_limits_are_named(excess, limit):
    with pytest.raises(LimitError, match=limit):
        excess()
