"""Exact polynomials and their enclosures, against evaluation at points."""

import math
import random
import sys

import pytest
from flint import fmpq

from pysip.algebra import exact, work
from pysip.algebra.exact import ONE, ZERO, evaluate
from pysip.algebra.intervals import enclosure
from pysip.errors import LimitError


def number(rng):
    return fmpq(rng.randint(-6, 6), rng.randint(1, 3))


def poly(rng, degree=4):
    monomials = (tuple(sorted(rng.choices(range(3), k=rng.randint(0, degree)))) for _ in range(6))
    return exact.collect((monomial, number(rng)) for monomial in monomials if rng.random() < 0.7)


def test_arithmetic_commutes_with_evaluation():
    rng = random.Random(0)
    for _ in range(300):
        p, q, x = poly(rng), poly(rng), [number(rng) for _ in range(3)]
        a, b = evaluate(p, x), evaluate(q, x)
        images = {v: poly(rng, 2) for v in rng.sample(range(3), 2)}
        moved = [evaluate(images[v], x) if v in images else x[v] for v in range(3)]
        substitution = exact.Substitution(images)
        for result, value in [
            (exact.add(p, q), a + b),
            (exact.subtract(p, p), ZERO),
            (exact.product([p, q, p]), a * b * a),
            (exact.rename(p, [2, 0, 0]), evaluate(p, [x[2], x[0], x[0]])),
            (substitution(p), evaluate(p, moved)),
            (substitution(q), evaluate(q, moved)),
        ]:
            assert evaluate(result, x) == value
            assert all(c and list(m) == sorted(m) for m, c in result.items())
        parts = exact.by_powers(p, 1).items()
        assert sum((evaluate(part, x) * x[1] ** k for k, part in parts), ZERO) == a
        slope = sum((k * evaluate(part, x) * x[1] ** (k - 1) for k, part in parts if k), ZERO)
        assert evaluate(exact.derivative(p, 1), x) == slope


def test_rounding_goes_to_the_safe_side():
    for value in (fmpq(1, 3), fmpq(-1, 10), fmpq(1, 10**400)):
        below, above = exact.float_below(value), exact.float_above(value)
        assert exact.rational(below) < value < exact.rational(above)
        assert math.nextafter(below, math.inf) == above
    assert exact.float_below(fmpq(1, 2)) == exact.float_above(fmpq(1, 2)) == 0.5
    huge = fmpq(10**400)
    assert (exact.float_below(huge), exact.float_above(huge)) == (sys.float_info.max, math.inf)


def test_an_enclosure_holds_every_value():
    rng = random.Random(1)
    finite_ends = 0
    for _ in range(2000):
        p = poly(rng)
        ends = [sorted([number(rng), number(rng)]) for _ in range(3)]
        box = [tuple(None if rng.random() < 0.2 else end for end in side) for side in ends]
        low, high = enclosure(p, box, rng.choice([None, 0, 1, 2]))
        finite_ends += any(None in side for side in box) and (low, high) != (None, None)
        for _ in range(8):
            far = 10 ** rng.randrange(7)
            reach = [
                (a - far * (lo is None), b + far * (hi is None))
                for (a, b), (lo, hi) in zip(ends, box, strict=True)
            ]
            value = evaluate(p, [a + (b - a) * rng.choice([0, 1, 2, 3, 4]) / 4 for a, b in reach])
            assert (low is None or low <= value) and (high is None or value <= high)
    assert finite_ends > 300


@pytest.mark.parametrize(
    ("p", "box", "expected"),
    [
        ({}, [], (0, 0)),
        ({(0, 0): ONE}, [(-ONE, 2 * ONE)], (0, 4)),
        ({(0, 0): ONE}, [(None, None)], (0, None)),
        ({(0, 0, 0): ONE}, [(None, -ONE)], (None, -1)),
        ({(0, 1): ONE}, [(-ONE, 2 * ONE), (-3 * ONE, ONE)], (-6, 3)),
        ({(0, 1): ONE}, [(ZERO, None), (ZERO, ONE)], (0, None)),
        ({(0, 0): ONE, (0,): -ONE}, [(2 * ONE, None)], (2, None)),
    ],
)
def test_simple_enclosures_are_tight(p, box, expected):
    assert enclosure(p, box) == expected


def test_a_meter_stops_work_only_inside_its_block():
    p = {(v,): ONE for v in range(10)}
    with work.metered(100):
        squared = exact.multiply(p, p)
        with pytest.raises(LimitError, match="more work"):
            exact.add(p)
    assert exact.multiply(p, p) == squared


def test_a_meter_limits_the_length_of_a_polynomial(monkeypatch):
    monkeypatch.setattr(work, "MOST_TERMS", 9)
    with work.metered(math.inf), pytest.raises(LimitError, match="9 terms"):
        exact.add({(v,): ONE for v in range(10)})
