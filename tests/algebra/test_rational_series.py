"""Exact Taylor coefficients, and the claims that need them."""

import pytest
from flint import arb, ctx, fmpq

import pysip
from pysip.algebra.functions.atan import ATAN
from pysip.algebra.functions.entropy import ENTROPY
from pysip.algebra.functions.exp import EXP
from pysip.algebra.functions.log import LOG
from pysip.algebra.functions.power import RECIPROCAL, SQRT
from pysip.algebra.functions.sine import COS, SIN
from pysip.algebra.functions.tan import TAN
from pysip.algebra.functions.tanh import TANH
from pysip.algebra.rational_series import rational_series


@pytest.mark.parametrize(
    ("function", "centre"),
    [
        *((f, 0) for f in (EXP, SIN, COS, TAN, TANH, ATAN)),
        (LOG, 1),
        (ENTROPY, 1),
        (SQRT, 9),
        (RECIPROCAL, -3),
    ],
)
def test_each_coefficient_is_in_its_ball(function, centre):
    with ctx.workprec(300):
        pairs = zip(
            rational_series(function, fmpq(centre), 12), function.series(arb(centre), 12), strict=True
        )
        assert all(abs(ball - exact) < 1e-70 for exact, ball in pairs)


def test_an_irrational_value_is_left_open():
    assert rational_series(EXP, fmpq(1), 4) == [None]
    assert rational_series(LOG, fmpq(2), 3) == [None, fmpq(1, 2), fmpq(-1, 8)]


def test_the_sine_is_above_its_cubic():
    y = pysip.variable("y", (0, 3))
    assert pysip.prove(pysip.for_all([y], pysip.sin(y) >= y - y**3 / 6), certificate=True)
