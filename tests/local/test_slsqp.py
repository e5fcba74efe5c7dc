"""What SciPy's SLSQP is never given, and what it must not disturb."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
import scipy.optimize

from pysip import Problem, variable
from pysip.local.slsqp import LEAST_SLOPE, safe_slopes, sequential_quadratic
from pysip.local.smooth import Smooth
from pysip.model.lifting import normal_form

# Broken rows that are all but flat, each against another row. As they stand, they kill SciPy 1.17.1.
FATAL = """
import numpy as np
from scipy.optimize import Bounds, minimize
from pysip.local.slsqp import safe_slopes

for slope, broken in ((1e-15, 1e-3), (2.220446049250313e-14, 0.1)):
    values = np.array([0.0, -broken])
    rows = safe_slopes(np.array([[0, 1], [-slope, 0], [slope / 2, 0]]), -values)
    held = {"type": "ineq", "fun": lambda z: values + rows[1:] @ z, "jac": lambda z: rows[1:]}
    box = Bounds([0, -0.11], [2, 1.89])
    minimize(lambda z: z[1], np.zeros(2), jac=lambda z: rows[0], method="SLSQP", bounds=box, constraints=held)
"""


def ring():
    x = variable("x", bounds=(-2, 2))
    return Smooth.of(normal_form(Problem(minimize=x**2, subject_to=[x**2 >= 1])))


def test_rows_that_killed_the_process_no_longer_do():
    assert subprocess.run([sys.executable, "-c", FATAL], check=False).returncode == 0


def test_only_flat_rows_are_changed_and_a_broken_one_keeps_its_direction():
    rows = np.array([[1e-20, 0], [1e-14, 0], [-4e-7, 2e-7], [4e-7, 0], [0.5, 1]])
    safe = safe_slopes(rows, np.array([0.1, 30, 0, 1e9]))
    expected = [[1e-20, 0], [0, 0], [-LEAST_SLOPE, LEAST_SLOPE / 2], [4e-7, 0], [0.5, 1]]
    assert safe == pytest.approx(np.array(expected), abs=0)


@pytest.mark.parametrize(("start", "slope"), [(1e-16, 0), (1e-9, LEAST_SLOPE)])
def test_slsqp_is_given_the_safe_slopes(start, slope, monkeypatch):
    seen, real = [], scipy.optimize.minimize

    def watched(function, first, **options):
        seen.append(options["constraints"][0]["jac"](first).item())
        return real(function, first, **options)

    monkeypatch.setattr(scipy.optimize, "minimize", watched)
    sequential_quadratic(ring(), np.array([start]), np.inf, 50)
    assert seen == [pytest.approx(slope, abs=0)]


def test_the_filters_of_warnings_are_left_alone_while_it_runs(monkeypatch):
    seen, real = [], scipy.optimize.minimize

    def watched(*arguments, **options):
        seen.append(list(warnings.filters))
        return real(*arguments, **options)

    monkeypatch.setattr(scipy.optimize, "minimize", watched)
    x, _ = sequential_quadratic(ring(), np.array([1.5]), np.inf, 50)
    assert x == pytest.approx([1]) and seen == [list(warnings.filters)]


def test_a_run_that_can_get_nowhere_is_given_up_near_the_least_violation(monkeypatch):
    x, y = (variable(name, bounds=(-1, 1)) for name in "xy")
    smooth = Smooth.of(normal_form(Problem(minimize=-x, subject_to=[2 * x**2 - x + y**2 + 0.5 <= 0])))
    calls, real = [], Smooth.values
    monkeypatch.setattr(Smooth, "values", lambda *arguments: calls.append(0) or real(*arguments))
    found, _ = sequential_quadratic(smooth, np.array([0.1, 0.1]), np.inf, 1000)
    assert len(calls) < 200 and smooth.violation(found) == pytest.approx(3 / 8, abs=0.01)
