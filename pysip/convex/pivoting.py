"""Chooses the rows whose multipliers are to be corrected, so that the residual on free variables vanishes."""

from collections.abc import Sequence
from graphlib import TopologicalSorter

import numpy as np
from flint import nmod_mat
from scipy import sparse

from pysip.algebra.exact import ONE, Poly, negate
from pysip.algebra.monomials import PAD, Floats, Ints
from pysip.certificate.steps import Frame
from pysip.convex.elimination import reduced
from pysip.convex.quadratics import Matrix, dense, factor_pairs, float_values

SINGULAR = 1e-13  # a pivot below this, in a matrix whose rows have size one, is rounding
SAFETY = 0.9  # of its weight, the most that a correction in floats may take from a row
MOST_HASTY_SIDE = 250  # of a system that takes about a second in ball arithmetic
MOST_DENSE_ENTRIES = 60_000_000  # half a gigabyte
PRIME = 2**61 - 1  # ranks modulo a large prime are quick, and all but always the true ones

Group = tuple[Ints, tuple[int, ...]]  # columns, and as many rows


def gradients_of(polys: Sequence[Poly], x: Floats) -> Matrix:
    """A sparse row for each polynomial, none of a degree above two."""
    first, second = factor_pairs([m for p in polys for m in p]).T
    values = np.array([value for p in polys for value in float_values(p)])
    rows, padded = np.repeat(np.arange(len(polys)), [len(p) for p in polys]), np.append(x, 1.0)
    columns, slopes = np.concatenate([first, second]), np.tile(values, 2) * padded[np.append(second, first)]
    real = columns != PAD
    return sparse.csr_array((slopes[real], (np.tile(rows, 2)[real], columns[real])), (len(polys), len(x)))


def basis_rows(matrix: Matrix, preference: Floats, singular: float = SINGULAR) -> Ints | None:
    """A basis among rows of size one, which favours those of large `preference`."""
    from scipy.linalg import lu

    height, width = matrix.shape
    if height < width or height * width > MOST_DENSE_ENTRIES:
        return None
    places, _, upper = lu(dense(matrix) * preference[:, None], p_indices=True, check_finite=False)
    rows: Ints = np.argsort(places)[:width]
    return rows if (np.abs(upper.diagonal()) > singular * preference[rows]).all() else None


def choose_pivots(matrix: Matrix, residual: Floats, room: Floats, patient: bool) -> list[Group] | None:
    """Square systems in an order that a step can take, if the corrections stay within each row's room."""
    from scipy.sparse.linalg import splu

    matrix = sparse.csr_array(matrix)
    sizes = dense(abs(matrix).max(axis=1)).ravel()
    usable = np.flatnonzero((room > 0) & (sizes > 0))
    unit, room = sparse.csr_array(matrix[usable] / sizes[usable, None]), room[usable] * sizes[usable]
    rows: Ints | None = np.arange(len(usable))
    if len(usable) != matrix.shape[1]:
        rows = basis_rows(unit, np.minimum(room, room[np.isfinite(room)].max(initial=0.0) or 1.0))
    if rows is None:
        return None
    square = unit[rows]
    try:
        corrections = splu(square.T.tocsc()).solve(residual)
    except RuntimeError:
        return None
    if not (np.isfinite(corrections) & (-corrections <= SAFETY * room[rows])).all():
        return None
    groups = _triangular_groups(square)
    if not patient and max(len(own) for own, _ in groups) > MOST_HASTY_SIDE:
        return None
    return [(own, tuple(usable[rows[list(members)]].tolist())) for own, members in groups]


def _triangular_groups(square: Matrix) -> list[Group]:
    """The Dulmage-Mendelsohn blocks, ordered so that no row has a column of an earlier block."""
    from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

    partners = maximum_bipartite_matching(square, perm_type="row")
    links = square[partners].tocoo()
    count, labels = connected_components(links, connection="strong")
    earlier: dict[int, set[int]] = {label: set() for label in range(count)}
    for code in np.unique(labels[links.row].astype(np.int64) * count + labels[links.col]).tolist():
        source, target = divmod(code, count)
        if source != target:
            earlier[target].add(source)
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    order = TopologicalSorter(earlier).static_order()
    return [(members[label], tuple(partners[members[label]].tolist())) for label in order]


def independent_frame(rows: Sequence[Poly], lagrangian: Poly, variables: list[int]) -> Frame | None:
    """Where neither the rows nor the Lagrangian change along some directions, a frame that drops those."""
    monomials = [(v,) for v in variables]
    if (len(rows) + 1) * len(monomials) > MOST_DENSE_ENTRIES // PRIME.bit_length():
        return None
    table = [[_modular(p, m) for m in monomials] for p in (*rows, lagrangian)]
    rank = nmod_mat(table, PRIME).rank()
    if not rows or rank == len(variables) or rank > nmod_mat(table[:-1], PRIME).rank():
        return None
    formulas = reduced(rows, monomials)
    return None if not formulas else tuple((v, {(v,): ONE} | negate(rest)) for (v,), rest in formulas.items())


def _modular(p: Poly, monomial: tuple[int, ...]) -> int:
    c = p.get(monomial)
    return 0 if c is None else int(c.p % PRIME) * pow(int(c.q % PRIME) or 1, -1, PRIME)
