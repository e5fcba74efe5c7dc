"""Conic programs whose answers are known by construction, and checks of the optimality conditions."""

from dataclasses import dataclass

import numpy as np
from numpy.testing import assert_allclose
from scipy import sparse

from pysip.conic.program import ConicProgram


@dataclass(frozen=True)
class Planted:
    program: ConicProgram
    value: float
    dual: np.ndarray


# Sides out of order and repeated, so that a mix-up in stacking or in a triangle shows.
SHAPES = {
    "mixed": {"rows": 20, "free": 2, "nonnegative": 3, "sides": (4, 2, 5, 1, 4, 3)},
    "one block": {"rows": 6, "sides": (4,)},
    "no free": {"rows": 8, "nonnegative": 2, "sides": (3, 3)},
    "linear": {"rows": 4, "free": 1, "nonnegative": 6},
}


def from_dense(cost, matrix, rhs, free=0, nonnegative=0, sides=()):
    rows, columns = np.nonzero(matrix)
    values = np.array(matrix, dtype=float)[rows, columns]
    return ConicProgram(
        np.array(cost, float), rows, columns, values, np.array(rhs, float), free, nonnegative, sides
    )


def planted(rows, free=0, nonnegative=0, sides=(), per_column=3):
    """Choose a strictly complementary optimal pair, then the data that make it optimal."""
    rng = np.random.default_rng(0)
    active = np.arange(nonnegative) % 2
    primal = [rng.normal(size=free), 1.0 - active]
    slack = [np.zeros(free), 1.0 * active]
    for side in sides:
        basis = np.linalg.qr(rng.normal(size=(side, side))).Q
        inside, outside = np.split(basis, [(side + 1) // 2], axis=1)
        upper = np.triu_indices(side)
        primal.append((inside @ inside.T)[upper])
        slack.append((outside @ outside.T * (2 - np.eye(side)))[upper])
    x, y = np.concatenate(primal), rng.normal(size=rows)
    # Rows are drawn with replacement, so some positions repeat.
    columns = rng.permutation(np.repeat(np.arange(len(x)), per_column))
    places, values = rng.integers(rows, size=len(columns)), rng.normal(size=len(columns))
    matrix = sparse.csr_array((values, (places, columns)), shape=(rows, len(x)))
    cost = np.concatenate(slack) + matrix.T @ y
    program = ConicProgram(cost, places, columns, values, matrix @ x, free, nonnegative, sides)
    return Planted(program, cost @ x, y)


def quartic():
    """Maximise lambda with t^4 - 2 t^2 - lambda a sum of squares: -1, at t = -1 and t = 1."""
    matrix = [
        [1, 1, 0, 0, 0, 0, 0],
        [0, 0, 2, 0, 0, 0, 0],
        [0, 0, 0, 2, 1, 0, 0],
        [0, 0, 0, 0, 0, 2, 0],
        [0, 0, 0, 0, 0, 0, 1],
    ]
    return from_dense([-1, 0, 0, 0, 0, 0, 0], matrix, [0, 0, -2, 0, 1], free=1, sides=(3,))


def matrix_of(program):
    shape = (len(program.rhs), len(program.cost))
    return sparse.csr_array((program.values, (program.rows, program.columns)), shape=shape)


def assert_in_cone(program, vector, tolerance, dual=False):
    start = program.free + program.nonnegative
    if dual:
        assert_allclose(vector[: program.free], 0, atol=tolerance)
    assert np.all(vector[program.free : start] >= -tolerance)
    for side in program.sides:
        upper = np.zeros((side, side))
        stop = start + side * (side + 1) // 2
        upper[np.triu_indices(side)] = vector[start:stop]
        matrix = (upper + upper.T) / 2 if dual else upper + np.triu(upper, 1).T
        assert np.linalg.eigvalsh(matrix)[0] >= -tolerance
        start = stop


def assert_optimal(program, solution, tolerance=1e-7):
    matrix = matrix_of(program)
    assert_allclose(matrix @ solution.primal, program.rhs, rtol=0, atol=tolerance)
    assert_in_cone(program, solution.primal, tolerance)
    assert_in_cone(program, program.cost - matrix.T @ solution.dual, tolerance, dual=True)
    assert_allclose(
        program.cost @ solution.primal, program.rhs @ solution.dual, rtol=tolerance, atol=tolerance
    )


def assert_well_formed(program, solution):
    assert solution.primal.shape == program.cost.shape
    assert solution.dual.shape == program.rhs.shape
    assert np.isfinite(solution.primal).all()
    assert np.isfinite(solution.dual).all()
