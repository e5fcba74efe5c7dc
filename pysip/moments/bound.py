"""The safe bound: what any vector of multipliers proves on the unit box.

Gram matrices are replaced by products root' @ root, which are in the cone whatever the back end
said. The identity then has a residual r, and r >= (its constant) - (the 1-norm of the rest) on the
box. Rounding is allowed for by the usual a priori bounds on sums and inner products, which hold in
any order of summation.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pysip.algebra.monomials import Floats, Ints, triangle
from pysip.conic.program import ConicProgram
from pysip.moments.assembly import Assembly, Blocks
from pysip.moments.shape import EPSILON, Data

ROOT_BITS = 44  # of a root's entries, which the proof carries as integers that a float holds exactly
NEGLIGIBLE = 1e-13  # of the largest multiplier
LARGEST = 1e100  # a back end's answer beyond this is rubbish, and its squares could overflow
UNDERFLOW = 1e-200  # more than all underflows together can lose, for each unit of the coefficients
ROUNDINGS = 8  # at most, between an exact coefficient and its part in a sum
ERROR_FACTOR = 3  # times the error of the data: a product of two constraints has twice that, and its square
REMEMBERED_SIDES = 256  # more than any one search meets


@dataclass(frozen=True)
class Multipliers:
    """The free columns, and for each stack of blocks their roots, with shape (blocks, side, side)."""

    free: Floats
    roots: list[Floats]


@dataclass(frozen=True)
class Proof:
    """Multipliers whose roots are short dyadic numbers, with what they prove.

    `bound` is for the objective less the free polynomial, whose constant has been set to zero.
    """

    multipliers: Multipliers
    residual: Floats
    bound: float
    empty: bool


def into_cone(assembly: Assembly, primal: Floats) -> Multipliers:
    """The nearest multipliers that have roots, less what is negligible. Rubbish counts as zero."""
    largest = np.abs(primal).max()
    if not largest < LARGEST:
        primal, largest = np.zeros(len(primal)), 0.0
    floor = NEGLIGIBLE * largest
    roots = []
    for batch in assembly.blocks:
        gram = unpack(batch, primal)
        if batch.side == 1:
            roots.append(np.sqrt(gram * (gram > floor)))
        else:
            values, vectors = np.linalg.eigh(gram)
            roots.append(np.sqrt(values * (values > floor))[:, :, None] * vectors.transpose(0, 2, 1))
    free = primal[: len(assembly.free_sources)]
    return Multipliers(free * (np.abs(free) > floor), roots)


def prove(assembly: Assembly, program: ConicProgram, data: Data, multipliers: Multipliers) -> Proof:
    """Judge multipliers both as a bound on the objective and as a proof that the set is empty."""
    head = len(assembly.layout.structure.shape.free.factors)
    free = multipliers.free.copy()
    free[:head][program.rows[:head] == 0] = 0.0
    roots = [_shorten(root) for root in multipliers.roots]
    columns = np.concatenate((free, *map(gram_entries, roots)))
    magnitudes = np.concatenate((np.abs(free), *(gram_entries(np.abs(root)) for root in roots)))

    parts = program.values * columns[program.columns]
    total = np.asarray(np.bincount(program.rows[head:], parts[head:], len(program.rhs)), np.float64)
    residual = program.rhs - total
    np.subtract.at(residual, program.rows[:head], parts[:head])

    # EPSILON is twice the unit roundoff, which covers higher-order terms and this sum's own error.
    inexact = ERROR_FACTOR * data.error / EPSILON
    sizes = np.abs(np.concatenate((program.values * magnitudes[program.columns], data.objective)))
    errors = sizes * (assembly.crowding + (assembly.blocks[-1].side + ROUNDINGS + inexact))
    underflow = UNDERFLOW * float(np.abs(program.values).max())
    allowance = EPSILON * float(errors.sum()) + underflow
    empty = total[0] < 0 and _least(-total, EPSILON * float(errors[: len(parts)].sum()) + underflow) > 0
    return Proof(Multipliers(free, roots), residual, _least(residual, allowance), bool(empty))


def unpack(batch: Blocks, columns: Floats) -> Floats:
    """A stack's symmetric matrices, out of a vector over the program's columns."""
    return columns[batch.columns].reshape(len(batch.sources), -1)[:, _places(batch.side)]


def gram_entries(roots: Floats) -> Floats:
    """The upper triangles of root' @ root, one after the other."""
    if roots.shape[2] == 1:
        return (roots * roots).ravel()
    upper, lower = triangle(roots.shape[2])
    return np.asarray((roots.transpose(0, 2, 1) @ roots)[:, upper, lower].ravel())


def root_exponents(roots: Floats) -> Ints:
    """For each block, the power of two that its root's entries are multiples of."""
    return np.asarray(np.frexp(np.abs(roots).max(axis=(1, 2), keepdims=True))[1] - ROOT_BITS)


def _shorten(roots: Floats) -> Floats:
    exponents = root_exponents(roots)
    return np.asarray(np.ldexp(np.rint(np.ldexp(roots, -exponents)), exponents))


def _least(coefficients: Floats, allowance: float) -> float:
    """A lower bound on the constant less the other coefficients' 1-norm and the allowance."""
    loss = (float(np.abs(coefficients[1:]).sum()) + allowance) * (1 + (len(coefficients) + 2) * EPSILON)
    least = float(coefficients[0]) - loss
    return math.nextafter(least, -math.inf) if math.isfinite(least) else -math.inf


@lru_cache(maxsize=REMEMBERED_SIDES)
def _places(side: int) -> Ints:
    upper, lower = triangle(side)
    places = np.empty((side, side), dtype=np.int64)
    places[upper, lower] = places[lower, upper] = np.arange(len(upper))
    return places
