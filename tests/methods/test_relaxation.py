import math
import pickle
import re
import shutil
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import pysip
from pysip import InputError, LimitError, Problem, Relaxation
from tests.methods.solving import load


def points(result):
    return np.array(
        sorted((list(point.values()) for point in result.minimizers), key=lambda p: round(p[0], 3))
    )


def shifted_problem():
    """A maximum of 103 at (3, -2), on a box that is neither centred nor of unit size."""
    x, y = pysip.variable("x", bounds=(1, 6)), pysip.variable("y", bounds=(-5, 0))
    return Problem(
        maximize=100 + x - (x - 3) ** 2 * (y + 1) ** 2 - (y + 2) ** 2, subject_to=[x * y >= -6, x <= 3]
    )


def chain(count):
    x = pysip.vector("x", count, bounds=(0, 3))
    return Problem(minimize=sum((x[1:] - x[:-1] ** 2) ** 2) + sum((x - 1) ** 2))


def test_results_are_in_the_users_coordinates_sense_and_units():
    result = Relaxation(shifted_problem(), 2).solve()
    assert result.value == pytest.approx(103, abs=1e-5)
    assert 103 <= result.bound <= 103 + 1e-5
    assert result.minimizers == [pytest.approx({"x": 3, "y": -2}, abs=1e-4)]
    assert result.moment_matrix(1) == pytest.approx(np.outer([1, 3, -2], [1, 3, -2]), abs=5e-3)
    assert result.reason == ""


def test_all_minimisers_come_back_once_the_ranks_are_flat():
    problem = load("pop/himmelblau")
    low, high = Relaxation(problem, 2).solve(), Relaxation(problem, 3).solve()
    assert (low.flat, low.minimizers) == (False, []) and "still growing" in low.reason
    assert (high.flat, high.ranks) == (True, [1, 3, 4, 4])
    expected = [[-3.779310, -3.283186], [-2.805118, 3.131313], [3, 2], [3.584428, -1.848127]]
    assert points(high) == pytest.approx(np.array(expected), abs=1e-5)


def test_the_hierarchy_rises_to_the_minimum():
    results = [Relaxation(load("pop/lasserre_5"), order).solve() for order in (1, 2)]
    assert [result.value for result in results] == pytest.approx([-3, -2], abs=1e-6)
    assert len(results[1].minimizers) == 3


def test_free_variables_get_no_bound_and_no_invented_box():
    result = Relaxation(load("traps/far_minimum"), 2).solve()
    assert result.bound is None and "nothing is proved" in result.reason
    assert result.value == pytest.approx(-1.0096290015, abs=1e-6)


def test_an_atom_that_misses_the_bound_is_refused():
    # The two minimisers are so close, for this box, that they pass for one atom between them.
    x = pysip.variable("x", bounds=(-1e5, 1e5))
    result = Relaxation(Problem(minimize=(x**2 - 1) ** 2), 2).solve()
    assert result.bound <= 0
    assert result.minimizers == [] and result.reason


def test_infeasible_and_unbounded_relaxations_say_so():
    x, t = pysip.variable("x", bounds=(0, 1)), pysip.variable("t")
    empty = Relaxation(Problem(maximize=x, subject_to=[x**2 >= 2]), 1).solve()
    assert (empty.bound, empty.minimizers, empty.ranks, empty.flat) == (-math.inf, [], [], False)
    with pytest.raises(InputError, match="infeasible"):
        empty.moment_matrix(1)
    unbounded = Relaxation(Problem(minimize=-(t**2)), 1).solve()
    assert (unbounded.value, unbounded.bound) == (-math.inf, None) and "unbounded" in unbounded.reason


def test_a_set_beyond_the_unit_box_is_not_called_empty():
    t = pysip.variable("t")
    result = Relaxation(Problem(minimize=t**2, subject_to=[t >= 3]), 1).solve()
    assert result.bound is None and result.value == pytest.approx(9, abs=1e-6)
    assert result.minimizers == [pytest.approx({"t": 3})]


def test_fixed_unused_and_lifted_variables():
    x, fixed = pysip.variable("x", bounds=(-2, 3)), pysip.variable("c", bounds=(Fraction(1, 3),) * 2)
    result = Relaxation(Problem(minimize=abs(x - 1) + fixed * x), 2).solve()
    assert result.bound <= 1 / 3 and result.bound == pytest.approx(1 / 3)
    assert result.minimizers == [pytest.approx({"x": 1, "c": 1 / 3}, abs=1e-6)]
    assert len(Relaxation(Problem(minimize=x, variables=[x, pysip.variable("idle")]), 1).monomials) == 6


def test_size_and_monomials_of_a_dense_relaxation():
    relaxation = Relaxation(shifted_problem(), 2, sparsity="none")
    assert relaxation.monomials[:7].tolist() == [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2], [3, 0]]
    assert relaxation.size.moments == len(relaxation.monomials) - 1 == 14
    assert relaxation.size.block_sides == (6, 3, 3, 3, 3)
    assert Relaxation(load("traps/max_cut_9_nodes"), 3, sparsity="none").size.moments == 465


def test_a_chain_is_solved_clique_by_clique():
    relaxation = Relaxation(chain(40), 2)
    assert relaxation.size.block_sides[0] == 6 and relaxation.size.moments == len(relaxation.monomials) - 1
    result = relaxation.solve()
    assert -1e-5 < result.bound <= 0 and points(result) == pytest.approx(np.ones((1, 40)), abs=1e-5)
    matrix = result.moment_matrix(1)
    assert matrix[1, 2] == pytest.approx(1, abs=1e-3) and math.isnan(matrix[1, 3])


