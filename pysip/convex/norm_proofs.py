"""Bounds a norm of polynomials on an index set, from a bound on its square."""

import math
from collections.abc import Callable
from dataclasses import replace

from pysip.algebra.exact import ZERO, degree, float_below, negate, rational
from pysip.algebra.rounding import to_float
from pysip.certificate.region import Region
from pysip.certificate.rules import branches, proved_bound
from pysip.certificate.steps import Lagrange, Relate, Term
from pysip.convex.direct import DirectProof
from pysip.errors import CertificateError
from pysip.model.program import Program


def by_square(inner: Program, prove: Callable[[Program], DirectProof | None]) -> DirectProof | None:
    """For the objective a - c w, where w is a norm of affine terms, and weak duality gives w^2 <= s^2.

    That proof times c / 2s, with the relation of w to its square, leaves a - c s + (w - s)^2 c / 2s.
    """
    norm, *others = inner.applied
    factor = -inner.objective.get((norm.variable,), ZERO)
    if others or not norm.is_norm or factor <= 0 or inner.objective.keys() - {(), (norm.variable,)}:
        return None
    if any(degree(p) > 1 for p in norm.arguments):
        return None
    square = prove(replace(inner, objective=negate(norm.argument), applied=()))
    if square is None or len(square.steps) != 1 or not -math.inf < square.bound < 0:
        return None
    if not isinstance(step := square.steps[0], Lagrange):
        return None
    share, region = factor / rational(2 * math.sqrt(-square.bound)), Region.whole(inner)
    terms = [replace(term, weight=share * term.weight) for term in step.terms]
    step = replace(
        step,
        terms=(*terms, Term((len(region.facts),), -share)),
        squares=tuple(replace(each, weight=share * each.weight) for each in step.squares),
    )
    try:
        (region,) = branches(inner, region, relate := Relate(norm.variable))
        bound = proved_bound(inner, region, step)
    except CertificateError:
        return None
    if bound is None:
        return None
    value = to_float(inner.objective.get((), ZERO)) - to_float(factor) * math.sqrt(max(-square.value, 0.0))
    return DirectProof(float_below(bound), (relate, step), value, square.worst_points, square.backends)
