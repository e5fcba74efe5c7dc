"""Polynomials of degree at most two in floating point, and the factors of their curvature."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pysip.algebra.exact import Monomial, Poly
from pysip.algebra.monomials import PAD, Floats, Ints
from pysip.algebra.rounding import to_float

FLAT = 1e-10  # a negative eigenvalue within this share of the largest is rounding, not concavity
NEGLIGIBLE_EIGENVALUE = 1e-15  # of the largest: such a direction is left out of a root
MOST_DENSE_SIDE = 300  # up to here a dense factorisation beats a sparse one, whatever the pattern
DENSE_SHARE = 0.1  # of entries, above which a factor fills in anyway

Matrix = Any  # a NumPy array or a SciPy sparse array
_PADDING = ((PAD, PAD), (PAD,), ())


def factor_pairs(monomials: Sequence[Monomial]) -> Ints:
    """Each monomial as a row of two variables, where PAD stands for the factor one."""
    flat = [v for m in monomials for v in m + _PADDING[len(m)]]
    return np.array(flat, dtype=np.int64).reshape(len(monomials), 2)


def float_values(p: Poly) -> list[float]:
    try:
        return list(map(float, p.values()))
    except OverflowError:
        return list(map(to_float, p.values()))


def monomial_values(pairs: Ints, x: Floats) -> Floats:
    padded = np.append(x, 1.0)
    values: Floats = padded[pairs[:, 0]] * padded[pairs[:, 1]]
    return values


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The sum of each coefficient times its pair of factors. A pair may repeat."""

    pairs: Ints
    coefficients: Floats

    @classmethod
    def of(cls, p: Poly) -> "Quadratic":
        return cls(factor_pairs(list(p)), np.array(float_values(p), dtype=float))

    @cached_property
    def curved(self) -> Ints:
        """The terms of degree two."""
        return np.flatnonzero((self.pairs[:, 1] != PAD) & (self.coefficients != 0))

    def __call__(self, x: Floats) -> float:
        return float(self.coefficients @ monomial_values(self.pairs, x))

    def times(self, factor: float) -> "Quadratic":
        return replace(self, coefficients=self.coefficients * factor)

    def plus_linear(self, columns: Ints, values: Floats) -> "Quadratic":
        pairs = np.column_stack([columns, np.full(len(columns), PAD)])
        return Quadratic(np.vstack([self.pairs, pairs]), np.concatenate([self.coefficients, values]))

    def size(self, scale: Floats) -> float:
        """The largest term when each variable is as large as its scale."""
        return float(np.abs(self.coefficients * monomial_values(self.pairs, scale)).max(initial=0.0))

    def gradient(self, x: Floats) -> Floats:
        padded, (first, second) = np.append(x, 1.0), self.pairs.T
        places = np.concatenate([first, second]) + 1
        slopes = np.tile(self.coefficients, 2) * np.concatenate([padded[second], padded[first]])
        return np.bincount(places, slopes, len(padded))[1:].astype(float)

    def form(self) -> tuple[Ints, Matrix]:
        """The variables of the terms of degree two, and the symmetric H with x'Hx as their sum."""
        variables, places = np.unique(self.pairs[self.curved], return_inverse=True)
        first, second = places.reshape(-1, 2).T
        halves = np.tile(self.coefficients[self.curved] / 2, 2)
        rows, columns, side = np.concatenate([first, second]), np.concatenate([second, first]), len(variables)
        if side > MOST_DENSE_SIDE and len(halves) < DENSE_SHARE * side * side:
            return variables, sparse.csc_array((halves, (rows, columns)), shape=(side, side))
        return variables, np.bincount(rows * side + columns, halves, side * side).reshape(side, side)


def dense(matrix: Matrix) -> Floats:
    array: Floats = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    return array


def entries(matrix: Matrix) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and values of what is not zero."""
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        return rows, columns, matrix[rows, columns]
    rows, columns, values = sparse.find(matrix)
    return rows.astype(np.int64), columns.astype(np.int64), values


def scaled_both_ways(form: Matrix, scale: Floats) -> Matrix:
    if isinstance(form, np.ndarray):
        return form * scale * scale[:, None]
    return (sparse.diags_array(scale) @ form @ sparse.diags_array(scale)).tocsc()


def is_diagonal(form: Matrix) -> bool:
    count = np.count_nonzero(form) if isinstance(form, np.ndarray) else form.count_nonzero()
    return bool(count == np.count_nonzero(form.diagonal()))


def cholesky(form: Matrix, shift: float = 0.0) -> Matrix | None:
    """R with R'R = form + shift * I, or None if that is not positive definite."""
    side = form.shape[0]
    if isinstance(form, np.ndarray):
        try:
            return np.linalg.cholesky(form + shift * np.eye(side)).T
        except np.linalg.LinAlgError:
            return None
    from scipy.sparse.linalg import splu

    try:  # without row exchanges, the LU factors of a symmetric matrix are L and D L'
        shifted = (form + shift * sparse.eye_array(side)).tocsc()
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    diagonal = factors.U.diagonal()
    if (diagonal <= 0).any() or (factors.perm_r != factors.perm_c).any():
        return None
    return (sparse.diags_array(diagonal**-0.5) @ factors.U).tocsc()[:, factors.perm_c]


def solve_definite(form: Matrix, wanted: Floats) -> Floats:
    if isinstance(form, np.ndarray):
        return np.linalg.solve(form, wanted).astype(float)
    from scipy.sparse.linalg import spsolve

    return np.atleast_1d(spsolve(form.tocsc(), wanted))


def is_convex(form: Matrix) -> bool:
    diagonal = form.diagonal()
    if not (diagonal > 0).all():
        return False
    return cholesky(scaled_both_ways(form, diagonal**-0.5), FLAT * len(diagonal)) is not None


def root_of(form: Matrix) -> Matrix | None:
    """R with R'R = form to rounding, and with few rows where the rank is low. None if it is not convex."""
    diagonal = form.diagonal()
    if diagonal.min() < -FLAT * np.abs(diagonal).max():
        return None
    if is_diagonal(form):
        return sparse.diags_array(np.sqrt(np.maximum(diagonal, 0.0))).tocsr()
    if not isinstance(form, np.ndarray) and (root := cholesky(form)) is not None:
        return root
    values, vectors = np.linalg.eigh(dense(form))
    if values[0] < -FLAT * abs(values[-1]):
        return None
    kept = values > NEGLIGIBLE_EIGENVALUE * len(values) * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept])).T
