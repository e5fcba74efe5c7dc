"""Collects further minimisers from the leaves whose bound is as low as the best value."""

from dataclasses import dataclass, field

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.local.minimization import MOST_DENSE
from pysip.search.estimate import Estimate
from pysip.search.incumbents import Incumbents
from pysip.search.relaxer import CHEAP, Relaxer
from pysip.search.tree import Node

MOST_KEPT = 50  # leaves


@dataclass
class Harvest:
    incumbents: Incumbents
    relaxer: Relaxer
    _leaves: list[tuple[float, Estimate]] = field(default_factory=list)

    def note(self, node: Node, estimate: Estimate | None) -> None:
        cutoff = self.incumbents.cutoff
        if estimate is not None and not node.finished and not node.region.charts and node.bound <= cutoff:
            self._leaves = [pair for pair in self._leaves[-MOST_KEPT:] if pair[0] <= cutoff]
            self._leaves.append((node.bound, estimate))

    def gather(self) -> int:
        """Search from each leaf. Returns how many more tries at a point are worth their cost."""
        incumbents, settings = self.incumbents, self.incumbents.settings
        program = incumbents.floating.program
        searches = 2 if program.count > MOST_DENSE else 12 if program.blocks else 100
        for bound, estimate in self._leaves:
            if max(bound, estimate.value) > incumbents.cutoff or estimate.relaxed.failed or settings.expired:
                continue
            for start in self._starts(estimate):
                if searches > 0 and not settings.expired and not incumbents.is_known(start):
                    searches -= 1
                    incumbents.search_from(start)
        self._leaves = []
        return searches

    def _starts(self, estimate: Estimate) -> list[Floats]:
        """Several minimisers need a higher order to be told apart than to be bounded."""
        floating = self.incumbents.floating
        deviation = np.sqrt(np.maximum(estimate.relaxed.variance, 0)) * estimate.task.unit.radius
        if (deviation <= 3e-3 * floating.plain.scale(estimate.mean))[: len(floating.program.names)].all():
            return [estimate.mean]
        sharper = estimate
        for order in range(estimate.order + 1, estimate.order + 3):
            if len(sharper.relaxed.atoms().points) or self.relaxer.cost(estimate.task, order) > CHEAP:
                break
            sharper = self.relaxer.solve(estimate.task, order)
        return sharper.suggestions() or estimate.suggestions()
