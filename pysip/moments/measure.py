"""The moments that a relaxation returns, read as if they came from a measure."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pysip.algebra import monomials
from pysip.algebra.monomials import PAD, Floats, Ints
from pysip.moments.cliques import Clique
from pysip.moments.extraction import RANK_TOLERANCE, Extraction, extract, join, rank_profiles

NO_VARIANCE = 1e-9  # what a back end leaves of a variance that is zero
DENSE_COVARIANCE = 200  # variables; up to here all eigenvectors cost less than iterating
POWER_STEPS = 30  # the axes only suggest starts, so they need few digits
SPARE_AXES = 4  # further vectors speed up the iteration where eigenvalues are close


@dataclass(frozen=True, eq=False)
class Measure:
    """`values` holds the moment of each row of `table`, which is sorted by degree."""

    count: int
    order: int
    cliques: list[Clique]
    table: Ints
    values: Floats

    def moments(self, factors: Ints) -> Floats:
        """The moments of any monomials. Those left out, as a sign symmetry leaves them, are zero."""
        return np.append(self.values, 0.0)[monomials.locate(factors, self.table)]

    @cached_property
    def mean(self) -> Floats:
        linear = self.table[:, 1] == PAD
        mean = np.zeros(self.count + 1)
        mean[self.table[linear, 0]] = self.values[linear]
        return mean[:-1]

    @cached_property
    def variance(self) -> Floats:
        left, right, covariances = self._covariances
        diagonal = left == right
        variance = np.zeros(self.count)
        variance[left[diagonal]] = np.maximum(covariances[diagonal], 0.0)
        return variance

    def axes(self, most: int) -> Floats:
        """The main axes of the covariance, one to a row, each as long as its standard deviation."""
        left, right, covariances = self._covariances
        variables, places = np.unique(np.concatenate((left, right)), return_inverse=True)
        size = len(variables)
        rows, columns = places.reshape(2, -1)
        halved = np.where(rows == columns, 0.5, 1.0) * covariances
        if size <= DENSE_COVARIANCE:
            half = np.zeros((size, size))
            half[rows, columns] = halved
            values, vectors = np.linalg.eigh(half + half.T)
        else:
            values, vectors = _leading_eigenpairs(rows, columns, halved, size, most)
        scaled = (vectors * np.sqrt(np.maximum(values, 0.0))).T[::-1][:most]
        axes = np.zeros((len(scaled), self.count))
        axes[:, variables] = scaled
        return axes

    def stitched_axis(self) -> Floats:
        """One deviation along the cliques: each follows those before it, and adds its own main axis.

        The main axis of a long chain fades towards its ends, and this does not.
        """
        axis, known = np.zeros(self.count), np.zeros(self.count, dtype=bool)
        for clique in filter(None, self.cliques):
            own = np.array(clique)
            old, new = known[own], ~known[own]
            covariance = self._covariance(clique)
            if new.any() and np.isfinite(covariance).all():
                shared = covariance[old][:, old] + NO_VARIANCE * np.eye(old.sum())
                rates = np.linalg.lstsq(shared, covariance[old][:, new])[0].T
                values, vectors = np.linalg.eigh(covariance[new][:, new] - rates @ covariance[old][:, new])
                axis[own[new]] = rates @ axis[own[old]] + vectors[:, -1] * np.sqrt(max(values[-1], 0.0))
            known[own] = True
        return axis

    def local_axis(self, variables: Ints) -> Floats:
        """The main axis of the covariance among a few variables, as long as its standard deviation."""
        values, vectors = np.linalg.eigh(self._covariance(variables.tolist()))
        axis: Floats = vectors[:, -1] * np.sqrt(max(values[-1], 0.0))
        return axis

    def _covariance(self, variables: Sequence[int]) -> Floats:
        known = self._covariance_by_pair
        return np.array([[known.get((min(a, b), max(a, b)), 0.0) for a in variables] for b in variables])

    @cached_property
    def _covariance_by_pair(self) -> dict[tuple[int, int], float]:
        left, right, covariances = (part.tolist() for part in self._covariances)
        return dict(zip(zip(left, right, strict=True), covariances, strict=True))

    def ranks(self) -> Ints:
        """The ranks of orders 0 to `order`, in one row for each clique."""
        ranks = np.zeros((len(self.cliques), self.order + 1), dtype=np.int64)
        for size, members, matrices in self._matrices():
            ranks[members] = rank_profiles(matrices, size, self.order, RANK_TOLERANCE)
        return ranks

    def atoms(self, tolerance: float = RANK_TOLERANCE) -> Extraction:
        """Points on which the moments sit. A variable that is in no clique gets its mean."""
        parts = {}
        for size, members, matrices in self._matrices():
            profiles = rank_profiles(matrices, size, self.order, tolerance).tolist()
            for c, matrix, ranks in zip(members, matrices, profiles, strict=True):
                parts[c] = extract(matrix, size, ranks)
        return join(self.cliques, [parts[c] for c in range(len(parts))], self.mean)

    def _matrices(self) -> Iterator[tuple[int, list[int], Floats]]:
        """The cliques' moment matrices, stacked by the number of variables."""
        for size, members, bases in _bases(self.cliques, 2 * self.order):
            yield size, members, self.moments(bases)[:, monomials.hankel(size, self.order)]

    @cached_property
    def _covariances(self) -> tuple[Ints, Ints, Floats]:
        quadratic = monomials.degrees(self.table[:, :3]) == 2
        left, right = self.table[quadratic, :2].T
        return left, right, self.values[quadratic] - self.mean[left] * self.mean[right]


def clique_monomials(cliques: list[Clique], degree: int) -> Ints:
    """All monomials up to a degree within any one clique, by degree and then lexicographically."""
    table = monomials.distinct(
        np.concatenate([basis for _, _, bases in _bases(cliques, degree) for basis in bases])
    )[0]
    return table[np.lexsort((*table.T[::-1], monomials.degrees(table)))]


def _bases(cliques: list[Clique], degree: int) -> Iterator[tuple[int, list[int], Ints]]:
    """For each number of variables: that number, the cliques that have it, and their bases."""
    by_size = defaultdict(list)
    for c, clique in enumerate(cliques):
        by_size[len(clique)].append(c)
    for size, members in by_size.items():
        variables = np.array([cliques[c] for c in members], dtype=np.int64)
        yield size, members, monomials.renamed(monomials.basis(size, degree), variables)


def _leading_eigenpairs(
    rows: Ints, columns: Ints, halved: Floats, size: int, most: int
) -> tuple[Floats, Floats]:
    """Seeded subspace iteration on a sparse matrix plus its transpose. Eigenvalues ascend."""
    from scipy import sparse

    half = sparse.csr_array((halved, (rows, columns)), shape=(size, size))
    matrix = half + half.T
    space = np.random.default_rng(0).standard_normal((size, min(size, 2 * most + SPARE_AXES)))
    for _ in range(POWER_STEPS):
        space = np.linalg.qr(matrix @ space)[0]
    values, vectors = np.linalg.eigh(space.T @ (matrix @ space))
    return values, space @ vectors
