"""Index sets and feasible regions, sampled in floating point. This is for pictures and proves nothing."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.model.constraints import Constraint, ForAll, WorstOver
from pysip.model.evaluation import evaluate_on_arrays, variables_in
from pysip.model.matrix_inequalities import MatrixInequality
from pysip.model.problem import Problem
from pysip.model.symbols import Variable

Span = tuple[float, float]
Values = Mapping[str, Any]
Landmarks = Mapping[ForAll | WorstOver, Sequence[Values]]  # known points of each index set, always sampled

_INSIDE = 1e-6  # an excess too small to see
_SWEEPS = 25  # of Newton steps; a point that is still outside is left out
_STEP = 1e-7  # of a finite difference: near the square root of the rounding error
_FLAT = 1e-30  # keeps a step finite where a constraint has no slope
_MARGIN = 2  # round the marks of a variable without bounds, in units of their size
_FAR_MARGINS = 6  # bounds that are further apart would leave the marks a speck
_FIXED_MARGIN = 0.5  # gives a fixed variable an axis
_OVERHANG = 0.1  # of the samples' range past each end: clipped onto it, since worst cases often lie there
_REGION_SAMPLES = 400  # of an index set, for each point of a region's grid
_FOLLOWING_SAMPLES = 24  # of a set that moves: these are projected afresh for every x


def span(variable: Variable, marks: Sequence[float], *, zoom: bool = False) -> Span:
    """The variable's bounds. Where it has none, or with `zoom` far ones, a stretch around the marks."""
    low = -np.inf if variable.low is None else float(variable.low)
    high = np.inf if variable.high is None else float(variable.high)
    around = list(marks) or [float(np.clip(0.0, low, high))]
    margin = _MARGIN * max(1.0, *map(abs, around))
    if not np.isfinite(high - low) or (zoom and marks and high - low > _FAR_MARGINS * margin):
        low, high = max(low, min(around) - margin), min(high, max(around) + margin)
    return (low, high) if low < high else (low - _FIXED_MARGIN, high + _FIXED_MARGIN)


def excess_of(constraint: Constraint, values: Values) -> Any:
    """That of a matrix inequality is an eigenvalue."""
    if not isinstance(constraint, MatrixInequality):
        return evaluate_on_arrays(constraint.excess, values)
    entries = np.broadcast_arrays(
        *(evaluate_on_arrays(p, values) for row in constraint.entries() for p in row)
    )
    matrices = np.stack(entries, axis=-1).reshape(*entries[0].shape, constraint.side, constraint.side)
    known = np.isfinite(matrices).all(axis=(-2, -1))
    largest = np.linalg.eigvalsh(np.where(known[..., None, None], matrices, 0.0))[..., -1]
    return np.where(known, largest, np.nan)


def inside(constraints: Sequence[Constraint], values: Values) -> Any:
    holds: Any = np.True_
    for constraint in constraints:
        excess = evaluate_on_arrays(constraint.excess, values)
        holds = holds & ((abs(excess) if constraint.equality else excess) <= _INSIDE)
    return holds


def scatter(variables: Sequence[Variable], marks: Sequence[Values], count: int) -> dict[str, Floats]:
    """The marks, and points spread evenly along each variable, with a share on its ends."""
    generator = np.random.default_rng(0)
    points = {}
    for variable in variables:
        marked = [mark[variable.name] for mark in marks]
        shares = np.clip(np.linspace(-_OVERHANG, 1 + _OVERHANG, count), 0, 1)
        spread = np.interp(generator.permutation(shares), (0, 1), span(variable, marked))
        points[variable.name] = _within_bounds(variable, np.concatenate([marked, spread]))
    return points


def project(
    constraints: Sequence[Constraint], variables: Sequence[Variable], values: Values
) -> dict[str, Any]:
    """Move the points toward the constraints by Newton steps, one constraint at a time.

    A set with equalities, or a ball in many dimensions, would otherwise get no sample at all.
    """
    moved = dict(values)
    steps = [(c, sorted(variables_in(c.excess).intersection(variables))) for c in constraints]
    for _ in range(_SWEEPS):
        for constraint, used in steps:
            excess = evaluate_on_arrays(constraint.excess, moved)
            nudged = (moved | {variable.name: moved[variable.name] + _STEP} for variable in used)
            slopes = [(evaluate_on_arrays(constraint.excess, point) - excess) / _STEP for point in nudged]
            miss = excess if constraint.equality else np.maximum(excess, 0)
            length = miss / (sum(slope**2 for slope in slopes) + _FLAT)
            for variable, slope in zip(used, slopes, strict=True):
                moved[variable.name] = _within_bounds(variable, moved[variable.name] - length * slope)
        if np.all(inside(constraints, moved)):
            break
    return moved


