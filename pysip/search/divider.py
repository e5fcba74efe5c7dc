"""Divides a node that stays open: by a cut's disjunction, by an equality's factors, or across its box."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.certificate.steps import Split
from pysip.errors import CertificateError
from pysip.local.index_sets import Peak
from pysip.search.branching import logical_split, spatial_split
from pysip.search.estimate import Estimate
from pysip.search.separation import Separator
from pysip.search.tree import Node
from pysip.unbounded import far

LONG_CHAIN = 12  # of divisions


@dataclass
class Divider:
    separator: Separator
    _widest: Floats | None = None

    def divide(self, node: Node, estimate: Estimate, violated: list[Peak], target: float) -> None:
        """Leaves the node without children only if its box cannot be split in floating point."""
        program = self.separator.floating.program
        # A mean that breaks the present cuts will break another as easily, so splits take turns.
        new = [peak for peak in violated if peak.excess > 100 * estimate.evasion or node.depth % 2 == 0]
        creeping = node.depth >= LONG_CHAIN and node.depth % 4 == 0
        if not creeping and (cut := self.separator.disjunction(node, new, target)):
            with suppress(CertificateError):
                node.branch(program, cut)
                return
        step = logical_split(program, node, estimate) or self._split(node, estimate, violated, target)
        if step is not None:
            node.branch(program, step)

    def relative_widths(self, estimate: Estimate) -> Floats:
        """Each side of a node's box, as a share of the widest that it has been."""
        radius = estimate.task.unit.radius
        self._widest = radius if self._widest is None else np.maximum(self._widest, radius)
        return radius / np.where(self._widest > 0, self._widest, 1.0)

    def _split(self, node: Node, estimate: Estimate, violated: list[Peak], target: float) -> Split | None:
        widths = self.relative_widths(estimate)
        scores = estimate.blame / max(estimate.blame.max(initial=0.0), 1e-300) + 1e-3 * widths
        for peak in violated:
            part = self.separator.floating.sets[peak.block]
            if part.moves:  # its cuts are only as good as these sides are short
                own = widths[part.variables]
                scores[part.variables] += own / max(own.max(), 1e-300)
        if node.region.charts:
            return far.chart_split(node, scores)
        return spatial_split(estimate, scores, blurred=estimate.is_blurred(node.bound, target))
