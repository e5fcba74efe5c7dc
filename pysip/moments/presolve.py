"""Take the equalities' multipliers out of a conic program, as far as that helps, and put them back."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pysip.algebra.monomials import Ints
from pysip.conic.program import ConicProgram, ConicSolution
from pysip.moments.assembly import Assembly
from pysip.moments.quotient import independent_columns

LARGEST_FACTORISATION = 2e9  # operations; beyond it dependent columns are left to the back end
CANCELLED = 1e-13  # an entry this small is what rounding leaves of terms that cancel


@dataclass(frozen=True)
class Presolved:
    """A smaller program, and the way from its solution to one of the original."""

    program: ConicProgram
    restore: Callable[[ConicSolution], ConicSolution]


def presolve(assembly: Assembly, program: ConicProgram) -> Presolved:
    shape = assembly.layout.structure.shape
    rules = assembly.layout.quotient.rules
    first = _rewrite(assembly, program) if rules else Presolved(program, lambda solution: solution)
    if len(shape.equalities) < 2:
        return first
    second = _drop_dependent(first.program, len(shape.free.factors))
    return Presolved(second.program, lambda solution: first.restore(second.restore(solution)))


def _rewrite(assembly: Assembly, program: ConicProgram) -> Presolved:
    """Eliminate each moment that a rule expresses in moments of lower degree, with one multiplier."""
    from scipy import sparse

    leads = [assembly.source_terms.starts[j] + term for j, term in assembly.layout.quotient.rules]
    candidates = np.flatnonzero(np.isin(assembly.terms, leads))
    gone, chosen = np.unique(program.rows[candidates], return_index=True)
    pivots = candidates[chosen]
    height, length = len(program.rhs), len(program.cost)
    matrix = sparse.csc_array((program.values, (program.rows, program.columns)), shape=(height, length))

    # `solver` maps coefficients to the multipliers that cancel the eliminated rows. Each round of
    # rewriting lowers the degree, so it is a finite geometric series.
    used = program.columns[pivots]
    pick = sparse.csr_array((1 / program.values[pivots], (np.arange(len(gone)), gone)), (len(gone), height))
    step = sparse.eye_array(len(gone)) - pick @ matrix[:, used]
    solver = pick
    for _ in range(assembly.monomials.shape[1]):
        solver = pick + step @ solver
    kept = np.setdiff1d(np.arange(height), gone)
    normal_form = (sparse.eye_array(height, format="csr") - matrix[:, used] @ solver).tocsr()[kept]

    reduced = (normal_form @ matrix).tocoo()
    real = np.abs(reduced.data) > CANCELLED
    rows, columns = (axis[real].astype(np.int64) for axis in reduced.coords)
    rhs = normal_form @ program.rhs
    wide = replace(program, rows=rows, columns=columns, values=reduced.data[real], rhs=rhs)
    idle = np.setdiff1d(np.arange(len(assembly.layout.structure.shape.free.factors), program.free), columns)
    narrow = _without(wide, np.union1d(used, idle))

    def restore(solution: ConicSolution) -> ConicSolution:
        primal = narrow.restore(solution).primal
        target = 0.0 if solution.status == "unbounded" else program.rhs
        primal[used] = solver @ (target - matrix @ primal)
        return replace(solution, primal=primal, dual=normal_form.T @ solution.dual)

    return Presolved(narrow.program, restore)


def _drop_dependent(program: ConicProgram, head: int) -> Presolved:
    """Keep independent multipliers only: two equalities always give e1 * e2 twice."""
    entries = np.flatnonzero((program.columns >= head) & (program.columns < program.free))
    touched, rows = np.unique(program.rows[entries], return_inverse=True)
    height, length = len(touched), program.free - head
    needless = np.zeros(length, dtype=bool)
    if height * length * min(height, length) <= LARGEST_FACTORISATION:
        places = rows * length + program.columns[entries] - head
        matrix = np.bincount(places, program.values[entries], height * length).reshape(height, length)
        needless[:] = True
        needless[independent_columns(matrix / np.abs(matrix).max(axis=0, initial=CANCELLED))] = False
    return _without(program, head + np.flatnonzero(needless))


def _without(program: ConicProgram, free_columns: Ints) -> Presolved:
    """Fix some free columns at zero."""
    if not len(free_columns):
        return Presolved(program, lambda solution: solution)
    kept = np.ones(len(program.cost), dtype=bool)
    kept[free_columns] = False
    entries = kept[program.columns]
    smaller = replace(
        program,
        cost=program.cost[kept],
        rows=program.rows[entries],
        columns=(kept.cumsum() - 1)[program.columns[entries]],
        values=program.values[entries],
        free=program.free - len(free_columns),
    )

    def restore(solution: ConicSolution) -> ConicSolution:
        primal = np.zeros(len(kept))
        primal[kept] = solution.primal
        return replace(solution, primal=primal)

    return Presolved(smaller, restore)
