"""A stand-in for `mosek.Task.optimize` that reads the task, solves it with Clarabel and writes back.

It shares no code with pysip, so it checks the real Fusion models and the way they are read.
MOSEK's own optimiser, the part that needs a licence, is never run.
"""

import clarabel
import mosek
import numpy as np
from scipy import sparse

INTERIOR = mosek.soltype.itr
STATUSES = {
    "Solved": mosek.solsta.optimal,
    "PrimalInfeasible": mosek.solsta.prim_infeas_cer,
    "DualInfeasible": mosek.solsta.dual_infeas_cer,
}
VECTOR_CONES = {
    mosek.domaintype.rzero: clarabel.ZeroConeT,
    mosek.domaintype.rplus: clarabel.NonnegativeConeT,
    mosek.domaintype.quadratic_cone: clarabel.SecondOrderConeT,
    mosek.domaintype.rquadratic_cone: clarabel.SecondOrderConeT,
}


def install(monkeypatch):
    # A task has no call that sets the status alone, so the stand-in answers for it.
    statuses = {}

    def optimize(task):
        statuses[id(task)] = solve(task)
        return mosek.rescode.ok

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    monkeypatch.setattr(mosek.Task, "getsolsta", lambda task, _: statuses.get(id(task), mosek.solsta.unknown))


