"""Each forgery is rejected, and no mutation of a valid certificate gets a false claim confirmed."""

import copy
import random
import re
from dataclasses import replace
from fractions import Fraction
from itertools import product

import pytest
from flint import fmpq

import pysip
from pysip.certificate.steps import Bound, Cut, Identity, Split, Square
from pysip.model.constraints import WorstOver
from tests.certificate.samples import FOLDER, NAMES, objects_with, places, reference, sample
from tests.model.oracle import evaluate_exactly

SOLVED = [name for name in NAMES if "value" in reference(name)]
HAIR = Fraction(1, 10**30)


def rejected(problem, certificate, message=None):
    with pytest.raises(pysip.CertificateError, match=message):
        pysip.verify(problem, certificate)


def beyond_the_optimum(name, problem, margin):
    return Fraction(reference(name)["value"]) + problem.sign * margin


@pytest.mark.parametrize("name", SOLVED)
def test_a_better_bound(name):
    problem, data = sample(name)
    forged = beyond_the_optimum(name, problem, HAIR)
    rejected(problem, data | {"bound": str(forged)}, r"the bound: step \d+ \(\w+\)")
    for step in objects_with("step", data["steps"]):
        if step["step"] == "level":
            step["value"] = str(problem.sign * forged)
    rejected(problem, data | {"bound": str(forged)}, r"the bound: step \d+ \(\w+\)")


@pytest.mark.parametrize(
    ("name", "variable", "shift"),
    [
        ("parabola", "x", -HAIR),
        ("moving", "c", HAIR),
        ("largest_of_three", "b", HAIR),
        ("circle", "a", Fraction(1, 10**4)),
        ("min_max", "x", Fraction(1, 10**4)),
    ],
)
def test_a_moved_point(name, variable, shift):
    problem, data = sample(name)
    data["x"][variable] = str(Fraction(data["x"][variable]) + shift)
    rejected(problem, data, "^x: ")


@pytest.mark.parametrize("point", [("-1/2", "0"), ("3/2", "0"), ("0", "-1/2"), ("0", "1/2")])
def test_bounds_and_equalities_count_on_both_sides(point):
    a, b = pysip.variable("a", bounds=(0, 1)), pysip.variable("b")
    problem = pysip.Problem(minimize=a, subject_to=b == 0)
    claims = {"format": 1, "x": dict(zip("ab", point, strict=True))}
    assert pysip.verify(problem, claims | {"violation": "1/2"}).violation == Fraction(1, 2)
    rejected(problem, claims | {"violation": "499/1000"}, "claimed violation")


def test_a_worst_case_over_an_empty_set_has_no_value():
    x, y = pysip.variables("x y", bounds=(0, 1))
    problem = pysip.Problem(minimize=pysip.worst_over([y], x + y, where=y >= 2))
    claims = {"format": 1, "x": {"x": "0"}, "violation": "0", "blocks": [{"excess": None, "steps": []}]}
    rejected(problem, claims, "no value is claimed")


def test_a_point_with_other_names_or_a_negative_violation():
    problem, data = sample("parabola")
    for x in ({}, {"y": "1"}, {"x": "1/4", "y": "0"}):
        rejected(problem, data | {"x": x}, "for another problem: the variable")
    rejected(problem, data | {"violation": "-1"}, "claimed violation")
    rejected(problem, data | {"violation": None}, "claimed together")


@pytest.mark.parametrize("name", NAMES)
def test_a_dropped_leaf(name):
    problem, data = sample(name)
    dropped = 0
    for owner in objects_with("steps", data):
        for at, step in enumerate(steps := owner["steps"]):
            if step["step"] in ("bound", "refute", "contradict"):
                owner["steps"] = steps[:at] + steps[at + 1 :]
                rejected(problem, data, "step")
                dropped += 1
        owner["steps"] = steps
    assert dropped


def test_a_dropped_block_or_a_set_falsely_called_empty():
    problem, data = sample("parabola")
    rejected(problem, data | {"blocks": []}, "has 1 blocks")
    rejected(problem, data | {"blocks": [{"excess": None, "steps": []}]}, "still open")
    data["blocks"][0]["excess"] = None
    rejected(problem, data, "no part in a proof of infeasibility")


