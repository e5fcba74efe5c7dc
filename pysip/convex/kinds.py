"""The kinds of block whose worst case can be found and proved directly."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from enum import Enum, auto

import numpy as np
from flint import fmpq

from pysip.algebra.bernstein import MOST_COEFFICIENTS, degrees_of
from pysip.algebra.exact import ONE, Monomial, Poly
from pysip.algebra.monomials import Ints
from pysip.convex.geometry import Geometry
from pysip.convex.tables import ExcessTable
from pysip.model.program import Program

MOST_VERTEX_AXES = 6  # each doubles the counterparts of a block
MOST_CURVED_AXES = 4  # of a box that is subdivided; the pieces at each peak double with every axis


class Kind(Enum):
    AFFINE = auto()  # in y, on a convex set
    FORM = auto()  # a quadratic form, on a set round the origin
    QUADRIC = auto()  # quadratic, on one ellipsoid, on its surface or on the whole space
    VERTICES = auto()  # one of those at each vertex of a box, in whose variables it is affine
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
    if highest > 1 and _simplifies_at_vertices(geometry, parts):
        yield Kind.VERTICES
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


def affine_variables(geometry: Geometry, parts: Mapping[Monomial, Poly]) -> list[int]:
    """Those that only their bounds restrict, and in each of which the excess is affine."""
    degrees = degrees_of(dict.fromkeys(parts, ONE))
    return [
        v
        for v, degree in degrees.items()
        if degree == 1 and geometry.bounded[v] and v not in geometry.constrained
    ]


def vertices(geometry: Geometry, variables: list[int]) -> Iterator[dict[int, fmpq]]:
    sides = [[end for end in geometry.region.box[v] if end is not None] for v in variables]
    return (dict(zip(variables, ends, strict=True)) for ends in itertools.product(*sides))


def fixed_at(inner: Program, vertex: dict[int, fmpq]) -> Program:
    return replace(
        inner, box=tuple((vertex[v], vertex[v]) if v in vertex else side for v, side in enumerate(inner.box))
    )


def _simplifies_at_vertices(geometry: Geometry, parts: Mapping[Monomial, Poly]) -> bool:
    variables = affine_variables(geometry, parts)
    rest: dict[Monomial, Poly] = {tuple(v for v in m if v not in variables): {} for m in parts}
    if not 0 < len(variables) <= MOST_VERTEX_AXES or not any(rest):
        return False
    return next(kinds_of(geometry, rest)) in (Kind.AFFINE, Kind.FORM, Kind.QUADRIC)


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
