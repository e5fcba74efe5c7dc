"""A polynomial in the decision variables that is proved to lie above a for_all constraint's worst case."""

import math
import time
import warnings

from flint import fmpq

from pysip.algebra import exact
from pysip.algebra.clock import OutOfTime, until
from pysip.algebra.exact import ONE, TWO, ZERO, Poly
from pysip.algebra.intervals import Interval, enclosure, is_bounded
from pysip.conic.program import Effort
from pysip.errors import InputError, LimitError, PysipWarning
from pysip.joint_marginal.coordinates import Coordinates, box_coordinates
from pysip.joint_marginal.enclosing import with_index_box
from pysip.joint_marginal.majorant import Level, Majorant, direct_terms, variables_of
from pysip.methods.deadlines import Deadlines
from pysip.methods.options import seconds_allowed, whole_number
from pysip.methods.values.regions import SimpleSet
from pysip.model.cases import MOST_RELAXED, split_cases
from pysip.model.constraints import ForAll
from pysip.model.evaluation import variables_in
from pysip.model.lifting import normal_form
from pysip.model.limits import check_degree
from pysip.model.names import listing
from pysip.model.polynomial import Polynomial
from pysip.model.polynomial_form import check_polynomial, with_relations
from pysip.model.problem import Problem
from pysip.model.program import Block
from pysip.model.symbols import Variable
from pysip.moments.plan import check_order

COEFFICIENT_BITS = 160  # a change of variables can leave thousands


def value_function(
    for_all_constraint: ForAll,
    degree: int,
    order: int | None = None,
    region: SimpleSet | None = None,
    *,
    time_limit: float | None = None,
) -> Polynomial:
    """The polynomial of least mean on `region` that is proved to lie above each requirement's worst case.

    So the constraint holds at each point of the region where the polynomial is at most zero.

    Args:
        degree: the polynomial's own degree.
        order: the order of the relaxation; by default the least that holds every term.
        region: a Box, Ellipsoid or Simplex. Decision variables that it lacks range over their bounds.
        time_limit: seconds. If the back end is stopped by it, the polynomial is proved but may not be the
            least, and a warning says so. If there is none by then, LimitError is raised.
    """
    deadlines = Deadlines.of(time.monotonic(), seconds_allowed(time_limit))
    if not isinstance(for_all_constraint, ForAll):
        raise InputError(f"value_function takes what for_all returns, not {for_all_constraint!r:.60}")
    if region is not None and not isinstance(region, SimpleSet):
        raise InputError(f"region must be a Box, an Ellipsoid or a Simplex, not {region!r:.60}")
    degree = whole_number("degree", degree, 0)
    check_degree(degree)
    if order is not None:
        check_order(order := whole_number("order", order, 1))
    try:
        with until(deadlines.extras):
            found = _least_above(_Space(for_all_constraint, region), degree, order, deadlines.method)
    except OutOfTime:
        raise LimitError(
            f"no value function was proved within the time limit of {time_limit} s; "
            "allow more time, or lower the degree or the order"
        ) from None
    if time.monotonic() > deadlines.method:
        warnings.warn(
            "the time limit was reached, so the value function may not be the least", PysipWarning, 2
        )
    return found


def _least_above(space: "_Space", degree: int, order: int | None, deadline: float) -> Polynomial:
    blocks = space.blocks()
    if not blocks:  # every index set is empty
        return Polynomial(exact.constant(-ONE))
    count = len(space.variables)
    reach = enclosure(direct_terms(blocks, count, degree), space.sides)[1]
    assert reach is not None
    majorant = Majorant(blocks, count, degree, space.coordinates(variables_of(blocks, count, degree)), reach)
    if order is not None and order < majorant.full_order:
        raise InputError(
            f"order {order} is too low for the degrees of the polynomial and the constraint: "
            f"it must be at least {majorant.full_order}"
        )
    found, _ = majorant.solve(Level(order or majorant.full_order), "auto", Effort(deadline=deadline))
    return Polynomial(exact.rename(_shortened(found, space.sides), space.variables))


class _Space:
    """The decision variables, those of the region first, with a box round all their values."""

    def __init__(self, constraint: ForAll, region: SimpleSet | None) -> None:
        self._constraint, self._region = constraint, region
        own = () if region is None else region._variables
        polys = [c.excess for c in (*constraint.requirements, *constraint.where)]
        others = sorted(variables_in(*polys).difference(constraint.variables, own))
        if free := [v.name for v in others if not is_bounded((v.low, v.high))]:
            raise InputError(
                f"a value function needs a bounded region, and {listing(free)} can grow without end; "
                "give bounds, or a region that has every such variable"
            )
        self._first = len(own)
        # A problem needs a decision variable, even if the constraint has none.
        self.variables = (*own, *others) or (Variable("", ZERO, ZERO),)
        self.sides = [] if region is None else region._extent()
        self.sides += [(v.low, v.high) for v in self.variables[len(own) :]]

    def blocks(self) -> list[Block]:
        """The requirements, split into cases without abs, min or max, less those whose index set is empty."""
        problem = Problem(minimize=0, subject_to=[self._constraint], variables=self.variables)
        check_polynomial(problem, "a value function")
        program = with_relations(normal_form(problem, only_cases=True, sides=self.sides))
        count, maxima = len(self.variables), dict(enumerate(program.lifted, program.first_lifted))
        widest = max((len(block.box) for block in program.blocks), default=0)
        numbers = [*range(count), *[0] * (program.count - count), *range(count, count + widest)]
        blocks = []
        for case in (
            case for block in program.blocks for case in split_cases(block, maxima, most_rows=MOST_RELAXED)
        ):
            block = with_index_box(_renamed(case, numbers), count, dict(enumerate(self.sides)))
            if block is None:
                continue
            if free := [
                name or "a quotient"
                for name, side in zip(block.names, block.box, strict=True)
                if not is_bounded(side)
            ]:
                raise InputError(
                    f"a value function needs a bounded index set; give bounds for {listing(free)}"
                )
            blocks.append(block)
        return blocks

    def coordinates(self, used: set[int]) -> Coordinates:
        rest = box_coordinates({v: self.sides[v] for v in sorted(used) if v >= self._first})
        inside = {v for v in used if v < self._first}
        return self._region._coordinates(inside).times(rest) if self._region is not None and inside else rest


def _renamed(block: Block, numbers: list[int]) -> Block:
    return Block(
        block.names,
        block.box,
        tuple(exact.rename(p, numbers) for p in block.inequalities),
        tuple(exact.rename(p, numbers) for p in block.equalities),
        exact.rename(block.excess, numbers),
        block.origin,
    )


def _shortened(p: Poly, sides: list[Interval]) -> Poly:
    """p with its long coefficients rounded, and raised by the most that this can lose on the box."""
    reaches = [max(abs(end or ZERO) for end in side) for side in sides]
    short, loss = {}, ZERO
    for m, c in p.items():
        if m:
            short[m] = _rounded_up(c)
            loss += (short[m] - c) * math.prod((reaches[v] for v in m), start=ONE)
    return exact.add(short, exact.constant(_rounded_up(p.get((), ZERO) + loss)))


def _rounded_up(number: fmpq) -> fmpq:
    if number.height_bits() <= 2 * COEFFICIENT_BITS:
        return number
    step = TWO ** (number.p.bit_length() - number.q.bit_length() - COEFFICIENT_BITS)
    return step * (number / step).ceil()
