"""Proves a polynomial not negative on a box in which it has a double zero at the origin."""

import math

import numpy as np

from pysip.algebra.exact import ONE, ZERO, Poly, affine, degree, support
from pysip.algebra.rounding import to_float
from pysip.certificate.magnification import magnified
from pysip.certificate.region import Region
from pysip.certificate.steps import Bound, Identity, Magnify, Split, Step, Subdivide
from pysip.convex.direct import FINEST, SPARE_BITS, DirectProof
from pysip.convex.kinds import MOST_CURVED_AXES
from pysip.convex.subdividing import subdivision
from pysip.local.evaluation import float_sides
from pysip.model.program import Program
from pysip.search.settings import Settings


def round_origin(inner: Program, settings: Settings) -> DirectProof | None:
    """The largest cube round the origin is magnified, and the slabs outside it are subdivided as they are."""
    used, region = sorted(support(inner.objective)), Region.whole(inner)
    if min(map(len, inner.objective), default=0) != 2 or degree(inner.objective) == 2:
        return None
    ends = [
        None if end is None else sign * end
        for v in used
        for end, sign in zip(region.box[v], (-1, 1), strict=True)
    ]
    reaches = [end for end in ends if end is not None and end > 0]
    if region.facts or len(used) > MOST_CURVED_AXES or len(reaches) < len(ends):
        return None
    reach = min(reaches)
    steps: list[Step | None] = []
    for v in used:
        for sign, end in zip((-ONE, ONE), region.box[v], strict=True):
            if end != sign * reach:
                inside = affine(reach, -sign, v)
                slab = region.copy().assume(affine(-reach, sign, v))
                steps += [Split(inside), _not_negative(slab, inner.objective, settings)]
                region.assume(inside)
    steps.append(magnify := Magnify(tuple(used), ({},) * len(used)))
    steps += [
        _not_negative(Region.whole(p), p.objective, settings) for p in magnified(inner, region, magnify)
    ]
    if None in steps:
        return None
    return DirectProof(0.0, tuple(filter(None, steps)), 0.0, [np.clip(0.0, *float_sides(region.box))])


def _not_negative(region: Region, poly: Poly, settings: Settings) -> Step | None:
    if not poly:
        return Bound(Identity())
    size = max(abs(to_float(c)) for c in poly.values())
    found = subdivision(
        region, poly, Subdivide(ZERO, SPARE_BITS - math.frexp(FINEST * size)[1], ()), settings
    )
    return found if isinstance(found, Subdivide) else None
