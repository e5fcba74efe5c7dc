"""Each enclosure holds the values that mpmath gives to 50 digits."""

import random
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from flint import fmpq

from pysip.algebra.applications import Application
from pysip.algebra.exact import evaluate
from pysip.algebra.expansions import Expansions
from pysip.algebra.functions.catalogue import BY_NAME
from pysip.algebra.functions.entropy import ENTROPY
from pysip.algebra.functions.kink import ABSOLUTE, RAMP
from pysip.algebra.functions.power import Power
from pysip.algebra.taylor import Models, NoModelError

FUNCTIONS = [(function, getattr(mpmath, name)) for name, function in BY_NAME.items()] + [
    *(
        (Power(fmpq(p, q)), lambda u, p=p, q=q: u ** (mpmath.mpf(p) / q))
        for p, q in [(-1, 1), (-2, 1), (5, 3), (-1, 2)]
    ),
    (ENTROPY, lambda u: u * mpmath.log(u)),
    (ABSOLUTE, abs),
    (RAMP, lambda u: max(u, 0)),
]
SLACK = mpmath.mpf(10) ** -50  # relative
each_function = pytest.mark.parametrize(("function", "true"), FUNCTIONS, ids=[repr(f) for f, _ in FUNCTIONS])


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(70):
        yield


def real(q):
    return mpmath.mpf(int(q.p)) / int(q.q)


def cases(function, count=40):
    """Sides of every width, some of which end at zero, with the points in them where it is defined."""
    rng = random.Random(repr(function))
    for _ in range(count):
        width = fmpq(rng.randint(1, 9)) * fmpq(10) ** rng.choice([-9, -3, -1, -1, 0, 0, 1])
        low = rng.choice([fmpq(0), -width, *(fmpq(rng.randint(-300, 900), 100) for _ in range(4))])
        shares = [fmpq(0), fmpq(1), *(fmpq(rng.randrange(1000), 1000) for _ in range(8))]
        points = [low + width * share for share in shares]
        yield (low, low + width), [u for u in points if function.is_defined((u, u))], rng


def within(value, low, high):
    slack = SLACK * max(1, abs(value))
    return (low is None or real(low) - slack <= value) and (high is None or value <= real(high) + slack)


@each_function
def test_an_image_holds_every_value(function, true):
    for side, points, _ in cases(function):
        assert all(within(true(real(u)), *function.image(side)) for u in points)
        for u in points[:2]:
            low, high = function.image((u, u))
            assert real(high - low) <= 1e5 * SLACK * max(1, abs(true(real(u))))


@each_function
def test_a_taylor_model_holds_every_value(function, true):
    checked = 0
    for (low, high), points, rng in cases(function):
        bent = rng.random() < 0.5  # the argument is then a cubic with the same ends
        argument = {(0, 0, 0) if bent else (0,): high - low, (): low}
        models = Models(
            {0: (fmpq(0), fmpq(1)), 1: (None, None)},
            [Application(1, function, (argument,))],
            rng.choice([1, 2, 5, 56]),
        )
        try:
            model, error = models.enclose({(1,): fmpq(1)})
        except NoModelError:
            continue
        for t in ((u - low) / (high - low) for u in points):
            if function.is_defined((u := evaluate(argument, [t]), u)):
                middle, checked = evaluate(model, [2 * t - 1]), checked + 1
                assert within(true(real(u)), middle - error, middle + error)
    assert checked > 100


def test_a_quotient_that_was_multiplied_out_keeps_its_sign_beside_a_pole():
    """exp((s + t - 2) / (u + 1/100)) on the unit cube is at most 1, which it reaches."""
    inverse = Application(3, Power(fmpq(-1)), ({(2,): fmpq(1), (): fmpq(1, 100)},))
    outer = Application(4, BY_NAME["exp"], ({(0, 3): fmpq(1), (1, 3): fmpq(1), (3,): fmpq(-2)},))
    box = dict.fromkeys(range(3), (fmpq(0), fmpq(1))) | dict.fromkeys((3, 4), (None, None))
    assert -1 - fmpq(1, 10**9) < Models(box, [inverse, outer], 2).floor({(4,): fmpq(-1)}) <= -1


@each_function
def test_an_expansion_holds_every_value(function, true):
    checked = 0
    for side, points, rng in cases(function):
        try:
            centre, applied = (side[0] + side[1]) / 2, [Application(1, function, ({(0,): fmpq(1)},))]
            middle, radius = Expansions([side], {0: centre}, applied, rng.choice([1, 4])).of({(1,): fmpq(1)})
        except NoModelError:
            continue
        for u in points:
            value, error = evaluate(middle, [u - centre]), evaluate(radius, [abs(u - centre)])
            assert within(true(real(u)), value - error, value + error)
            checked += 1
    assert checked > 50


@each_function
def test_a_claimed_curvature_is_true(function, true):
    for side, points, _ in cases(function):
        for a, b in pairwise(points) if (sign := function.curvature(side)) else ():
            above = (true(real(a)) + true(real(b))) / 2 - true(real((a + b) / 2))
            assert sign * above >= -SLACK * max(1, abs(true(real(a))))


@each_function
def test_the_floats_agree_and_stay_finite(function, true):
    value, slope, bend = function.floats(np.array([0.7]))
    assert [value[0], slope[0], bend[0]] == pytest.approx(
        [float(mpmath.diff(true, 0.7, k)) for k in range(3)]
    )
    assert np.isfinite(function.floats(np.array([-1e6, -1.0, 0.0, 1e6]))).all()
