"""The worst case of each requirement at a point."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from flint import fmpq

from pysip.algebra.clock import OutOfTime, attempt, paced, until
from pysip.algebra.intervals import Interval
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.certificate.steps import Step
from pysip.convex.entry import prove_directly
from pysip.local.float_program import FloatProgram
from pysip.methods.deadlines import Deadlines
from pysip.methods.empty_sets import warn_of_empty_sets
from pysip.methods.options import check_problem, seconds_allowed
from pysip.methods.prices import origins
from pysip.methods.result import OBJECTIVE_NAME, WorstCase
from pysip.model.constraints import WorstOver
from pysip.model.lifting import normal_form
from pysip.model.problem import Problem
from pysip.model.program import Program
from pysip.model.symbols import Variable
from pysip.search.findings import WorstCaseProof
from pysip.search.inner_proofs import prove_block
from pysip.search.settings import Settings
from pysip.tactics.defaults import TACTICS

MOST_NODES = 10_000  # for one block; without a time limit too, `worst_case` must end
FIRST_NODES = 1  # for a first bound, which refining then improves
TIE = 1e-6  # values or index points that are this close count as the same


def worst_case(
    problem: Problem, x: Mapping[str, float], *, time_limit: float | None = None
) -> list[WorstCase]:
    """For each required inequality in order, a proved bound on its largest excess at x, and where that is.

    A `worst_over` objective comes last, with its worst value in place of an excess.
    After `time_limit` seconds the bounds are those proved so far, and infinite where there is none.
    """
    deadlines = Deadlines.of(time.monotonic(), seconds_allowed(time_limit))
    check_problem(problem)
    point = problem.point(x)
    try:
        with until(deadlines.step):
            program = normal_form(problem, sides=[_widened(v, point[v]) for v in problem.variables])
            values = program.complete([point[variable] for variable in problem.variables])
    except OutOfTime:
        senses = [1] * len(origins(problem)) + [problem.sign] * isinstance(problem.objective, WorstOver)
        return with_names(problem, [WorstCase(sense * math.inf, -sense * math.inf, []) for sense in senses])
    settings = Settings(deadline=deadlines.method, direct_proof=prove_directly)
    cases = summarise(program, problem.sign, prove_worst_cases(program, values, settings, deadlines.step))
    with attempt(deadlines.extras):
        warn_of_empty_sets(problem, cases, settings, stacklevel=2)
    return with_names(problem, cases)


def _widened(variable: Variable, value: fmpq) -> Interval:
    """A point may lie outside the bounds."""
    low, high = variable.low, variable.high
    return None if low is None else min(low, value), None if high is None else max(high, value)


def prove_worst_cases(
    program: Program, values: Sequence[fmpq], settings: Settings, broken_off: float = math.inf
) -> list[WorstCaseProof]:
    """The tightest proof for each block at a point, which has all the program's variables.

    Under a deadline every block gets its first nodes before any gets the rest.
    """
    proofs: list[WorstCaseProof] = [_Unproved() for _ in program.blocks]
    with np.errstate(all="ignore"), attempt(broken_off):
        peaks = FloatProgram(program).peaks(np.array([to_float(value) for value in values]))
        for nodes in (FIRST_NODES, MOST_NODES) if settings.deadline < math.inf else (MOST_NODES,):
            for number, block in enumerate(paced(program.blocks)):
                known = proofs[number]
                if known.bound == math.inf or known.bound >= known.value - settings.allowed_gap(known.value):
                    continue
                starts = [*known.worst_points, *(peak.y for peak in peaks if peak.block == number)]
                proof = prove_block(program, block, values, settings, TACTICS, starts, nodes=nodes)
                if proof.bound >= known.bound:
                    proofs[number] = proof
                    proof.refine()
    return proofs


@dataclass
class _Unproved:
    """Stands for the proof of a block that there was no time for."""

    bound: float = -math.inf
    value: float = math.inf
    worst_points: list[Floats] = field(default_factory=list)
    backends: set[str] = field(default_factory=set)

    def proof(self, claim: float) -> tuple[Step, ...]:
        return ()

    def refine(self) -> None:
        pass


def with_names(problem: Problem, cases: Sequence[WorstCase]) -> list[WorstCase]:
    names = [*(name for name, _ in origins(problem)), OBJECTIVE_NAME]
    return [replace(case, name=name) for case, name in zip(cases, names, strict=False)]


def summarise(program: Program, sign: int, proofs: Sequence[WorstCaseProof]) -> list[WorstCase]:
    """One entry for each requirement, from the proofs of the blocks that it was split into."""
    groups: list[list[WorstCaseProof]] = [[] for _ in range(program.requirements + program.epigraph)]
    for block, proof in zip(program.blocks, proofs, strict=True):
        if not block.domain:
            groups[block.origin].append(proof)
        elif (
            proof.bound < 0
        ):  # a requirement that may be undefined has no bound, and one that is has no value
            places = proof.worst_points if proof.value < 0 else []
            groups[block.origin].append(
                _Unproved(value=-math.inf if places else math.inf, worst_points=places)
            )
    index_names = {block.origin: [name for name in block.names if name] for block in program.blocks}
    cases = []
    for origin, group in enumerate(groups):
        group.sort(key=lambda proof: proof.value)
        least, names = group[0].value, index_names[origin]
        tied = [p for p in group if p.value == least or p.value <= least + TIE * max(1.0, abs(least))]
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
