"""Rescaling in floats must stay within the error that it states, or else decline."""

import random
from dataclasses import replace

import pytest
from flint import fmpq

from pysip.algebra.arrays import to_arrays
from pysip.algebra.exact import ONE, TWO, ZERO, collect, rational, substitute, subtract
from pysip.algebra.rescaling import Expansion, rescaled, rounded_sides
from pysip.certificate.region import Region
from pysip.moments.plan import plan


def in_floats(polys, box):
    return rescaled([Expansion.of(poly) for poly in polys], rounded_sides(box))


def exactly(poly, box):
    return substitute(poly, {v: Region(box).unit_image(v) for v in range(len(box))})


def as_poly(scaled):
    terms = zip(scaled.arrays.factors.tolist(), scaled.arrays.coefficients.tolist(), strict=True)
    return {tuple(v for v in row if v >= 0): rational(c) * TWO**scaled.exponent for row, c in terms}


def norm(poly):
    return sum(map(abs, poly.values()), ZERO)


@pytest.mark.parametrize("seed", range(20))
def test_the_stated_error_and_the_span_hold(seed):
    draw = random.Random(seed)

    def number():
        return fmpq(draw.randint(1, 999) * draw.choice([-1, 1]), draw.randint(1, 999))

    def monomial():
        return tuple(sorted(draw.choices(range(3), k=draw.randint(0, 6))))

    box = [
        (low := number(), low + draw.choice([0, 1, 1, 1]) * abs(number()) / 10 ** draw.randint(0, 5))
        for _ in "xyz"
    ]
    polys = [collect((monomial(), number()) for _ in range(draw.randint(1, 12))) for _ in range(10)]
    pairs = [(poly, scaled) for poly, scaled in zip(polys, in_floats(polys, box), strict=True) if scaled]
    assert pairs
    for poly, scaled in pairs:
        true, found = exactly(poly, box), as_poly(scaled)
        assert norm(subtract(true, found)) <= rational(scaled.arrays.error) * norm(found)
        reach, unit = norm({m: c for m, c in true.items() if m}), TWO**scaled.exponent
        assert rational(scaled.span[0]) * unit <= true.get((), ZERO) - reach
        assert rational(scaled.span[1]) * unit >= true.get((), ZERO) + reach


def test_terms_that_cancel_are_dropped():
    square = {(0, 0): ONE, (0,): fmpq(-2, 3), (): fmpq(1, 9)}
    (scaled,) = in_floats([square], [(fmpq(-2, 3), fmpq(4, 3))])
    assert as_poly(scaled).keys() == {(0, 0)}


@pytest.mark.parametrize(
    ("poly", "side"),
    [
        ({(0, 0): ONE, (0,): -TWO, (): ONE}, (1 - TWO**-30, 1 + TWO**-30)),  # all but rounding cancels
        ({(0,): ONE, (): -ONE}, (ONE, ONE)),
        ({(0, 0): ONE}, (ZERO, TWO**-2000)),
        ({(0, 0): ONE}, (ZERO, TWO**-600)),
        ({(0, 0): ONE}, (ZERO, TWO**600)),
        ({(0, 0): ONE}, (-(TWO**2000), TWO**2000)),
    ],
)
def test_it_declines_what_floats_cannot_hold(poly, side):
    assert in_floats([poly], [side]) == [None]


def test_it_declines_a_coefficient_that_underflows():
    assert Expansion.of({(0,): TWO**-2000, (): ONE}) is None


def test_the_safe_bound_allows_for_the_error():
    """Minimise z with z - 1/2 >= 0, a constraint that may stand for z - 0.4985 >= 0."""
    objective = to_arrays({(0,): ONE})
    constraint = replace(to_arrays({(): fmpq(-1, 2), (0,): ONE}), error=1e-3)
    assert 0.49 < plan(1, objective, [constraint], [], 1).solve().bound <= 0.4985
