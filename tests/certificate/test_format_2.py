"""Certificates of format 2 must verify for ever: add samples, and never change one."""

import json
import random
import tomllib
from fractions import Fraction
from pathlib import Path
from typing import get_args

import pytest
from flint import fmpq

import pysip
from pysip.algebra.exact import collect, constant, negate, substitute
from pysip.certificate.cuts import implication
from pysip.certificate.region import Region
from pysip.certificate.steps import Cut, FirstFormatStep, Spread, Step
from pysip.model.lifting import normal_form
from pysip.model.program import Block, Program
from tests.certificate import samples
from tests.certificate.samples import objects_with, places

FOLDER = Path(__file__).parent / "format_2"
NAMES = sorted(path.stem for path in FOLDER.glob("*.json"))
JUNK = [None, True, False, -1, -2, 0, 1, 2, 2**31 - 1, "0", "-1", "1/3", [], [[]], [0], [["1", 99]], {}]
BOUND = {"step": "bound", "identity": {}}

x = pysip.variable("x")
y = pysip.variable("y", bounds=(0, 1))


def sample(name):
    return pysip.load(FOLDER / f"{name}.toml"), json.loads((FOLDER / f"{name}.json").read_text())


def reference(name):
    return tomllib.loads((FOLDER / f"{name}.toml").read_text())["reference"]


@pytest.mark.parametrize("name", NAMES)
def test_a_kept_sample_proves_the_known_answer(name):
    proved, known = pysip.verify(*sample(name)), reference(name)
    assert proved.status == known.get("status", "optimal")
    if "value" in known:
        assert [proved.bound, proved.objective] == pytest.approx([known["value"]] * 2, rel=1e-6)


def test_the_samples_use_all_that_is_new():
    every = [sample(name)[1] for name in NAMES]
    steps = [step for step in objects_with("step", every) if step["step"] in ("lagrange", "subdivide")]
    used = {key for owner in (*every, *steps) for key, value in owner.items() if value}
    assert used >= {"terms", "frames", "squares", "pivots", "contradiction", "splits", "defined"}
    assert used >= {"compact", "by_powers", "witness", "presolve", "probes", "order"}
    new = {kind.__name__.lower() for kind in {*get_args(Step)} - {*get_args(FirstFormatStep)}}
    assert new <= {step["step"] for step in objects_with("step", every)}


@pytest.mark.parametrize("name", NAMES)
def test_a_sample_is_written_as_it_was_read(name):
    data = sample(name)[1]
    assert json.loads(pysip.Certificate.from_dict(data).to_json()) == data


@pytest.mark.parametrize("name", NAMES)
def test_a_sample_is_refused_as_format_1(name):
    problem, data = sample(name)
    with pytest.raises(pysip.CertificateError, match="uses what only format 2 has"):
        pysip.verify(problem, data | {"format": 1})


@pytest.mark.parametrize(
    "new",
    [
        {"compact": True},
        {"by_powers": True},
        {"steps": [{"step": "lagrange"}]},
        {"steps": [{"step": "subdivide", "value": "0", "bits": 0, "splits": []}]},
        {"steps": [{"step": "tighten", "fact": 0}]},
        {"steps": [{"step": "ends", "variable": 0}]},
        {"blocks": [{"excess": "0", "steps": [{"step": "lagrange"}]}]},
        {"curve_blocks": [{"excess": "0", "steps": [{"step": "lagrange"}]}]},
    ],
)
def test_each_new_thing_alone_needs_format_2(new):
    assert pysip.Certificate.from_dict({"format": 2, **new}).to_dict()["format"] == 2
    with pytest.raises(pysip.CertificateError, match="uses what only format 2 has"):
        pysip.Certificate.from_dict({"format": 1, **new})


@pytest.mark.parametrize("name", samples.NAMES)
def test_format_1_is_part_of_format_2_and_is_written_where_it_will_do(name):
    problem, data = samples.sample(name)
    assert pysip.verify(problem, data | {"format": 2}) == pysip.verify(problem, data)
    written = pysip.Certificate.from_dict(data | {"format": 2}).to_dict()
    assert written["format"] == 1
    assert not written.keys() & {"compact", "by_powers"}


@pytest.mark.parametrize(("name", "key"), [("budget", "compact"), ("unbounded", "by_powers")])
def test_a_proof_fails_without_the_key_that_says_what_it_is_about(name, key):
    problem, data = sample(name)
    with pytest.raises(pysip.CertificateError, match="block"):
        pysip.verify(problem, data | {key: False})


@pytest.mark.parametrize("name", NAMES)
def test_an_altered_sample_is_refused_or_still_true(name):
    rng, (problem, original), known = random.Random(name), sample(name), reference(name)
    if "value" in known:
        original["bound"] = str(Fraction(known["value"]) + Fraction(problem.sign, 1000))
    refused = 0
    for _ in range(200):
        data = json.loads(json.dumps(original))
        container, key = rng.choice([place for place in places(data) if place[1] != "bound"])
        container[key] = rng.choice(JUNK)
        try:
            proved = pysip.verify(problem, data)
        except pysip.CertificateError:
            refused += 1
        else:
            assert proved.status in (known.get("status"), "unknown")
            assert proved.bound is None
    assert refused > 100


