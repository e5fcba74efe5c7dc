"""What a block's requirement says about x, when it is applied at one index point y(x)."""

from pysip.algebra.exact import (
    ONE,
    ZERO,
    Poly,
    Substitution,
    add,
    affine,
    constant,
    negate,
    substitute,
    subtract,
    support,
)
from pysip.algebra.intervals import enclosure, side_slacks
from pysip.certificate.region import Region
from pysip.certificate.steps import Cut
from pysip.errors import CertificateError
from pysip.model.program import Program


def implication(program: Program, region: Region, cut: Cut) -> tuple[list[Poly], Poly]:
    """Conditions and a consequence: at a feasible x where all conditions are >= 0, the consequence is too.

    An equality seldom has a rational solution. So the point may spread to y(x) + sum of t_k times
    direction k, for t in [-1, 1]^m. If equality k is <= 0 on the face t_k = -1 and >= 0 on t_k = 1,
    then by the Poincare-Miranda theorem some t solves them all. The conditions hold for every t,
    and the consequence for that one.
    """
    count = program.count
    if not 0 <= cut.block < len(program.blocks):
        raise CertificateError(f"there is no block {cut.block}")
    block = program.blocks[cut.block]
    if any(len(y) != len(block.box) for y in (cut.point, *(spread.direction for spread in cut.spreads))):
        raise CertificateError(f"block {cut.block} has {len(block.box)} index variables")
    if any(not 0 <= v < count for coordinate in cut.point for v in support(coordinate)):
        raise CertificateError("the index point depends on more than the decision variables")
    if any(not 0 <= spread.equality < len(block.equalities) for spread in cut.spreads):
        raise CertificateError("a spread names no equality of the index set")
    if not cut.spreads and not any(map(support, cut.point)):
        return _at_fixed_point(program, region, cut)
    point = [
        add(y, *(affine(ZERO, spread.direction[j], count + k) for k, spread in enumerate(cut.spreads)))
        for j, y in enumerate(cut.point)
    ]
    at_point = Substitution(dict(enumerate(point, count)))

    conditions = [at_point(h) for h in block.inequalities]
    for y, side in zip(point, block.box, strict=True):
        conditions += side_slacks(y, side)
    solved = {spread.equality: count + k for k, spread in enumerate(cut.spreads)}
    for number, equality in enumerate(map(at_point, block.equalities)):
        if number in solved:
            conditions.append(negate(substitute(equality, {solved[number]: constant(-ONE)})))
            conditions.append(substitute(equality, {solved[number]: constant(ONE)}))
        elif equality:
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

    consequence = without_spread(negate(at_point(block.excess)), for_all=False)
    return [without_spread(condition, for_all=True) for condition in conditions], consequence


def _at_fixed_point(program: Program, region: Region, cut: Cut) -> tuple[list[Poly], Poly]:
    """The same, much faster, for a point of numbers. Its bounds that hold are left out of the conditions."""
    block, point = program.blocks[cut.block], [y.get((), ZERO) for y in cut.point]
    at_point = Substitution(dict(enumerate(cut.point, program.count)))
    for number, equality in enumerate(block.equalities):
        if at_point(equality):
            raise _unsolved(number)
    conditions = [at_point(h) for h in block.inequalities]
    for y, (low, high) in zip(point, block.box, strict=True):
        if (low is not None and y < low) or (high is not None and y > high):
            conditions.append(constant(-ONE))
    consequence = program.slack_at(cut.block, point)
    return [region.charted(condition) for condition in conditions], region.charted(consequence)


def _unsolved(number: int) -> CertificateError:
    return CertificateError(f"the index point does not solve equality {number} of its set")
