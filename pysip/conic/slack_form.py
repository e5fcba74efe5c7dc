"""A conic program with every condition as a row, which is how Clarabel and SCS take one."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pysip.conic.packing import isometric_scale, merged, packed_size, triangles
from pysip.conic.program import ConicProgram, Floats, Ints

_CACHED_LAYOUTS = 128  # A search meets few shapes, each of them many times.


@dataclass(frozen=True)
class Columns:
    """A sparse matrix in compressed columns, with sorted rows and no repeats."""

    shape: tuple[int, int]
    values: Floats
    rows: Ints
    starts: Ints


@dataclass(frozen=True)
class SlackForm:
    """Minimise x' hessian x / 2 + cost @ x with rhs - matrix @ x in cones, in the order of their fields.

    `hessian` is an upper triangle. Row k of the program is row `place[k]` here, times `scale[k]`.
    """

    hessian: Columns
    matrix: Columns
    rhs: Floats
    zero: int
    nonnegative: int
    second_order: tuple[int, ...]
    sides: tuple[int, ...]
    place: Ints
    scale: Floats

    def program_dual(self, multipliers: Floats) -> Floats:
        return -self.scale * multipliers[self.place]


def slack_form(program: ConicProgram, by_column: bool) -> SlackForm:
    """Triangles are scaled to keep inner products, and are packed `by_column` or else by row."""
    height, width, equalities = len(program.rhs), len(program.cost), program.equalities
    linear_rows = equalities + program.inequalities
    sides = program.matrix_inequalities + program.sides
    cone_rows = sum(program.second_order)
    place, scale = _layout(height, linear_rows, program.nonnegative, cone_rows, sides, by_column)
    place, conic_place, scale, conic_scale = place[:height], place[height:], scale[:height], scale[height:]
    columns, weights = np.arange(program.free, width), -conic_scale
    fixed, limits = 0, np.zeros(0)
    if program.bounds is not None:
        # Their rows go between the equalities and the inequalities, and so lengthen both cones.
        fixed, bounded, signs, limits = _bound_rows(*program.bounds)
        place = np.where(place < equalities, place, place + len(limits))
        conic_place = np.concatenate([conic_place + len(limits), equalities + np.arange(len(limits))])
        columns, weights = np.concatenate([columns, bounded]), np.concatenate([weights, signs])
    rhs = np.zeros(height + len(columns))
    rhs[place] = program.rhs * scale
    rhs[equalities : equalities + len(limits)] = limits
    matrix = _compressed(
        (len(rhs), width),
        np.concatenate([place[program.rows], conic_place]),
        np.concatenate([program.columns, columns]),
        np.concatenate([program.values * scale[program.rows], weights]),
    )
    nonnegative = len(limits) - fixed + program.inequalities + program.nonnegative
    cones = (equalities + fixed, nonnegative, program.second_order, sides)
    return SlackForm(hessian(program), matrix, rhs, *cones, place, scale)


def hessian(program: ConicProgram) -> Columns:
    """The upper triangle of the cost's second derivative."""
    width = len(program.cost)
    if program.quadratic is None:
        return Columns((width, width), np.zeros(0), np.zeros(0, np.int64), np.zeros(width + 1, np.int64))
    rows, columns, values = program.quadratic
    return _compressed((width, width), rows, columns, np.where(rows == columns, 2.0 * values, values))


def _compressed(shape: tuple[int, int], rows: Ints, columns: Ints, values: Floats) -> Columns:
    columns, rows, values = merged(columns, rows, values)
    return Columns(shape, values, rows, columns.searchsorted(np.arange(shape[1] + 1)))


def _bound_rows(low: Floats, high: Floats) -> tuple[int, Ints, Floats, Floats]:
    """How many are fixed; then each row's variable, coefficient and right side, the fixed ones first."""
    ranged = low != high
    fixed, above, below = map(np.flatnonzero, (~ranged, ranged & (high < np.inf), ranged & (low > -np.inf)))
    signs = np.repeat([1.0, -1.0], [len(fixed) + len(above), len(below)])
    limits = np.concatenate([high[fixed], high[above], -low[below]])
    return len(fixed), np.concatenate([fixed, above, below]), signs, limits


@lru_cache(maxsize=_CACHED_LAYOUTS)
def _layout(
    height: int, linear_rows: int, nonnegative: int, cone_rows: int, sides: tuple[int, ...], by_column: bool
) -> tuple[Ints, Floats]:
    """The place and scale of the program's rows, and then of one row for each variable in a cone."""
    scalars = linear_rows + nonnegative + cone_rows
    entries = triangles(sides)
    scale = isometric_scale(scalars, entries)
    place = np.arange(len(scale))
    if by_column:
        starts = np.cumsum([scalars, *map(packed_size, sides)])
        place[scalars:] = starts[entries.block] + entries.column * (entries.column + 1) // 2 + entries.row
    cuts = [linear_rows, linear_rows + nonnegative, height + nonnegative]
    linear, signs, conic, blocks = np.split(np.arange(len(place)), cuts)
    order = np.concatenate([linear, conic, signs, blocks])
    return place[order], scale[order]