def test_a_cut_from_outside_the_index_set():
    x, y = pysip.variable("x", bounds=(0, 9)), pysip.variable("y", bounds=(0, 4))
    problem = pysip.Problem(minimize=x, subject_to=pysip.for_all([y], y <= x, where=y**2 <= 4))

    def cut_at(value):
        steps = (Cut(0, ({(): value},)), Bound(Identity()))
        return pysip.Certificate(bound=value, steps=steps)

    assert pysip.verify(problem, cut_at(fmpq(2))).bound == 2
    for outside in (2 + fmpq(1, 10**30), fmpq(5)):
        rejected(problem, cut_at(outside), "step 2")


def test_a_cut_off_an_equality():
    problem, data = sample("circle")
    (cut,) = objects_with("spreads", data["steps"])
    spreads, cut["spreads"] = cut["spreads"], []
    rejected(problem, data, "does not solve equality 0")
    cut["spreads"] = [spread | {"direction": ["0", "0"]} for spread in spreads]
    rejected(problem, data, "the bound")


def test_a_multiplier_of_the_wrong_sign():
    x = pysip.variable("x", bounds=(-1, 1))
    problem = pysip.Problem(minimize=x**2, subject_to=x**2 <= 1)
    square = {"factors": [0], "weight": "-1", "basis": [[]], "root": [[1]]}
    # x^2 = 1 - (1 - x^2) is a true identity, which would prove the false bound 1.
    for identity, message in [
        ({"squares": [square]}, "negative weight"),
        ({"multiples": [{"fact": 0, "multiplier": [["-1"]]}]}, "not an equality"),
    ]:
        steps = [{"step": "bound", "identity": identity}]
        rejected(problem, {"format": 1, "bound": "1", "steps": steps}, message)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("parabola", "y - y^2 <= x", "y - y^2 <= x + 1e-30"),
        ("parabola", "y - y^2 <= x", "y - y^2 <= x - 1e-30"),
        ("parabola", "y = [0, 1]", "y = [0, 0.499999]"),
        ("parabola", "minimize", "maximize"),
        ("circle", "== 1", "== 0.9999"),
        ("circle", "12*b", "12.0001*b"),
        ("moving", "y <= c + r", "y <= c + 0.999999*r"),
        ("largest_of_three", "a*b == 0", "a*b >= 0"),
        ("far", "x^4", "0.999999*x^4"),
        ("min_max", "y = [-1, 1]", "y = [-1.0001, 1]"),
        ("infeasible", "a*b >= 5", "a*b >= 3"),
        ("unbounded", "a = [0, inf]", "a = [0, 1e100]"),
        ("unbounded", "b^2 >= a", "b^2 == a + 1"),
        ("unbounded", "b*y <= a + 1", "a*y <= 1e100"),
    ],
)
def test_the_proof_of_a_slightly_different_problem(name, old, new, tmp_path):
    text = (FOLDER / f"{name}.toml").read_text()
    assert old in text
    (tmp_path / "other.toml").write_text(text.replace(old, new))
    rejected(pysip.load(tmp_path / "other.toml"), sample(name)[1])


@pytest.mark.parametrize("name", SOLVED)
def test_a_false_status(name):
    problem, data = sample(name)
    rejected(problem, data | {"infeasible": True}, "^infeasibility: ")
    rejected(problem, data | {"unbounded": True}, "^unboundedness: ")


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ([[["1"]], [["-1"]]], "does not improve"),
        ([[["1", 0]], [["-1", 0, 0]]], "does not improve"),
        ([[["2", 0, 0]], [["-1", 0]]], "wrong sign"),
        ([[["1", 1, 1]], [["-1", 1]]], "one parameter"),
    ],
)
def test_a_false_curve(curve, message):
    problem, data = sample("unbounded")
    rejected(problem, data | {"curve": curve}, message)


def test_a_curve_must_keep_within_a_lower_bound():
    claims = {"format": 1, "unbounded": True, "curve": [[["-1", 0]]]}
    assert pysip.verify(pysip.Problem(minimize=pysip.variable("x")), claims).status == "unbounded"
    rejected(pysip.Problem(minimize=pysip.variable("x", bounds=(-1e100, None))), claims, "wrong sign")


def test_a_requirement_that_fails_along_the_curve():
    problem, data = sample("unbounded")
    data["curve_blocks"][0]["excess"] = "1"
    rejected(problem, data, "not proved to hold along the curve")


