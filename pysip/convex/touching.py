"""The exchange for a block whose excess vanishes at the origin for every x, as a Lyapunov function's does.

Its worst points would creep towards the origin for ever. So the zero is divided out: in the chart of
axis i, y_i = r_i u and every other y_j = r_j u w_j. There u = 0 is an index point like any other.
"""

from collections.abc import Mapping

import numpy as np

from pysip.algebra.exact import ONE, Monomial, Poly, rational
from pysip.algebra.monomials import Floats
from pysip.convex.exchange import Exchange
from pysip.convex.geometry import Geometry, with_images
from pysip.convex.kinds import MOST_CURVED_AXES, Kind, kinds_of, table_for
from pysip.convex.master import Solution
from pysip.convex.peaks import PeakFinder
from pysip.model.program import Program

NEAR = 2.0**-32  # stands for u = 0, where the higher terms are lost in the rounding of the multipliers
FIRST_DENSITY = 1.0  # nodes of the first grid for each degree: enough to determine the excess


def charts_of(geometry: Geometry, parts: Mapping[Monomial, Poly]) -> list["Chart"]:
    """There are none unless the excess starts with terms of degree two, and the origin is inside the set."""
    used, lengths = sorted(set().union(*parts)), set(map(len, parts))
    if min(lengths, default=0) != 2 or max(lengths) == 2 or len(used) > MOST_CURVED_AXES:
        return []
    if (reach := geometry.reach_round_origin(np.array(used))) is None:
        return []
    origin = geometry.centre.copy()
    origin[used] = origin[geometry.constrained] = 0.0
    cube = Geometry(Program(("",) * len(reach), ((-ONE, ONE),) * len(reach), {}))
    charts = []
    for axis in used:
        images: dict[int, Poly] = {v: {tuple(sorted({axis, v})): rational(float(reach[v]))} for v in used}
        divided = {
            m[: m.index(axis)] + m[m.index(axis) + 2 :]: part
            for m, part in with_images(parts, images).items()
        }
        if Kind.BOX not in kinds_of(cube, divided):
            return []
        charts.append(Chart(cube, divided, axis, origin, reach))
    return charts


class Chart(Exchange):
    def __init__(
        self, cube: Geometry, parts: Mapping[Monomial, Poly], axis: int, origin: Floats, reach: Floats
    ) -> None:
        self._axis, self._origin, self._reach = axis, origin, reach
        table = table_for(Kind.BOX, cube, parts)
        finder = PeakFinder(table)
        super().__init__(
            table, cube, lambda x: finder.peaks(table.at(x))[0], finder.grid(FIRST_DENSITY), True
        )

    def atoms(self, solution: Solution) -> tuple[Floats, Floats]:
        points, weights = super().atoms(solution)
        u = np.where(np.abs(points[:, self._axis]) < NEAR, NEAR, points[:, self._axis])
        points[:, self._axis] = 1.0
        return self._origin + self._reach * u[:, None] * points, weights / u**2

    def probes(self) -> Floats:
        """The block's own exchange has them."""
        return self.first[:0]
