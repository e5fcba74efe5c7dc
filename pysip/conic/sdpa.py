"""A conic program in the sparse SDPA file format."""

import numpy as np

from pysip.conic.packing import merged, triangles, with_cost_row
from pysip.conic.program import ConicProgram


def sdpa_text(program: ConicProgram) -> str:
    """The file whose optimal value is minus the program's, and whose vector is minus its dual.

    SDPA solvers maximise <F_0, X> subject to <F_i, X> = rhs_i, so F_0 is minus the cost. For a
    Gram program the value is then the bound, and the vector holds the moments. The format has no
    free variables: each is the difference of two entries of a last, diagonal block.
    """
    if not program.is_standard:
        raise ValueError("the SDPA format has no inequality rows, cones on rows, bounds or quadratic cost")
    scalars = program.free + program.nonnegative
    diagonal = np.arange(scalars + program.free)
    entries = triangles(program.sides)
    # Places in the file: the program's columns, then the negative parts of the free ones.
    scalar_block = np.full(len(diagonal), len(program.sides))
    block = np.insert(scalar_block, scalars, entries.block)
    row = np.insert(diagonal, scalars, entries.row)
    column = np.insert(diagonal, scalars, entries.column)

    rows, columns, values = with_cost_row(program)
    matrices = (rows + 1) % (len(program.rhs) + 1)
    values = np.where(matrices == 0, -values, values)
    split = columns < program.free
    matrices, places, values = merged(
        np.concatenate([matrices, matrices[split]]),
        np.concatenate([columns, columns[split] + len(program.cost)]),
        np.concatenate([values, -values[split]]),
    )
    values = np.where(row[places] == column[places], values, values / 2)

    sizes = [*program.sides, -len(diagonal)] if scalars else program.sides
    header = [[len(program.rhs)], [len(sizes)], sizes, program.rhs.tolist()]
    fields = (matrices, block[places] + 1, row[places] + 1, column[places] + 1, values)
    body = zip(*(field[values != 0].tolist() for field in fields), strict=True)
    return "".join(" ".join(map(str, line)) + "\n" for line in [*header, *body])
