"""What a requirement that is affine in its index says about x, on a whole ellipsoid of index points."""

from pysip.algebra.exact import (
    ONE,
    ZERO,
    Poly,
    Substitution,
    add,
    constant,
    multiply,
    negate,
    scale,
    subtract,
    support,
)
from pysip.algebra.intervals import side_slacks
from pysip.certificate.cuts import block_at
from pysip.certificate.steps import Sweep
from pysip.errors import CertificateError
from pysip.model.program import Program, by_index_monomials


def swept(program: Program, step: Sweep) -> tuple[Poly, Poly]:
    """Two polynomials that are not negative at any feasible point."""
    block, count, weights = block_at(program, step.block, step.point), program.count, step.weights
    if block.integers or block.applied or not weights or min(weights) <= 0:
        raise CertificateError("it needs positive weights, and a block without integers or functions")
    if any(not count <= v < count + len(weights) for y in step.point for v in support(y)):
        raise CertificateError("the index point depends on more than the ellipsoid's coordinates")

    def least_is_not_negative(p: Poly) -> tuple[Poly, Poly]:
        """The least value of b + sum of a_k t_k is b minus the root of the sum of a_k^2 / weight_k."""
        slopes = by_index_monomials(p, count)
        middle = slopes.pop((), {})
        if any(len(m) > 1 for m in slopes):
            raise CertificateError("the requirement or the index point is not affine on the ellipsoid")
        squares = (scale(multiply(a, a), 1 / weights[k]) for (k,), a in slopes.items())
        return middle, subtract(multiply(middle, middle), add(*squares))

    at_point = Substitution(dict(enumerate(step.point, count)))
    surface = add(constant(-ONE), {(t, t): weight for t, weight in enumerate(weights, count)})
    for number, condition in enumerate(map(at_point, block.conditions)):
        rest = subtract(condition, scale(surface, condition.get((count, count), ZERO) / weights[0]))
        if support(rest) or rest.get((), ZERO) < 0 or (rest and number >= len(block.inequalities)):
            raise CertificateError(f"condition {number} of the set is not shown to hold on the ellipsoid")
    for y, side in zip(step.point, block.sure_box, strict=True):
        if any(p.get((), ZERO) < 0 for slack in side_slacks(y, side) for p in least_is_not_negative(slack)):
            raise CertificateError("the ellipsoid is not within the bounds of the index variables")
    return least_is_not_negative(negate(at_point(block.excess)))
