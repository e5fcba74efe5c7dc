"""What the panel of a requirement shows: its excess, or an error between two limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pysip.algebra.exact import ONE, Poly, add, constant, negate, rational, scale, single, subtract
from pysip.methods.prices import origins
from pysip.methods.result import Point, WorstCase, abridged
from pysip.model.constraints import Constraint, ForAll, WorstOver
from pysip.model.evaluation import variables_in
from pysip.model.matrix_inequalities import MatrixInequality
from pysip.model.problem import Problem
from pysip.model.symbols import Maximum, Variable, symbols_of

TIED = 1e-5  # of a worst case; both limits of a band count as touched if they are so near


@dataclass(frozen=True)
class Requirement:
    """A function over an index set at one x: the excess of an inequality, or a worst-case objective."""

    title: str
    block: ForAll | WorstOver
    row: Constraint
    x: Point
    case: WorstCase
    place: int  # among the worst cases

    @property
    def is_objective(self) -> bool:
        return isinstance(self.block, WorstOver)

    @property
    def quantity(self) -> str:
        return "objective" if self.is_objective else "excess (above 0 is violated)"

    @property
    def variables(self) -> list[Variable]:
        used = variables_in(self.row.excess, *(condition.excess for condition in self.block.where))
        return [variable for variable in self.block.variables if variable in used] or [
            self.block.variables[0]
        ]

    @property
    def band(self) -> tuple[Poly, Poly] | None:
        """An error and a limit, if it says that the size of the one is at most the other."""
        excess, own = self.row.excess, set(self.block.variables)
        sizes = [s for s in symbols_of(excess) if isinstance(s, Maximum) and variables_in(single(s)) & own]
        if len(sizes) != 1 or not sizes[0].is_absolute_value or len(self.variables) != 1:
            return None
        weight = excess.get((sizes[0],), 0 * ONE)
        rest = subtract(excess, {(sizes[0],): weight})
        if weight <= 0 or sizes[0] in symbols_of(rest):
            return None
        level = constant(rational(self.case.value)) if self.is_objective else {}
        return sizes[0].arguments[0], scale(subtract(level, rest), 1 / weight)


def requirements_at(problem: Problem, x: Point, cases: Sequence[WorstCase]) -> list[Requirement]:
    """The functions to which a result's worst cases belong, in the same order."""
    rows: list[tuple[ForAll | WorstOver, Constraint]] = []
    for block in problem.blocks:
        for requirement in block.requirements:
            rows.append((block, requirement))
            if requirement.equality:
                rows.append((block, Constraint(negate(requirement.excess))))
    rows += [(ForAll((), (row,)), row) for _, row in problem.matrix_constraints]
    titles = [abridged(name) for name, _ in origins(problem)]
    if isinstance(problem.objective, WorstOver):
        rows.append((problem.objective, Constraint(problem.objective.expression)))
        titles.append("Objective")
    # A run that was cut short may have a point but no worst cases.
    entries = enumerate(zip(titles, rows, cases, strict=False))
    return [Requirement(title, *own, x, case, at) for at, (title, own, case) in entries]


def for_panels(ranked: Sequence[Requirement]) -> list[Requirement]:
    """Those that have an index set. Two that hold one curve from above and from below become one."""
    kept: list[Requirement] = []
    for shown in (each for each in ranked if each.block.variables):
        at = next((at for at, other in enumerate(kept) if _are_opposite(other, shown)), None)
        if at is None:
            kept.append(shown)
        else:
            kept[at] = _joined(kept[at], shown)
    return kept


def _are_opposite(first: Requirement, second: Requirement) -> bool:
    rows, own = (first.row, second.row), set(first.block.variables)
    if (
        first.block is not second.block
        or len(first.variables) != 1
        or not variables_in(first.row.excess) & own
    ):
        return False
    if any(row.equality or isinstance(row, MatrixInequality) for row in rows):
        return False
    return own.isdisjoint(variables_in(add(first.row.excess, second.row.excess)))


def _joined(first: Requirement, second: Requirement) -> Requirement:
    """The larger of a and b is their mean plus the size of half their difference."""
    first, second = sorted((first, second), key=lambda each: each.place)
    a, b = (scale(each.row.excess, ONE / 2) for each in (first, second))
    size = single(Maximum((subtract(a, b), subtract(b, a))))
    worst = max(first.case, second.case, key=lambda case: case.value)
    tied = [case for case in (first.case, second.case) if case.value >= worst.value - TIED]
    case = replace(worst, points=[point for each in tied for point in each.points])
    return replace(first, title=f"{first.title}, {second.title}", row=Constraint(add(a, b, size)), case=case)
