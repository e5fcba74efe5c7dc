"""Flatness, and the atoms of a flat moment matrix (Henrion and Lasserre, 2005)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import comb

import numpy as np

from pysip.algebra import monomials
from pysip.algebra.monomials import Floats, Ints
from pysip.moments.cliques import Clique

RANK_TOLERANCE = 1e-4  # of the largest eigenvalue; moments have about half the digits of the bound
RANK_GAP = 100.0  # a small eigenvalue is noise only after a drop by this factor
RANK_FLOOR = 1e-9  # below this it is noise even without a drop
MISFIT = 1e-2  # how far atoms may be from their moments, and from each other on an overlap
MOST_POINTS = 64  # the cliques' atoms can combine in exponentially many ways
SORTED_DIGITS = 6  # so that noise does not decide the order of the atoms
MIXES = 4  # one random combination can bring two atoms too close; seldom do all of a few
REMEMBERED_SHIFTS = 64  # more pairs of size and order than one search meets


@dataclass(frozen=True, eq=False)
class Extraction:
    """Points, one to a row. `reason` says why there are none, or not all; otherwise it is empty."""

    points: Floats
    reason: str = ""


def numerical_ranks(matrices: Floats, tolerance: float = RANK_TOLERANCE) -> Ints:
    """The ranks of a stack of moment matrices.

    Eigenvalues count until one is below `tolerance` times the largest and also well below the one
    before it. A spectrum that merely decays, as that of a continuum does, has no such gap.
    """
    values = np.linalg.eigvalsh(matrices)[..., ::-1]
    largest, previous, rest = values[..., :1], values[..., :-1], values[..., 1:]
    noise = (rest <= tolerance * largest) & (RANK_GAP * rest <= previous) | (rest <= RANK_FLOOR * largest)
    return np.asarray(1 + (noise.cumsum(axis=-1) == 0).sum(axis=-1))


def rank_profiles(matrices: Floats, count: int, order: int, tolerance: float = RANK_TOLERANCE) -> Ints:
    """For each moment matrix in `count` variables, the ranks of its parts of orders 0 to `order`."""
    sides = [comb(count + s, s) for s in range(order + 1)]
    return np.stack([numerical_ranks(matrices[..., :side, :side], tolerance) for side in sides], axis=-1)


def is_flat(profiles: Ints, objective_degree: int, constraint_degree: int) -> bool:
    """Whether each row of ranks has rank M_s = rank M_(s-v), at an order s that holds the objective.

    v is half the constraints' degree, rounded up and at least 1 (Curto and Fialkow).
    """
    step = max(1, (constraint_degree + 1) // 2)
    orders = np.arange(max(step, (objective_degree + 1) // 2), profiles.shape[1])
    return bool((profiles[:, orders] == profiles[:, orders - step]).any(axis=1).all())


def extract(matrix: Floats, count: int, ranks: Sequence[int]) -> Extraction:
    """The atoms of one moment matrix, read at the lowest order where its rank stops growing."""
    reason = f"the ranks {list(ranks)} are still growing: the order is too low, or the minimisers are not few"
    for order in range(1, len(ranks)):
        if ranks[order] != ranks[order - 1]:
            continue
        if ranks[order] == 1:
            return Extraction(matrix[:1, 1 : count + 1])
        side = comb(count + order, order)
        points = _atoms(matrix[:side, :side], count, order, ranks[order])
        if _explains(points, matrix[0, :side], order):
            return Extraction(points[np.lexsort(points.T[::-1].round(SORTED_DIGITS))])
        reason = "the ranks are flat, but no atoms with positive weights fit: the moments are too inaccurate"
    return Extraction(np.zeros((0, count)), reason)


def join(cliques: Sequence[Clique], parts: Sequence[Extraction], rest: Floats) -> Extraction:
    """Combine atoms that agree where their cliques overlap. Other variables take their value in `rest`."""
    points, reason = rest[None].copy(), ""
    known = np.zeros(len(rest), dtype=bool)
    for clique, part in zip(cliques, parts, strict=True):
        if not len(part.points):
            return Extraction(points[:0], part.reason)
        variables = np.array(clique, dtype=np.int64)
        shared = known[variables]
        gaps = np.abs(points[:, None, variables[shared]] - part.points[:, shared]).max(axis=2, initial=0.0)
        old, new = np.nonzero(gaps <= MISFIT)
        if not len(old):
            return Extraction(points[:0], "the atoms of overlapping cliques do not agree")
        if len(old) > MOST_POINTS:
            old, new = old[:MOST_POINTS], new[:MOST_POINTS]
            reason = f"the cliques' atoms combine in more than {MOST_POINTS} ways; only these are listed"
        if len(old) != len(points) or (old != np.arange(len(old))).any():
            points = points[old]
        points[:, variables[~shared]] = part.points[new][:, ~shared]
        known[variables] = True
    return Extraction(points, reason)


def _atoms(matrix: Floats, count: int, order: int, rank: int) -> Floats:
    """Whitened by the matrix of one order less, the shifted matrices are symmetric and commute.

    They are the multiplications by each variable, so their joint eigenvalues are the atoms.
    """
    shifts = _shifts(count, order)
    side = shifts.shape[1]
    values, vectors = np.linalg.eigh(matrix[:side, :side])
    whiten = vectors[:, -rank:] / np.sqrt(values[-rank:])
    multiplications = whiten.T @ matrix[shifts, :side] @ whiten
    # Of a few seeded combinations, take the one that tells the atoms apart best.
    mixes = np.tensordot(np.random.default_rng(0).standard_normal((MIXES, count)), multiplications, 1)
    spectra, bases = np.linalg.eigh(mixes)
    best = bases[np.diff(spectra).min(axis=1).argmax()]
    return np.asarray(((multiplications @ best) * best).sum(axis=1).T)


def _explains(points: Floats, moments: Floats, order: int) -> bool:
    """Whether a measure on the points has these moments."""
    vandermonde = monomials.values_at(monomials.basis(points.shape[1], order), points).T
    weights = np.linalg.lstsq(vandermonde, moments, rcond=None)[0]
    misfit = np.abs(vandermonde @ weights - moments).max()
    return bool(weights.min() > 0 and misfit <= MISFIT * np.abs(moments).max())


@lru_cache(maxsize=REMEMBERED_SHIFTS)
def _shifts(count: int, order: int) -> Ints:
    """The place of z_i times each monomial of lower order, in the basis of this order."""
    products = monomials.outer(np.arange(count)[:, None], monomials.basis(count, order - 1))
    return monomials.locate(products, monomials.basis(count, order))
