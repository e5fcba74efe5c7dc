"""Facial reduction. Where a polynomial has zeros at infinity, all its Gram matrices share a kernel.

No rounding survives that, so the kernel is read from a numerical solution, made rational, and taken
out of the bases. A wrong guess costs the proof and nothing else.
"""

from dataclasses import dataclass

import numpy as np
from flint import fmpq

from pysip.algebra.exact import Poly, add, scale
from pysip.algebra.rounding import nearest_fraction
from pysip.methods.free.gram_system import GramSystem, packed_identity, unpacked
from pysip.sdp.backends import estimate_seconds, solve_conic
from pysip.sdp.program import ConicProgram, Effort, Floats

MOST_REDUCTIONS = 8
DEFINITE = 1e-7  # an eigenvalue that is not noise, where their mean is 1
VANISHING = 1e-6
SECONDS_PER_NONZERO = 6e-6


@dataclass
class Solver:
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


def reduced(system: GramSystem, solver: Solver) -> GramSystem | None:
    """The system on bases that allow positive definite matrices. None if it seems to have no solution.

    The goal's constant is ignored, since the same bases suit every constant that leaves room to spare.
    """
    for _ in range(MOST_REDUCTIONS):
        goal = system.dense([system.goal])
        # The goal's weight is one more matrix, so that a system with no solution ends with it at zero.
        matrix = np.hstack([system.matrix, -goal / (np.abs(goal[1:]).max(initial=0.0) or 1.0)])
        matrix, sides = matrix[1:], [*system.sides, 1]
        found = solver.most_definite(matrix, np.zeros(len(matrix)), sides, homogeneous=True)
        if found is None or found[0] < -VANISHING:
            return None
        if found[0] > DEFINITE:
            return system
        *grams, weight = unpacked(found[1], sides)
        smaller = (
            system.with_bases(_smaller_bases(system, grams)).pruned() if weight[0, 0] > DEFINITE else None
        )
        if smaller is None or smaller.sides == system.sides:
            return None
        system = smaller
    return None


def _smaller_bases(system: GramSystem, grams: list[Floats]) -> list[list[Poly]]:
    """Members that vanish go first, since that takes no guess and sharpens the next solution."""
    pairs = list(zip(system.parts, grams, strict=True))
    kept = [
        [b for b, entry in zip(part.basis, np.diag(g), strict=True) if entry > VANISHING] for part, g in pairs
    ]
    return kept if list(map(len, kept)) != system.sides else [_range(part.basis, g) for part, g in pairs]


def _range(basis: tuple[Poly, ...], gram: Floats) -> list[Poly]:
    """Rational combinations of the basis that span the matrix's range."""
    from scipy.linalg import qr

    values, vectors = np.linalg.eigh(gram)
    kernel = vectors[:, values < VANISHING].T
    if not len(kernel):
        return list(basis)
    order = qr(kernel, mode="r", pivoting=True)[1]
    pivots, others = order[: len(kernel)], np.sort(order[len(kernel) :])
    echelon = np.linalg.solve(kernel[:, pivots], kernel)
    return [
        add(basis[j], *(scale(basis[i], -_likeliest(e)) for i, e in zip(pivots, echelon[:, j], strict=True)))
        for j in others
    ]


def _likeliest(value: float) -> fmpq:
    """The fraction whose nearness is least likely to be chance."""
    options = [nearest_fraction(value, 4**k) for k in range(8)]
    return min(options, key=lambda near: (abs(float(near) - value) + 1e-10) * int(near.q) ** 2)
