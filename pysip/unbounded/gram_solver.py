"""Solves the semidefinite programs of an exact sum of squares, within an allowance of time."""

from dataclasses import dataclass

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.conic.backends import estimate_seconds, solve_conic
from pysip.conic.program import ConicProgram, Effort
from pysip.unbounded.gram_system import packed_identity

SECONDS_PER_NONZERO = 6e-6  # these programs are dense, which the back ends' own estimates leave out


@dataclass
class GramSolver:
    """`backend` should be an interior-point method, whose solutions have the largest rank that there is.

    It stops answering when its estimates have used up `seconds`, and enters itself in `used`.
    """

    backend: str
    effort: Effort
    seconds: float
    used: set[str]

    def minimise(self, cost: Floats, matrix: Floats, rhs: Floats, sides: list[int]) -> Floats | None:
        """The columns before those of the matrices are free."""
        sizes = np.abs(matrix).max(axis=1)
        if np.abs(rhs[sizes == 0]).any():
            return None
        kept = np.flatnonzero(sizes)
        matrix, rhs = matrix[kept] / sizes[kept, None], rhs[kept] / sizes[kept]
        rows, columns = np.nonzero(matrix)
        self.seconds -= estimate_seconds(len(rhs), sides, self.backend) + SECONDS_PER_NONZERO * len(rows)
        if self.seconds < 0 or not len(rhs):
            return None
        self.used.add(self.backend)
        free = len(cost) - len(packed_identity(sides))
        program = ConicProgram(cost, rows, columns, matrix[rows, columns], rhs, free, 0, tuple(sides))
        solution = solve_conic(program, self.backend, self.effort)
        return solution.primal if solution.status in ("solved", "inaccurate") else None

    def most_definite(
        self, matrix: Floats, rhs: Floats, sides: list[int], *, homogeneous: bool
    ) -> tuple[float, Floats] | None:
        """The solution whose least eigenvalue is largest, up to 1, and that eigenvalue.

        In a homogeneous system the mean eigenvalue is fixed, to set the scale.
        """
        identity = packed_identity(sides)
        identity = np.concatenate([np.zeros(matrix.shape[1] - len(identity)), identity])
        # Each matrix is a semidefinite one plus (1 - shortfall) I, and the shortfall is one more matrix.
        if homogeneous:
            matrix, rhs = np.vstack([matrix, identity]), np.append(rhs, identity.sum())
        shift = matrix @ identity
        cost = np.append(np.zeros(len(identity)), 1.0)
        found = self.minimise(cost, np.column_stack([matrix, -shift]), rhs - shift, [*sides, 1])
        return None if found is None else (1 - found[-1], found[:-1] + (1 - found[-1]) * identity)
