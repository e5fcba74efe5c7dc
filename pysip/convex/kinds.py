"""The kinds of block whose worst case can be found and proved directly."""

import math
from collections.abc import Iterator, Mapping
from enum import Enum, auto

import numpy as np

from pysip.algebra.bernstein import MOST_COEFFICIENTS, degrees_of
from pysip.algebra.exact import ONE, Monomial, Poly
from pysip.algebra.monomials import Ints
from pysip.convex.geometry import Geometry
from pysip.convex.tables import ExcessTable

MOST_CURVED_AXES = 4  # of a box that is subdivided; the pieces at each peak double with every axis


class Kind(Enum):
    AFFINE = auto()  # in y, on a convex set
    FORM = auto()  # a quadratic form, on a set round the origin
    QUADRIC = auto()  # quadratic, on one ellipsoid, on its surface or on the whole space
    BOX = auto()  # any degree, in a few variables on a box
    CONCAVE = auto()  # quadratic on a convex set, which helps at those x where it is concave
    GENERAL = auto()


def kinds_of(geometry: Geometry, parts: Mapping[Monomial, Poly]) -> Iterator[Kind]:
    """Each kind that the monomials in y and the set allow, the best first."""
    used, lengths = _used(parts), set(map(len, parts))
    highest = max(lengths, default=0)
    if highest <= 1 and geometry.conic is not None:
        yield Kind.AFFINE
    if lengths == {2} and geometry.reach_round_origin(used) is not None:
        yield Kind.FORM
    if highest <= 2 and len(used) and is_one_quadric(geometry, used):
        yield Kind.QUADRIC
    if geometry.definitions is not None and _suits_subdivision(geometry, geometry.on_box(parts)):
        yield Kind.BOX
    if highest == 2 and geometry.conic is not None:
        yield Kind.CONCAVE
    yield Kind.GENERAL


def table_for(kind: Kind, geometry: Geometry, parts: Mapping[Monomial, Poly]) -> ExcessTable:
    parts = geometry.on_box(parts) if kind == Kind.BOX else parts
    used = _used(parts)
    if kind == Kind.FORM and (reach := geometry.reach_round_origin(used)) is not None:
        centre = geometry.centre.copy()
        centre[used] = centre[geometry.constrained] = 0.0
        return ExcessTable(parts, centre, reach, chebyshev=False)
    chebyshev = kind in (Kind.BOX, Kind.GENERAL) and bool(geometry.bounded[used].all())
    return ExcessTable(parts, geometry.centre, geometry.radius, chebyshev)


def _used(parts: Mapping[Monomial, Poly]) -> Ints:
    return np.array(sorted(set().union(*parts)), dtype=np.int64)


def _suits_subdivision(geometry: Geometry, parts: Mapping[Monomial, Poly]) -> bool:
    degrees = degrees_of(dict.fromkeys(parts, ONE)).values()
    small = math.prod(degree + 1 for degree in degrees) <= MOST_COEFFICIENTS
    few = sum(degree > 1 for degree in degrees) <= MOST_CURVED_AXES
    return small and few and bool(degrees) and bool(geometry.bounded[_used(parts)].all())


def is_one_quadric(geometry: Geometry, used: Ints) -> bool:
    if geometry.facts:
        return geometry.ellipsoid is not None and bool(np.isin(used, geometry.ellipsoid.variables).all())
    return bool((np.isinf(geometry.low) & np.isinf(geometry.high))[used].all())
