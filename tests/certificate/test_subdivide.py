"""The step `subdivide` bounds the objective on every piece of the box, and leaves none out."""

import random
from itertools import product

import pytest
from flint import fmpq

import pysip
from pysip.algebra.exact import collect, evaluate
from pysip.algebra.work import metered
from pysip.certificate import limits
from pysip.certificate.region import Fact, Region
from pysip.certificate.steps import Subdivide
from pysip.certificate.subdivision import MOST_DEPTH, PIECE, check_subdivision
from pysip.errors import LimitError

x, y, z = pysip.variables("x y z", bounds=(-1, 1))
w = pysip.variable("w")
HALVES = [0, PIECE, PIECE]
BELOW = "coefficient below the value"
WORK = "more work than the limit"


def subdivide(value, splits, bits=20, defined=()):
    return {"step": "subdivide", "value": value, "bits": bits, "splits": splits, "defined": list(defined)}


def proved(objective, value, splits, subject_to=(), **keys):
    problem = pysip.Problem(minimize=objective, subject_to=subject_to)
    return pysip.verify(
        problem, {"format": 2, "bound": value, "steps": [subdivide(value, splits, **keys)]}
    ).bound


def test_halving_closes_the_gap_of_the_whole_box():
    assert proved(x**2, "-1", [PIECE]) == -1
    assert proved(x**2, "0", HALVES) == 0
    for value, splits in (("-999/1000", [PIECE]), ("1/1000000000000", HALVES)):
        with pytest.raises(pysip.CertificateError, match=BELOW):
            proved(x**2, value, splits)


def test_the_lower_half_comes_first():
    assert proved((2 * x + 1) ** 2, "0", [0, *HALVES, PIECE]) == 0
    with pytest.raises(pysip.CertificateError, match=BELOW):
        proved((2 * x + 1) ** 2, "0", [0, PIECE, *HALVES])


def test_each_variable_is_halved_by_its_number():
    assert proved(x**2 + y**2, "0", [1, *HALVES, *HALVES]) == 0
    with pytest.raises(pysip.CertificateError, match=BELOW):
        proved(x**2 + y**2, "0", [0, *HALVES, *HALVES])


@pytest.mark.parametrize("bits", [-500, -1, 0, 1, 500])
def test_no_precision_rounds_a_false_bound_up(bits):
    assert proved(x, "-1", HALVES, bits=bits) == -1
    with pytest.raises(pysip.CertificateError, match=BELOW):
        proved(x, f"-{10**200 - 1}/{10**200}", HALVES, bits=bits)


def test_a_fixed_variable_and_a_constant_objective_are_bounded():
    assert proved(x**3 * y, "-1/8", [PIECE], [2 * x == 1]) == -0.125
    assert proved(0 * x + 2, "2", [PIECE], [x <= 1]) == 2
    with pytest.raises(pysip.CertificateError, match=BELOW):
        proved(0 * x + 2, "3", [PIECE], [x <= 1])


@pytest.mark.parametrize(
    ("splits", "message"),
    [
        ([], "end before every piece"),
        ([0, PIECE], "end before every piece"),
        ([PIECE, PIECE], "no piece left"),
        ([PIECE, 0], "no piece left"),
        ([1, PIECE, PIECE], "no variable 1 to split"),
        ([-2], "no variable -2 to split"),
        ([0] * MOST_DEPTH + [PIECE] * (MOST_DEPTH + 1), f"over {MOST_DEPTH} are waiting"),
    ],
)
def test_splits_that_do_not_cover_the_box_once_are_refused(splits, message):
    with pytest.raises(pysip.CertificateError, match=message):
        proved(x**2, "-1", splits, [y <= x])


def test_the_most_pieces_may_wait():
    assert proved(x**2, "-1", [0] * (MOST_DEPTH - 1) + [PIECE] * MOST_DEPTH) == -1


@pytest.mark.parametrize("side", [(0, None), (None, 0), (None, None)])
def test_every_variable_of_the_objective_needs_both_bounds(side):
    with pytest.raises(pysip.CertificateError, match="variable 0 lacks a bound"):
        proved(pysip.variable("v", bounds=side) ** 2, "0", [PIECE])


def test_a_defined_variable_needs_no_bounds():
    steps = [subdivide("3/2", [1, PIECE, PIECE], defined=[[0, 0]])]
    problem = pysip.Problem(minimize=w, subject_to=2 * w == x**2 + 3, variables=[w, x])
    assert pysip.verify(problem, {"format": 2, "bound": "3/2", "steps": steps}).bound == 1.5
    steps[0]["value"] = "1501/1000"
    with pytest.raises(pysip.CertificateError, match=BELOW):
        pysip.verify(problem, {"format": 2, "bound": "3/2", "steps": steps})


def test_definitions_are_put_in_one_after_another():
    chain = [x == y**2, y == z]
    assert proved(x, "0", [2, PIECE, PIECE], chain, defined=[[0, 0], [1, 1]]) == 0
    with pytest.raises(pysip.CertificateError, match="no variable 2 to split"):
        proved(x, "0", [2, PIECE, PIECE], chain, defined=[[1, 1], [0, 0]])


