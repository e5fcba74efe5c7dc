"""The step `ends` drops feasible points, but never all of those that are below the claim."""

import random
from collections import Counter
from itertools import product

import pytest
from flint import fmpq

import pysip
from pysip.algebra.exact import collect, evaluate
from pysip.certificate.region import Region
from pysip.certificate.rules import branches, check_proof
from pysip.certificate.steps import Bound, Derive, Ends, Identity, Level, Narrow, Split, Tighten
from pysip.model.program import Program

x, y, z = pysip.variables("x y z", bounds=(-1, 1))
BOUND = {"step": "bound", "identity": {}}
SHORT = "does not reach"
NOT_PLAIN = "only a plain program without charts"


def ends(variable=0):
    return {"step": "ends", "variable": variable}


def least(objective, bound, steps, subject_to=()):
    problem = pysip.Problem(minimize=objective, subject_to=subject_to)
    return pysip.verify(problem, {"format": 2, "bound": bound, "steps": steps}).bound


def test_the_ends_close_a_gap_that_the_whole_box_leaves():
    assert least(x * y + x + y, "-1", [ends(), BOUND, BOUND]) == -1
    for bound, steps in (("-999/1000", [ends(), BOUND, BOUND]), ("-1", [BOUND])):
        with pytest.raises(pysip.CertificateError, match=SHORT):
            least(x * y + x + y, bound, steps)


@pytest.mark.parametrize(("objective", "step"), [(x, 2), (-x, 3)])
def test_the_low_end_comes_first_and_both_are_needed(objective, step):
    with pytest.raises(pysip.CertificateError, match=f"step {step} .*{SHORT}"):
        least(objective, "0", [ends(), BOUND, BOUND])
    with pytest.raises(pysip.CertificateError, match="still open"):
        least(objective, "-1", [ends(), BOUND])


def test_the_ends_are_those_of_the_region():
    assert least(x, "0", [ends(), BOUND, BOUND], x >= 0) == 0
    assert least(x, "0", [ends(), BOUND, BOUND], x == 0) == 0


def test_other_variables_may_be_curved_and_constrained():
    assert least(x * y**2, "-1", [ends(), BOUND, BOUND], y * z >= 0) == -1


@pytest.mark.parametrize("objective", [x**2, x**2 * y**2, x**3 - x])
def test_a_curved_objective_may_be_least_between_the_ends(objective):
    with pytest.raises(pysip.CertificateError, match="not affine in variable 0"):
        least(objective, "0", [ends(), BOUND, BOUND])


@pytest.mark.parametrize("side", [(0, None), (None, 0), (None, None)])
def test_both_ends_must_be_finite(side):
    with pytest.raises(pysip.CertificateError, match="lacks a bound"):
        least(pysip.variable("v", bounds=side), "0", [ends(), BOUND, BOUND])


@pytest.mark.parametrize("fact", [4 * x**2 <= 1, 2 * x == y, 2 * x * y >= 1])
def test_a_constraint_may_hold_only_between_the_ends(fact):
    problem = pysip.Problem(minimize=x, subject_to=fact)
    steps = [ends(), *[{"step": "refute", "fact": 0}] * 2]
    with pytest.raises(pysip.CertificateError, match="variable 0 is in a fact"):
        pysip.verify(problem, {"format": 2, "infeasible": True, "steps": steps})


@pytest.mark.parametrize(
    "before",
    [
        {"step": "level", "value": "0"},
        {"step": "split", "poly": [["1", 0], ["1", 1]]},
        {"step": "derive", "poly": [["2"], ["1", 0, 1]], "identity": {}},
    ],
)
def test_the_fact_of_an_earlier_step_counts(before):
    with pytest.raises(pysip.CertificateError, match=r"step 2 .*variable 0 is in a fact"):
        least(x + 2 * y, "0", [before, ends()])


def test_a_requirement_may_hold_only_between_the_ends():
    cuts = [{"step": "cut", "block": 0, "point": [[[end]]]} for end in ("-1", "1")]
    with pytest.raises(pysip.CertificateError, match=NOT_PLAIN):
        least(x, "1000", [ends(), *cuts], pysip.for_all([y], 2 * x * y <= 1))


def test_a_choice_may_hold_only_between_the_ends():
    choice = tuple({(0,): fmpq(1), (): fmpq(-k)} for k in (1, 2, 3))
    program = Program(("a",), ((fmpq(0), fmpq(4)),), {}, choices=(choice,))
    with pytest.raises(pysip.CertificateError, match=NOT_PLAIN):
        check_proof(program, [Ends(0)], None)


