"""A solved relaxation: what it proves, and what its moments suggest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pysip.algebra.monomials import Floats, Ints
from pysip.conic.program import ConicSolution
from pysip.moments.assembly import Assembly
from pysip.moments.bound import Proof
from pysip.moments.extraction import Extraction
from pysip.moments.identity import Identity, write_identity
from pysip.moments.measure import Measure
from pysip.moments.shape import Origin


@dataclass(frozen=True, eq=False)
class Relaxed:
    """Only `bound`, `empty` and `identity()` are proved; the rest is a guide.

    `value` is the back end's, and `solution` its last iterate, which can start a like program.
    """

    value: float
    solution: ConicSolution
    _count: int
    _assembly: Assembly
    _origins: list[Origin]
    _proof: Proof
    _moments: Floats | None

    @property
    def backend(self) -> str:
        return self.solution.backend

    @property
    def bound(self) -> float:
        """A lower bound on the objective over the feasible part of the unit box."""
        return self._proof.bound

    @property
    def empty(self) -> bool:
        """Whether no point of the unit box is feasible."""
        return self._proof.empty

    @property
    def has_moments(self) -> bool:
        return self._moments is not None

    @property
    def failed(self) -> bool:
        """Whether there are neither moments nor a proof of emptiness. `bound` holds even then."""
        return not (self.has_moments or self.empty)

    @cached_property
    def measure(self) -> Measure:
        structure, table = self._assembly.layout.structure, self._assembly.monomials
        values = np.zeros(len(table)) if self._moments is None else self._moments
        return Measure(self._count, structure.shape.options.order, structure.cliques, table, values)

    @property
    def mean(self) -> Floats:
        return self.measure.mean

    @property
    def variance(self) -> Floats:
        return self.measure.variance

    def axes(self, most: int) -> Floats:
        """At most that many main axes of the covariance, as rows scaled by their standard deviations."""
        return self.measure.axes(most)

    def local_axis(self, variables: Ints) -> Floats:
        return self.measure.local_axis(variables)

    def atoms(self) -> Extraction:
        """The points on which the moments sit, if the ranks are flat."""
        if self.empty or self.failed:
            reason = "the feasible set is empty" if self.empty else "the back end returned no moments"
            return Extraction(np.zeros((0, self._count)), reason)
        return self.measure.atoms()

    @cached_property
    def weights(self) -> Floats:
        """For each inequality, the total trace of the multipliers of all terms that it is a factor of."""
        assembly = self._assembly
        traces = np.zeros(len(assembly.sources))
        for batch, roots in zip(assembly.blocks, self._proof.multipliers.roots, strict=True):
            traces += np.bincount(batch.sources, (roots * roots).sum(axis=(1, 2)), len(traces))
        weights = traces[: sum(not origin.sign for origin in self._origins)].copy()
        first = len(self._origins)
        for factors, trace in zip(assembly.sources[first:], traces[first:].tolist(), strict=True):
            for j in factors:
                if j >= 0:
                    weights[j] += trace
        return weights

    def identity(self) -> Identity:
        return write_identity(self._assembly, self._origins, self._proof.multipliers)