@pytest.mark.parametrize(
    ("constraint", "defined", "message"),
    [
        (x <= y**2, [0, 0], "fact 0 is not an equality"),
        (x == y**2, [0, 1], "no fact 1"),
        (x == y**2, [0, -1], "no fact -1"),
        (x == y**2, [1, 0], "does not define variable 1"),
        (x == y**2, [7, 0], "does not define variable 7"),
        (x == y**2, [-1, 0], "does not define variable -1"),
        (x == x * y, [0, 0], "does not define variable 0"),
        (x == x**2 + y, [0, 0], "does not define variable 0"),
    ],
)
def test_a_forged_definition_is_refused(constraint, defined, message):
    with pytest.raises(pysip.CertificateError, match=message):
        proved(x, "-9", [PIECE], [constraint], defined=[defined])


@pytest.mark.parametrize(
    ("claims", "before", "message"),
    [
        ({"bound": "0"}, [], "does not reach the claimed bound"),
        ({"infeasible": True}, [], "no part in a proof of infeasibility"),
        (
            {"bound": "-1"},
            [
                {"step": "outside", "variables": [0], "centres": ["0"], "radii": ["1/2"]},
                subdivide("-1", [PIECE]),
            ],
            "cannot be bounded in a chart",
        ),
    ],
)
def test_the_step_proves_only_its_value_and_only_outside_charts(claims, before, message):
    with pytest.raises(pysip.CertificateError, match=message):
        pysip.verify(
            pysip.Problem(minimize=x), {"format": 2, "steps": [*before, subdivide("-1", [PIECE])], **claims}
        )


@pytest.mark.parametrize("bits", [10**7, -(10**7)])
@pytest.mark.parametrize("objective", [x, 0 * x], ids=["varying", "constant"])
def test_a_huge_precision_is_refused_before_it_is_used(objective, bits):
    with pytest.raises(pysip.CertificateError, match="limit of 500,000 bits"):
        proved(objective, "0", [PIECE], [x <= 1], bits=bits)


def test_too_many_coefficients_are_refused():
    with pytest.raises(pysip.CertificateError, match="limit of 20,000 coefficients"):
        proved((x * y * z) ** 30, "-1", [PIECE])


def test_each_split_is_paid_for_and_allowed_its_work(monkeypatch):
    monkeypatch.setattr(limits, "RESERVE", 0)
    monkeypatch.setattr(limits, "PER_STEP", 1000)
    splits = [0, PIECE] * 300 + [PIECE]
    assert proved((x * y) ** 3, "-1", splits) == -1
    monkeypatch.setattr(limits, "PER_SPLIT", 0)
    with pytest.raises(pysip.CertificateError, match=WORK):
        proved((x * y) ** 3, "-1", splits)


def test_the_work_allowed_for_splits_cannot_be_spent_before_them(monkeypatch):
    monkeypatch.setattr(limits, "RESERVE", 0)
    monkeypatch.setattr(limits, "PER_STEP", 1000)
    with pytest.raises(pysip.CertificateError, match=WORK):
        proved(x**2, "-9", [PIECE] * 100, [3 * x == y + z + 1], defined=[[0, 0], [1, 0]] * 1000)


def test_waiting_pieces_of_long_numbers_cannot_fill_the_memory():
    """Four hundred such pieces would take a gigabyte."""
    box = Region([(fmpq(0), fmpq(1))] * 2)
    step = Subdivide(fmpq(-1), 200_000, (0,) * 20)
    with metered(10**9), pytest.raises((pysip.CertificateError, LimitError), match="limit"):
        check_subdivision(box, {(0,) * 9 + (1,) * 9: fmpq(1)}, step)


def random_splits(rng, variables, depth):
    if not depth or not variables or rng.random() < 0.2:
        return [PIECE]
    return [rng.choice(variables), *(v for _ in range(2) for v in random_splits(rng, variables, depth - 1))]


def test_no_random_step_proves_a_value_that_a_feasible_point_breaks():
    rng, accepted = random.Random(0), 0

    def some(count, degree):
        monomials = (tuple(sorted(rng.choices(range(count), k=rng.randint(0, degree)))) for _ in range(4))
        return collect((m, fmpq(rng.randint(-5, 5), 3)) for m in monomials)

    for _ in range(300):
        box = [tuple(sorted(fmpq(rng.randint(-4, 4), 3) for _ in range(2))) for _ in range(2)]
        formula, objective = some(2, 2), some(3, 3)
        region = Region([*box, (None, None)], [Fact(formula | {(2,): fmpq(2)}, "==")])
        grid = product(*([low + (high - low) * k / 6 for k in range(7)] for low, high in box))
        least = min(evaluate(objective, [*point, -evaluate(formula, point) / 2]) for point in grid)
        splits, bits = tuple(random_splits(rng, [0, 1], 4)), rng.choice([-2, 0, 3, 40])
        for margin in (fmpq(-1, 10**30), fmpq(1, 10)):
            try:
                check_subdivision(region, objective, Subdivide(least - margin, bits, splits, ((2, 0),)))
            except pysip.CertificateError:
                continue
            assert margin > 0, (region, objective, splits, bits)
            accepted += 1
    assert accepted > 100
