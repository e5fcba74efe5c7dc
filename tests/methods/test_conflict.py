import json
import logging
from types import SimpleNamespace

import numpy as np
import pytest

import pysip
from pysip.methods import conflict
from pysip.methods.conflict import find_conflict
from pysip.model.lifting import normal_form
from pysip.model.problem import feasibility_problem
from pysip.search.findings import Findings, Multipliers
from pysip.search.settings import Settings

a, b, c = pysip.variables("a b c", bounds=(-4, 4))
y = pysip.variable("y", bounds=(0, 1))
CLASH = pysip.Problem(
    minimize=a * c,
    subject_to={
        "idle": [c <= 3, a + c >= -7],
        "disc": a**2 + b**2 <= 1,
        "link": c == a * b,
        "robust": pysip.for_all([y], {"low": a * y <= 3, "reach": a + b * y >= 2 * y}),
    },
)


def test_the_conflict_names_the_constraints_that_clash():
    result = pysip.solve(CLASH, certificate=True)
    assert json.loads(result.to_json())["conflict"] == result.conflict == ["disc", "robust.reach"]
    assert "disc, robust.reach cannot hold together" in str(result)
    assert pysip.verify(CLASH, result.certificate).status == "infeasible"


def test_bounds_are_taken_for_granted_and_unnamed_constraints_go_by_position():
    result = pysip.solve(pysip.Problem(minimize=a, subject_to=[a <= 1, a + b >= 9, b >= 0]))
    assert result.conflict == ["subject_to[1]"]
    assert pysip.solve(pysip.Problem(minimize=a, subject_to=[a <= 1])).conflict is None


@pytest.mark.parametrize("seed", range(4))
def test_a_conflict_of_random_half_planes_is_infeasible_and_irreducible(seed):
    from scipy.optimize import linprog

    generator = np.random.default_rng(seed)
    normals, sides = generator.normal(size=(24, 3)), generator.normal(0.3, 1, size=24)
    x = pysip.vector("x", 3, bounds=(-9, 9))
    result = pysip.solve(pysip.Problem(minimize=x[0], subject_to={"r": normals @ x <= sides}))
    rows = [int(name[2:-1]) for name in result.conflict]

    def feasible(kept):
        return linprog(np.zeros(3), normals[kept], sides[kept], bounds=(-9, 9)).success

    assert not feasible(rows)
    assert all(feasible([row for row in rows if row != dropped]) for dropped in rows)


def test_nobody_hears_of_the_trials(monkeypatch, caplog):
    def heard():
        records = []
        caplog.clear()
        with caplog.at_level(logging.INFO, logger="pysip"):
            result = pysip.solve(CLASH, callback=records.append)
        return len(result.conflict), len(result.history), len(records), len(caplog.records)

    monkeypatch.setattr("pysip.methods.progress.REPORT_EVERY", 0)
    narrowed = heard()
    monkeypatch.setattr(conflict, "FREE_WORK", -(10**9))
    whole = heard()
    assert (narrowed[0], whole[0]) == (2, 6)
    assert narrowed[1:] == whole[1:]


def test_a_conflict_is_itself_proved_infeasible():
    assert pysip.solve(feasibility_problem(CLASH, pysip.solve(CLASH).conflict)).status == "infeasible"


def narrowed(answer, multipliers=None, count=64, **settings):
    """The conflict of `a <= k` for each k, and the trials that were made, given an answer to each."""
    problem = pysip.Problem(minimize=0, subject_to={str(k): a <= k for k in range(count)})
    tried = []

    def method(program, options, settings, progress):
        tried.append({int(row.get((), 0)) for row in program.inequalities})
        return answer(tried[-1])

    given = None if multipliers is None else Multipliers(multipliers, np.zeros(0), np.zeros(0))
    findings = Findings("converged", multipliers=given)
    names = find_conflict(problem, normal_form(problem), findings, 1, method, Settings(**settings))
    return list(map(int, names)), tried


def planted(rows):
    return Findings("converged", proof=SimpleNamespace(bound=np.inf if rows >= {5, 40, 41} else 0.0))


def test_chunks_take_far_fewer_trials_than_there_are_constraints():
    names, tried = narrowed(planted, count=512)
    assert names == [5, 40, 41]
    assert len(tried) < 50


def test_the_largest_multipliers_are_tried_first_and_zeros_never():
    weights = np.where(np.arange(64) % 2, 1e-9, 0.0)
    weights[[5, 40, 41]] = 1, 3, 2
    names, tried = narrowed(planted, weights)
    assert names == [5, 40, 41]
    assert tried[0] == {40, 41}
    assert max(map(len, tried)) == 4


def test_no_name_is_dropped_without_a_proof():
    def fail(rows):
        raise pysip.LimitError("too large")

    for answer in (lambda rows: Findings("stalled"), lambda rows: Findings("interrupted"), fail):
        assert narrowed(answer)[0] == list(range(64))


def test_ctrl_c_keeps_what_is_proved_so_far():
    names, tried = narrowed(
        lambda rows: planted(rows) if len(rows) >= 64 else Findings("interrupted"), count=128
    )
    assert (names, len(tried)) == (list(range(64)), 2)


def test_after_the_time_limit_nothing_is_tried():
    assert narrowed(planted, deadline=-np.inf) == (list(range(64)), [])
    assert narrowed(planted, np.arange(64) // 40, deadline=-np.inf) == (list(range(40, 64)), [])
