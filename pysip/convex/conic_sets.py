"""A convex index set as affine rows that lie in cones, and convex programs over it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pysip.algebra.exact import degree
from pysip.algebra.monomials import PAD, Floats, Ints
from pysip.certificate.region import Fact
from pysip.conic.program import Effort
from pysip.convex.master import ACCURACY, Cone, Master, Rows, cone_of
from pysip.convex.quadratics import Quadratic

MOST_HALVINGS = 30  # of a step, after which the set has no room in that direction


@dataclass(frozen=True, eq=False)
class ConicSet:
    """In unit coordinates z. Each of `facts` is that fact divided by its entry of `sizes`.

    `low` and `high` leave out bounds that the facts imply.
    """

    facts: list[Quadratic]
    sizes: Floats
    equality: list[bool]
    rows: list[Rows]
    low: Floats
    high: Floats

    @classmethod
    def of(
        cls, facts: Sequence[Fact], centre: Floats, radius: Floats, low: Floats, high: Floats, needed: Floats
    ) -> "ConicSet | None":
        equality = [fact.relation == "==" for fact in facts]
        if any(degree(fact.poly) > 2 - flat for fact, flat in zip(facts, equality, strict=True)):
            return None
        functions = [in_unit_coordinates(Quadratic.of(fact.poly), centre, radius) for fact in facts]
        sizes = np.array([function.size(np.ones(len(low))) or 1.0 for function in functions])
        functions = [function.times(1 / size) for function, size in zip(functions, sizes, strict=True)]
        rows = [cone_of(f.times(-1), len(low), flat) for f, flat in zip(functions, equality, strict=True)]
        convex = [group for group in rows if group is not None]
        if len(convex) < len(rows):
            return None
        unit = np.where(radius > 0, radius, 1.0)
        ends = (
            np.where(needed, (end - centre) / unit, sign * np.inf) for end, sign in ((low, -1), (high, 1))
        )
        return cls(functions, sizes, equality, convex, *ends)

    def with_bounds(self, variables: Ints) -> list[Rows]:
        """All the rows that these variables must meet."""
        below, above = (variables[np.isfinite(end[variables])] for end in (self.low, self.high))
        signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        constants = np.concatenate([-self.low[below], self.high[above]])
        bounds = Rows(
            Cone.NONNEGATIVE, np.arange(len(signs)), np.concatenate([below, above]), signs, constants
        )
        return [bounds, *self.rows]

    def minimise(self, objective: Quadratic, backend: str) -> tuple[Floats, Floats, set[str]] | None:
        """A minimiser of a convex function of z, the multiplier of each fact, and the back ends used."""
        master = self._master(objective, backend)
        for rows in self.rows:
            master.add(rows)
        solution = master.solve(Effort(ACCURACY))
        if not solution.is_usable:
            return None
        multipliers = np.array([solution.weight(rows) for rows in self.rows]) / self.sizes
        return solution.x, multipliers, master.backends

    def deepest(self) -> Floats | None:
        """A point as far as may be from the edge of the set, within its equalities."""
        count = len(self.low)
        master = self._master(Quadratic(np.zeros((0, 2), dtype=np.int64), np.zeros(0)), "auto")
        for function, flat in zip(self.facts, self.equality, strict=True):
            master.require(function.times(-1), equality=flat)
        bounds = self.with_bounds(np.flatnonzero(self.low < self.high))[0]
        master.add(master.with_margin(bounds))
        solution = master.widest_margin(Effort(ACCURACY))
        return solution.x[:count] if solution.status == "solved" else None

    def within(self, z: Floats, steps: Floats) -> Floats:
        """Steps from an inner point, turned to keep the equalities and shortened to stay in the set."""
        normals = [f.gradient(z) for f, flat in zip(self.facts, self.equality, strict=True) if flat]
        if normals:
            steps = steps - steps @ np.linalg.pinv(np.array(normals)) @ np.array(normals)
        limits = [f for f, flat in zip(self.facts, self.equality, strict=True) if not flat]
        for step in steps:
            for _ in range(MOST_HALVINGS):
                point = z + step
                if (
                    (self.low <= point).all()
                    and (point <= self.high).all()
                    and all(f(point) >= 0 for f in limits)
                ):
                    break
                step /= 2
        return steps

    def _master(self, objective: Quadratic, backend: str) -> Master:
        return Master(objective, self.low, self.high, np.ones(len(self.low)), backend)


def in_unit_coordinates(function: Quadratic, centre: Floats, radius: Floats) -> Quadratic:
    """The function of z, where its own variables are centre + radius * z."""
    curved, slopes = function.pairs[function.curved], function.gradient(centre) * radius
    bends = function.coefficients[function.curved] * radius[curved].prod(axis=1)
    used = np.flatnonzero(slopes)
    return Quadratic(curved, bends).plus_linear(
        np.append(used, PAD), np.append(slopes[used], function(centre))
    )
