"""Squares in whole numbers that account for the curvature of a convex quadratic."""

import numpy as np

from pysip.algebra.exact import ONE, TWO, Poly, affine, derivative, homogeneous_part, negate, rational
from pysip.algebra.monomials import Floats, Ints
from pysip.certificate.steps import Frame, Square
from pysip.convex.elimination import reduced
from pysip.convex.quadratics import (
    Matrix,
    Quadratic,
    cholesky,
    dense,
    entries,
    scaled_both_ways,
    solve_definite,
)

# Left on the unit diagonal, to outweigh the rounding of the squares. The largest that fits loses least.
MARGINS = (1e-3, 1e-7, 1e-10, 1e-12, 3e-14)
FLAT_PIVOT = 1e-6  # on the unit diagonal: a residual of 1e-9 would cost too much against less curvature
ROOT_BITS = 54  # kept of each entry of a root, none of which is above 2


def definite_squares(
    function: Quadratic, x: Floats, low: Floats, high: Floats, held: Ints
) -> tuple[Frame, tuple[Square, ...]] | None:
    """A frame about the minimiser over all but `held`, and squares that leave a dominant diagonal."""
    variables, form = function.form()
    if not len(variables) or not (form.diagonal() > 0).all():
        return None
    scale = _power_of_two(form.diagonal() ** -0.5)
    unit = scaled_both_ways(form, scale)
    root = next((root for margin in MARGINS if (root := cholesky(unit, -margin)) is not None), None)
    if root is None:
        return None
    anchor, slopes = x[variables].copy(), function.gradient(x)[variables] * scale
    room = np.where(slopes > 0, anchor - low[variables], high[variables] - anchor) / scale
    inside = np.flatnonzero((np.abs(slopes) < room) & ~np.isin(variables, held))
    if len(inside):
        anchor[inside] -= solve_definite(unit[inside][:, inside], slopes[inside] / 2) * scale[inside]
    return _frame(variables, np.clip(anchor, low[variables], high[variables]), scale), _squares(
        variables, root
    )


def clipped_squares(function: Quadratic, x: Floats, scale: Floats) -> tuple[Frame, tuple[Square, ...]]:
    """A frame about x, and the squares of the convex part. What they leave needs bounds on the variables."""
    variables, form = function.form()
    scale = _power_of_two(scale[variables])
    values, vectors = np.linalg.eigh(dense(scaled_both_ways(form, scale)))
    size = float(_power_of_two(np.abs(values).max(keepdims=True) ** 0.5)[0])
    convex = values > MARGINS[-1] * size**2
    squares = _squares(variables, (vectors[:, convex] * np.sqrt(values[convex])).T / size, size**2)
    return _frame(variables, x[variables], scale), squares


def separating_frame(quadratic: Poly, among: Ints) -> tuple[Frame, Ints] | None:
    """Exact coordinates in which the flattest directions are variables of their own, and those variables.

    They then share no term with the rest. None if these variables have no such direction.
    """
    from scipy.linalg.lapack import dpstrf

    wanted = set(among.tolist())
    exact = {m: c for m, c in homogeneous_part(quadratic, 2).items() if wanted.issuperset(m)}
    variables, form = Quadratic.of(exact).form()
    if not len(variables) or not (form.diagonal() > 0).all():
        return None
    _, order, rank, _ = dpstrf(dense(scaled_both_ways(form, form.diagonal() ** -0.5)), tol=FLAT_PIVOT)
    ordered = variables[order - 1].tolist()
    if rank == len(variables):
        return None
    formulas = reduced([derivative(exact, v) for v in ordered[:rank]], [(v,) for v in ordered])
    if formulas is None:
        return None
    frame = tuple((v, {(v,): ONE} | negate(rest)) for (v,), rest in formulas.items() if rest)
    return frame, np.array(ordered[rank:], dtype=np.int64)


def _power_of_two(sizes: Floats) -> Floats:
    powers: Floats = np.exp2(np.round(np.log2(sizes)))
    return powers


def _frame(variables: Ints, anchor: Floats, scale: Floats) -> Frame:
    sides = zip(variables.tolist(), anchor.tolist(), scale.tolist(), strict=True)
    return tuple((v, affine(rational(origin), rational(size), v)) for v, origin, size in sides)


def _squares(variables: Ints, root: Matrix, weight: float = 1.0) -> tuple[Square, ...]:
    """The rows of a root, in groups that share most of their variables: a square costs its side squared."""
    rows, columns, values = entries(root)
    wholes = np.round(np.ldexp(values, ROOT_BITS)).astype(np.int64).tolist()
    by_row: dict[int, dict[int, int]] = {}
    for row, variable, whole in zip(rows.tolist(), variables[columns].tolist(), wholes, strict=True):
        by_row.setdefault(row, {})[variable] = whole
    groups: list[tuple[set[int], list[dict[int, int]]]] = []
    for _, own in sorted(by_row.items()):
        used = groups[-1][0] if groups else set()
        if groups and len(used | own.keys()) ** 2 <= len(used) ** 2 + len(own) ** 2:
            used.update(own)
            groups[-1][1].append(own)
        else:
            groups.append((set(own), [own]))
    factor = rational(weight) / TWO ** (2 * ROOT_BITS)
    return tuple(
        Square((), factor, tuple((v,) for v in basis), [[own.get(v, 0) for v in basis] for own in members])
        for basis, members in ((sorted(used), members) for used, members in groups)
    )
