"""How a block enters the master program: by an exact counterpart, or by the exchange of index points."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from pysip.algebra.exact import ZERO
from pysip.algebra.monomials import Floats
from pysip.convex.geometry import Geometry
from pysip.convex.master import Master, Solution
from pysip.convex.quadratics import monomial_values
from pysip.convex.tables import ExcessTable


@dataclass(eq=False)
class Requirement(ABC):
    """One block. It is joined to a master once the variables' scales are known."""

    table: ExcessTable
    geometry: Geometry

    def join(self, master: Master) -> None:
        self.master = master
        self.sizes = monomial_values(self.table.pairs, master.scale)
        self.size = self.table.magnitudes.size(master.scale) or 1.0
        self._enter()

    @abstractmethod
    def _enter(self) -> None: ...

    @abstractmethod
    def atoms(self, solution: Solution) -> tuple[Floats, Floats]:
        """Index points, and the multiplier of the excess at each."""

    @abstractmethod
    def probes(self) -> Floats:
        """Index points at which the excess shows all of its dependence on x."""

    def separate(self, x: Floats, allowed: float) -> int:
        """Add cuts where the excess, relative to its size there, is above `allowed`. Returns how many."""
        return 0

    def forget_idle(self, solution: Solution, least: float) -> None:
        """Take out cuts whose multipliers in the master have stayed below `least`."""
        return

    def cut_at(self, points: Floats) -> int:
        """Add cuts at these points, unless they are implied. Returns how many."""
        return 0


class Vacuous(Requirement):
    """A block whose index set is empty."""

    @classmethod
    def on(cls, geometry: Geometry) -> "Vacuous":
        table = ExcessTable({(): {(): ZERO}}, geometry.centre, geometry.radius, chebyshev=False)
        return cls(table, geometry)

    def _enter(self) -> None:
        return

    def atoms(self, solution: Solution) -> tuple[Floats, Floats]:
        return self.probes(), np.zeros(0)

    def probes(self) -> Floats:
        return np.zeros((0, len(self.table.centre)))


@dataclass(eq=False)
class Several(Requirement):
    """A block that holds if each of its members does, such as one for each vertex of a box."""

    members: list[Requirement]

    def _enter(self) -> None:
        for member in self.members:
            member.join(self.master)

    def atoms(self, solution: Solution) -> tuple[Floats, Floats]:
        points, weights = zip(*(member.atoms(solution) for member in self.members), strict=True)
        return np.vstack(points), np.concatenate(weights)

    def probes(self) -> Floats:
        return np.vstack([member.probes() for member in self.members])

    def separate(self, x: Floats, allowed: float) -> int:
        return sum(member.separate(x, allowed) for member in self.members)


class WithCharts(Several):
    """An exchange, and then others for the same block near the origin."""

    def forget_idle(self, solution: Solution, least: float) -> None:
        for member in self.members:
            member.forget_idle(solution, least)

    def cut_at(self, points: Floats) -> int:
        return self.members[0].cut_at(points)
