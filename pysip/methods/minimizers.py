"""From the atoms of a relaxation to minimisers: numerical rank is a guess, so each one is tested."""

import numpy as np

from pysip.algebra.exact import float_above
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.local.evaluation import exact_values
from pysip.local.minimization import polish
from pysip.model.program import Program
from pysip.moments.extraction import RANK_TOLERANCE
from pysip.moments.measure import Measure
from pysip.moments.scaling import Scaling

FEASIBILITY = 1e-6  # the default of `solve`, so that both call the same points feasible
GAP = 1e-5  # for each clique, since each adds its own residual to the bound
SAME_POINT = 1e-4  # polished atoms this near are one minimiser
FINE_RANK_TOLERANCE = 1e-7  # tells apart atoms that are close together in a wide box
SAME_SHARE = 1e-9  # the same for large coordinates, relatively


def accept_atoms(
    program: Program, measure: Measure, scaling: Scaling, bound: float
) -> tuple[list[Floats], str]:
    """The polished atoms that are feasible and meet the bound, and why there are no more."""
    coarse = _accept(program, measure, scaling, bound, RANK_TOLERANCE)
    if coarse[0] and not coarse[1]:
        return coarse
    fine = _accept(program, measure, scaling, bound, FINE_RANK_TOLERANCE)
    return fine if len(fine[0]) > len(coarse[0]) else coarse


def _accept(
    program: Program, measure: Measure, scaling: Scaling, bound: float, tolerance: float
) -> tuple[list[Floats], str]:
    atoms = measure.atoms(tolerance)
    gap = GAP * len(measure.cliques)
    accepted: list[Floats] = []
    reason = atoms.reason
    for atom in scaling.points(atoms.points):
        point = polish(program, atom)
        if point is None or _objection(program, point, bound, gap):
            point = atom
        if objection := _objection(program, point, bound, gap):
            reason = f"an atom {objection}: the order is too low, or the moments are too inaccurate"
        elif not any(np.allclose(point, other, rtol=SAME_SHARE, atol=SAME_POINT) for other in accepted):
            accepted.append(point)
    return accepted, reason


def _objection(program: Program, point: Floats, bound: float, gap: float) -> str:
    """What is wrong with the point as a minimiser of the problem as typed, if anything."""
    if not np.isfinite(point).all():
        return "is not finite"
    values = exact_values(program, point)
    excesses = (_largest_eigenvalue(program.inner(block, values)) for block in program.blocks)
    if (violation := max([float_above(program.violation_at(values)), *excesses])) > FEASIBILITY:
        return f"breaks a constraint by {violation:.2g}"
    objective = float_above(program.objective_at(values))
    if not abs(objective - bound) <= gap * max(1.0, abs(objective)):
        return f"misses the bound by {abs(objective - bound):.2g}"
    return ""


def _largest_eigenvalue(inner: Program) -> float:
    """Of the excess of a plain matrix inequality, whose inner program has only its directions."""
    matrix = np.zeros((inner.count, inner.count))
    for (i, j), coefficient in inner.objective.items():
        matrix[i, j] = -to_float(coefficient)
    return float(np.linalg.eigvalsh((matrix + matrix.T) / 2)[-1]) if np.isfinite(matrix).all() else np.inf
