"""The choice among back ends, and the one way in to all of them."""

from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np

from pysip.errors import InputError
from pysip.sdp.program import ConicProgram, ConicSolution, Effort

_STATUS = {
    "Solved": "solved",
    "DualInfeasible": "unbounded",
    "AlmostDualInfeasible": "unbounded",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
}


def check_backend(name: str) -> None:
    if name not in ("auto", "clarabel", "scs", "mosek"):
        raise InputError(f"unknown back end {name!r}")


def estimate_bytes(rows: int, sides: Sequence[int], backend: str = "auto") -> int:
    return 1000 * rows + sum(60 * (s * (s + 1) // 2) ** 2 for s in sides)


def estimate_seconds(rows: int, sides: Sequence[int], backend: str = "auto") -> float:
    packed = [s * (s + 1) / 2 for s in sides]
    return 3e-4 + sum(4e-5 * p + 4e-7 * p**2 + 8e-10 * p**3 for p in packed)


def solve_conic(program: ConicProgram, backend: str = "auto", effort: Effort = Effort()) -> ConicSolution:
    import clarabel

    check_backend(backend)
    m, n, at = len(program.rhs), len(program.cost), program.free + program.nonnegative
    place, scale = np.arange(n), np.ones(n)
    for side in program.sides:
        i, j = np.triu_indices(side)
        place[at : at + len(i)] = at + j * (j + 1) // 2 + i
        scale[at : at + len(i)] = np.where(i == j, 1, 2**0.5)
        at += len(i)
    conic = np.arange(program.free, n)
    height = m + len(conic)
    rows = np.concatenate([program.rows, place[conic] - program.free + m])
    keys, where = np.unique(np.concatenate([program.columns, conic]) * height + rows, return_inverse=True)
    data = np.bincount(where, np.concatenate([program.values, -scale[conic]]))
    matrix = SimpleNamespace(
        shape=(height, n),
        data=data.tolist(),
        indices=(keys % height).tolist(),
        indptr=np.searchsorted(keys, np.arange(n + 1) * height).tolist(),
        has_canonical_format=True,
    )
    zero = SimpleNamespace(shape=(n, n), data=[], indices=[], indptr=[0] * (n + 1), has_canonical_format=True)
    cones = [clarabel.ZeroConeT(m), clarabel.NonnegativeConeT(program.nonnegative)]
    cones += [clarabel.PSDTriangleConeT(side) for side in program.sides]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = effort.tolerance
    rhs = np.concatenate([program.rhs, np.zeros(len(conic))])
    found = clarabel.DefaultSolver(zero, program.cost, matrix, rhs, cones, settings).solve()
    primal, dual = np.nan_to_num(np.array(found.x)), -np.nan_to_num(np.array(found.z[:m]))
    return ConicSolution(_STATUS.get(str(found.status), "inaccurate"), primal, dual, "clarabel")
