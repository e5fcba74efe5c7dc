"""Where the entries of a program's matrices sit, in the layouts that back ends ask for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pysip.conic.program import ConicProgram, Floats, Ints

_CACHED_SIDES = 64  # More than one search meets.


@dataclass(frozen=True)
class Triangles:
    """For each matrix column of a program, its block and its place (row <= column) in that block."""

    block: Ints
    row: Ints
    column: Ints


def packed_size(side: int) -> int:
    return side * (side + 1) // 2


@lru_cache(maxsize=_CACHED_SIDES)
def _triangle(side: int) -> Ints:
    return np.array(np.triu_indices(side), dtype=np.int64)


def triangles(sides: Sequence[int]) -> Triangles:
    row, column = np.concatenate([_triangle(0), *map(_triangle, sides)], axis=1)
    sizes = np.array([packed_size(side) for side in sides], dtype=np.int64)
    return Triangles(np.repeat(np.arange(len(sides)), sizes), row, column)


def isometric_scale(scalars: int, entries: Triangles) -> Floats:
    """The factors on x under which the dot product of packed matrices is their trace product."""
    return np.concatenate([np.ones(scalars), np.where(entries.row == entries.column, 1.0, math.sqrt(2))])


def merged(major: Ints, minor: Ints, values: Floats) -> tuple[Ints, Ints, Floats]:
    """Triplets sorted by `major` and then `minor`, with repeated positions added up."""
    if not len(values):
        return major, minor, values
    keys = major.astype(np.int64, copy=False) * (int(minor.max()) + 1) + minor
    order = keys.argsort(kind="stable")
    keys = keys[order]
    firsts = np.concatenate([[True], keys[1:] != keys[:-1]]).nonzero()[0]
    kept = order[firsts]
    return major[kept], minor[kept], np.add.reduceat(values[order], firsts)


def with_cost_row(program: ConicProgram) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and values of A with the cost as one more row below it."""
    priced = np.flatnonzero(program.cost)
    return (
        np.concatenate([program.rows, np.full(len(priced), len(program.rhs))]),
        np.concatenate([program.columns, priced]),
        np.concatenate([program.values, program.cost[priced]]),
    )
