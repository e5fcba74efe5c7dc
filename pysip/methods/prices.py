"""From the multipliers of a program's rows to the constraints that the user named."""

from collections.abc import Iterator

from pysip.model.matrix_inequalities import MatrixInequality
from pysip.model.problem import Problem
from pysip.model.program import Program
from pysip.search.findings import Multipliers


def prices(problem: Problem, program: Program, multipliers: Multipliers) -> dict[str, float]:
    """The gain in the optimum for each unit by which a constraint's excess may rise."""
    totals = dict.fromkeys(all_names(problem), 0.0)
    for name, gain in _gains(problem, program, multipliers):
        totals[name] += gain
    return totals


def names_in_use(problem: Problem, program: Program, multipliers: Multipliers) -> list[str]:
    """The constraints that have a multiplier other than zero, the largest first."""
    sizes: dict[str, float] = {}
    for name, gain in _gains(problem, program, multipliers):
        if gain:
            sizes[name] = sizes.get(name, 0.0) + abs(gain)
    return sorted(sizes, key=sizes.__getitem__, reverse=True)


def all_names(problem: Problem) -> list[str]:
    return [*problem.constraint_names, *(name for names in problem.requirement_names for name in names)]


def origins(problem: Problem) -> list[tuple[str, int]]:
    """For each required inequality in order, its requirement's name, and -1 if it is an equality's mirror."""
    return [
        (name, side)
        for block, names in zip(problem.blocks, problem.requirement_names, strict=True)
        for requirement, name in zip(block.requirements, names, strict=True)
        for side in ((1, -1) if requirement.equality else (1,))
    ] + [(name, 1) for name, _ in problem.matrix_constraints]


def _gains(problem: Problem, program: Program, multipliers: Multipliers) -> Iterator[tuple[str, float]]:
    """The user's inequalities come before those that define lifted variables, which have no name."""
    inequalities, equalities = iter(multipliers.inequalities.tolist()), iter(multipliers.equalities.tolist())
    for constraint, name in zip(problem.constraints, problem.constraint_names, strict=True):
        if not isinstance(constraint, MatrixInequality):
            yield name, -next(equalities) if constraint.equality else max(next(inequalities), 0.0)
    required = origins(problem)
    for block, multiplier in zip(program.blocks, multipliers.blocks.tolist(), strict=True):
        if not program.is_objective(block) and not block.domain:
            name, side = required[block.origin]
            yield name, side * max(multiplier, 0.0)
