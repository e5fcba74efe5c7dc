"""What a block's requirement says about x, when it is applied at one index point y(x)."""

from collections.abc import Mapping, Sized

from flint import fmpq

from pysip.algebra.applications import Application
from pysip.algebra.exact import (
    ONE,
    ZERO,
    Poly,
    Substitution,
    add,
    affine,
    constant,
    negate,
    single,
    substitute,
    subtract,
    support,
)
from pysip.algebra.intervals import Interval, enclosure, holds, side_slacks
from pysip.certificate.function_rules import models_on
from pysip.certificate.region import Region
from pysip.certificate.steps import Cut, Sample
from pysip.errors import CertificateError
from pysip.model.program import Block, Program


def implication(program: Program, region: Region, cut: Cut | Sample) -> tuple[list[Poly], Poly]:
    """Conditions and a consequence: at a feasible x where all conditions are >= 0, the consequence is too.

    An equality seldom has a rational solution. So the point may spread to y(x) + sum of t_k times
    direction k, for t in [-1, 1]^m. If equality k is <= 0 on the face t_k = -1 and >= 0 on t_k = 1,
    then by the Poincare-Miranda theorem some t solves them all. The conditions hold for every t,
    and the consequence for that one.
    """
    count, block = program.count, block_at(program, cut.block, cut.point, *(s.direction for s in cut.spreads))
    if any(not 0 <= v < count for coordinate in cut.point for v in support(coordinate)):
        raise CertificateError("the index point depends on more than the decision variables")
    if any(not 0 <= spread.equality < len(block.equalities) for spread in cut.spreads):
        raise CertificateError("a spread names no equality of the index set")
    if isinstance(cut, Sample) != bool(block.applied):
        raise CertificateError("a block takes a sample if it has functions, and otherwise a cut")
    if isinstance(cut, Cut) and not cut.spreads and not any(map(support, cut.point)):
        return _at_fixed_point(program, region, cut)

    point, rows, applied = placed(program, cut)
    check_member(block, count, point, sure=False)
    errors = [ZERO] * len(rows)
    if isinstance(cut, Sample):
        _put_models(program, region, cut, applied, rows, errors)
    return implied(program, region, cut, point, rows, errors)


def implied(
    program: Program,
    region: Region,
    cut: Cut | Sample,
    point: dict[int, Poly],
    rows: list[Poly],
    errors: list[fmpq],
) -> tuple[list[Poly], Poly]:
    """The rest of `implication`, for rows that have no function left and are right to within the errors."""
    count, block = program.count, program.blocks[cut.block]
    below = [subtract(row, constant(error)) for row, error in zip(rows, errors, strict=True)]
    first_equality = 1 + len(block.inequalities)
    conditions = below[1:first_equality]
    for v, y in point.items():
        conditions += side_slacks(y, block.sure_box[v - count])
    solved = {spread.equality: count + k for k, spread in enumerate(cut.spreads)}
    for number, (equality, error) in enumerate(
        zip(rows[first_equality:], errors[first_equality:], strict=True)
    ):
        if number in solved:
            conditions.append(
                negate(substitute(add(equality, constant(error)), {solved[number]: constant(-ONE)}))
            )
            conditions.append(substitute(below[first_equality + number], {solved[number]: constant(ONE)}))
        elif equality or error:
            raise _unsolved(number)

    def without_spread(p: Poly, for_all: bool) -> Poly:
        p = region.charted(p)
        spread_terms = {m: c for m, c in p.items() if m and m[-1] >= count}
        if not spread_terms:
            return p
        sides = {v: region.box[v] if v < count else (-ONE, ONE) for v in support(spread_terms)}
        low, high = enclosure(spread_terms, sides)
        charge = low if for_all else high
        if charge is None:
            raise CertificateError("a spread index point needs bounds on the decision variables")
        return add(subtract(p, spread_terms), constant(charge))

    consequence = without_spread(negate(below[0]), for_all=False)
    return [without_spread(condition, for_all=True) for condition in conditions], consequence


def cut_branches(region: Region, conditions: list[Poly], consequence: Poly) -> list[Region]:
    doubtful = [p for p in conditions if support(p) or p.get((), ZERO) < 0]
    return [*(region.copy().assume(negate(p), ">") for p in doubtful), region.assume(consequence)]


