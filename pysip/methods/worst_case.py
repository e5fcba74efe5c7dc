"""The worst case of each requirement at a point."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pysip.algebra.rounding import to_float
from pysip.local.float_program import FloatProgram
from pysip.methods.empty_sets import warn_of_empty_sets
from pysip.methods.options import check_problem
from pysip.methods.result import WorstCase
from pysip.model.lifting import normal_form
from pysip.model.problem import Problem
from pysip.model.program import Program
from pysip.search.branch_and_bound import Search
from pysip.search.points import inner_search
from pysip.search.settings import Settings

MOST_NODES = 10_000


def worst_case(problem: Problem, x: Mapping[str, float]) -> list[WorstCase]:
    """For each required inequality in order, a proved bound on its largest excess at x, and where that is.

    A `worst_over` objective comes last, with its worst value in place of an excess.
    """
    check_problem(problem)
    point = problem.point(x)
    program = normal_form(problem)
    values = program.complete([point[variable] for variable in problem.variables])
    with np.errstate(all="ignore"):
        peaks = FloatProgram(program).peaks(np.array([to_float(value) for value in values]))
        searches = [
            inner_search(
                program, block, values, Settings(), [peak.y for peak in peaks if peak.block == number]
            )
            for number, block in enumerate(program.blocks)
        ]
    for search in searches:
        search.run(nodes=MOST_NODES)
        search.harvest()
    cases = summarise(program, problem.sign, searches)
    warn_of_empty_sets(problem, cases, Settings(), stacklevel=2)
    return cases


def summarise(program: Program, sign: int, searches: Sequence[Search]) -> list[WorstCase]:
    """One entry for each requirement, from the searches of the blocks that it was split into."""
    groups: list[list[Search]] = [[] for _ in range(program.requirements + program.epigraph)]
    for block, search in zip(program.blocks, searches, strict=True):
        groups[block.origin].append(search)
    cases = []
    for origin, group in enumerate(groups):
        worst = min(group, key=lambda search: search.incumbents.value).incumbents
        names = [name for name in worst.floating.program.names if name]
        points: list[np.ndarray] = []
        for point in sorted((p for s in group for p in s.incumbents.points), key=lambda p: p.value):
            own = point.x[: len(names)]
            if point.value <= worst.cutoff and not any(np.allclose(own, y, 1e-6, 1e-6) for y in points):
                points.append(own)
        bound = 0.0 - min(search.bound for search in group)
        # An index point is in its set only to within rounding, so its value can pass the proved bound.
        value = min(0.0 - worst.value, bound)
        named = [dict(zip(names, y.tolist(), strict=True)) for y in points if bound > -math.inf]
        sense = sign if origin == program.requirements else 1
        cases.append(WorstCase(sense * bound, sense * value, named))
    return cases
