"""Replaces each block by a polynomial above its worst case on a box, which leaves a plain program."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from pysip.algebra.exact import ONE, ZERO, Poly, add, single, subtract
from pysip.algebra.intervals import Interval, enclosure, is_bounded
from pysip.joint_marginal.coordinates import box_coordinates
from pysip.joint_marginal.enclosing import with_index_box
from pysip.joint_marginal.majorant import Level, Majorant, direct_terms, variables_of
from pysip.joint_marginal.outer_problem import OuterProblem
from pysip.model.program import Block, Program
from pysip.search.settings import Settings

DEGREE = 2  # the least that follows a curved worst case, and enough on small boxes
FULL_ACCURACY = 1e-9  # what the back ends reach reliably
ERROR_SHARE = 1e-4  # of a value function's variation on the box, for the back end's error
LEAST_ACCURACY = 1e-5  # however small the box, or the safe bound would lose too much
ORDER_STEP = 3 / 4  # a high order is lowered in few steps, as each needs a plan
WORKING_REACH = 4  # times the largest bound in sight, for an index variable that has none


@dataclass(frozen=True)
class Approximation:
    """The programs for the value functions of a program's blocks on its box, laid out but not solved.

    A block whose index set is empty on the whole box has none.
    """

    program: Program
    majorants: dict[int, Majorant]

    @classmethod
    def of(cls, program: Program, box: tuple[Interval, ...], degree: int) -> "Approximation":
        """Every side of the box must be bounded, but for that of a worst-case objective's variable."""
        majorants = {}
        sides = dict(enumerate(box))
        for number, whole in enumerate(program.blocks):
            if (block := with_index_box(whole, program.count, sides)) is not None:
                if program.is_objective(block):
                    block = replace(block, excess=add(block.excess, program.objective))
                used = {v: box[v] for v in sorted(variables_of([block], program.count, degree))}
                blocks, coordinates = [_bounded(block, used.values())], box_coordinates(used)
                reach = enclosure(direct_terms(blocks, program.count, degree), box)[1] or ZERO
                majorants[number] = Majorant(blocks, program.count, degree, coordinates, reach)
        return cls(replace(program, box=box), majorants)

    def levels(self, seconds: float, backend: str, *, lean: bool) -> dict[int, Level]:
        """For each block the order that its terms ask for, or a lower one if that would cost more."""
        levels = {}
        for number, majorant in self.majorants.items():
            order = majorant.order_that_matters
            while order > majorant.lowest_order and majorant.seconds(Level(order, lean), backend) > seconds:
                order = max(int(order * ORDER_STEP), majorant.lowest_order)
            levels[number] = Level(order, lean)
        return levels

    def outer_problem(self, levels: dict[int, Level], settings: Settings, seconds: float) -> OuterProblem:
        """Solve for the value functions. `seconds` is the most that an outer relaxation should cost.

        If the deadline passes on the way, some are missing and the result is of no use.
        """
        values: dict[int, Poly] = {}
        backends = set()
        for number, majorant in self.majorants.items():
            if settings.expired:
                break
            # An error in q only matters beside q's own variation, which is small on a small box.
            loose = min(max(ERROR_SHARE * majorant.sensitivity, FULL_ACCURACY), LEAST_ACCURACY)
            effort = settings.effort(loose if levels[number].lean else FULL_ACCURACY)
            values[number], backend = majorant.solve(levels[number], settings.backend, effort)
            backends.add(backend)
            if self.program.is_objective(self.program.blocks[number]):
                values[number] = subtract(values[number], single(self.program.count - 1))
        outer = OuterProblem(self.program, values, settings, seconds)
        outer.backends |= backends
        return outer


def _bounded(block: Block, box: Iterable[Interval]) -> Block:
    """An index variable without bounds gets working ones. That spoils no claim: points are proved without."""
    if all(map(is_bounded, block.box)):
        return block
    reach = WORKING_REACH * max(
        [ONE, *(abs(end) for side in (*box, *block.box) for end in side if end is not None)]
    )
    sides = tuple(
        (-reach if low is None else low, reach if high is None else high) for low, high in block.box
    )
    return replace(block, box=sides)
