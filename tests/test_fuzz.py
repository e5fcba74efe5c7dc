"""A quick slice of the fuzzer, and proof that its brute force sees false claims."""

import os
import re
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from flint import fmpq

import pysip
from tools.fuzz.beyond_polynomials import KINDS, Sampled, SampledClaim, Side
from tools.fuzz.brute_force import is_attained, refutation, worst_case
from tools.fuzz.drawing import Block, Drawn, Formula

X, Y = (0,), (1,)
BELOW_X = Formula(((1, Y + Y), (-1, X)))  # y^2 <= x
# The largest x in [-1, 2] such that y <= 1/2 wherever y^2 <= x. That is 1/4.
QUARTER = Drawn(
    ((-1, 2),), Formula(((-1, X),)), blocks=(Block((-2, 2), Formula(((2, Y), (-1, ()))), (BELOW_X,)),)
)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the fuzzer forks")
@pytest.mark.parametrize("kind", ["polynomials", *KINDS])
def test_a_slice_has_no_fault_and_most_of_it_closes(kind):
    flags = ["--count", "60", "--max-iterations", "10", "--time-limit", "inf", "--free-time-limit", "inf"]
    command = [sys.executable, "-m", "tools.fuzz", "--kind", kind, *flags]
    run = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout + run.stderr
    counts = {
        name: int(count) for name, count in re.findall(r"(\w[a-z ]*) (\d+)", run.stdout.splitlines()[-1])
    }
    assert counts["problems"] == 60 and counts["bounded and closed"] >= 0.9 * counts["bounded"]
    statuses = {"polynomials": ("optimal", "infeasible", "unbounded"), "claims": ("holds", "fails")}
    assert all(counts[status] for status in statuses.get(kind, ("optimal", "infeasible")))


def test_the_worst_case_is_exact_as_a_set_shrinks_to_a_point_and_vanishes():
    (block,) = QUARTER.blocks
    assert [worst_case(block, [x]) for x in (fmpq(9, 4), fmpq(0), fmpq(-1, 10**80))] == [2, -1, None]
    assert float(worst_case(block, [fmpq(2)])) == pytest.approx(2 * 2**0.5 - 1, rel=1e-15)


@pytest.mark.parametrize(
    ("lie", "words"),
    [
        ({"bound": -0.2499}, "is feasible"),
        ({"status": "infeasible", "x": None}, "is feasible"),
        ({"objective": -0.2501}, "the objective at x"),
        ({"x": {"x0": 0.2500001}, "violation": 0.0}, "the violation at x"),
    ],
)
def test_a_false_claim_is_refuted(lie, words):
    result = pysip.solve(QUARTER.problem())
    assert result.objective == pytest.approx(-0.25, abs=1e-6) and not refutation(QUARTER, result)
    assert words in refutation(QUARTER, replace(result, **lie))


def test_a_value_that_is_owed_to_the_tolerance_is_not_attained():
    only_a_third = Formula(((9, X + X), (-6, X), (1, ())))
    drawn = Drawn(((0, 1),), Formula(((1, X),)), (only_a_third,))
    result = pysip.solve(drawn.problem(), max_iterations=1)
    for x, attained in ((float(Fraction(1, 3)), True), (0.3333, False)):
        assert is_attained(drawn, replace(result, x={"x0": x}, objective=x)) == attained


@pytest.mark.parametrize(
    ("lie", "words"),
    [
        ({"bound": 1.5}, "is feasible"),
        ({"status": "infeasible", "x": None}, "is feasible"),
        ({"objective": 0.999}, "the objective at x"),
        ({"x": {"x0": 0.999}}, "the violation at x"),
    ],
)
def test_a_false_claim_about_functions_or_matrices_is_refuted(lie, words):
    rows = [[lambda v: -v[0], lambda v: np.sin(v[1])], [lambda v: np.sin(v[1]), lambda v: -v[0]]]
    drawn = Sampled((Side(0, 2),), lambda v: v[0], (), ((Side(0, 2), rows),))
    result = pysip.solve(drawn.problem())
    assert result.objective == pytest.approx(1, abs=1e-6) and not drawn.refutation(result)
    assert words in drawn.refutation(replace(result, **lie))


def test_a_false_verdict_is_refuted():
    drawn = SampledClaim((Side(0, 2),), [[lambda y: np.sin(y[0]) - 0.999]])
    verdict = pysip.prove(drawn.problem())
    assert verdict.status == "fails" and not drawn.refutation(verdict)
    assert drawn.refutation(replace(verdict, status="holds"))
    assert drawn.refutation(replace(verdict, counterexample={"y0": 0.0}))