class Unknowns:
    """The task's scalar variables, then each matrix as its scaled lower triangle, row by row."""

    def __init__(self, task):
        self.scalars = task.getnumvar()
        self.sides = [task.getdimbarvarj(j) for j in range(task.getnumbarvar())]
        self.starts = np.cumsum([self.scalars] + [side * (side + 1) // 2 for side in self.sides])
        self.size = int(self.starts[-1])

    def matrix_terms(self, block, row, column, value):
        block, row, column = (np.array(index, dtype=int) for index in (block, row, column))
        return self.starts[block] + row * (row + 1) // 2 + column, value * scale(row, column)


def scale(row, column):
    return np.where(row == column, 1, np.sqrt(2))


def by_column(side):
    """Where the entries of MOSEK's triangle, column by column, are in Clarabel's; and their scale."""
    column, row = np.triu_indices(side)
    return row * (row + 1) // 2 + column, scale(row, column)


def read_objective(task, unknowns):
    cost = np.zeros(unknowns.size)
    cost[: unknowns.scalars] = task.getc()
    np.add.at(cost, *unknowns.matrix_terms(*task.getbarcblocktriplet()[1:]))
    return cost


def joined(height, unknowns, scalar_triplets, matrix_triplets):
    rows, columns, values = scalar_triplets
    _, bar_rows, *terms = matrix_triplets
    bar_columns, bar_values = unknowns.matrix_terms(*terms)
    places = (np.r_[rows, bar_rows].astype(int), np.r_[columns, bar_columns].astype(int))
    return sparse.csr_array((np.r_[values, bar_values], places), shape=(height, unknowns.size))


def read_constraints(task, unknowns):
    return joined(task.getnumcon(), unknowns, task.getatrip(), task.getbarablocktriplet())


def read_bounds(task, unknowns):
    """Masks of the fixed, the bounded below and the bounded above, over constraints and then scalars."""
    both = zip(
        task.getconboundslice(0, task.getnumcon()), task.getvarboundslice(0, unknowns.scalars), strict=True
    )
    keys, low, high = ([*constraints, *scalars] for constraints, scalars in both)
    key = mosek.boundkey
    masks = [np.array([k in kinds for k in keys]) for kinds in ([key.fx], [key.lo, key.ra], [key.up, key.ra])]
    return masks, np.array(low), np.array(high)


def read_cones(task, unknowns):
    """Each affine conic constraint as (matrix, constant, cone), and the rotation into Clarabel's cone."""
    matrix = joined(task.getaccntot(), unknowns, task.getaccftrip(), task.getaccbarfblocktriplet())
    constant, start = np.array(task.getaccgvector()), 0
    for index in range(task.getnumacc()):
        size, kind = task.getaccn(index), task.getdomaintype(task.getaccdomain(index))
        turn = sparse.eye_array(size, format="lil")
        if kind == mosek.domaintype.svec_psd_cone:
            side = int(np.sqrt(2 * size))
            turn, cone = turn[np.argsort(by_column(side)[0])], clarabel.PSDTriangleConeT(side)
        else:
            cone = VECTOR_CONES[kind](size)
        if kind == mosek.domaintype.rquadratic_cone:
            turn[:2, :2] = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
        own = slice(start, start + size)
        yield (turn @ matrix[own], turn @ (constant[own] - np.array(task.getaccb(index))), cone), turn
        start += size


def solve(task):
    unknowns = Unknowns(task)
    sense = -1 if task.getobjsense() == mosek.objsense.maximize else 1
    identity = sparse.eye_array(unknowns.size, format="csr")
    bounded = sparse.vstack([read_constraints(task, unknowns), identity[: unknowns.scalars]], format="csr")
    (fixed, below, above), low, high = read_bounds(task, unknowns)
    parts = [
        (bounded[fixed], -low[fixed], clarabel.ZeroConeT(fixed.sum())),
        (bounded[below], -low[below], clarabel.NonnegativeConeT(below.sum())),
        (-bounded[above], high[above], clarabel.NonnegativeConeT(above.sum())),
    ]
    for side, start, stop in zip(unknowns.sides, unknowns.starts, unknowns.starts[1:], strict=False):
        parts.append((identity[start:stop], np.zeros(stop - start), clarabel.PSDTriangleConeT(side)))
    affine = list(read_cones(task, unknowns))
    matrices, constants, cones = zip(*parts, *(part for part, _ in affine), strict=True)

    settings = clarabel.DefaultSettings()
    settings.verbose = settings.chordal_decomposition_enable = False
    settings.tol_feas = task.getdouparam(mosek.dparam.intpnt_co_tol_pfeas)
    settings.tol_gap_abs = settings.tol_gap_rel = task.getdouparam(mosek.dparam.intpnt_co_tol_rel_gap)
    found = clarabel.DefaultSolver(
        sparse.csc_array((unknowns.size, unknowns.size)),
        sense * read_objective(task, unknowns),
        -sparse.vstack(matrices, format="csc"),
        np.concatenate(constants),
        list(cones),
        settings,
    ).solve()

    duals = np.split(sense * np.array(found.z), np.cumsum([len(constant) for constant in constants]))
    lower, upper = np.zeros((2, len(low)))
    lower[fixed], lower[below], upper[above] = duals[:3]
    write_solution(task, unknowns, np.array(found.x), bounded, lower, upper, duals[3:])
    for index, (_, turn) in enumerate(affine):
        task.putaccdoty(INTERIOR, index, turn.T @ duals[len(parts) + index])
    return STATUSES.get(str(found.status).removeprefix("Almost"), mosek.solsta.unknown)


def write_solution(task, unknowns, x, bounded, lower, upper, matrix_duals):
    constraints = task.getnumcon()
    task.putxx(INTERIOR, x[: unknowns.scalars])
    task.putxcslice(INTERIOR, 0, constraints, (bounded @ x)[:constraints])
    task.puty(INTERIOR, (lower - upper)[:constraints])
    task.putslc(INTERIOR, lower[:constraints])
    task.putsuc(INTERIOR, upper[:constraints])
    task.putslx(INTERIOR, lower[constraints:])
    task.putsux(INTERIOR, upper[constraints:])
    for block, side in enumerate(unknowns.sides):
        places, factors = by_column(side)
        task.putbarxj(INTERIOR, block, x[unknowns.starts[block] + places] / factors)
        task.putbarsj(INTERIOR, block, matrix_duals[block][places] / factors)
