"""What a solve will cost, from its sizes alone, so that no choice depends on the clock.

The constants for Clarabel and SCS are fitted on one core of an AMD EPYC, and are good to a factor
of about two. Those for MOSEK come from a count of its operations.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pysip.conic.chordal import clique_sides
from pysip.conic.packing import packed_size
from pysip.conic.program import ConicProgram, Ints


@dataclass(frozen=True)
class Estimate:
    seconds: float
    bytes: int


@dataclass(frozen=True)
class _Rates:
    """What an interior-point method spends on each entry, and on each square and cube of a dense factor."""

    start_seconds: float
    entry_seconds: float
    square_seconds: float
    cube_seconds: float
    entry_bytes: int
    square_bytes: int

    def applied(self, entries: float, squares: float, cubes: float) -> Estimate:
        seconds = self.start_seconds + self.entry_seconds * entries + self.square_seconds * squares
        held = self.entry_bytes * entries + self.square_bytes * squares
        return Estimate(seconds + self.cube_seconds * cubes, int(held))


_CLARABEL = _Rates(3e-4, 3e-5, 7e-7, 2e-10, 1600, 64)  # Fitted to Gram programs.
_MOSEK = _Rates(3e-3, 2e-5, 1e-7, 1e-10, 1000, 16)  # The start is the building of a Fusion model.

_SCS_TYPICAL_ITERATIONS = 1000  # Between an easy program's hundreds and a degenerate one's limit.
_SCS_ITERATION_SECONDS = 2e-6  # The part of an iteration that no size changes.
_SCS_ENTRY_SECONDS = 2.8e-7  # Its solve with the factor, for each entry.
_SCS_CUBE_SECONDS = 1e-10  # Its eigenvalue decomposition, for each cubed side.
_SCS_ENTRY_BYTES = 2000  # The factor, the iterates and their history.
_SCS_FILL_PER_LINK = 30  # Entries of the factor for each pair of rows in a column; on the high side.
_SCS_FACTOR_SECONDS = 1e-10  # For each operation of a factorisation,
_FACTOR_EXPONENT = 1.5  # of which a dense one has its entries to this power.

_GRAM_NONZERO_SECONDS = 4e-6  # Work that a Gram program's sizes do not show, as with many scalar columns.
_NONZERO_SECONDS = 1.5e-6  # Fitted to programs with dense rows: their products and solves,
_LINK_SECONDS = 3e-9  # and the elimination of each pair of nonzeros in a row or column.
_NONZERO_BYTES = 200  # The lists handed over, and the back end's copies.


def estimate(rows: int, sides: Sequence[int], backend: str) -> Estimate:
    """For a Gram program, which need not have been built yet."""
    if backend == "scs":
        held = _SCS_ENTRY_BYTES * max(sum(map(packed_size, sides)), rows)
        return Estimate(_SCS_TYPICAL_ITERATIONS * scs_iteration_seconds(rows, sides), held)
    sizes = [float(packed_size(side)) for side in sides]
    entries = max(sum(sizes), rows)
    if backend == "clarabel":
        # Each block puts a dense square, with a row for each of its entries, in the system to factor.
        return _CLARABEL.applied(entries, sum(size**2 for size in sizes), sum(size**3 for size in sizes))
    # MOSEK factors a Schur complement, in which a row meets only those that share a block with it.
    band = min(rows, max(sizes, default=1.0))
    return _MOSEK.applied(entries, rows * band, rows * band**2)


def estimate_program(program: ConicProgram, backend: str) -> Estimate:
    """For a program of any kind, counting its nonzeros too."""
    nonzeros = len(program.values)
    if program.is_standard:
        blocks = estimate(len(program.rhs), program.sides, backend)
        return Estimate(blocks.seconds + _GRAM_NONZERO_SECONDS * nonzeros, blocks.bytes)
    matrices = clique_sides(program) if backend == "clarabel" else program.matrix_inequalities
    matrix_rows = sum(map(packed_size, program.matrix_inequalities))
    rows = len(program.rhs) - matrix_rows + sum(map(packed_size, matrices))
    blocks = estimate(rows, (*program.sides, *matrices), backend)
    # The factorisation starts with the rows or with the columns, whichever is cheaper.
    links = min(_links(program.rows), _links(program.columns))
    if program.quadratic is not None:
        nonzeros += len(program.quadratic[0])
        links += _links(program.quadratic[0])
    seconds = blocks.seconds + _NONZERO_SECONDS * nonzeros + _LINK_SECONDS * links
    return Estimate(seconds, blocks.bytes + _NONZERO_BYTES * nonzeros)


def scs_iteration_seconds(rows: int, sides: Sequence[int]) -> float:
    entries, cubes = max(sum(map(packed_size, sides)), rows), sum(side**3 for side in sides)
    return _SCS_ITERATION_SECONDS + _SCS_ENTRY_SECONDS * entries + _SCS_CUBE_SECONDS * cubes


def scs_setup_seconds(program: ConicProgram) -> float:
    """A pessimistic figure for SCS's one factorisation, whose fill the sizes do not show."""
    fill = min(len(program.rhs) ** 2, _SCS_FILL_PER_LINK * _links(program.columns))
    return float(_SCS_FACTOR_SECONDS * fill**_FACTOR_EXPONENT)


def _links(lines: Ints) -> float:
    """How many ordered pairs of nonzeros share a line, given the row or the column of each."""
    lengths = np.bincount(lines).astype(np.float64)
    return float(lengths @ (lengths - 1))
