"""Shrink the residual of an identity by a Gauss-Newton step on the roots of its multipliers.

A back end stops with a residual of about its tolerance in every row, and the safe bound pays for
all of them. Moving the roots keeps each Gram matrix in the cone, and the constant term is left
free, since it is the bound.
"""

import time

import numpy as np

from pysip.algebra.monomials import Floats, triangle
from pysip.conic.program import ConicProgram
from pysip.moments.assembly import Assembly
from pysip.moments.bound import Multipliers, Proof, unpack

REDUCTION = 1e-3  # of the residual; by then it no longer decides the bound
DAMPING = 1e-6  # of the largest diagonal entry, so that rows with little room take no huge steps


def repaired(
    assembly: Assembly, program: ConicProgram, proof: Proof, steps: int, deadline: float
) -> Multipliers:
    """Multipliers with a smaller residual, most likely. They still have to be judged."""
    jacobian = _Jacobian(assembly, program, proof.multipliers.roots)
    # Conjugate residuals on J J' y = r. The residual falls at each step, though J J' may be singular.
    residual = proof.residual.copy()
    residual[0] = 0.0
    enough = REDUCTION**2 * (residual @ residual)
    solution, direction, pushed = np.zeros((3, len(residual)))
    previous = 1.0
    for _ in range(steps):
        scaled = residual / jacobian.diagonal
        image = jacobian.normal(scaled)
        energy = scaled @ image
        if not energy > 0 or residual @ residual <= enough or time.monotonic() > deadline:
            break
        direction = scaled + energy / previous * direction
        pushed = image + energy / previous * pushed
        length = energy / (pushed @ (pushed / jacobian.diagonal))
        solution += length * direction
        residual -= length * pushed
        previous = energy
    step = jacobian.transposed(solution)
    roots = [root + change for root, change in zip(proof.multipliers.roots, step.roots, strict=True)]
    return Multipliers(proof.multipliers.free + step.free, roots)


class _Jacobian:
    """J, the derivative of the identity's nonconstant coefficients with respect to the multipliers."""

    def __init__(self, assembly: Assembly, program: ConicProgram, roots: list[Floats]) -> None:
        self.blocks, self.roots, self.program = assembly.blocks, roots, program
        head = len(assembly.layout.structure.shape.free.factors)
        self.values = program.values * ((program.rows > 0) & (program.columns >= head))
        self.grams = [root.transpose(0, 2, 1) @ root for root in roots]
        # A column off the diagonal counts its mirror image too, and each of the two gets half.
        self.shares = np.ones(len(program.cost))
        self.shares[program.columns] = 1 / assembly.weights
        sizes = np.ones(len(program.cost))
        for batch, gram in zip(self.blocks, self.grams, strict=True):
            upper, lower = triangle(batch.side)
            sizes[batch.columns] = (gram[:, upper, upper] + gram[:, lower, lower]).ravel()
        diagonal = self._rows(self.values * (sizes * self.shares)[program.columns])
        self.diagonal = diagonal + DAMPING * diagonal.max() + np.finfo(float).tiny

    def transposed(self, rows: Floats) -> Multipliers:
        columns = self._columns(rows)
        roots = [root @ unpack(batch, columns) for batch, root in zip(self.blocks, self.roots, strict=True)]
        return Multipliers(columns[: self.program.free], roots)

    def normal(self, rows: Floats) -> Floats:
        """J J' times a vector over the rows."""
        columns = self._columns(rows)
        for batch, gram in zip(self.blocks, self.grams, strict=True):
            upper, lower = triangle(batch.side)
            half = gram @ unpack(batch, columns)
            columns[batch.columns] = (half[:, upper, lower] + half[:, lower, upper]).ravel()
        return self._rows(columns[self.program.columns])

    def _columns(self, rows: Floats) -> Floats:
        parts = self.values * rows[self.program.rows]
        return self.shares * np.bincount(self.program.columns, parts, len(self.shares))

    def _rows(self, entries: Floats) -> Floats:
        return np.asarray(np.bincount(self.program.rows, self.values * entries, len(self.program.rhs)), float)
