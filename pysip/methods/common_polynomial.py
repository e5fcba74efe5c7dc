"""Solves relaxations that share their free polynomial as one program, and proves each by itself."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pysip.moments.bound import into_cone, prove
from pysip.moments.plan import Plan
from pysip.moments.presolve import presolve
from pysip.sdp.backends import solve_conic
from pysip.sdp.program import ConicProgram, Effort, Floats, Ints


def solve_together(plans: Sequence[Plan], backend: str, effort: Effort) -> tuple[Floats, str]:
    """The coefficients of a polynomial that is proved to lie below every plan's objective, and the back end.

    The plans have one free polynomial, whose first monomial is the constant.
    """
    for planned in plans:
        planned.check_memory(backend)
    head = len(plans[0].free.weights)
    built = [planned.build() for planned in plans]
    presolved = [presolve(*pair) for pair in built]
    whole, columns = _stacked([part.program for part in presolved], head)
    solution = solve_conic(whole, backend, effort)
    proofs = []
    with np.errstate(all="ignore"):  # overflow from a wild iterate ends as a bound of -inf
        for planned, (assembly, program), part, own in zip(plans, built, presolved, columns, strict=True):
            share = replace(solution, primal=solution.primal[own], dual=np.zeros(len(part.program.rhs)))
            multipliers = into_cone(assembly, part.restore(share).primal)
            if proofs:  # what is negligible differs between the parts, but the polynomial must not
                multipliers.free[:head] = proofs[0].multipliers.free[:head]
            proofs.append(prove(assembly, program, planned.data.objective, multipliers))
    constant = min(proof.bound for proof in proofs)
    return np.concatenate(([constant], proofs[0].multipliers.free[1:head])), solution.backend


def _stacked(programs: Sequence[ConicProgram], head: int) -> tuple[ConicProgram, list[Ints]]:
    """The programs side by side with their first columns in common, and where each one's columns went."""
    lengths = np.array(
        [(p.free - head, p.nonnegative, len(p.cost) - p.free - p.nonnegative) for p in programs]
    )
    # Cone by cone, and within a cone program by program.
    starts = head + (lengths.T.cumsum() - lengths.T.ravel()).reshape(3, -1).T
    columns = [
        np.concatenate([np.arange(head), *map(np.arange, first, first + length)])
        for first, length in zip(starts, lengths, strict=True)
    ]
    first_rows = np.cumsum([0, *(len(p.rhs) for p in programs[:-1])])
    whole = ConicProgram(
        np.concatenate((programs[0].cost[:head], np.zeros(lengths.sum()))),
        np.concatenate([p.rows + first for p, first in zip(programs, first_rows, strict=True)]),
        np.concatenate([own[p.columns] for p, own in zip(programs, columns, strict=True)]),
        np.concatenate([p.values for p in programs]),
        np.concatenate([p.rhs for p in programs]),
        head + int(lengths[:, 0].sum()),
        int(lengths[:, 1].sum()),
        tuple(side for p in programs for side in p.sides),
    )
    return whole, columns
