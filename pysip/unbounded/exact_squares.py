"""Writes a polynomial as weighted squares with no residual at all, as a proof on an unbounded set needs.

Positive definite Gram matrices are found in floating point. Most of each is rounded to a short factor.
What that leaves over is solved for exactly, and the diagonal that was held back dominates it.
"""

import math
from dataclasses import dataclass

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat, nmod_mat

from pysip.algebra.exact import ONE, TWO, ZERO, Poly, add, rational, scale
from pysip.algebra.monomials import Floats
from pysip.unbounded.gram_solver import GramSolver
from pysip.unbounded.gram_system import GramSystem, Part, packed_identity, spans, unpacked

MOST_REFINEMENTS = 3  # each gains the back end's digits again, and a float has no more
_PRIME = 2**61 - 1  # so large that it hardly ever divides a determinant by chance
INDEFINITE = -1e-5  # a least eigenvalue below this is no error of the back end
WELL_INSIDE = 0.01  # a least eigenvalue, of about 1, that rounding cannot undo
NOISE = 1e-9  # of an eigenvalue from the back end
SMALLEST_ROW = 1e-300  # keeps a zero row from being divided by zero
RANK_TOLERANCE = 1e-14  # of the largest singular value; below it an equation repeats the others
SVD_SECONDS = 5e-10  # for each entry and row; a decomposition cannot be broken off at the deadline
FREE_ROOM = 1e3  # free coefficients can take any correction, so they are preferred
GUARD_BITS = 32  # rounding a root uses this far less than the spare margin


@dataclass(frozen=True)
class Squares:
    """A part's polynomial, times the weight, times the sum of the squares of the roots."""

    label: int
    weight: fmpq
    roots: list[Poly]


@dataclass(frozen=True)
class Decomposition:
    """The goal should be the sum of the squares, and of the free polynomials with these coefficients."""

    squares: list[Squares]
    coefficients: list[fmpq]


def largest_constant(system: GramSystem, solver: GramSolver) -> float | None:
    """About the most that can be taken from the goal. It is not proved."""
    goal, one = system.dense([system.goal, {(): ONE}]).T
    size = float(np.abs(goal[1:]).max(initial=0.0)) or 1.0
    cost = np.append(-1.0, np.zeros(len(system.columns)))
    found = solver.minimise(cost, np.column_stack([one, system.matrix]), goal / size, system.sides)
    return None if found is None else float(found[0]) * size


def decompose(system: GramSystem, solver: GramSolver) -> Decomposition | None:
    """The margin is often finer than the back end's accuracy. So each solution becomes the identity
    of new coordinates, in which the margin is wide, and is corrected there."""
    goal, free = system.dense([system.goal])[:, 0], len(system.free)
    size = float(np.abs(goal).max())
    if not size or not system.parts:
        return None
    factors = [np.eye(side) * math.sqrt(size) for side in system.sides]
    matrix, rhs = system.matrix, goal / size
    identity = np.concatenate([np.zeros(free), packed_identity(system.sides)])
    for _ in range(MOST_REFINEMENTS):
        found = solver.most_definite(matrix, rhs, system.sides, homogeneous=False)
        if found is None or found[0] < INDEFINITE:
            return None
        factors = [f @ _root(gram) for f, gram in zip(factors, unpacked(found[1], system.sides), strict=True)]
        if not np.isfinite(matrix := _congruent(system, factors, size)).all():
            return None
        if SVD_SECONDS * matrix.size * len(matrix) > solver.effort.seconds_left:
            return None
        matrix, rhs = _orthonormal(matrix, goal)
        point = identity + np.append(found[1][:free], np.zeros(len(identity) - free))
        point += matrix.T @ (rhs - matrix @ point)
        grams = unpacked(point, system.sides)
        if all(np.linalg.eigvalsh(gram)[0] > WELL_INSIDE for gram in grams):
            grams = [f @ gram @ f.T for f, gram in zip(factors, grams, strict=True)]
            return _exact(system, point[:free] * size, grams)
    return None


def _root(gram: Floats) -> Floats:
    """A factor of the matrix, with eigenvalues that are lost in the noise raised out of it."""
    values, vectors = np.linalg.eigh(gram)
    root: Floats = vectors * np.sqrt(np.maximum(np.abs(values), NOISE))
    return root


def _congruent(system: GramSystem, factors: list[Floats], size: float) -> Floats:
    """The system's matrix, for the unknowns H of Gram matrices F H F'."""
    matrix = system.matrix * size
    for factor, span in zip(factors, spans(system.sides, len(system.free)), strict=True):
        i, j = np.triu_indices(len(factor))
        change = factor[i][:, i] * factor[j][:, j] + (i != j) * factor[i][:, j] * factor[j][:, i]
        matrix[:, span] = system.matrix[:, span] @ change
    return matrix