def _within_bounds(variable: Variable, values: Floats, *, whole: bool = True) -> Floats:
    low = -np.inf if variable.low is None else float(variable.low)
    values = np.round(values) if variable.integer and whole else values
    return np.clip(values, low, np.inf if variable.high is None else float(variable.high))


def grid(variables: Sequence[Variable], spans: Sequence[Span], side: int) -> dict[str, Floats]:
    axes = np.meshgrid(*(np.linspace(*ends, side) for ends in spans))
    return {variable.name: axis for variable, axis in zip(variables, axes, strict=True)}


def grid_over(
    where: Sequence[Constraint], variables: Sequence[Variable], x: Values, marks: Sequence[Values], side: int
) -> dict[str, Floats]:
    """A grid that fits an index set and its marks. The set can be a speck in its variables' box."""
    marked = [[mark[variable.name] for mark in marks] for variable in variables]
    mesh = grid(variables, list(map(span, variables, marked)), side)
    within = np.broadcast_to(inside(where, {**x, **mesh}), mesh[variables[0].name].shape)
    if not within.any():
        return mesh
    spans = []
    for axis, own in zip(mesh.values(), marked, strict=True):
        held, step = np.concatenate([axis[within], own]), np.ptp(axis) / (side - 1)
        spans.append((max(axis.min(), held.min() - step), min(axis.max(), held.max() + step)))
    return grid(variables, spans, side)


def largest_excess(problem: Problem, mesh: Values, landmarks: Landmarks) -> Floats:
    """At each point of a grid, the largest excess of a bound or inequality; -inf where none applies."""
    worst = np.full(np.shape(mesh[problem.variables[0].name]), -np.inf)
    for variable in problem.variables:
        outside = _within_bounds(variable, mesh[variable.name], whole=False) != mesh[variable.name]
        worst[outside] = np.inf
    for constraint in problem.constraints:
        if not constraint.equality:
            worst = np.maximum(worst, excess_of(constraint, mesh))
    for block in problem.blocks:
        worst = np.maximum(worst, _largest_over(block, mesh, landmarks, 1))
    return worst


def objective_values(problem: Problem, mesh: Values, landmarks: Landmarks) -> Floats:
    if isinstance(problem.objective, WorstOver):
        return problem.sign * _largest_over(problem.objective, mesh, landmarks, problem.sign)
    return evaluate_on_arrays(problem.objective, mesh)


def _largest_over(block: ForAll | WorstOver, mesh: Values, landmarks: Landmarks, sign: int) -> Floats:
    """For each point of the grid, the largest value of sign * requirement on samples of its index set."""
    fixed = [c for c in block.where if variables_in(c.excess).issubset(block.variables)]
    still, following = (
        project(fixed, block.variables, scatter(block.variables, landmarks.get(block, []), count))
        for count in (_REGION_SAMPLES, _FOLLOWING_SAMPLES)
    )
    rows = []
    for row in zip(*mesh.values(), strict=True):  # a row at a time keeps the arrays small
        x = {name: entries[:, None] for name, entries in zip(mesh, row, strict=True)}
        samples = [still | x]
        if len(fixed) < len(block.where):  # a small set would slip between samples that stay still
            samples.append(project(block.where, block.variables, following | x))
        rows.append(np.max([_largest_in_row(block, values, sign, len(row[0])) for values in samples], axis=0))
    return np.array(rows)


def _largest_in_row(block: ForAll | WorstOver, values: Values, sign: int, length: int) -> Any:
    requirements = block.requirements if isinstance(block, ForAll) else [Constraint(block.expression)]
    worst = np.full((length, 1), -np.inf)
    for requirement in requirements:
        excess = sign * excess_of(requirement, values)
        worst = np.maximum(worst, abs(excess) if requirement.equality else excess)
    return np.where(inside(block.where, values), worst, -np.inf).max(axis=1)
