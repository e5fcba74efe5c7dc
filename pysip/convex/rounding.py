"""Float points near the master's that are likeliest to be exactly feasible."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from pysip.algebra.exact import Poly, evaluate, rational
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.convex.pivoting import gradients_of
from pysip.convex.quadratics import Quadratic, solve_definite
from pysip.local.evaluation import float_sides
from pysip.model.program import Program

TIDY_DECIMALS = 4  # a point that is a hair from such round numbers is tried as them
HAIR = 2e-6  # of a variable's size
DAMPING = 1e-14  # of the equalities' Gram matrix, which is singular if they repeat each other
CORRECTIONS = 2  # of least squares; the second removes what the damping left
SUMMABLE_BITS = 48  # kept below the largest variable of an equality, so that short sums of them are floats
NEGLIGIBLE_MOVE = 1e-12  # of a variable's size


def tidied(x: Floats, scale: Floats) -> Floats | None:
    rounded = np.round(x, TIDY_DECIMALS) + 0.0
    near = np.abs(rounded - x) <= HAIR * np.minimum(np.maximum(scale, np.abs(x)), 1.0)
    return rounded if near.all() else None


def on_equalities(program: Program, x: Floats, scale: Floats) -> Floats:
    """The point within its bounds, and on the equalities to the last digit; exactly, if they are simple."""
    low, high = float_sides(program.box)
    x = np.clip(x, low, high)
    if not program.equalities:
        return x
    rows = gradients_of(program.equalities, x)
    functions = [Quadratic.of(equality) for equality in program.equalities]
    room = np.minimum(np.minimum(x - low, high - x), np.maximum(scale, np.abs(x)))
    weighted = sparse.csr_array(rows * room)
    lengths = np.sqrt((weighted * weighted).sum(axis=1))
    lengths[lengths == 0] = 1.0
    weighted = sparse.csr_array(weighted / lengths[:, None])
    gram = weighted @ weighted.T + DAMPING * sparse.eye_array(len(lengths))
    for _ in range(CORRECTIONS):
        misses = np.array([function(x) for function in functions]) / lengths
        moved = x - room * (weighted.T @ solve_definite(gram, misses))
        x = np.clip(moved, low, high) if np.isfinite(moved).all() else x
    return np.clip(_summed_exactly(program.equalities, rows, x, room), low, high)


def _summed_exactly(equalities: tuple[Poly, ...], rows: sparse.csr_array, x: Floats, room: Floats) -> Floats:
    """Solves each equality that shares no variable, which is exact for sums such as x.sum() == 1."""
    x, private = x.copy(), np.bincount(rows.indices, minlength=len(x)) == 1
    for equality, own in zip(equalities, _columns(rows), strict=True):
        if len(own) and private[own].all() and room[own].max() > 0:
            spacing = np.ldexp(1.0, int(np.frexp(np.abs(x[own]).max())[1]) - SUMMABLE_BITS)
            movable = own[
                spacing <= NEGLIGIBLE_MOVE * np.maximum(room[own], np.abs(x[own]).max() * (room[own] > 0))
            ]
            x[movable] = np.round(x[movable] / spacing) * spacing
            variable = int(own[room[own].argmax()])
            values = {v: rational(float(x[v])) for v in own.tolist()}
            x[variable] = to_float(values[variable] - evaluate(equality, values) / equality[(variable,)])
    return x


def _columns(rows: sparse.csr_array) -> Iterator[np.ndarray]:
    return (rows.indices[start:stop] for start, stop in zip(rows.indptr, rows.indptr[1:], strict=False))
