"""Whatever a file holds, the answer is a verdict or a CertificateError, after a bounded amount of work."""

import copy
import json
import random

import pytest
from flint import fmpq

import pysip
from pysip.algebra.work import active_meter
from pysip.certificate import document, limits
from tests.certificate.samples import FOLDER, NAMES, places, sample

JUNK = [None, True, -1, 10**6, -(10**30), 0.5, "", "1/0", "1e9", "٣", "\ud800", [], [[]], [["1", 99]], {}]


@pytest.fixture
def refused(tmp_path):
    def check(content, message):
        (tmp_path / "proof.json").write_bytes(content if isinstance(content, bytes) else content.encode())
        with pytest.raises(pysip.CertificateError, match=message):
            pysip.verify(sample("parabola")[0], tmp_path / "proof.json")

    return check


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not JSON"),
        (b"\xff\xfe\xfa", "not JSON"),
        ("[" * 100_000, "not JSON"),
        ('{"format": 1' + "0" * 10_000 + "}", "not JSON"),
        ("[]", "has no format"),
        ('{"format": 3}', "format is not 1"),
        ('{"format": true}', "format is not 1"),
        ('{"format": 1.0}', "format is not 1"),
        ('{"format": 1, "bound": "0", "bound": "1"}', "same key twice"),
        ('{"format": 1, "optimal": true}', "malformed at the top"),
        ('{"format": 1, "bound": 0.25}', "malformed at bound"),
        ('{"format": 1, "bound": NaN}', "malformed at bound"),
        ('{"format": 1, "bound": "1e999999999"}', "malformed at bound"),
        ('{"format": 1, "bound": "' + "9" * 20_001 + '"}', "malformed at bound"),
        ('{"format": 1, "infeasible": 1}', "malformed at infeasible"),
        ('{"format": 1, "x": [], "violation": "0"}', "malformed at x"),
        ('{"format": 1, "violation": "0"}', "claimed together"),
        ('{"format": 1, "steps": [{"step": "trust"}]}', r"malformed at steps\[0\]"),
        ('{"format": 1, "steps": [{"step": "refute", "fact": true}]}', r"steps\[0\].fact"),
        ('{"format": 1, "curve": [[["1", -1]]]}', "numbered from zero"),
        ('{"format": 1, "curve": [[["1", 0, 1], ["2", 1, 0]]]}', "each monomial once"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_a_malformed_file_is_refused_with_the_place(refused, content, message):
    refused(content, message)


def test_every_truncation_is_refused(refused):
    content = (FOLDER / "parabola.json").read_bytes().rstrip()
    for length in range(0, len(content), 7):
        refused(content[:length], "truncated")


def test_an_oversized_file_is_refused_unread(tmp_path):
    with open(tmp_path / "proof.json", "wb") as file:
        file.truncate(document.MOST_BYTES + 1)
    with pytest.raises(pysip.CertificateError, match="larger than the limit"):
        pysip.Certificate.load(tmp_path / "proof.json")


def test_a_file_of_too_many_lists_is_neither_read_nor_written(refused, monkeypatch, tmp_path):
    monkeypatch.setattr(document, "MOST_BRACKETS", 5)
    data = sample("parabola")[1]
    refused(json.dumps(data), "larger than the limit")
    with pytest.raises(pysip.LimitError):
        pysip.Certificate.from_dict(data).save(tmp_path / "large.json")
    assert not (tmp_path / "large.json").exists()


@pytest.mark.parametrize("source", [None, 3, "no such file", "a\0b", FOLDER])
def test_what_is_no_file_is_bad_input(source):
    with pytest.raises(pysip.InputError):
        pysip.verify(sample("parabola")[0], source)


@pytest.mark.parametrize("name", NAMES)
def test_junk_in_any_place_raises_nothing_but_certificate_errors(name):
    rng = random.Random(name)
    problem, original = sample(name)
    messages = []
    for _ in range(300):
        data = copy.deepcopy(original)
        container, key = rng.choice(list(places(data)))
        donor, donated = rng.choice(list(places(original)))
        if rng.random() < 0.1:
            del container[key]
        else:
            container[key] = copy.deepcopy(rng.choice([rng.choice(JUNK), donor[donated]]))
        try:
            pysip.verify(problem, data)
        except pysip.CertificateError as error:
            messages.append(str(error))
    assert len(messages) > 150
    assert all(len(message.encode()) < 250 for message in messages)


def square(factors, basis, entry=1):
    squares = [{"factors": factors, "weight": "1", "basis": basis, "root": [[entry] * len(basis)]}]
    return {"step": "bound", "identity": {"squares": squares}}


SUM = [["1", v] for v in range(30)]
LONG = f"{3**4000}/{2**6000}"
WORK = "more work than the limit"
EXPLOSIONS = {
    "a long cut map": ([{"step": "cut", "block": 0, "point": [SUM]}], WORK),
    "a steep cut map": ([{"step": "cut", "block": 0, "point": [[["1"] + [0] * 900]]}], "degree 1000"),
    "a long number": ([{"step": "cut", "block": 0, "point": [[[LONG]]]}], "bits|work"),
    "many factors": ([{"step": "factor", "fact": 0, "factors": [SUM] * 20}], WORK),
    "a wide square": ([square([], [[]] * 2000)], WORK),
    "long roots": ([square([], [[v] for v in range(30)] * 2, 10**3999)], WORK),
    "a fact to a power": ([{"step": "split", "poly": SUM}, square([1] * 8, [[]])], WORK),
    "a multilinear fact": (
        [
            {"step": "split", "poly": [["1", *range(30)]]},
            {"step": "refute", "fact": 1, "anchor": [[v, "1"] for v in range(30)]},
        ],
        WORK,
    ),
    "a far anchor": (
        [
            {"step": "split", "poly": [["1"] + [0] * 1000]},
            {"step": "refute", "fact": 1, "anchor": [[0, LONG]]},
        ],
        WORK,
    ),
    "a high power of a long side": (
        [
            {"step": "split", "poly": [["-1", 0], [LONG]]},
            {"step": "split", "poly": [["1"] + [0] * 1000]},
            {"step": "refute", "fact": 1},
        ],
        "bits",
    ),
    "charts": (
        [
            {"step": "split", "poly": [["1", *range(30)]]},
            {"step": "outside", "variables": list(range(30)), "centres": ["1"] * 30, "radii": ["1"] * 30},
        ],
        WORK,
    ),
}


@pytest.fixture
def roomy_problem(monkeypatch):
    """One in which every kind of step can explode. Lower limits are reached sooner."""
    monkeypatch.setattr(limits, "RESERVE", 10_000)
    monkeypatch.setattr(limits, "PER_STEP", 1_000)
    x, y = pysip.vector("x", 30), pysip.variable("y")
    constraints = [x[0] * x[1] == 0, pysip.for_all([y], y**100 >= x[0])]
    return pysip.Problem(minimize=x.sum(), subject_to=constraints)


@pytest.mark.parametrize("name", EXPLOSIONS)
def test_a_short_proof_cannot_cause_long_work(name, roomy_problem):
    steps, message = EXPLOSIONS[name]
    with pytest.raises(pysip.CertificateError, match=rf"step {len(steps)} .*({message})"):
        pysip.verify(roomy_problem, {"format": 1, "bound": "0", "steps": steps})
    assert active_meter() is None


def test_idle_steps_do_not_save_up_for_a_large_one(roomy_problem):
    steps = [{"step": "level", "value": "0"}] * 100 + [square([], [[]] * 500)]
    with pytest.raises(pysip.CertificateError, match=f"step 101 .*{WORK}"):
        pysip.verify(roomy_problem, {"format": 1, "bound": "0", "steps": steps})


def test_open_regions_cannot_fill_the_memory(roomy_problem, monkeypatch):
    monkeypatch.setattr(limits, "MOST_HELD", 1000)
    monkeypatch.setattr(limits, "PER_STEP", 0)
    steps = [{"step": "split", "poly": SUM}] * 200
    with pytest.raises(pysip.CertificateError, match="open regions pass the limit"):
        pysip.verify(roomy_problem, {"format": 1, "bound": "0", "steps": steps})


def test_a_long_point_or_curve_is_stopped_too():
    x = pysip.variable("x")
    problem = pysip.Problem(maximize=x**200)
    with pytest.raises(pysip.CertificateError, match=r"^x: .*limit"):
        pysip.verify(problem, {"format": 1, "x": {"x": LONG}, "violation": "0"})
    with pytest.raises(pysip.CertificateError, match=r"^unboundedness: .*limit"):
        pysip.verify(problem, pysip.Certificate(unbounded=True, curve=({(0,) * 1000: fmpq(1)},)))


def test_a_monomial_too_deep_for_horners_rule_is_refused():
    problem = pysip.Problem(minimize=pysip.vector("x", 1000).sum())
    steps = [{"step": "split", "poly": [["1", *range(1000)]]}, {"step": "refute", "fact": 0}]
    with pytest.raises(pysip.CertificateError, match="step 2"):
        pysip.verify(problem, {"format": 1, "bound": "0", "steps": steps})


def test_an_honest_cut_of_high_degree_is_within_the_limits(monkeypatch):
    monkeypatch.setattr(limits, "RESERVE", 0)
    a, b = pysip.variables("a b", bounds=(0.1, 1.3))
    y = pysip.variable("y")
    problem = pysip.Problem(minimize=a + b, subject_to=pysip.for_all([y], y**24 <= a))
    point = [[str(fmpq(*(0.1 * k).as_integer_ratio())), *m] for k, m in enumerate([[], [0], [1]], 1)]
    steps = [{"step": "cut", "block": 0, "point": [point]}, square([0], [[]])]
    assert pysip.verify(problem, {"format": 1, "bound": "-9", "steps": steps}).bound == -9
