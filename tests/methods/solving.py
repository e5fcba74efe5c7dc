"""Solving as a careful user would: every answer has to come with a certificate that checks."""

import json
import tomllib
from pathlib import Path

import pytest

import pysip

PROBLEMS = Path(__file__).parents[2] / "problems"


def load(name):
    return pysip.load(PROBLEMS / f"{name}.toml")


def bundled(name):
    """A bundled problem, such as "sip/watson_2", and its reference table."""
    path = PROBLEMS / f"{name}.toml"
    return pysip.load(path), tomllib.loads(path.read_text(encoding="utf-8"))["reference"]


def check_certificate(result, **tolerances):
    """After a trip through JSON, the certificate proves what the result says."""
    proved = pysip.verify(result.problem, json.loads(result.certificate.to_json()), **tolerances)
    assert proved.status == result.status
    assert (proved.bound, proved.violation) == (result.bound, result.violation)
    if result.status != "unbounded":
        assert result.objective == (
            None if proved.objective is None else pytest.approx(float(proved.objective))
        )


def certified(problem, **options):
    result = pysip.solve(problem, certificate=True, **options)
    check_certificate(result, **{name: options[name] for name in ("gap", "feasibility") if name in options})
    return result


def check_sides(result, optimum):
    """The optimum, known to seven digits, lies between whatever bound and objective there are."""
    sign, size = result.problem.sign, max(1, abs(optimum))
    assert result.bound is None or sign * (result.bound - optimum) <= 3e-7 * size
    # A point that uses the tolerance on its constraints can pass the optimum by a little.
    assert result.objective is None or sign * (optimum - result.objective) <= 1e-5 * size


def solved_at(optimum, problem, *, max_iterations=500, **options):
    """The cap on nodes makes a search that has lost its way fail rather than hang."""
    result = certified(problem, max_iterations=max_iterations, **options)
    assert (result.status, result.stop_reason) == ("optimal", "converged")
    assert result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5)
    check_sides(result, optimum)
    return result


def coordinates(points):
    """Named points as rows, in an order that small errors do not change."""
    return sorted((list(point.values()) for point in points), key=lambda row: [round(v, 2) for v in row])
