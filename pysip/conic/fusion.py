"""A conic program as a MOSEK Fusion model, in either of its two forms. Building needs no licence."""

from dataclasses import dataclass

import numpy as np
from mosek.fusion import Domain, Expr, Expression, Matrix, Model, ObjectiveSense, Var, Variable

from pysip.conic.packing import merged, triangles, with_cost_row
from pysip.conic.program import ConicProgram, Floats, Ints


@dataclass(frozen=True)
class _Stack:
    """Blocks of one side, which Fusion takes in one call. `start` is their place in the layout."""

    side: int
    count: int
    start: int

    @property
    def name(self) -> str:
        return f"side_{self.side}"

    @property
    def stop(self) -> int:
        return self.start + self.count * self.side**2


@dataclass(frozen=True)
class _Layout:
    """A vector that holds the scalars and then whole matrices, and each column's two places in it."""

    stacks: list[_Stack]
    place: Ints
    mirror: Ints
    size: int


def gram_model(program: ConicProgram) -> Model:
    """The program as it stands: matrix variables under one constraint, named `coefficients`."""
    layout = _layout(program)
    model = Model("gram")
    parts = [
        model.variable("free", program.free, Domain.unbounded()),
        model.variable("nonnegative", program.nonnegative, Domain.greaterThan(0.0)),
        *(model.variable(stack.name, Domain.inPSDCone(stack.side, stack.count)) for stack in layout.stacks),
    ]
    x = Var.vstack([Var.flatten(part) for part in parts])
    rows, columns, values = with_cost_row(program)
    linear = _LinearMap(*merged(rows, layout.place[columns], values), x)
    height = len(program.rhs)
    model.constraint("coefficients", linear.rows(0, height), Domain.equalsTo(program.rhs))
    model.objective(ObjectiveSense.Minimize, linear.rows(height, height + 1))
    return model


def gram_primal(model: Model, program: ConicProgram) -> Floats:
    """The program's x in a solved `gram_model`."""
    layout = _layout(program)
    names = ["free", "nonnegative", *(stack.name for stack in layout.stacks)]
    return np.concatenate([model.getVariable(name).level() for name in names])[layout.place]


def moment_model(program: ConicProgram, objective: Floats, maximize: bool) -> Model:
    """The dual: cost + A' @ moments lies in the dual cone, for a variable named `moments`.

    The blocks of one side are stacked in the constraint `side_<side>`, which is quick to build.
    """
    layout = _layout(program)
    model = Model("moment")
    moments = model.variable("moments", len(program.rhs), Domain.unbounded())

    # An off-diagonal column stands for two entries, and each of them gets half.
    places = np.concatenate([layout.place[program.columns], layout.mirror[program.columns]])
    linear = _LinearMap(*merged(places, np.tile(program.rows, 2), np.tile(program.values / 2, 2)), moments)
    constant = np.zeros(layout.size)
    constant[layout.place] += program.cost / 2
    constant[layout.mirror] += program.cost / 2

    def entries(start: int, stop: int) -> Expression:
        part = linear.rows(start, stop)
        return Expr.add(part, constant[start:stop]) if constant[start:stop].any() else part

    scalars = program.free + program.nonnegative
    if program.free:
        model.constraint("equalities", entries(0, program.free), Domain.equalsTo(0.0))
    if program.nonnegative:
        model.constraint("inequalities", entries(program.free, scalars), Domain.greaterThan(0.0))
    for stack in layout.stacks:
        matrices = Expr.reshape(entries(stack.start, stack.stop), [stack.count, stack.side, stack.side])
        model.constraint(stack.name, matrices, Domain.inPSDCone())
    sense = ObjectiveSense.Maximize if maximize else ObjectiveSense.Minimize
    model.objective(sense, Expr.dot(np.asarray(objective, dtype=np.float64), moments))
    return model


@dataclass(frozen=True)
class _LinearMap:
    """A sparse matrix, as triplets sorted by row, times a variable."""

    row: Ints
    column: Ints
    value: Floats
    variable: Variable

    def rows(self, start: int, stop: int) -> Expression:
        part = slice(*np.searchsorted(self.row, [start, stop]))
        matrix = Matrix.sparse(
            stop - start,
            int(self.variable.getSize()),
            (self.row[part] - start).astype(np.int32),
            self.column[part].astype(np.int32),
            self.value[part],
        )
        return Expr.mul(matrix, self.variable)


def _layout(program: ConicProgram) -> _Layout:
    sides = np.array(program.sides, dtype=np.int64)
    size = program.free + program.nonnegative
    scalars = np.arange(size)
    stacks = []
    starts = np.zeros_like(sides)
    for own in dict.fromkeys(program.sides):
        blocks = np.flatnonzero(sides == own)
        stack = _Stack(int(own), len(blocks), size)
        starts[blocks] = size + stack.side**2 * np.arange(stack.count)
        stacks.append(stack)
        size = stack.stop
    entries = triangles(program.sides)
    start, side = starts[entries.block], sides[entries.block]
    place = np.concatenate([scalars, start + entries.row * side + entries.column])
    mirror = np.concatenate([scalars, start + entries.column * side + entries.row])
    return _Layout(stacks, place, mirror, size)
