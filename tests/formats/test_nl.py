"""AMPL's .nl files, as Pyomo writes them here and now, and as they get damaged."""

import json
import math
import random

import pyomo.environ as pe
import pytest

import pysip
from pysip.model import limits
from pysip.model.evaluation import evaluate_on_arrays
from pysip.ui.cli import main

HEADER = "g3 1 1 0\n1 0 1 0 0\n0 1\n0 0\n0 1 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\n"


def mixed():
    m = pe.ConcreteModel()
    m.x = pe.Var(["a", "b c"], bounds=(0.5, 3), initialize=1.25)
    m.free, m.above = pe.Var(), pe.Var(bounds=(1, None))
    m.n, m.k, m.on = (
        pe.Var(within=pe.Integers, bounds=(0, 4)),
        pe.Var(within=pe.Integers),
        pe.Var(within=pe.Binary),
    )
    m.inner = pe.Expression(expr=m.x["a"] * m.x["b c"] + m.free)
    m.outer = pe.Expression(expr=m.inner**2 + pe.exp(m.x["a"]))
    m.gain = pe.Objective(expr=m.on + m.k - m.outer - m.above + m.n / m.x["a"], sense=pe.maximize)
    m.span = pe.Constraint(expr=pe.inequality(1, m.outer + m.n, 9))
    m.tie = pe.Constraint(expr=m.inner == 2 * m.on)
    m.cap = pe.Constraint(expr=2 * m.k <= 5)
    return m


def written(m, folder, names=True):
    m.write(str(path := folder / "model.nl"), io_options={"symbolic_solver_labels": names})
    return path


def one_variable(folder, expression):
    (path := folder / "one.nl").write_text(f"{HEADER}O0 0\n{expression}\nb\n0 0 1\n")
    return path


def test_names_kinds_ranges_and_the_sense_are_kept(tmp_path):
    problem = pysip.load(written(mixed(), tmp_path))
    assert {v.name for v in problem.variables} == {"x_a", "x_b_c", "free", "above", "n", "k", "on"}
    assert {v.name for v in problem.integer_variables} == {"n", "k", "on"}
    assert set(problem.constraint_names) == {"span.lower", "span.upper", "tie", "cap"}
    result = pysip.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(9 - math.exp(0.5), rel=2e-6))


def test_without_names_the_problem_is_the_same(tmp_path):
    result = pysip.solve(pysip.load(written(mixed(), tmp_path, names=False)))
    assert result.objective == pytest.approx(9 - math.exp(0.5), rel=2e-6)


@pytest.mark.parametrize(
    "name",
    [
        "sqrt",
        "exp",
        "log",
        "log10",
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "tanh",
        "asinh",
        "atanh",
    ],
)
def test_each_function_has_pyomos_value(name, tmp_path):
    m = pe.ConcreteModel()
    m.x = pe.Var(bounds=(0.1, 0.9), initialize=0.3)
    m.f = pe.Objective(expr=getattr(pe, name)(m.x) * abs(m.x - 1) + pe.acosh(1 + m.x) + 2**m.x - m.x**1.5)
    problem = pysip.load(written(m, tmp_path))
    assert evaluate_on_arrays(problem.objective, {"x": 0.3}) == pytest.approx(pe.value(m.f), rel=1e-14)


def test_initial_values_are_the_start(tmp_path, capsys):
    assert main(["solve", str(written(mixed(), tmp_path)), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["statistics"]["given_start"]["calls"] == 1


def test_the_protocol_takes_options_and_writes_a_certificate(tmp_path, monkeypatch, capsys):
    path, proof = written(mixed(), tmp_path), tmp_path / "proof.json"
    monkeypatch.setenv("pysip_options", "gap=1e-5 time_limit 60")
    assert main([str(path.with_suffix("")), "-AMPL", f"certificate={proof}"]) == 0
    assert path.with_suffix(".sol").read_text().splitlines()[-1] == "objno 0 0"
    assert pysip.verify(pysip.load(path), proof, gap=1e-5).status == "optimal"
    assert main([str(path), "-AMPL", "gapp=1"]) == 2 and "gap" in capsys.readouterr().err


def test_a_file_that_is_cut_anywhere_is_refused(tmp_path):
    text = (path := written(mixed(), tmp_path, names=False)).read_text()
    for length in range(len(text) - 1):
        path.write_text(text[:length])
        with pytest.raises(pysip.InputError):
            pysip.load(path)


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("o13\nv0", r"line 12: the operator o13 \(floor\)"),
        ("o99\nv0", "o99 is not supported"),
        ("v7", "v7 is no variable"),
        ("nnan", "finite number"),
        ("o54\n1000000000\nv0", "too short"),
        ("o3\nv0\nn0", "division by zero"),
    ],
)
def test_a_bad_expression_is_named_with_its_line(expression, words, tmp_path):
    with pytest.raises(pysip.InputError, match=words):
        pysip.load(one_variable(tmp_path, expression))


@pytest.mark.parametrize(
    "expression",
    ["o41\n" * (limits.MAX_MAXIMUM_NESTING + 1) + "v0", "o0\nn1\no2\nv0\n" * 5000 + "v0", "o5\nv0\nn100000"],
    ids=["functions", "nesting", "degree"],
)
def test_the_limits_of_our_own_files_hold(expression, tmp_path):
    with pytest.raises(pysip.LimitError):
        pysip.load(one_variable(tmp_path, expression))


def test_a_long_chain_of_sums_is_no_nesting(tmp_path):
    problem = pysip.load(one_variable(tmp_path, "o0\nv0\n" * 5000 + "v0"))
    assert list(problem.objective.values()) == [5001]


def test_a_binary_file_is_refused_with_the_mend(tmp_path):
    (path := tmp_path / "model.nl").write_bytes(b"b3 1 1 0\n\x00\x01\xff")
    with pytest.raises(pysip.InputError, match=r"binary.*pysip_oopt g"):
        pysip.load(path)


@pytest.mark.filterwarnings("ignore::pysip.PysipWarning")
def test_a_damaged_file_loads_or_gets_an_error_of_ours(tmp_path):
    rng, refused = random.Random(0), 0
    lines = (path := written(mixed(), tmp_path, names=False)).read_text().splitlines()
    junk = [
        "",
        "o2",
        "o54",
        "v99",
        "n1e999",
        "-1",
        "0 1",
        "9" * 30,
        "V7 0 0",
        "b",
        "r",
        "5 1 1",
        "S0 1 sos",
        "é",
    ]
    for _ in range(600):
        damaged = list(lines)
        for at in rng.sample(range(len(lines)), rng.randint(1, 3)):
            words = damaged[at].split()
            words[rng.randrange(len(words))] = rng.choice(junk)
            damaged[at] = rng.choice([rng.choice(junk), rng.choice(lines), " ".join(words)])
        path.write_text("\n".join(damaged) + "\n", encoding="utf-8")
        try:
            pysip.load(path)
        except (pysip.InputError, pysip.LimitError):
            refused += 1
    assert 400 < refused < 600
