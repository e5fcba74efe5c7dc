from collections import Counter
from math import comb

import numpy as np
import pytest

from pysip.algebra import monomials


def tuples(factors):
    return [tuple(v for v in row if v >= 0) for row in factors.tolist()]


@pytest.mark.parametrize(("count", "degree"), [(0, 2), (1, 5), (3, 0), (4, 3)])
def test_a_basis_lists_each_monomial_once_by_degree(count, degree):
    listed = tuples(monomials.basis(count, degree))
    assert len(set(listed)) == len(listed) == comb(count + degree, degree)
    assert listed == sorted(listed, key=lambda m: (len(m), m))


def test_products_add_exponents():
    left, right = monomials.basis(3, 2), monomials.basis(3, 3)
    products = monomials.outer(left, right).reshape(-1, 5)
    assert tuples(products) == [tuple(sorted(a + b)) for a in tuples(left) for b in tuples(right)]
    sums = monomials.exponents(left, 3)[:, None] + monomials.exponents(right, 3)
    assert np.array_equal(monomials.exponents(products, 3), sums.reshape(-1, 3))


@pytest.mark.parametrize("count", [3, 10_000, 2**31])
def test_keys_neither_overflow_nor_collide(count):
    rng = np.random.default_rng(count)
    choices = [0, 1, count // 2, count - 2, count - 1]
    drawn = [tuple(sorted(rng.choice(choices, rng.integers(0, 13)).tolist())) for _ in range(3000)]
    table, places = monomials.distinct(monomials.padded(drawn, 12))
    listed = tuples(table)
    assert Counter(listed) == Counter(set(drawn))
    assert [listed[place] for place in places] == drawn
    assert list(map(len, listed)) == sorted(map(len, listed))


def test_locate_marks_what_is_absent():
    table = monomials.padded([(1, 1), (), (0, 2)], 2)
    wanted = monomials.padded([(0, 2), (0, 2, 2), (), (1,)], 3)
    assert monomials.locate(wanted, table).tolist() == [2, -1, 1, -1]


def test_monomials_are_evaluated_at_many_points():
    factors = monomials.padded([(), (1,), (0, 0, 1)], 3)
    assert monomials.values_at(factors, np.array([[2.0, 3.0], [-1.0, 5.0]])).tolist() == [
        [1, 3, 12],
        [1, 5, 5],
    ]
