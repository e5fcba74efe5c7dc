"""The step `tighten` moves in the sides that an affine fact implies, and loses no point that meets it."""

import random
from itertools import product

import pytest
from flint import fmpq

import pysip
from pysip.algebra.exact import collect, evaluate
from pysip.certificate.region import Fact, Region
from pysip.certificate.rules import branches
from pysip.certificate.steps import Tighten
from pysip.model.program import Program

x, y, z = pysip.variables("x y z", bounds=(0, None))
v, w = pysip.variables("v w")
BOUND = {"step": "bound", "identity": {}}
SHORT = "does not reach"
ENDLESS = fmpq(10**6)  # stands for an infinite end, far beyond any side that the random facts imply


def tighten(fact=0):
    return {"step": "tighten", "fact": fact}


def most(objective, subject_to, bound, steps):
    problem = pysip.Problem(maximize=objective, subject_to=subject_to)
    return pysip.verify(problem, {"format": 2, "bound": bound, "steps": steps}).bound


def infeasible(subject_to, steps):
    problem = pysip.Problem(minimize=0, subject_to=subject_to)
    return pysip.verify(problem, {"format": 2, "infeasible": True, "steps": steps}).status == "infeasible"


@pytest.mark.parametrize("fact", [x + 2 * y + 4 * z <= 4, x + 2 * y + 4 * z == 4, -x - 2 * y - 4 * z == -4])
def test_one_step_bounds_every_share(fact):
    assert most(x + y + z, fact, "7", [tighten(), BOUND]) == 7
    for bound, steps in (("6999/1000", [tighten(), BOUND]), ("1000", [BOUND])):
        with pytest.raises(pysip.CertificateError, match=SHORT):
            most(x + y + z, fact, bound, steps)


def test_an_inequality_is_not_used_backwards():
    with pytest.raises(pysip.CertificateError, match=SHORT):
        most(x, x + y >= 1, "1000", [tighten(), BOUND])


def test_a_free_variable_is_bounded_and_leaves_the_others_as_they_are():
    assert most(w, x + w <= 1, "1", [tighten(), BOUND]) == 1
    for objective, fact in ((x, x + w <= 1), (w, v + w <= 1)):
        with pytest.raises(pysip.CertificateError, match=SHORT):
            most(objective, fact, "1000", [tighten(), BOUND])


def test_a_side_that_is_further_in_stays():
    assert most(x, [x <= 1, x + y <= 5], "1", [tighten(), BOUND]) == 1


def test_sides_that_cross_close_the_region_and_sides_that_meet_do_not():
    assert infeasible(x + y <= -1, [tighten()])
    assert infeasible(x + y == -1, [tighten()])
    with pytest.raises(pysip.CertificateError, match="still open"):
        infeasible(x + y <= 0, [tighten()])


def test_a_strict_fact_gives_a_closed_side():
    steps = [{"step": "level", "value": "0"}, tighten()]
    with pytest.raises(pysip.CertificateError, match="still open"):
        most(-x - y, [], "0", steps)
    assert most(-x - y, [], "0", [*steps, BOUND]) == 0


def test_one_branch_does_not_tighten_the_other():
    split = {"step": "split", "poly": [["1", 0], ["1", 1], ["-1"]]}
    with pytest.raises(pysip.CertificateError, match=f"step 5 .*{SHORT}"):
        most(x + y, [], "1000", [split, tighten(), BOUND, tighten(), BOUND])


@pytest.mark.parametrize(
    ("fact", "number", "message"),
    [
        (x + y - y**2 <= 1, 0, "not affine"),
        (x + y - x * y == 1, 0, "not affine"),
        (x + y <= 1, 1, "no fact 1"),
        (x + y <= 1, -1, "no fact -1"),
        (x + y <= 1, "0", "malformed"),
        (x + y <= 1, None, "malformed"),
    ],
)
def test_a_forged_fact_is_refused(fact, number, message):
    with pytest.raises(pysip.CertificateError, match=message):
        most(x, fact, "1", [tighten(number), BOUND])


def test_sides_that_grow_ever_longer_meet_a_limit():
    ratio = 3**600
    chase = [x <= 1, ratio * y <= x, ratio * x <= y]
    assert most(x, chase, "1", [tighten(0), tighten(1), BOUND]) == 1
    with pytest.raises(pysip.CertificateError, match="limit"):
        most(x, chase, "1", [tighten(0), tighten(1)] * 300 + [BOUND])


def vertices(box, poly, relation):
    """Those of the box cut by the fact: its corners that meet it, and the places where an edge crosses it."""
    ends = [(-ENDLESS if low is None else low, ENDLESS if high is None else high) for low, high in box]
    for corner in product(*ends):
        value = evaluate(poly, corner)
        if value >= 0 and relation != "==":
            yield corner
        for at, (low, high) in enumerate(ends):
            if (at,) in poly and low <= (root := corner[at] - value / poly[(at,)]) <= high:
                yield (*corner[:at], root, *corner[at + 1 :])


def test_a_random_step_gives_the_least_box_round_the_points_that_meet_the_fact():
    rng, moved, emptied = random.Random(0), 0, 0

    def side():
        ends = sorted(fmpq(rng.randint(-4, 4), 2) for _ in range(2))
        return tuple(None if rng.random() < 0.2 else end for end in ends)

    for _ in range(1000):
        box, relation = [side() for _ in range(3)], rng.choice([">=", ">", "=="])
        terms = [(m, fmpq(rng.randint(-3, 3))) for m in ((), (0,), (1,))]
        poly = collect([*terms, ((2,), fmpq(rng.choice([-2, 3])))])
        program = Program(("a", "b", "c"), tuple(box), {})
        (region,) = branches(program, Region(list(box), [Fact(poly, relation)]), Tighten(0))
        points = list(vertices(box, poly, relation))
        assert region.empty == (not points), (box, poly, relation)
        if points:
            hull = [(min(values), max(values)) for values in zip(*points, strict=True)]
            wanted = [tuple(None if abs(end) > ENDLESS / 100 else end for end in ends) for ends in hull]
            assert region.box == wanted, (box, poly, relation)
        moved += region.box != box
        emptied += region.empty
    assert moved > 400
    assert emptied > 50