def along(requirement, excesses, where=()):
    problem = pysip.Problem(maximize=x, subject_to=pysip.for_all([y], requirement, where=where))
    proofs = [{"excess": excess, "steps": [{"step": "lagrange"}]} for excess in excesses]
    claims = {"unbounded": True, "curve": [[["1", 0]]], "by_powers": True, "curve_blocks": proofs}
    return pysip.verify(problem, {"format": 2, **claims}).status


def test_the_powers_that_occur_are_proved_from_the_lowest_up():
    requirement = x**3 * (y + 1) + y + 2 >= 0
    assert along(requirement, ["-2", "-1"]) == "unbounded"
    with pytest.raises(pysip.CertificateError, match=r"block 1: .*does not reach"):
        along(requirement, ["-1", "-2"])
    with pytest.raises(pysip.CertificateError, match="has 2 blocks, and the proof has 1"):
        along(requirement, ["-2"])


def test_no_power_may_have_a_positive_excess():
    with pytest.raises(pysip.CertificateError, match="not proved to hold along the curve"):
        along(x * y <= 5, ["-5", "1"])


@pytest.mark.parametrize("where", [2 * y >= 1, 2 * y == 1])
def test_each_power_is_proved_on_the_index_set(where):
    assert along(x * (2 * y - 1) >= 0, ["0"], where) == "unbounded"
    with pytest.raises(pysip.CertificateError, match="does not reach"):
        along(x * (2 * y - 1) >= 0, ["0"])


@pytest.mark.parametrize("where", [y <= x, y == x, y <= abs(x)])
def test_a_moving_set_is_not_proved_by_powers(where):
    with pytest.raises(pysip.CertificateError, match="moves cannot be proved power by power"):
        along(x * y >= 0, ["0"], where)


def test_a_cut_at_numbers_says_what_the_general_rule_says():
    """A spread without a direction takes the general rule, and adds only conditions that are zero."""
    rng = random.Random(0)

    def some():
        monomials = (tuple(sorted(rng.choices(range(4), k=rng.randint(0, 4)))) for _ in range(5))
        return collect((m, fmpq(rng.randint(-4, 4), 3)) for m in monomials)

    def doubtful(conditions):
        constants = [c for c in conditions if c.keys() <= {()}]
        return [c for c in conditions if c not in constants], sum(c.get((), 0) < 0 for c in constants)

    for _ in range(200):
        sides = tuple(rng.choices([(fmpq(-1), fmpq(1)), (fmpq(0), None), (None, fmpq(0))], k=2))
        block = Block(("u", "v"), sides, (some(),), ({},), some(), 0)
        program = Program(("a", "b"), ((None, None),) * 2, {}, blocks=(block,))
        values = [fmpq(rng.randint(-3, 3), rng.randint(1, 3)) for _ in range(2)]
        point, region = tuple(map(constant, values)), Region.whole(program)
        fast = implication(program, region, Cut(0, point))
        general = implication(program, region, Cut(0, point, (Spread(0, (fmpq(0),) * 2),)))
        assert (doubtful(fast[0]), fast[1]) == (doubtful(general[0]), general[1])
        images = {0: point[0], 1: point[1], 2: {(0,): fmpq(1)}, 3: {(1,): fmpq(1)}}
        inner = program.inner(block, values)
        assert inner.objective == negate(substitute(block.excess, images))
        assert inner.inequalities == (substitute(block.inequalities[0], images),)


def test_a_cut_at_numbers_must_solve_the_equalities():
    program = normal_form(pysip.Problem(minimize=x, subject_to=pysip.for_all([y], y <= x, where=y**2 == y)))
    with pytest.raises(pysip.CertificateError, match="does not solve equality 0"):
        implication(program, Region.whole(program), Cut(0, (constant(fmpq(1, 2)),)))


def test_a_long_point_of_format_1_stays_within_the_work_limit():
    problem = pysip.Problem(
        minimize=x, subject_to=pysip.for_all([y], sum(x**k for k in range(1, 61)) * y >= 0)
    )
    claims = {"x": {"x": f"1/{2**4000}"}, "violation": "0", "blocks": [{"excess": "0", "steps": [BOUND]}]}
    assert pysip.verify(problem, {"format": 1, **claims}).status == "feasible"


def test_a_long_cut_of_format_1_stays_within_the_work_limit():
    many = pysip.vector("many", 300, bounds=(0, 1))
    problem = pysip.Problem(minimize=many[0], subject_to=pysip.for_all([y], many.sum() >= y**10))
    steps = [{"step": "cut", "block": 0, "point": [[[f"1/{2**14000}"]]]}, BOUND]
    assert pysip.verify(problem, {"format": 1, "bound": "0", "steps": steps}).bound == 0


def test_a_long_cut_of_format_1_in_even_powers_stays_within_the_work_limit():
    requirement = x >= sum(y ** (2 * k) for k in range(1, 41))
    problem = pysip.Problem(minimize=x, subject_to=pysip.for_all([y], requirement))
    steps = [{"step": "cut", "block": 0, "point": [[[f"1/{2**3000}"]]]}, BOUND]
    assert pysip.verify(problem, {"format": 1, "bound": "0", "steps": steps}).bound == 0
