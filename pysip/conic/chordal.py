"""The small blocks into which Clarabel can split a sparse matrix inequality."""

import numpy as np
from numpy.typing import NDArray

from pysip.conic.packing import packed_size
from pysip.conic.program import ConicProgram


def clique_sides(program: ConicProgram) -> tuple[int, ...]:
    """Their sides, roughly: Clarabel finds its own order of elimination, and merges some."""
    used = program.rhs != 0
    used[program.rows] = True
    start = len(used) - sum(map(packed_size, program.matrix_inequalities))
    sides: list[int] = []
    for side in program.matrix_inequalities:
        entries = used[start : start + packed_size(side)]
        start += len(entries)
        if entries.all():
            sides.append(side)
            continue
        pattern = np.zeros((side, side), dtype=bool)
        pattern[np.triu_indices(side)] = entries
        sides += _cliques(pattern | pattern.T | np.eye(side, dtype=bool))
    return tuple(sides)


def _cliques(linked: NDArray[np.bool_]) -> list[int]:
    """Eliminate a vertex of least degree, and with it those that have no neighbour outside its clique."""
    sides = []
    degrees = linked.sum(axis=1, dtype=np.float64)
    while np.isfinite(degrees).any():
        clique = np.flatnonzero(linked[degrees.argmin()])
        linked[np.ix_(clique, clique)] = True
        inner = clique[linked[clique].sum(axis=1) == len(clique)]
        linked[:, inner] = False
        degrees[clique] = linked[clique].sum(axis=1)
        degrees[inner] = np.inf
        sides.append(len(clique))
    return sides
