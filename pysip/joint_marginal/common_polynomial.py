"""Solves relaxations that share their free polynomial as one program, and proves each by itself."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pysip.algebra.monomials import Floats, Ints
from pysip.conic.backends import estimate_seconds, solve_conic
from pysip.conic.program import ConicProgram, Effort
from pysip.joint_marginal.trimming import trimmed
from pysip.moments.assembly import Assembly
from pysip.moments.bound import Proof, into_cone, prove
from pysip.moments.plan import Plan
from pysip.moments.presolve import Presolved, presolve
from pysip.moments.size import assembly_seconds

QUICK_SECONDS = 0.01  # a program that costs less is left whole
MOST_TRIMMED_ENTRIES = 300_000  # trimming starts from the whole program


@dataclass(frozen=True)
class Part:
    """A relaxation. `trim` is a count of leading variables and a degree in them that is enough."""

    plan: Plan
    trim: tuple[int, int] | None = None

    def seconds(self, backend: str) -> float:
        """A rough estimate of the time that it adds to a solve."""
        if self._trim is None:
            return self.plan.seconds(backend)
        program = self.built[2].program
        return estimate_seconds(len(program.rhs), program.sides, backend) + assembly_seconds(self.plan.layout)

    def check_memory(self, backend: str) -> None:
        self.plan.check_memory(backend if self._trim is None else None)

    @cached_property
    def built(self) -> tuple[Assembly, ConicProgram, Presolved]:
        pair = self.plan.build()
        return *pair, presolve(*pair) if self._trim is None else trimmed(*pair, *self._trim)

    @cached_property
    def _trim(self) -> tuple[int, int] | None:
        dear = self.plan.seconds("auto") > QUICK_SECONDS  # so that every back end gets the same program
        pays = dear and self.plan.layout.entries <= MOST_TRIMMED_ENTRIES
        return self.trim if pays else None


def solve_together(parts: Sequence[Part], backend: str, effort: Effort) -> tuple[Floats, str]:
    """The coefficients of a polynomial that is proved to lie below every part's objective, and the back end.

    The parts have one free polynomial, whose first monomial is the constant.
    """
    for part in parts:
        part.check_memory(backend)
    head = len(parts[0].plan.free.weights)
    whole, columns = _stacked([part.built[2].program for part in parts], head)
    solution = solve_conic(whole, backend, effort)
    proofs: list[Proof] = []
    with np.errstate(all="ignore"):  # overflow from a wild iterate ends as a bound of -inf
        for part, own in zip(parts, columns, strict=True):
            assembly, program, presolved = part.built
            share = replace(solution, primal=solution.primal[own], dual=np.zeros(len(presolved.program.rhs)))
            multipliers = into_cone(assembly, presolved.restore(share).primal)
            if proofs:  # what is negligible differs between the parts, but the polynomial must not
                multipliers.free[:head] = proofs[0].multipliers.free[:head]
            proofs.append(prove(assembly, program, part.plan.data, multipliers))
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
