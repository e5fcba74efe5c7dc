"""Monomials in bulk.

A monomial is a row of sorted variable indices, one for each factor, padded with -1 on the right:
x0^2*x3 is [0, 0, 3, -1]. Its length follows the degree, not the number of variables.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pysip.algebra.exact import monomials_up_to

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

PAD = -1  # indexes the column of ones that `values_at` appends
_KEPT_TABLES = 256  # more sizes than one search meets
_KEPT_HANKELS = 64  # fewer of these, which are large
_KEY_CEILING = 2**63  # of an int64


def padded(monomials: Sequence[tuple[int, ...]], width: int) -> Ints:
    rows = [monomial + (PAD,) * (width - len(monomial)) for monomial in monomials]
    return np.array(rows, dtype=np.int64).reshape(len(rows), width)


def resized(factors: Ints, width: int) -> Ints:
    """The same monomials in rows of another width, which their degrees must fit."""
    if factors.shape[-1] >= width:
        return factors[..., :width]
    wider = np.full((*factors.shape[:-1], width), PAD)
    wider[..., : factors.shape[-1]] = factors
    return wider


@lru_cache(maxsize=_KEPT_TABLES)
def basis(count: int, degree: int) -> Ints:
    """All monomials in `count` variables up to `degree`, by degree and then lexicographically."""
    table = padded(list(monomials_up_to(range(count), degree)), degree)
    table.flags.writeable = False
    return table


@lru_cache(maxsize=_KEPT_TABLES)
def triangle(side: int) -> tuple[Ints, Ints]:
    """`np.triu_indices`, remembered."""
    rows, columns = np.triu_indices(side)
    return rows, columns


def degrees(factors: Ints) -> Ints:
    return np.asarray((factors != PAD).sum(axis=-1))


def times(left: Ints, right: Ints) -> Ints:
    """Products of monomials, row by row. The widths add."""
    factors = np.concatenate((left, right), axis=-1)
    factors.view(np.uint64).sort(axis=-1)  # read as unsigned, the padding sorts last
    return factors


def outer(left: Ints, right: Ints) -> Ints:
    """Every product of a row of `left` and a row of `right`, with shape (left, right, width)."""
    return times(np.repeat(left[:, None], len(right), axis=1), np.repeat(right[None], len(left), axis=0))


def renamed(factors: Ints, variables: Ints) -> Ints:
    """Monomials with variable i replaced by variables[..., i], which must increase with i."""
    return resized(variables, variables.shape[-1] + 1)[..., factors]


def keys(factors: Ints) -> Ints:
    """Integers that are equal just where the rows are, and increase with the degree.

    A row is read as the digits of a number. Before that number could overflow, the digits read
    so far are replaced by their rank, so keys from different calls are not comparable.
    """
    base = int(factors.max(initial=0)) + 2
    key = np.zeros(len(factors), dtype=np.int64)
    ceiling = 1
    for column in factors.T[::-1]:
        if ceiling * base >= _KEY_CEILING:
            seen, key = np.unique(key, return_inverse=True)
            ceiling = len(seen)
        key *= base
        key += column + 1
        ceiling *= base
    return key


def distinct(factors: Ints) -> tuple[Ints, Ints]:
    """The different monomials, by degree, and the place of each row among them."""
    seen, places = np.unique(keys(factors), return_inverse=True)
    examples = np.empty(len(seen), dtype=np.int64)
    examples[places] = np.arange(len(places))
    return factors[examples], places


def locate(wanted: Ints, table: Ints) -> Ints:
    """The row of `table` that holds each wanted monomial, or -1."""
    width = max(wanted.shape[-1], table.shape[-1], 1)
    both = np.concatenate((resized(table, width), resized(wanted, width).reshape(-1, width)))
    monomials, places = distinct(both)
    rows = np.full(len(monomials), -1)
    rows[places[: len(table)]] = np.arange(len(table))
    return rows[places[len(table) :]].reshape(wanted.shape[:-1])


def exponents(factors: Ints, count: int) -> Ints:
    """The monomials as rows of `count` exponents."""
    table = np.zeros((len(factors), count + 1), dtype=np.int64)
    for column in factors.T:
        table[np.arange(len(factors)), column] += 1
    return table[:, :count]


def values_at(factors: Ints, points: Floats) -> Floats:
    """Each monomial at each point; the last axis of `points` runs over the variables."""
    with_one = np.concatenate((points, np.ones((*points.shape[:-1], 1))), axis=-1)
    return np.asarray(with_one[..., factors].prod(axis=-1))


@lru_cache(maxsize=_KEPT_HANKELS)
def hankel(count: int, order: int) -> Ints:
    """The moment matrix as places in `basis(count, 2 * order)`."""
    return locate(outer(basis(count, order), basis(count, order)), basis(count, 2 * order))