def _orthonormal(matrix: Floats, rhs: Floats) -> tuple[Floats, Floats]:
    """The same equations, with orthonormal rows."""
    sizes = np.maximum(np.abs(matrix).max(axis=1), SMALLEST_ROW)
    left, values, right = np.linalg.svd(matrix / sizes[:, None], full_matrices=False)
    kept = values > RANK_TOLERANCE * values[0]
    return right[kept], left[:, kept].T @ (rhs / sizes) / values[kept]


def _exact(system: GramSystem, coefficients: Floats, grams: list[Floats]) -> Decomposition | None:
    try:
        splits = [_split(gram) for gram in grams]
    except np.linalg.LinAlgError:
        return None
    values = list(map(rational, coefficients.tolist()))
    for part, (weight, root, spare) in zip(system.parts, splits, strict=True):
        product = (fmpz_mat(root).transpose() * fmpz_mat(root)).tolist()
        values += [weight * product[i][j] + (spare[i] if i == j else ZERO) for i, j in part.entries]
    lengths = [np.sqrt(list(map(float, spare))) for *_, spare in splits]
    room = np.concatenate([np.outer(d, d)[np.triu_indices(len(d))] for d in lengths])
    room = room / room.max() / FREE_ROOM  # only ratios matter, and weights up to 1 cannot overflow
    corrections = _corrections(system, values, np.append(np.ones(len(coefficients)), room))
    squares = []
    for part, (weight, root, spare), span in zip(
        system.parts, splits, spans(system.sides, len(coefficients)), strict=True
    ):
        roots = [add(*(scale(b, fmpq(k)) for b, k in zip(part.basis, row, strict=True))) for row in root]
        squares += [Squares(part.label, weight, roots), *_dominated(part, spare, corrections[span])]
    if any(square.weight < 0 for square in squares):
        return None
    return Decomposition(squares, [values[at] + corrections[at] for at in range(len(coefficients))])


def _split(gram: Floats) -> tuple[fmpq, list[list[int]], list[fmpq]]:
    """The matrix as nearly weight * root' root + diag(spare), with a root of integers."""
    lengths = np.sqrt(np.diag(gram))
    unit = gram / np.outer(lengths, lengths)
    spare = np.linalg.eigvalsh(unit)[0] / 2
    if not spare > 0:
        raise np.linalg.LinAlgError
    root = np.linalg.cholesky(unit - spare * np.eye(len(gram))).T * lengths
    exponent = math.frexp(spare * lengths.min())[1] - GUARD_BITS
    integers = [[round(math.ldexp(entry, -exponent)) for entry in row] for row in root.tolist()]
    return TWO ** (2 * exponent), integers, list(map(rational, (spare * lengths**2).tolist()))


def _corrections(system: GramSystem, values: list[fmpq], room: Floats) -> list[fmpq]:
    """What to add to the values to solve the equations exactly, if they can be, where there is most room."""
    from scipy.linalg import qr

    order = qr(system.matrix * room, mode="r", pivoting=True)[1].tolist()
    # Elimination modulo a prime finds a square part of full rank without any long numbers.
    table = nmod_mat(len(system.rows), len(order), _PRIME)
    for at, column in enumerate(order):
        for monomial, c in system.columns[column].items():
            table[system.rows[monomial], at] = int(c.p) * pow(int(c.q), _PRIME - 2, _PRIME) % _PRIME
    columns = [order[at] for at in _pivots(table)]
    monomials = list(map(list(system.rows).__getitem__, _pivots(table.transpose())))
    residual = add(system.goal, *(scale(c, -value) for c, value in zip(system.columns, values, strict=True)))
    square = fmpq_mat([[system.columns[column].get(m, ZERO) for column in columns] for m in monomials])
    solution = square.solve(fmpq_mat([[residual.get(m, ZERO)] for m in monomials]))
    found = dict(zip(columns, solution.entries(), strict=True))
    return [found.get(column, ZERO) for column in range(len(values))]


def _pivots(table: nmod_mat) -> list[int]:
    echelon, rank = table.rref()
    pivots, column = [], 0
    for row in range(rank):
        while not int(echelon[row, column]):
            column += 1
        pivots.append(column)
    return pivots


def _dominated(part: Part, spare: list[fmpq], corrections: list[fmpq]) -> list[Squares]:
    """A square of two members for each correction off the diagonal, paid for from the diagonal."""
    left, squares = list(spare), []
    for (i, j), correction in zip(part.entries, corrections, strict=True):
        if i == j:
            left[i] += correction
        elif correction:
            ratio = TWO ** (math.frexp(float(spare[i] / spare[j]))[1] // 2) * (1 if correction > 0 else -1)
            squares.append(
                Squares(part.label, correction / ratio, [add(scale(part.basis[i], ratio), part.basis[j])])
            )
            left[i] -= correction * ratio
            left[j] -= correction / ratio
    return squares + [Squares(part.label, weight, [b]) for weight, b in zip(left, part.basis, strict=True)]