def block_at(program: Program, number: int, *points: Sized) -> Block:
    if not 0 <= number < len(program.blocks):
        raise CertificateError(f"there is no block {number}")
    if any(len(y) != len(program.blocks[number].box) for y in points):
        raise CertificateError(f"block {number} has {len(program.blocks[number].box)} index variables")
    return program.blocks[number]


def check_member(block: Block, count: int, point: Mapping[int, Poly], *, sure: bool) -> None:
    """Integer coordinates must be whole numbers. With `sure`, all are numbers, and must be in their sides."""
    if any(support(y := point[count + j]) or y.get((), ZERO).q != 1 for j in block.integers):
        raise CertificateError("an integer index variable is not a whole number")
    if sure and not all(holds(block.sure_box[v - count], y.get((), ZERO)) for v, y in point.items()):
        raise CertificateError("the index point is not within its bounds")


def placed(program: Program, cut: Cut | Sample) -> tuple[dict[int, Poly], list[Poly], list[Application]]:
    """The index point, and there the excess, the inequalities, the equalities and the functions.

    The spreads are numbered on from the program's variables, and then come the functions. One
    that has a twin among the program's variables gives way to that.
    """
    count, block = program.count, program.blocks[cut.block]
    moved = {each.variable: v for v, each in enumerate(block.applied, count + len(cut.spreads))}
    point = {
        count + j: add(
            y, *(affine(ZERO, spread.direction[j], count + k) for k, spread in enumerate(cut.spreads))
        )
        for j, y in enumerate(cut.point)
        if count + j not in moved
    }
    moved |= {each.variable: each.twin for each in block.applied if each.twin is not None}
    at_point = Substitution(point | {old: single(new) for old, new in moved.items()})
    rows = [at_point(p) for p in (block.excess, *block.conditions)]
    return (
        point,
        rows,
        [each.mapped(at_point, moved[each.variable]) for each in block.applied if each.twin is None],
    )


def box_of_sample(program: Program, region: Region, cut: Cut | Sample) -> list[Interval]:
    functions = len(program.blocks[cut.block].applied)
    return [*region.box, *[(-ONE, ONE)] * len(cut.spreads), *[(None, None)] * functions]


def _put_models(
    program: Program,
    region: Region,
    cut: Sample,
    applied: list[Application],
    rows: list[Poly],
    errors: list[fmpq],
) -> None:
    """Replace each row that has a function by its stated polynomial, once its error is confirmed.

    Only an equality is used from both sides. Any other row may be as far above its polynomial as it likes.
    """
    first = program.count + len(cut.spreads)
    curved = [at for at, row in enumerate(rows) if max(support(row), default=-1) >= first]
    if region.charts or len(curved) != len(cut.models):
        raise CertificateError("a sample needs a model for each row with a function, and no chart")
    models = models_on(box_of_sample(program, region, cut), applied, cut.order)
    if not all(models.is_defined(each) for each in applied if each.in_set):
        raise CertificateError("a function in the index set's conditions is not shown to be defined")
    for at, (poly, error) in zip(curved, cut.models, strict=True):
        if max(support(poly), default=-1) >= first:
            raise CertificateError("a model has a variable that is no decision and no spread")
        miss, is_equality = subtract(rows[at], poly), at > len(program.blocks[cut.block].inequalities)
        is_near = (distance := models.largest_size(miss)) is not None and distance <= error
        if not is_near and (is_equality or (least := models.floor(miss)) is None or least < -error):
            raise CertificateError("a row is not shown to be within its error of its model")
        rows[at], errors[at] = poly, error


def _at_fixed_point(program: Program, region: Region, cut: Cut) -> tuple[list[Poly], Poly]:
    """The same, much faster, for a point of numbers. Its bounds that hold are left out of the conditions."""
    block, point = program.blocks[cut.block], [y.get((), ZERO) for y in cut.point]
    at_point = Substitution(numbers := dict(enumerate(cut.point, program.count)))
    check_member(block, program.count, numbers, sure=False)
    for number, equality in enumerate(block.equalities):
        if at_point(equality):
            raise _unsolved(number)
    conditions = [at_point(h) for h in block.inequalities]
    for y, side in zip(point, block.sure_box, strict=True):
        if not holds(side, y):
            conditions.append(constant(-ONE))
    consequence = program.slack_at(cut.block, point)
    return [region.charted(condition) for condition in conditions], region.charted(consequence)


def _unsolved(number: int) -> CertificateError:
    return CertificateError(f"the index point does not solve equality {number} of its set")
