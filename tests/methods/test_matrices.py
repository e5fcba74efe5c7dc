"""Matrix inequalities: stated, solved, relaxed and exported."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

import pysip
from pysip import InputError, Problem, for_all, matrix, psd, variable
from tests.methods.solving import PROBLEMS, bundled, certified, load, solved_at

x, y = variable("x", (-5, 5)), variable("y", (0, 1))
S = matrix("S", (2, 2), symmetric=True)


@pytest.mark.parametrize("name", sorted(path.stem for path in PROBLEMS.glob("matrix/*.toml")))
def test_a_bundled_problem_is_proved_at_its_reference_value(name):
    problem, reference = bundled(f"matrix/{name}")
    if "value" in reference:
        solved_at(reference["value"], problem)
    else:
        assert certified(problem).status == reference["status"]


def test_the_least_lyapunov_matrix_solves_the_equation():
    a = np.random.default_rng(0).normal(size=(6, 6)) - 4 * np.eye(6)
    p, best = matrix("p", (6, 6), symmetric=True), solve_continuous_lyapunov(a.T, -np.eye(6))
    result = solved_at(
        best.trace(), Problem(minimize=p.trace(), subject_to={"decay": a.T @ p + p @ a << -np.eye(6)})
    )
    assert result.x[p] == pytest.approx(best, abs=1e-4) and result.violation == 0
    assert "moments" not in result.statistics and result.prices["decay"] == pytest.approx(
        best.trace(), rel=1e-3
    )


def test_functions_of_the_index_are_proved_by_eigenvalues():
    """The eigenvalues are x plus and minus the length of (2 cos + 1, 2 sin), which is 3 at most."""
    angle = variable("angle", (-1, 2 * pysip.pi - 1))
    first, second = 2 * pysip.cos(angle) + 1, 2 * pysip.sin(angle)
    turning = for_all([angle], psd([[x + first, second], [second, x - first]]))
    assert "moments" not in solved_at(3, Problem(minimize=x, subject_to=turning)).statistics


def test_a_lyapunov_matrix_that_is_not_unique_has_its_bound():
    """Only one corner binds, so the optimum is the largest eigenvalue of the solution there."""
    fixed = np.array([[-1, 2, 0], [0, -2, 1], [-1, 0, -3]])
    moving = np.array([[0, 0, 1], [-1, 0, 0], [0, 1, 0]])
    u, v, top = variable("u", (-1, 1)), variable("v", (-1, 1)), variable("top")
    parts = [matrix(name, (3, 3), symmetric=True) for name in "PQR"]
    p, one = parts[0] + u * parts[1] + v * parts[2], np.eye(3)

    def plant(u, v):
        return fixed + u * moving / 2 + u * v * moving.T / 4

    rows = [plant(u, v).T @ p + p @ plant(u, v) << -one, p >> 0, p << top * one]
    corners = [solve_continuous_lyapunov(plant(i, j).T, -one) for i in (-1, 1) for j in (-1, 1)]
    solved_at(np.linalg.eigvalsh(corners).max(), Problem(minimize=top, subject_to=for_all([u, v], rows)))


def test_entries_may_be_functions_of_both():
    solved_at(
        np.log(2), Problem(minimize=x, subject_to=for_all([y], psd([[pysip.exp(x), 2 * y], [2 * y, 2]])))
    )


def test_a_plain_matrix_must_be_defined():
    solved_at(1, Problem(minimize=x, subject_to=[psd([[1, pysip.sqrt(x - 1)], [pysip.sqrt(x - 1), 1]])]))


def test_the_excess_is_an_eigenvalue():
    (case,) = pysip.worst_case(Problem(minimize=x, subject_to=for_all([y], psd([[x, y], [y, x]]))), {x: 0.25})
    assert (case.value, case.points[0][y]) == pytest.approx((0.75, 1))


def test_a_saved_problem_takes_the_same_certificate(tmp_path):
    problem = Problem(minimize=S.trace(), subject_to=[S >> np.array([[1, 2], [2, 1]]), S >> 0])
    pysip.save(problem, path := tmp_path / "problem.toml")
    assert pysip.verify(pysip.load(path), solved_at(3, problem).certificate).status == "optimal"


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        (lambda: matrix("M", (2, 2)) >> 0, "needs a symmetric matrix"),
        (lambda: matrix("M", (2, 3)) >> 0, "square"),
        (lambda: S >> np.eye(3), "different shapes"),
        (lambda: psd([[x, 1], [1]]), "differ in length"),
        (lambda: S >> 1, r"np\.eye"),
        (lambda: pysip.value_function(for_all([y], psd([[x, y], [y, x]])), 2), "no matrix inequality"),
    ],
)
def test_a_mistake_is_named(stated, words):
    with pytest.raises(InputError, match=words):
        stated()


def test_comparing_symmetric_matrices_by_entries_warns():
    with pytest.warns(pysip.PysipWarning, match="write >>"):
        assert (S >= 0).shape == (2, 2)


@pytest.mark.parametrize("sparsity", ["auto", "none"])
def test_localizing_blocks_close_a_bilinear_inequality_at_order_two(sparsity):
    first, second = (pysip.Relaxation(load("matrix/bmi_goh"), order, sparsity) for order in (1, 2))
    assert second.size.block_sides[0] == 3 * 4
    assert first.solve().bound == pytest.approx(-1, abs=1e-6) and not first.solve().minimizers
    solved = second.solve()
    assert solved.bound == pytest.approx(-0.9565321, abs=1e-6) and len(solved.minimizers) == 1


def test_a_sparse_chain_of_matrices_has_small_blocks():
    v = pysip.vector("v", 12, (-2, 2))
    discs = [psd([[1 - a**2, b], [b, 1]]) for a, b in pairwise(v)]  # a^2 + b^2 <= 1
    relaxation = pysip.Relaxation(Problem(maximize=v.sum(), subject_to=discs), 2)
    assert relaxation.size.block_sides[0] <= 12
    assert relaxation.solve().bound == pytest.approx(12 / 2**0.5, abs=1e-5)


@pytest.mark.parametrize(("form", "sign"), [("gram", -1), ("moment", 1)])
def test_the_exports_hold_the_blocks(form, sign, mosek_stand_in, tmp_path):
    relaxation = pysip.Relaxation(load("matrix/bmi_goh"), 2)
    with relaxation.to_fusion(form) as model:
        model.solve()
        assert sign * model.primalObjValue() == pytest.approx(-0.9565321, abs=1e-5)
    relaxation.write_sdpa(path := tmp_path / "goh.dat-s")
    assert "12" in [line for line in path.read_text().splitlines() if line[0] not in '*"'][2].split()
