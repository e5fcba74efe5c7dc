"""A Pyomo model as a Problem, with the way back to its components."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from flint import fmpq
from pyomo.environ import Constraint

from pysip.algebra.exact import ZERO, Poly
from pysip.formats.foreign import Row, Statement
from pysip.formats.ranges import range_of
from pysip.methods.result import Result
from pysip.model import constraints
from pysip.model.arithmetic import difference
from pysip.model.evaluation import variables_in
from pysip.model.problem import Problem
from pysip.pyomo.reading import Range, Reading

# Of a row whose variables are all fixed, often at an earlier solve's rounded values. It is Pyomo's own.
FIXED_ROW_TOLERANCE = fmpq(1, 10**8)


@dataclass(frozen=True)
class Translation:
    problem: Problem
    start: dict[str, float]
    values: Callable[[Result], list[tuple[Any, float]]]  # of Pyomo's variables, given a result with a point
    rows: list[tuple[Any, Row]] = field(default_factory=list)  # Pyomo's constraints, and ours for each
    nominal: bool = False  # whether the objective is uncertain, and is taken at the nominal point


class Builder(Statement):
    """A statement that remembers which of Pyomo's constraints each row came from."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[Any, Row]] = []

    def add(self, row: Range, into: list[constraints.Constraint] | None = None) -> None:
        added: Row = {}
        if not _holds_as_it_stands(row):
            added = self.row(row.name, row.body, row.low, row.high, into)
        if row.component is not None and row.component.ctype is Constraint:
            self.rows.append((row.component, added))

    def ensure_variable(self) -> None:
        """A problem needs one, though all of a model's may be fixed."""
        if not self.variables:
            self.variable("unused", (ZERO, ZERO))


def translate(model: Any) -> Translation:
    builder = Builder()
    reading = Reading(builder.names)
    reading.read_model(model)
    builder.variables += reading.symbols.values()
    for row in reading.rows:
        builder.add(row)
    builder.ensure_variable()

    def values(result: Result) -> list[tuple[Any, float]]:
        point = result.x or {}
        return [(variable, point[symbol.name]) for variable, symbol in reading.symbols.items()]

    return Translation(
        builder.problem(reading.objective, reading.sign), reading.start(), values, builder.rows
    )


def is_negligible(excess: Poly) -> bool:
    return (high := range_of(excess)[1]) is not None and high <= FIXED_ROW_TOLERANCE


def _holds_as_it_stands(row: Range) -> bool:
    if variables_in(*row.formulas):
        return False
    pairs = ((row.low, row.body), (row.body, row.high))
    return all(a is None or b is None or is_negligible(difference(a, b)) for a, b in pairs)
