"""Points of a program from the convex one that is left once some of its variables are fixed."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from pysip.algebra.exact import Substitution, constant, degree, support
from pysip.certificate.region import Region
from pysip.convex.attempts import solve_convex
from pysip.convex.knowledge import Context, Knowledge
from pysip.convex.recognition import NotConvexError
from pysip.local.evaluation import exact_values
from pysip.model.program import Program
from pysip.search.inner_proofs import RobustPoint, with_bounds


def try_values(program: Program, fixed: Mapping[int, fmpq], context: Context, known: Knowledge) -> None:
    """`context` has the cutoff. A point that is proved, and is better, goes to `known`."""
    own = Knowledge(statistics=known.statistics, backends=known.backends)
    if (remaining := _remaining(program, dict(fixed))) is not None:
        with suppress(NotConvexError):
            solve_convex(remaining, context, own)
    if isinstance(own.point, RobustPoint) and own.value < known.value:
        point = with_bounds(
            program, own.point.x, values := exact_values(program, own.point.x), own.point.inner
        )
        strict = own.strict and not replace(program, equalities=()).violation_at(values)
        if point is not None and (strict or (program.integers and point.violation <= own.point.violation)):
            known.point, known.strict = point, strict


def _remaining(program: Program, fixed: dict[int, fmpq]) -> Program | None:
    """A row that is left with one variable becomes a bound, which needs no margin, and may fix that too."""
    done: set[int] = set()
    while fixed:
        fix = Substitution({v: constant(value) for v, value in fixed.items()})
        program = replace(
            program,
            box=tuple(
                (fixed[v], fixed[v]) if v in fixed else side for v, side in enumerate(program.sure_box)
            ),
            objective=fix(program.objective),
            inequalities=tuple(map(fix, program.inequalities)),
            equalities=tuple(map(fix, program.equalities)),
            blocks=tuple(replace(block, excess=fix(block.excess)) for block in program.blocks),
            integers=frozenset(),
            core=None,
        )
        if (region := Region.whole(program)).empty:
            return None
        rows = (p if len(support(p)) > 1 or degree(p) > 1 else {} for p in program.inequalities)
        program, done = replace(program, box=tuple(region.box), inequalities=tuple(rows)), done | fixed.keys()
        sides = enumerate(region.box[: len(program.names)])
        fixed = {v: low for v, (low, high) in sides if low is not None and low == high and v not in done}
    return program
