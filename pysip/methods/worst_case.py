"""The worst case of each requirement at a point."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from flint import fmpq

from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.convex.entry import prove_directly
from pysip.local.float_program import FloatProgram
from pysip.methods.empty_sets import warn_of_empty_sets
from pysip.methods.options import check_problem
from pysip.methods.result import WorstCase
from pysip.model.lifting import normal_form
from pysip.model.problem import Problem
from pysip.model.program import Program
from pysip.search.findings import WorstCaseProof
from pysip.search.points import prove_block
from pysip.search.settings import Settings
from pysip.tactics.defaults import TACTICS

MOST_NODES = 10_000  # for one block; `worst_case` has no time limit, and must end
TIE = 1e-6  # values or index points that are this close count as the same


def worst_case(problem: Problem, x: Mapping[str, float]) -> list[WorstCase]:
    """For each required inequality in order, a proved bound on its largest excess at x, and where that is.

    A `worst_over` objective comes last, with its worst value in place of an excess.
    """
    check_problem(problem)
    point = problem.point(x)
    program = normal_form(problem)
    values = program.complete([point[variable] for variable in problem.variables])
    settings = Settings(direct_proof=prove_directly)
    cases = summarise(program, problem.sign, prove_worst_cases(program, values, settings))
    warn_of_empty_sets(problem, cases, settings, stacklevel=2)
    return cases


def prove_worst_cases(program: Program, values: Sequence[fmpq], settings: Settings) -> list[WorstCaseProof]:
    """The tightest proof for each block at a point, which has all the program's variables."""
    proofs = []
    with np.errstate(all="ignore"):
        peaks = FloatProgram(program).peaks(np.array([to_float(value) for value in values]))
        for number, block in enumerate(program.blocks):
            starts = [peak.y for peak in peaks if peak.block == number]
            proofs.append(prove_block(program, block, values, settings, TACTICS, starts, nodes=MOST_NODES))
            proofs[-1].refine()
    return proofs


def summarise(program: Program, sign: int, proofs: Sequence[WorstCaseProof]) -> list[WorstCase]:
    """One entry for each requirement, from the proofs of the blocks that it was split into."""
    groups: list[list[WorstCaseProof]] = [[] for _ in range(program.requirements + program.epigraph)]
    for block, proof in zip(program.blocks, proofs, strict=True):
        groups[block.origin].append(proof)
    index_names = {block.origin: [name for name in block.names if name] for block in program.blocks}
    cases = []
    for origin, group in enumerate(groups):
        group.sort(key=lambda proof: proof.value)
        least, names = group[0].value, index_names[origin]
        tied = [proof for proof in group if proof.value <= least + TIE * max(1.0, abs(least))]
        points: list[Floats] = []
        for own in (y[: len(names)] for proof in tied for y in proof.worst_points):
            if not any(np.allclose(own, y, TIE, TIE) for y in points):
                points.append(own)
        bound = 0.0 - min(proof.bound for proof in group)
        # An index point is in its set only to within rounding, so its value can pass the proved bound.
        value = min(0.0 - least, bound)
        named = [dict(zip(names, y.tolist(), strict=True)) for y in points if bound > -math.inf]
        sense = sign if origin == program.requirements else 1
        cases.append(WorstCase(sense * bound, sense * value, named))
    return cases
