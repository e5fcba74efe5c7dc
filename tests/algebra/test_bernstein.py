"""Bernstein coefficients against their definition, and rounded only downwards."""

import random
from itertools import product
from math import comb, prod

import pytest
from flint import fmpq, fmpz

from pysip.algebra.bernstein import MOST_COEFFICIENTS, BernsteinGrid, degrees_of
from pysip.algebra.exact import collect, evaluate
from pysip.algebra.work import metered
from pysip.errors import LimitError

VARIABLES = (1, 4, 6)
UNIT = fmpq(0), fmpq(1)


def random_case(seed):
    rng = random.Random(seed)
    monomials = (tuple(sorted(rng.choices(VARIABLES, k=rng.randint(1, 5)))) for _ in range(5))
    p = collect((m, fmpq(rng.choice([-9, -2, 1, 5]), 7)) for m in monomials)
    sides = {v: tuple(sorted(fmpq(rng.randint(-5, 5), 3) for _ in range(2))) for v in VARIABLES}
    return rng, p, sides, BernsteinGrid(degrees_of(p))


def test_degrees_are_by_variable_in_increasing_order():
    assert list(degrees_of({(5, 5, 7): fmpq(1), (2, 5): fmpq(1), (): fmpq(1)}).items()) == [
        (2, 1),
        (5, 2),
        (7, 1),
    ]


def test_the_index_of_the_last_variable_runs_fastest():
    p = {(0,): fmpq(10), (1, 1): fmpq(1)}
    assert BernsteinGrid(degrees_of(p)).coefficients(p, {0: UNIT, 1: UNIT}, 0) == [0, 0, 1, 10, 10, 11]


@pytest.mark.parametrize(("bits", "expected"), [(0, [-4, 3]), (2, [-14, 13]), (-1, [-2, 1]), (-9, [-1, 0])])
def test_coefficients_are_scaled_and_rounded_down(bits, expected):
    assert BernsteinGrid({0: 1}).coefficients({(0,): fmpq(10, 3)}, {0: (fmpq(-1), fmpq(1))}, bits) == expected


def test_halves_are_rounded_down():
    assert BernsteinGrid({0: 2}).halves([fmpz(1), fmpz(-2), fmpz(2)], 0) == ([1, -1, -1], [-1, 0, 2])


@pytest.mark.parametrize("seed", range(20))
def test_the_weighted_mean_of_the_coefficients_is_the_polynomial(seed):
    rng, p, sides, grid = random_case(seed)
    coefficients = grid.coefficients(p, sides, 30)
    for _ in range(5):
        share = {v: fmpq(rng.randint(0, 7), 7) for v in VARIABLES}
        bases = [
            [comb(d, k) * share[v] ** k * (1 - share[v]) ** (d - k) for k in range(d + 1)]
            for v, d in grid.degrees.items()
        ]
        mean = sum(c * prod(weights) for c, weights in zip(coefficients, product(*bases), strict=True))
        point = {v: low + share[v] * (high - low) for v, (low, high) in sides.items()}
        assert 0 <= 2**30 * evaluate(p, point) - mean < 1


@pytest.mark.parametrize("seed", range(20))
def test_each_halving_loses_at_most_one_and_never_gains(seed):
    rng, p, sides, grid = random_case(seed)
    piece = grid.coefficients(p, sides, 30)
    for halvings in range(1, 7):
        variable, upper = rng.choice(list(grid.degrees)), rng.randrange(2)
        low, high = sides[variable]
        sides[variable] = ((low + high) / 2, high) if upper else (low, (low + high) / 2)
        piece = grid.halves(piece, variable)[upper]
        direct = grid.coefficients(p, sides, 30)
        assert all(0 <= a - b <= halvings for a, b in zip(direct, piece, strict=True))


def test_the_number_of_coefficients_is_limited():
    assert BernsteinGrid({0: 99, 1: 199}).size == MOST_COEFFICIENTS
    with pytest.raises(LimitError, match="coefficients"):
        BernsteinGrid({0: 99, 1: 200})


def test_long_sides_are_paid_for_before_they_are_raised_to_a_power():
    with metered(10**9), pytest.raises(LimitError, match="bits"):
        BernsteinGrid({0: 20}).coefficients({(0,) * 20: fmpq(1)}, {0: (fmpq(0), fmpq(2**30_000))}, 0)


def test_halving_costs_more_for_longer_numbers_of_either_sign():
    grid = BernsteinGrid({0: 1})
    short, long, negative = (grid.cost_of_halving([fmpz(0), fmpz(c)]) for c in (1, 2**9000, -(2**9000)))
    assert grid.size == short < long == negative
