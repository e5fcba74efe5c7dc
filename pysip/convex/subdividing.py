"""Finds the halvings after which every Bernstein coefficient of a polynomial is above a value."""

from dataclasses import replace

import numpy as np

from pysip.algebra.bernstein import BernsteinGrid, Coefficients
from pysip.algebra.exact import Poly
from pysip.algebra.monomials import Floats
from pysip.certificate.region import Region
from pysip.certificate.steps import Subdivide
from pysip.certificate.subdivision import PIECE, first_piece
from pysip.local.evaluation import float_sides, middle
from pysip.search.settings import Settings

PIECES_PER_COEFFICIENT = (
    80  # isolated peaks need fewer; a ridge needs far more, and sums of squares do better
)
LEAST_PIECES = 400  # that are allowed, however short the polynomial
MOST_WORK = 3e7  # pieces times coefficients: some ten seconds
DEPTH_PER_AXIS = 40  # halvings, past which a float cannot tell the piece from a point


def subdivision(
    region: Region, poly: Poly, claim: Subdivide, settings: Settings
) -> Subdivide | Floats | None:
    """The step with splits that prove it; or a corner at which it fails; or None if it takes too long."""
    grid, whole = first_piece(region, poly, claim)
    allowed = min(LEAST_PIECES + PIECES_PER_COEFFICIENT * grid.size, MOST_WORK / grid.size)
    splits: list[int] = []
    pending: list[tuple[Coefficients, tuple[tuple[int, bool], ...]]] = [(whole, ())]
    while pending:
        piece, path = pending.pop()
        if (least := min(piece)) >= 0:
            splits.append(PIECE)
            continue
        place = piece.index(least)
        if (variable := _most_curved(grid, piece, place)) is None:
            return _corner(region, grid, path, place)
        if len(splits) > allowed or len(path) > DEPTH_PER_AXIS * len(grid.degrees) or settings.expired:
            return None
        splits.append(variable)
        lower, upper = grid.halves(piece, variable)
        pending += [(upper, (*path, (variable, True))), (lower, (*path, (variable, False)))]
    return replace(claim, splits=tuple(splits))


def _most_curved(grid: BernsteinGrid, piece: Coefficients, place: int) -> int | None:
    """The variable whose curvature puts this coefficient furthest below the polynomial. None at a corner."""
    errors = {}
    for variable, degree in grid.degrees.items():
        index, stride = grid.index(place, variable), grid.strides[variable]
        if 0 < index < degree:
            bend = piece[place - stride] - 2 * piece[place] + piece[place + stride]
            errors[variable] = bend * index * (degree - index) // degree
    return max(errors, key=errors.__getitem__, default=None)


def _corner(region: Region, grid: BernsteinGrid, path: tuple[tuple[int, bool], ...], place: int) -> Floats:
    low, high = float_sides(region.box)
    for variable, upper in path:
        (low if upper else high)[variable] = low[variable] / 2 + high[variable] / 2
    corner = np.array(middle(low, high))
    for variable in grid.degrees:
        corner[variable] = (high if grid.index(place, variable) else low)[variable]
    return corner
