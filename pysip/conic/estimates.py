"""What a solve will cost, from its sizes alone, so that no choice depends on the clock.

The constants for Clarabel and SCS are fitted to Gram programs on one core of an AMD EPYC, and are
good to a factor of about two. Those for MOSEK come from a count of its operations.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pysip.conic.packing import packed_size
from pysip.conic.program import ConicProgram

_TYPICAL_SCS_ITERATIONS = 1000


@dataclass(frozen=True)
class Estimate:
    seconds: float
    bytes: int


def estimate(rows: int, sides: Sequence[int], backend: str) -> Estimate:
    sizes = [float(packed_size(side)) for side in sides]
    entries = max(sum(sizes), rows)
    if backend == "clarabel":
        # Each block puts a dense square, with a row for each of its entries, in the system to factor.
        squares, cubes = sum(size**2 for size in sizes), sum(size**3 for size in sizes)
        seconds = 3e-4 + 3e-5 * entries + 7e-7 * squares + 2e-10 * cubes
        return Estimate(seconds, int(1600 * entries + 64 * squares))
    if backend == "scs":
        return Estimate(_TYPICAL_SCS_ITERATIONS * scs_iteration_seconds(rows, sides), int(2000 * entries))
    # MOSEK factors a Schur complement, in which a row meets only those that share a block with it.
    band = min(rows, max(sizes, default=1.0))
    seconds = 3e-3 + 2e-5 * entries + 1e-7 * rows * band + 1e-10 * rows * band**2
    return Estimate(seconds, int(1000 * entries + 16 * rows * band))


def scs_iteration_seconds(rows: int, sides: Sequence[int]) -> float:
    entries = max(sum(map(packed_size, sides)), rows)
    return 2e-6 + 2.8e-7 * entries + 1e-10 * sum(side**3 for side in sides)


def scs_setup_seconds(program: ConicProgram) -> float:
    """A pessimistic figure for SCS's one factorisation, whose fill the sizes do not show.

    A column links every pair of its rows. The factor is taken to have thirty entries for each link.
    """
    lengths = np.bincount(program.columns).astype(np.float64)
    links = float(lengths @ (lengths - 1))
    return float(1e-10 * min(len(program.rhs) ** 2, 30 * links) ** 1.5)
