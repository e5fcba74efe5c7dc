"""Shows exactly that the facts of a region keep a polynomial from being positive, though it may reach zero.

No relaxation can show that, since it has no margin. It is what keeps a moving index set from being empty
where a constraint holds x at the very edge.
"""

import numpy as np

from pysip.algebra.exact import (
    ONE,
    ZERO,
    Poly,
    Substitution,
    add,
    affine,
    constant,
    degree,
    negate,
    scale,
    support,
)
from pysip.algebra.factoring import completed_squares
from pysip.algebra.intervals import side_slacks
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import nearest_fraction, to_float
from pysip.certificate.identity import lower_bound
from pysip.certificate.steps import Identity, Multiple, Square
from pysip.search.identities import integer_square
from pysip.search.tree import Node

POINT_DENOMINATOR = 1000  # curved constraints are tried only where they touch at a point this simple
WEIGHT_DENOMINATOR = 10**6  # the weights come from the problem's own short numbers
MOST_FACTS = 60  # with more, the dense system is not worth solving for each strict fact
MOST_TERMS = 12  # a longer polynomial comes from a cut that follows x, and is no constraint of the problem
UNMATCHED = 1e-10  # of the strict fact's size; a larger residual is no rounding


def opposite(node: Node, strict: Poly, near: Floats) -> Identity | None:
    """An identity which shows that the polynomial is nowhere positive in the node."""
    from scipy.optimize import nnls

    region = node.region
    top = max(degree(strict), 2)
    others = [
        j for j in node.active if region.facts[j].relation != ">" and degree(region.facts[j].poly) <= top
    ]
    if not 0 < len(others) <= MOST_FACTS or len(strict) > MOST_TERMS or not np.isfinite(near).all():
        return None
    # A fact counts by its terms up to the strict one's degree, about the point. The rest must be squares.
    used = support(strict).union(*(support(region.facts[j].poly) for j in others))
    shift = Substitution({v: affine(nearest_fraction(near[v], POINT_DENOMINATOR), ONE, v) for v in used})
    rows = [(j, sign) for j in others for sign in (ONE, -ONE)[: 1 + (region.facts[j].relation == "==")]]
    columns = [shift(scale(region.facts[j].poly, sign)) for j, sign in rows]
    columns += [shift(slack) for v in used for slack in side_slacks({(v,): ONE}, region.box[v])]
    goal = shift(negate(strict))
    monomials = sorted({m for p in (goal, *columns) for m in p if len(m) <= degree(strict)})
    matrix = np.array(
        [[to_float(p.get(m, ZERO)) for p in (*columns, constant(ONE), goal)] for m in monomials]
    )
    try:
        weights, residual = nnls(matrix[:, :-1], matrix[:, -1])
    except (RuntimeError, ValueError):
        return None
    if residual > UNMATCHED * np.abs(matrix[:, -1]).max():
        return None
    exact = [
        (j, sign * w)
        for (j, sign), x in zip(rows, weights, strict=False)
        if (w := nearest_fraction(x, WEIGHT_DENOMINATOR))
    ]
    rest: Poly = add(negate(strict), *(scale(region.facts[j].poly, -w) for j, w in exact))
    to_unit = Substitution({v: region.unit_image(v) for v in used})
    roots = completed_squares(rest) if degree(rest) == 2 else ()
    identity = Identity(
        (
            *(Square((j,), w, ((),), [[1]]) for j, w in exact if region.facts[j].relation != "=="),
            *(integer_square((), w, [unit]) for w, root in roots if (unit := to_unit(root))),
        ),
        tuple(Multiple(j, constant(w)) for j, w in exact if region.facts[j].relation == "=="),
    )
    least = lower_bound(region, negate(strict), identity)
    return identity if least is not None and least >= 0 else None