def test_a_chart_has_other_coordinates_than_the_objective():
    outside = {"step": "outside", "variables": [0], "centres": ["0"], "radii": ["1/2"]}
    with pytest.raises(pysip.CertificateError, match=f"step 3 .*{NOT_PLAIN}"):
        least(x + y, "-2", [outside, BOUND, ends(1)])


@pytest.mark.parametrize(
    ("variable", "message"), [(1, "no variable 1"), (-1, "no variable -1"), ("0", "malformed")]
)
def test_a_forged_variable_is_refused(variable, message):
    with pytest.raises(pysip.CertificateError, match=message):
        least(x, "-1", [ends(variable), BOUND, BOUND])


def test_an_inner_program_is_plain_and_has_its_own_numbers():
    def status(requirement, at, where=()):
        problem = pysip.Problem(minimize=x, subject_to=pysip.for_all([y, z], requirement, where=where))
        claims = {"x": {"x": at}, "violation": "0"}
        proof = {"excess": "0", "steps": [ends(), BOUND, BOUND]}
        return pysip.verify(problem, {"format": 2, **claims, "blocks": [proof]}).status

    assert status(y * z + y + z + x >= 0, "1") == "feasible"
    with pytest.raises(pysip.CertificateError, match=SHORT):
        status(y * z + y + z + x >= 0, "999/1000")
    with pytest.raises(pysip.CertificateError, match="not affine in variable 0"):
        status(y**2 >= x, "1")
    with pytest.raises(pysip.CertificateError, match="variable 0 is in a fact"):
        status(y <= x, "1", where=y**2 <= x * z)


def holds(region, point):
    values = [(evaluate(fact.poly, point), fact.relation) for fact in region.facts]
    return (
        not region.empty
        and all(low <= at <= high for at, (low, high) in zip(point, region.box, strict=True))
        and all({">=": value >= 0, ">": value > 0, "==": value == 0}[sign] for value, sign in values)
    )


def random_poly(rng, degree, terms):
    monomials = (tuple(sorted(rng.choices(range(4), k=rng.randint(0, degree)))) for _ in range(terms))
    return collect((m, fmpq(rng.randint(-3, 3))) for m in monomials)


def test_the_vertices_prove_the_exact_minimum_of_a_random_multilinear_objective():
    rng, steps = random.Random(0), [Bound(Identity())]
    for variable in range(4):
        steps = [Ends(variable), *steps, *steps]
    for _ in range(50):
        box = tuple(tuple(sorted(fmpq(rng.randint(-4, 4), 3) for _ in range(2))) for _ in range(4))
        objective = {m: c for m, c in random_poly(rng, 3, 8).items() if len(set(m)) == len(m)}
        program = Program(tuple("abcd"), box, objective)
        minimum = min(evaluate(objective, corner) for corner in product(*box))
        check_proof(program, steps, minimum)
        with pytest.raises(pysip.CertificateError, match=SHORT):
            check_proof(program, steps, minimum + fmpq(1, 10**30))


def test_no_random_run_of_steps_loses_every_point_below_the_claim():
    """Follows one such point down the tree. It may move, but must stay feasible and below the claim."""
    rng, taken = random.Random(1), Counter()
    for _ in range(2000):
        point = [fmpq(rng.randint(-3, 3), 2) for _ in range(4)]
        rows = [random_poly(rng, rng.randint(1, 2), 3) for _ in range(2)]
        inequality, equality = (collect([*p.items(), ((), -evaluate(p, point))]) for p in rows)
        objective = random_poly(rng, 3, 5)
        program = Program(tuple("abcd"), ((fmpq(-2), fmpq(2)),) * 4, objective, (inequality,), (equality,))
        region, claim = Region.whole(program), evaluate(objective, point) + fmpq(1, 100)
        for _ in range(8):
            fact, variable, poly = rng.randrange(3), rng.randrange(4), random_poly(rng, 2, 2)
            narrow = Narrow(fact, variable, (end := rng.choice([-1, 1])) > 0, fmpq(3 * end, 2))
            others = [Level(claim), Split(poly), Derive(poly, Identity()), narrow]
            step = rng.choice([Ends(variable), Tighten(fact), rng.choice(others)])
            try:
                parts = branches(program, region.copy(), step)
            except pysip.CertificateError:
                continue
            places = region.box[variable] if isinstance(step, Ends) else [point[variable]]
            moved = [[*point[:variable], place, *point[variable + 1 :]] for place in places]
            kept = [(part, p) for part in parts for p in moved if holds(part, p)]
            kept = [(part, p) for part, p in kept if evaluate(objective, p) < claim]
            assert kept, (program, region, step)
            region, point = rng.choice(kept)
            assert holds(Region.whole(program), point)
            taken[type(step)] += 1
    assert taken[Ends] > 1000
    assert min(taken[kind] for kind in (Tighten, Level, Split, Derive, Narrow)) > 20
