"""Narrows an infeasible problem down to a few constraints that are proved not to hold together."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from pysip.errors import BackendError, LimitError
from pysip.methods.options import Options
from pysip.methods.prices import all_names, names_in_use
from pysip.methods.progress import Progress
from pysip.model.lifting import normal_form
from pysip.model.problem import Problem, feasibility_problem
from pysip.model.program import Program
from pysip.search.findings import Findings
from pysip.search.settings import Settings

# Work is counted in terms, weighted by the square of the degree:
# a trial costs the size of its program once, and again for each node.
OVERHEAD = 200  # terms that take as long as a node of the smallest program
FREE_WORK = 25_000  # a second or two, in which a small problem's conflict becomes irreducible
WHOLE_TRIALS = 12  # halving reaches a handful of names for the cost of about so many trials of them all
SEARCH_SHARE = 2  # of the nodes that the first proof took, for one trial and for all of them together
FREE_NODES = 30  # for one trial, since a proof from fewer constraints can be longer

Method = Callable[[Program, Options, Settings, Progress], Findings]


def find_conflict(
    problem: Problem, program: Program, findings: Findings, nodes: int, method: Method, settings: Settings
) -> list[str]:
    """The names, in the problem's order. `findings` prove in so many nodes that `program` is infeasible."""
    used = _used(problem, program, findings)
    trials = _Trials(
        problem,
        method,
        replace(settings, keep_proof=False, start=None),
        names=used or all_names(problem),
        most_nodes=FREE_NODES + SEARCH_SHARE * nodes,
        work_left=FREE_WORK + _size(program) * (WHOLE_TRIALS + SEARCH_SHARE * nodes),
    )
    with suppress(KeyboardInterrupt):  # what is kept is proved at every moment
        if used:
            _try_the_largest(trials)
        _delete_in_chunks(trials)
    kept = set(trials.names)
    return [name for name in all_names(problem) if name in kept]


class _Unseen(Progress):
    """The progress of a trial, which nobody hears of. The first point settles the trial, and stops it."""

    nodes = 0

    def record(self, value: float, bound: float, nodes: int, **_: Any) -> None:
        self.nodes = nodes
        self.stop_asked = self.stop_asked or value < math.inf


@dataclass
class _Trials:
    """`names` are proved not to hold together. Those likeliest to be needed come first."""

    problem: Problem
    method: Method
    settings: Settings
    names: list[str]
    most_nodes: int
    work_left: int

    @property
    def exhausted(self) -> bool:
        return self.work_left <= 0 or self.settings.expired

    def narrow_to(self, names: Sequence[str]) -> bool:
        """Keep only these, or those of them that the proof uses, if they are proved infeasible."""
        if not names or self.exhausted:
            return False
        part = feasibility_problem(self.problem, names)
        try:
            program = normal_form(part)
            size = _size(program)
            nodes = max(1, min(self.most_nodes, self.work_left // size))
            self.work_left -= size
            options = Options(backend=self.settings.backend, max_iterations=nodes)
            progress = _Unseen(options, sign=1, began=0.0)
            findings = self.method(program, options, self.settings, progress)
        except (LimitError, BackendError, MemoryError):
            self.work_left = 0
            return False
        self.work_left -= size * progress.nodes
        if findings.stop_reason == "interrupted" and not progress.stop_asked:
            raise KeyboardInterrupt
        if findings.points or findings.proof is None or findings.proof.bound < math.inf:
            return False
        used = set(_used(part, program, findings) or names)
        self.names = [name for name in names if name in used]
        return True


def _try_the_largest(trials: _Trials) -> None:
    """An interior-point method leaves small multipliers on constraints that the proof could do without."""
    count = 2
    while count < len(trials.names) and not trials.narrow_to(trials.names[:count]):
        count *= 2


def _delete_in_chunks(trials: _Trials) -> None:
    """Try to drop halves, then quarters, and at last single names, each time from the end of the list."""
    length = len(trials.names)
    while length > 1:
        length = math.ceil(min(length, len(trials.names)) / 2)
        before = trials.names
        for end in range(len(before), 0, -length):
            if trials.exhausted:
                return
            chunk = set(before[max(0, end - length) : end])
            if not chunk.isdisjoint(trials.names):
                trials.narrow_to([name for name in trials.names if name not in chunk])


def _used(problem: Problem, program: Program, findings: Findings) -> list[str]:
    return [] if findings.multipliers is None else names_in_use(problem, program, findings.multipliers)


def _size(program: Program) -> int:
    rows = [*program.inequalities, *program.equalities]
    rows += [p for block in program.blocks for p in (block.excess, *block.conditions)]
    return (
        OVERHEAD * (1 + len(program.blocks))
        + program.count
        + sum(max(len(m), 1) ** 2 for p in rows for m in p)
    )