def test_moments_that_symmetry_removes_are_zero_about_the_centre():
    x = pysip.variable("x", bounds=(0, 4))
    result = Relaxation(Problem(minimize=((x - 1) * (x - 3)) ** 2), 2).solve()
    moments = [(1 + 3**k) / 2 for k in range(5)]
    assert result.moment_matrix() == pytest.approx(np.array([moments[k : k + 3] for k in range(3)]), rel=1e-4)
    assert points(result) == pytest.approx(np.array([[1], [3]]), abs=1e-6)


def test_relaxations_and_results_pickle():
    relaxation = Relaxation(shifted_problem(), 2)
    result = relaxation.solve()
    assert np.array_equal(pickle.loads(pickle.dumps(result)).moment_matrix(1), result.moment_matrix(1))
    assert pickle.loads(pickle.dumps(relaxation)).solve().bound == result.bound


@pytest.mark.parametrize("backend", ["clarabel", "scs", "mosek"])
def test_each_back_end_gives_the_bound(mosek_stand_in, backend):
    result = Relaxation(load("pop/ex4_1_8"), 2).solve(backend)
    assert result.backend == backend and result.bound == pytest.approx(-16.73889318, abs=1e-5)


def solved(model):
    from mosek.fusion import AccSolutionStatus

    model.acceptedSolutionStatus(AccSolutionStatus.Anything)
    model.solve()
    return model


@pytest.mark.parametrize(
    "problem",
    [shifted_problem, lambda: chain(9), lambda: load("pop/ex4_1_8")],
    ids=["box", "chain", "equality"],
)
def test_both_fusion_forms_agree_with_clarabel(mosek_stand_in, problem):
    relaxation = Relaxation(problem(), 2)
    result = relaxation.solve("clarabel")
    with solved(relaxation.to_fusion("gram")) as gram:
        assert -relaxation.problem.sign * gram.primalObjValue() == pytest.approx(result.value, abs=1e-4)
    with solved(relaxation.to_fusion("moment")) as moment:
        assert moment.primalObjValue() == pytest.approx(result.value, abs=1e-4)
        low = relaxation.monomials.sum(axis=1) <= 2
        expected = (points(result) ** relaxation.monomials[low]).prod(axis=1)
        assert moment.getVariable("moments").level()[low] == pytest.approx(expected, abs=1e-2)


def test_a_user_can_constrain_the_moments_against_the_symmetry(mosek_stand_in):
    from mosek.fusion import Domain

    x = pysip.variable("x", bounds=(-1, 1))
    with Relaxation(Problem(minimize=x**2), 1).to_fusion("moment") as model:
        model.constraint(model.getVariable("moments").index(1), Domain.greaterThan(0.5))
        assert solved(model).primalObjValue() == pytest.approx(0.25, abs=1e-6)


@pytest.mark.skipif(not shutil.which("csdp"), reason="needs the csdp solver (Debian: coinor-csdp)")
@pytest.mark.parametrize(
    ("problem", "value"),
    [(shifted_problem, -103), (lambda: load("pop/ex4_1_8"), -16.738893), (lambda: chain(9), 0)],
)
def test_another_solver_finds_the_value_in_the_sdpa_file(tmp_path, problem, value):
    Relaxation(problem(), 2).write_sdpa(tmp_path / "relaxation.dat-s")
    run = subprocess.run(
        ["csdp", "relaxation.dat-s"], cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    assert float(re.search(r"Primal objective value: (\S+)", run.stdout)[1]) == pytest.approx(value, abs=1e-4)


def test_mistakes_are_named(tmp_path):
    problem = shifted_problem()
    relaxation = Relaxation(problem, 2)
    mistakes = {
        "at least 2": lambda: Relaxation(problem, 1),
        "whole number": lambda: Relaxation(problem, 2.5),
        "sparsity must be": lambda: Relaxation(problem, 2, sparsity="chordal"),
        "expected a Problem": lambda: Relaxation("problem.toml", 2),
        "without for_all": lambda: Relaxation(load("sip/watson_7"), 2),
        "form must be": lambda: relaxation.to_fusion("dual"),
        "unknown back end": lambda: relaxation.solve("csdp"),
        "at most the relaxation's": lambda: relaxation.solve().moment_matrix(3),
        "does not exist": lambda: relaxation.write_sdpa(tmp_path / "missing" / "file"),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(InputError, match=message):
            mistake()
    with pytest.raises(LimitError, match="limit of 200"):
        Relaxation(problem, 10**30)


OVERSIZED = """
import math, resource
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
import pysip
x = pysip.vector("x", 40, bounds=(0, 1))
for objective, order in ((sum(x) ** 2, 4), (math.prod(x), 20)):
    relaxation = pysip.Relaxation(pysip.Problem(minimize=objective), order)
    assert relaxation.size.block_sides[0] == math.comb(40 + order, order)
    for action in (relaxation.solve, relaxation.to_fusion, lambda: relaxation.monomials):
        try:
            action()
        except pysip.LimitError as error:
            print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_an_oversized_relaxation_is_refused_under_a_cap_on_memory(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    run = subprocess.run([sys.executable, "-c", OVERSIZED], capture_output=True, text=True, timeout=60)
    assert run.stdout.count("past the memory limit of 2 GiB") == 6, run.stderr
