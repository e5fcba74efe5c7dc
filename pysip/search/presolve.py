"""Chooses what presolve eliminates: fixed variables, the objective's, and those that a row defines."""

from pysip.algebra.clock import paced
from pysip.algebra.exact import Poly, degree, support
from pysip.certificate.reduction import Elimination, Reduction
from pysip.errors import CertificateError
from pysip.model.program import Program

MOST_FILL = 4  # terms that an elimination may add, beyond those of the row that it removes
LEAST_PIVOT = 1e-3  # of a row's largest linear coefficient; a smaller one would magnify its rounding
MOST_BITS = 400  # of a formula's coefficients, so that chains of eliminations stay quick
MOST_PASSES = 3  # later ones seldom find more


def presolved(program: Program) -> Reduction:
    reduction = Reduction(program)
    for v, (low, high) in enumerate(program.box):
        if low is not None and low == high and v not in reduction.kept:
            reduction.eliminate(Elimination(v))
    for _ in range(MOST_PASSES):
        done = len(reduction.steps)
        for key in paced(sorted(reduction.rows, key=lambda key: len(reduction.rows[key]))):
            candidates = support(reduction.rows[key]) - reduction.kept
            if key < 0:
                candidates = {v for v in candidates if len(reduction.users[v]) == 1}
            costs = [(cost, v) for v in sorted(candidates) if (cost := _cost(reduction, v, key)) is not None]
            if costs:
                reduction.eliminate(Elimination(min(costs)[1], key))
        if len(reduction.steps) == done:
            break
    return reduction


def _cost(reduction: Reduction, variable: int, key: int) -> int | None:
    """The terms that the program gains, or None if the elimination would not pay."""
    row, side = reduction.rows[key], reduction.box[variable]
    if (variable,) not in row:
        return None
    try:
        formula = reduction.formula(Elimination(variable, key))
    except CertificateError:
        return None
    others: list[Poly] = [reduction.rows[j] for j in reduction.users[variable] if j != key]
    uses = [m for p in (reduction.objective, *others) for m in p if variable in m]
    if max((c.height_bits() for c in formula.values()), default=0) > MOST_BITS:
        return None
    if key < 0:
        return -len(row)
    if not others and uses == [(variable,)]:  # it only names the objective, or a part of that
        return -len(row) - 1
    if abs(float(row[variable,] / max(abs(c) for m, c in row.items() if m))) < LEAST_PIVOT:
        return None
    varying = len(formula) - (() in formula)
    if any(len(m) > 1 for m in uses) and (degree(formula) > 1 or varying > 1):
        return None  # a product's relaxation needs its factors' own bounds
    bounds = sum(end is not None for end in side)
    fill = (varying - 1) * len(uses) + varying * max(bounds - 1, 0) - len(row)
    return fill if fill <= MOST_FILL else None
