"""A conic program as a MOSEK Fusion model, in either of its two forms. Building needs no licence."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from pysip.conic.licence_source import INSTALL_ADVICE
from pysip.conic.packing import isometric_scale, merged, packed_size, triangles, with_cost_row
from pysip.conic.program import ConicProgram, Floats, Ints
from pysip.conic.quadratic import square_root
from pysip.errors import BackendError

try:
    from mosek.fusion import Domain, Expr, Expression, Matrix, Model, ObjectiveSense, Var, Variable
except ImportError as error:
    raise BackendError(
        f"A Fusion model needs MOSEK, which cannot be loaded: {error}. {INSTALL_ADVICE}"
    ) from error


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


@dataclass(frozen=True)
class _RowGroup:
    """A run of `count` like cones, of `size` rows each, which Fusion takes in one call."""

    start: int
    count: int
    size: int
    domain: object

    @property
    def name(self) -> str:
        return f"slacks_from_{self.start}"

    @property
    def stop(self) -> int:
        return self.start + self.count * self.size


def gram_model(program: ConicProgram) -> Model:
    """The program as it stands: matrix variables, and its equalities in one constraint, `coefficients`."""
    layout = _layout(program)
    model = Model("gram")
    parts = [
        model.variable("free", program.free, Domain.unbounded()),
        model.variable("nonnegative", program.nonnegative, Domain.greaterThan(0.0)),
        *(model.variable(stack.name, Domain.inPSDCone(stack.side, stack.count)) for stack in layout.stacks),
    ]
    x = Var.vstack([Var.flatten(part) for part in parts])
    rows, columns, values = with_cost_row(program)
    scale = np.append(_row_scale(program), 1.0)
    linear = _LinearMap(*merged(rows, layout.place[columns], values * scale[rows]), x)
    height, equalities = len(program.rhs), program.equalities
    model.constraint("coefficients", linear.rows(0, equalities), Domain.equalsTo(program.rhs[:equalities]))
    for group in _row_groups(program):
        part = slice(group.start, group.stop)
        slack = Expr.sub(program.rhs[part] * scale[part], linear.rows(group.start, group.stop))
        model.constraint(group.name, Expr.reshape(slack, [group.count, group.size]), group.domain)
    if program.bounds is not None:
        for ends, domain in zip(program.bounds, (Domain.greaterThan, Domain.lessThan), strict=True):
            if len(limited := np.flatnonzero(np.isfinite(ends))):
                model.constraint(x.pick(limited.astype(np.int32)), domain(ends[limited].astype(np.float64)))
    cost = linear.rows(height, height + 1)
    if program.quadratic is not None:
        cost = Expr.add(cost, _quadratic_level(model, program.quadratic, x))
    model.objective(ObjectiveSense.Minimize, cost)
    return model


def gram_dual(model: Model, program: ConicProgram) -> Floats:
    """The program's y in a solved `gram_model`."""
    parts = [model.getConstraint("coefficients").dual() if program.equalities else np.zeros(0)]
    parts += [-np.array(model.getConstraint(group.name).dual()) for group in _row_groups(program)]
    return np.concatenate(parts) * _row_scale(program)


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


def _row_groups(program: ConicProgram) -> list[_RowGroup]:
    cones = [(program.inequalities, "linear")] if program.inequalities else []
    # A cone of one row is a sign condition, and Fusion takes it only as that.
    cones += [(size, "round" if size > 1 else "linear") for size in program.second_order]
    cones += [(packed_size(side), "matrix" if side > 1 else "linear") for side in program.matrix_inequalities]
    domains = {
        "linear": lambda: Domain.greaterThan(0.0),
        "round": Domain.inQCone,
        "matrix": Domain.inSVecPSDCone,
    }
    groups, start = [], program.equalities
    for (size, kind), run in groupby(cones):
        groups.append(_RowGroup(start, len(list(run)), int(size), domains[kind]()))
        start = groups[-1].stop
    return groups


def _row_scale(program: ConicProgram) -> Floats:
    entries = triangles(program.matrix_inequalities)
    return isometric_scale(len(program.rhs) - len(entries.row), entries)


def _quadratic_level(model: Model, quadratic: tuple[Ints, Ints, Floats], x: Variable) -> Variable:
    """A variable that is at least the quadratic, |F x|^2: a rotated cone says 2 a b >= |c|^2."""
    level = model.variable("quadratic", 1, Domain.greaterThan(0.0))
    rank, factor = square_root(*quadratic)
    if rank:
        image = _LinearMap(*merged(*factor), x).rows(0, rank)
        model.constraint(Expr.vstack(level, 1 / 2, image), Domain.inRotatedQCone())
    return level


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