@pytest.mark.parametrize(
    "changes",
    [
        {"bound": float("nan")},
        {"infeasible": 1},
        {"x": {"x": 0.25}},
        {"x": {0: fmpq(1)}},
        {"violation": None},
        {"steps": None},
        {"steps": (object(),)},
        {"steps": (Cut(False, ({(): fmpq(1, 2)},)), Bound(Identity()))},
        {"steps": (Cut(0, ({(-1,): fmpq(1)},)), Bound(Identity()))},
        {"steps": (Split({0: fmpq(1)}),)},
        {"steps": (Bound(Identity((Square((), fmpq(1), ((), (0,)), [[1]]),))),)},
        {"steps": (Bound(Identity((Square((), float("nan"), ((),), [[1]]),))),)},
    ],
)
def test_an_object_built_in_python_is_trusted_no_more_than_a_file(changes):
    problem, data = sample("parabola")
    rejected(problem, replace(pysip.Certificate.from_dict(data), **changes), "malformed|together")


def mutate(data, rng):
    """Change one value, but keep its type, so that most mutants get past the reader."""
    container, key = rng.choice([place for place in places(data) if place[1] != "format"])
    value = container[key]
    if isinstance(value, bool):
        container[key] = not value
    elif isinstance(value, int):
        container[key] = rng.choice([value + 1, value - 1, -value, 0])
    elif isinstance(value, str) and re.fullmatch(r"[-/\d]+", value):
        number, nudge = Fraction(value), rng.choice([-1, 1]) * Fraction(1, 10 ** rng.randrange(9))
        container[key] = str(rng.choice([-number, 0, number + nudge, number * (1 + nudge)]))
    elif isinstance(value, list) and value:
        at = rng.randrange(len(value))
        value[at : at + rng.randrange(2)] = copy.deepcopy(rng.sample(value, rng.randrange(2)))


def index_points(scope, x):
    """A grid of the index set, with the one worst point of the circle."""
    sides = [[v.low + (v.high - v.low) * k / 8 for k in range(9)] for v in scope.variables]
    for y in [*product(*sides), (fmpq(5, 13), fmpq(12, 13))[: len(sides)], (fmpq(1),) * len(sides)]:
        point = x | dict(zip(scope.variables, y, strict=True))
        if all(excess(condition, point) <= 0 for condition in scope.where):
            yield point


def excess(constraint, point):
    value = evaluate_exactly(constraint.excess, point)
    return abs(value) if constraint.equality else value


def assert_true_claims(name, problem, data, proved):
    """Judge by the known optimum and the formulas as typed, which owe nothing to the checker."""
    known = reference(name)
    if proved.status in ("infeasible", "unbounded"):
        assert proved.status == known.get("status")
    if proved.bound is not None and known.get("status") != "infeasible":
        assert problem.sign * proved.bound <= problem.sign * Fraction(known["value"])
    if proved.violation is not None:
        x = problem.point({key: Fraction(value) for key, value in data["x"].items()})
        found = [excess(constraint, x) for constraint in problem.constraints]
        found += [max(v.low - x[v], x[v] - v.high) for v in x if v.low is not None]
        found += [excess(r, y) for b in problem.blocks for y in index_points(b, x) for r in b.requirements]
        assert all(Fraction(str(value)) <= proved.violation for value in found)
        if isinstance(goal := problem.objective, WorstOver):
            worst = max(evaluate_exactly(goal.expression, y) for y in index_points(goal, x))
            assert Fraction(str(worst)) <= proved.objective
        else:
            assert Fraction(str(evaluate_exactly(goal, x))) == proved.objective


@pytest.mark.parametrize("name", NAMES)
def test_no_mutant_gets_a_false_claim_confirmed(name):
    rng = random.Random(name)
    problem, original = sample(name)
    verdicts = set()
    for _ in range(400):
        data = copy.deepcopy(original)
        # A mutant proof of a true claim can do no harm, so half begin with a false one.
        if name in SOLVED and rng.random() < 0.5:
            data["bound"] = str(beyond_the_optimum(name, problem, Fraction(1, 10 ** rng.randrange(12))))
        for _ in range(rng.randint(1, 3)):
            mutate(data, rng)
        try:
            assert_true_claims(name, problem, data, pysip.verify(problem, data))
            verdicts.add("confirmed")
        except pysip.CertificateError:
            verdicts.add("rejected")
    assert verdicts == {"confirmed", "rejected"}
