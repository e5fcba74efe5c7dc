"""What a caller may hand to a search: a point to start from, and a direct way to prove a block."""

import math
import time
from dataclasses import dataclass, field

import numpy as np
import pytest

import pysip
from pysip.algebra.exact import ZERO, rational
from pysip.methods.global_method import global_method
from pysip.methods.joint_marginal import joint_marginal
from pysip.methods.options import Options
from pysip.methods.progress import Progress
from pysip.methods.worst_case import prove_worst_cases
from pysip.model.lifting import normal_form
from pysip.search.settings import Settings

a, b = pysip.variables("a b", bounds=(-4, 4))
y = pysip.variable("y", bounds=(0, 1))
# Local search from the middle ends at a = -1, and the other well is the deeper one.
WELLS = pysip.Problem(
    minimize=((a + 1) * (a - 3)) ** 2 - a + abs(b), subject_to=[pysip.for_all([y], y * (1 - y) <= b)]
)
QUARTER = normal_form(pysip.Problem(minimize=b, subject_to=[pysip.for_all([y], y * (1 - y) <= b)]))


def run(method, program, settings, **keywords):
    options = Options(**keywords)
    with np.errstate(all="ignore"):
        return method(program, options, settings, Progress(options, 1, time.monotonic()))


@pytest.mark.parametrize("method", [global_method, joint_marginal])
@pytest.mark.parametrize("start", [[2.9, 1], [2.9, math.nan], [3, -7]])
def test_a_start_leads_to_its_own_well_whether_or_not_it_is_whole_or_feasible(method, start):
    settings = Settings(start=np.array(start, dtype=float))
    findings = run(method, normal_form(WELLS), settings, callback=lambda record: True, max_iterations=1)
    assert findings.points[0].x[:2] == pytest.approx([3.0305, 0.25], abs=1e-3)


def test_without_a_start_the_first_point_is_in_the_other_well():
    findings = run(global_method, normal_form(WELLS), Settings(), callback=lambda record: True)
    assert findings.points[0].x[0] == pytest.approx(-0.968, abs=1e-3)


def test_a_start_cannot_spend_the_tolerance():
    program = normal_form(pysip.Problem(minimize=b, subject_to=[pysip.for_all([y], -b * y / 1000 <= 0)]))
    findings = run(global_method, program, Settings(start=np.array([-9e-4])))
    assert findings.points[0].value == pytest.approx(0, abs=1e-6)


@dataclass
class Given:
    bound: float
    value: float
    worst_points: list = field(default_factory=lambda: [np.array([0.5])])
    backends: set = field(default_factory=set)

    def refine(self):
        pass


def at_the_vertex(inner, enough, settings):
    """The inner program is y^2 - y + b."""
    least = float(inner.objective.get((), ZERO) - rational(0.25))
    return Given(least, least)


def test_a_direct_proof_takes_the_place_of_the_inner_search():
    settings = Settings(direct_proof=at_the_vertex)
    (best,) = run(global_method, QUARTER, settings).points
    assert best.value == pytest.approx(0.25) and isinstance(best.inner[0], Given)
    (proof,) = prove_worst_cases(QUARTER, [rational(1.0)], settings)
    assert isinstance(proof, Given) and proof.bound == 0.75


@pytest.mark.parametrize("answer", [None, Given(-5.0, math.inf, [])])
def test_the_search_takes_over_where_a_direct_proof_settles_nothing(answer):
    settings = Settings(direct_proof=lambda inner, enough, settings: answer)
    assert run(global_method, QUARTER, settings).points[0].value == pytest.approx(0.25)
    assert prove_worst_cases(QUARTER, [rational(1.0)], settings)[0].bound == pytest.approx(0.75)
