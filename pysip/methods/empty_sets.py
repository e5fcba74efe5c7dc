"""Warns of an index set that is empty whatever x is, since that is legal but seldom meant."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

from pysip.errors import LimitError, PysipWarning
from pysip.methods.result import WorstCase
from pysip.model.constraints import ForAll, WorstOver
from pysip.model.evaluation import variables_in
from pysip.model.lifting import normal_form
from pysip.model.problem import Problem
from pysip.search.points import search_for
from pysip.search.settings import Settings
from pysip.tactics.defaults import TACTICS

MOST_NODES = 20  # a warning is not worth a long search


def warn_of_empty_sets(
    problem: Problem, cases: Sequence[WorstCase], settings: Settings, stacklevel: int
) -> None:
    """`cases` are the worst cases at a point, if there is one. They settle most sets without a search."""
    messages, first = [], 0
    for number, block in enumerate(problem.blocks, 1):
        if _is_empty(block, cases[first : first + 1], settings):
            messages.append(f"the index set of for_all block {number} is empty, so it requires nothing")
        first += sum(1 + requirement.equality for requirement in block.requirements)
    if isinstance(problem.objective, WorstOver) and _is_empty(problem.objective, cases[-1:], settings):
        messages.append("the index set of worst_over is empty, so the objective has no finite value")
    for message in messages:
        warnings.warn(message, PysipWarning, stacklevel=stacklevel + 1)


def _is_empty(block: ForAll | WorstOver, cases: Sequence[WorstCase], settings: Settings) -> bool:
    """Whether a short search proves that no x within its bounds and no index point meet `where`."""
    if not block.where or any(case.points for case in cases):
        return False
    used = variables_in(*(constraint.excess for constraint in block.where))
    if used.issubset(block.variables) and any(case.is_empty for case in cases):
        return True
    if settings.expired:
        return False
    try:
        program = normal_form(
            Problem(minimize=0, subject_to=block.where, variables=sorted(used) or block.variables)
        )
    except LimitError:
        return False
    search = search_for(program, replace(settings, keep_proof=False, start=None), TACTICS)
    search.start()
    search.run(nodes=MOST_NODES, stop=lambda: bool(search.incumbents.points))
    return search.bound == math.inf
