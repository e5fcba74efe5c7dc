"""The linear algebra of the interior-point method, dense or sparse, in scaled moves of the free variables."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pysip.algebra.monomials import Floats, Ints
from pysip.local.smooth import Smooth

Solver = Callable[[Floats], Floats]


class DenseSystem:
    """The matrix is [[curvature + shift, normals'], [normals, -give]].

    The normals are those of the rows and then of the sides, which are numbered lower ones first.
    """

    def __init__(self, smooth: Smooth, free: Ints, scale: Floats, sides: Ints) -> None:
        self._smooth, self._free, self._scale = smooth, free, scale
        self._sides = np.vstack([np.eye(len(free)), -np.eye(len(free))])[sides]

    def slopes(self, x: Floats) -> Floats:
        """The largest entry of each row's gradient."""
        largest: Floats = np.abs(self._smooth.jacobian(x)[:, self._free] * self._scale).max(axis=1)
        return largest

    def derivatives(self, x: Floats, units: Floats) -> tuple[Floats, Any]:
        """The objective's gradient, and the normals."""
        rows = self._smooth.jacobian(x).take(self._free, 1) * self._scale / units[:, None]
        return rows[0], np.concatenate([rows[1:], self._sides])

    def curvature(self, x: Floats, weights: Floats) -> Any:
        whole = self._smooth.hessian(x, weights)
        return whole.take(self._free, 0).take(self._free, 1) * self._scale * self._scale[:, None]

    @staticmethod
    def factoriser(curvature: Any, normals: Any, give: Floats) -> Callable[[float], Solver | None]:
        """For a shift, it gives a solver unless the step would head for a saddle."""
        from scipy.linalg.lapack import dpotrf, dpotrs

        count, weighted = len(curvature), normals.T / give
        condensed = curvature + weighted @ normals

        def factorised(shift: float) -> Solver | None:
            factor, failed = dpotrf(condensed + shift * np.eye(count))

            def solve(wanted: Floats) -> Floats:
                move = dpotrs(factor, wanted[:count] + weighted @ wanted[count:])[0]
                return np.concatenate([move, (normals @ move - wanted[count:]) / give])

            return None if failed else solve

        return factorised


class SparseSystem:
    """The same, for many variables."""

    def __init__(self, smooth: Smooth, free: Ints, scale: Floats, sides: Ints) -> None:
        from scipy import sparse

        self._smooth, unit = smooth, sparse.eye_array(len(free), format="csr")
        self._columns = sparse.eye_array(len(smooth.low), format="csc")[:, free] @ sparse.diags_array(scale)
        self._sides = sparse.vstack([unit, -unit], "csr")[sides]

    def slopes(self, x: Floats) -> Floats:
        largest: Floats = abs(self._smooth.sparse_jacobian(x) @ self._columns).max(axis=1).toarray().ravel()
        return largest

    def derivatives(self, x: Floats, units: Floats) -> tuple[Floats, Any]:
        from scipy import sparse

        rows = sparse.diags_array(1 / units) @ self._smooth.sparse_jacobian(x) @ self._columns
        return rows[:1].toarray()[0], sparse.vstack([rows[1:], self._sides], "csr")

    def curvature(self, x: Floats, weights: Floats) -> Any:
        return self._columns.T @ self._smooth.sparse_hessian(x, weights) @ self._columns

    @staticmethod
    def factoriser(curvature: Any, normals: Any, give: Floats) -> Callable[[float], Solver | None]:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        count = curvature.shape[0]
        system = sparse.block_array([[curvature, normals.T], [normals, None]], format="csc")

        def factorised(shift: float) -> Solver | None:
            shifted = system + sparse.diags_array(np.append(np.full(count, shift), -give), format="csc")
            if not np.isfinite(shifted.data).all():
                return None
            try:
                factor = splu(
                    shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
                )
            except RuntimeError:  # singular
                return None
            # Without pivoting, the factor's diagonal has the signs of the eigenvalues.
            return factor.solve if np.count_nonzero(factor.U.diagonal() > 0) == count else None

        return factorised
