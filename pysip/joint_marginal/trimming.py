"""Cuts a joint program's squares down to a low degree in x, where a high order is only needed for y.

A requirement that is linear in six x and of degree six in one y has a block of side 120, but of side
22 once the squares are linear in x. The safe bound judges the result against the whole program.
"""

from dataclasses import replace

import numpy as np

from pysip.algebra.monomials import Ints, triangle
from pysip.conic.program import ConicProgram, ConicSolution
from pysip.moments.assembly import Assembly
from pysip.moments.presolve import Presolved, presolve


def trimmed(assembly: Assembly, program: ConicProgram, count: int, degree: int) -> Presolved:
    """The presolved program whose identity has at most this even degree in the first `count` variables."""

    def degrees(factors: Ints) -> Ints:
        return np.asarray(((factors >= 0) & (factors < count)).sum(axis=-1))

    whole = presolve(assembly, replace(program, rhs=program.rhs * (degrees(assembly.monomials) <= degree)))
    terms = assembly.source_terms
    source_degrees = np.zeros(len(terms.starts), dtype=np.int64)
    owners = np.arange(len(terms.starts)).repeat(terms.lengths)
    np.maximum.at(source_degrees, owners, degrees(terms.factors))

    masks, sides, scalars = [np.ones(whole.program.free, dtype=bool)], [], 0
    for batch in assembly.blocks:
        fits = 2 * degrees(batch.bases) + source_degrees[batch.sources, None] <= degree
        upper, lower = triangle(batch.side)
        masks.append((fits[:, upper] & fits[:, lower]).ravel())
        if batch.side == 1:
            scalars = int(fits.sum())
        else:
            sides += [side for side in fits.sum(axis=1).tolist() if side]
    kept, larger = np.concatenate(masks), whole.program
    entries = kept[larger.columns]
    rows, places = np.unique(larger.rows[entries], return_inverse=True)
    columns = (kept.cumsum() - 1)[larger.columns[entries]]
    smaller = ConicProgram(
        larger.cost[kept],
        places,
        columns,
        larger.values[entries],
        larger.rhs[rows],
        larger.free,
        scalars,
        tuple(sides),
    )

    def restore(solution: ConicSolution) -> ConicSolution:
        primal, dual = np.zeros(len(kept)), np.zeros(len(larger.rhs))
        primal[kept], dual[rows] = solution.primal, solution.dual
        return whole.restore(replace(solution, primal=primal, dual=dual))

    return Presolved(smaller, restore)
