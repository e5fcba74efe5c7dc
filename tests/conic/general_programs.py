"""Programs with cones on their rows, bounds and quadratic costs, whose answers are known by construction."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from tests.conic.conic_programs import Planted, assert_in_cone, from_dense, matrix_of

LINEAR_KINDS = {
    "inequalities": {"inequalities": 14},
    "bounds": {"equalities": 3, "bounded": True},
    "linear": {"equalities": 2, "inequalities": 9, "bounded": True, "nonnegative": 3},
}
KINDS = LINEAR_KINDS | {
    "second order": {"equalities": 1, "second_order": (3, 5, 1, 2, 3, 3)},
    "matrices": {"matrix_inequalities": (4, 1, 3, 2, 4)},
    "singular quadratic": {"inequalities": 10, "rank": 3},
    "everything": {
        "equalities": 2,
        "inequalities": 4,
        "second_order": (4, 3),
        "matrix_inequalities": (3, 4),
        "bounded": True,
        "rank": 2,
        "nonnegative": 2,
        "sides": (4, 3),
    },
}
FREE = 7


def complementary(rng, zero, nonnegative, second_order, sides):
    """A point of the cones and one of their duals, at right angles."""
    active = np.arange(nonnegative) % 2
    point, normal = [np.zeros(zero), 1.0 - active], [rng.normal(size=zero), 1.0 * active]
    for size in second_order:
        tail = rng.normal(size=size - 1)
        point.append(np.r_[np.linalg.norm(tail), tail])
        normal.append(np.r_[np.linalg.norm(tail), -tail] if size > 1 else np.ones(1))
    for side in sides:
        inside, outside = np.split(np.linalg.qr(rng.normal(size=(side, side))).Q, [(side + 1) // 2], axis=1)
        upper = np.triu_indices(side)
        point.append((inside @ inside.T)[upper])
        normal.append((outside @ outside.T * (2 - np.eye(side)))[upper])
    return np.concatenate(point), np.concatenate(normal)


def general(
    outcome="solved",
    seed=0,
    *,
    equalities=0,
    inequalities=0,
    second_order=(),
    matrix_inequalities=(),
    bounded=False,
    rank=0,
    nonnegative=0,
    sides=(),
):
    """Choose an optimal pair, or a ray, and then the data that make it one."""
    rng = np.random.default_rng(seed)
    slack, weights = complementary(rng, equalities, inequalities, second_order, matrix_inequalities)
    in_cones, reduced = complementary(rng, 0, nonnegative, (), sides)
    x = np.r_[rng.normal(size=FREE), in_cones]
    below = np.array([0, np.inf, 0, 1, np.inf, 1, np.inf])
    above = np.array([0, 0, np.inf, np.inf, 1, 0, np.inf])
    bounds = (x[:FREE] - below, x[:FREE] + above) if bounded else None
    reduced = np.r_[np.array([0.5, -1, 2, 0, 0, -1, 0]) * bounded, reduced]
    matrix, factor = rng.normal(size=(len(slack), len(x))), rng.normal(size=(rank, FREE))
    ray = np.r_[0, -1, 1, 1, -1, 0, 1, in_cones]
    if outcome == "unbounded":
        matrix -= np.outer(matrix @ ray + slack, ray) / (ray @ ray)
        factor -= np.outer(factor @ ray[:FREE], ray[:FREE]) / (ray[:FREE] @ ray[:FREE])
    cost = reduced - matrix.T @ weights
    if outcome == "infeasible":
        matrix += np.outer(weights, cost) / (weights @ weights)
    rhs = matrix @ x + slack - (outcome == "infeasible") * weights
    cost[:FREE] -= 2 * factor.T @ factor @ x[:FREE]
    if outcome == "unbounded":
        cost -= ray * (1 + cost @ ray / (ray @ ray))
    # Each term of the quadratic comes as two halves, since repeats add up.
    i, j = np.tile(np.triu_indices(FREE), 2)
    program = replace(
        from_dense(cost, matrix, rhs, FREE, nonnegative, sides),
        inequalities=inequalities,
        second_order=second_order,
        matrix_inequalities=matrix_inequalities,
        bounds=bounds,
        quadratic=(i, j, (factor.T @ factor)[i, j] * np.where(i == j, 0.5, 1)) if rank else None,
    )
    return Planted(program, cost @ x + np.sum((factor @ x[:FREE]) ** 2), -weights)


def hessian_of(program):
    half = np.zeros((len(program.cost),) * 2)
    if program.quadratic is not None:
        np.add.at(half, program.quadratic[:2], program.quadratic[2])
    return half + half.T


def value_at(program, x):
    return program.cost @ x + x @ hessian_of(program) @ x / 2


def bounds_of(program):
    return program.bounds or (np.full(program.free, -np.inf), np.full(program.free, np.inf))


def assert_in_row_cones(program, vector, tolerance, dual=False):
    cuts = np.cumsum([program.equalities, program.inequalities, *program.second_order])
    zero, signed, *groups, matrices = np.split(vector, cuts)
    if not dual:
        assert_allclose(zero, 0, atol=tolerance)
    assert np.all(signed >= -tolerance)
    assert all(group[0] >= np.linalg.norm(group[1:]) - tolerance for group in groups)
    blocks = replace(program, free=0, nonnegative=0, sides=program.matrix_inequalities)
    assert_in_cone(blocks, matrices, tolerance, dual)


def dual_value(program, gradient, y, tolerance):
    """The least of gradient @ x + (rhs - A @ x) @ y, after checking that y is a dual point."""
    assert_in_row_cones(program, -y, tolerance, dual=True)
    held, in_cones = np.split(gradient - matrix_of(program).T @ y, [program.free])
    assert_in_cone(replace(program, free=0), in_cones, tolerance, dual=True)
    ends = np.where(held > 0, *bounds_of(program))
    assert_allclose(held[np.isinf(ends)], 0, atol=tolerance)
    return program.rhs @ y + held @ np.where(np.isinf(ends), 0, ends)


def assert_proves_its_status(program, solution, tolerance=1e-6):
    x, y, (low, high) = solution.primal, solution.dual, bounds_of(program)
    matrix, hessian = matrix_of(program), hessian_of(program)
    if solution.status == "infeasible":
        assert dual_value(program, 0 * program.cost, y / np.abs(y).max(), tolerance) > 100 * tolerance
        return
    if solution.status == "unbounded":
        x, rhs = x / np.abs(x).max(), 0
        low, high = (np.where(np.isinf(ends), ends, 0) for ends in (low, high))
        assert program.cost @ x < -100 * tolerance
        assert abs(x @ hessian @ x) < tolerance
    else:
        assert solution.status == "solved"
        rhs, gradient = program.rhs, program.cost + hessian @ x
        # Through a cone, the gradient of a quadratic is known only to the root of the gap.
        slope_tolerance = tolerance if program.quadratic is None else 100 * tolerance
        assert abs(gradient @ x - dual_value(program, gradient, y, slope_tolerance)) < 10 * slope_tolerance
    assert np.all((low - tolerance <= x[: program.free]) & (x[: program.free] <= high + tolerance))
    assert_in_cone(program, x, tolerance)
    assert_in_row_cones(program, rhs - matrix @ x, tolerance)
