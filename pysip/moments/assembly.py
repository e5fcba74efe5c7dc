"""Index maps from the multipliers of a relaxation to the coefficients of their sum.

Every column of the conic program is one monomial times one product of constraints, its source.
The maps depend on the layout alone; coefficients come in with one gather.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pysip.algebra import monomials
from pysip.algebra.monomials import PAD, Floats, Ints
from pysip.conic.program import ConicProgram
from pysip.moments.layout import Layout, split_basis
from pysip.moments.shape import Data, Shape, triangle_places
from pysip.moments.structure import Factors, Structure
from pysip.moments.symmetry import monomial_labels

ONE, MINUS_ONE = -2, -1  # places at the end of the pool of coefficients
_SIGNS = np.array([1.0, -1.0])


@dataclass(frozen=True)
class Blocks:
    """Gram blocks of one side. Block k has the basis bases[k] and multiplies sources[k].

    If that is a matrix, rows[k] has the matrix's row for each place of the basis.
    """

    sources: Ints
    bases: Ints
    rows: Ints
    columns: slice

    @property
    def side(self) -> int:
        return int(self.bases.shape[1])


@dataclass(frozen=True)
class Terms:
    """The terms of all sources, in order. A coefficient is pool[left] * pool[right]."""

    starts: Ints
    lengths: Ints
    factors: Ints
    left: Ints
    right: Ints


@dataclass(frozen=True, eq=False)
class Assembly:
    """Rows are `monomials`, the constant first.

    Columns are the free polynomial's coefficients, the equalities' multipliers and then the blocks.
    Entry e is weights[e] times the coefficient of terms[e], at (rows[e], columns[e]). The entries
    of the free polynomial come first, one for each of its monomials.
    """

    layout: Layout
    monomials: Ints
    sources: list[Factors]
    source_terms: Terms
    free_sources: Ints
    free_monomials: Ints
    blocks: list[Blocks]
    rows: Ints
    columns: Ints
    terms: Ints
    weights: Floats
    objective_rows: Ints
    crowding: Floats  # for each entry, and then each term of the objective: how many share its row

    def program(self, data: Data, goal: Floats) -> ConicProgram:
        """The program that maximises goal @ the free polynomial's coefficients."""
        pool = np.concatenate((*data.constraints, _SIGNS))
        coefficients = pool[self.source_terms.left] * pool[self.source_terms.right]
        cost = np.zeros(self.blocks[-1].columns.stop)
        cost[: len(goal)] = -goal
        rhs = np.bincount(self.objective_rows, data.objective, len(self.monomials)).astype(np.float64)
        sides = self.layout.sides
        scalars = len(self.blocks[0].sources) if self.blocks[0].side == 1 else 0
        return ConicProgram(
            cost,
            self.rows,
            self.columns,
            coefficients[self.terms] * self.weights,
            rhs,
            len(self.free_sources),
            scalars,
            sides[: len(sides) - scalars][::-1],
        )


def assemble(layout: Layout) -> Assembly:
    structure = layout.structure
    shape = structure.shape
    width = 2 * shape.options.order
    # Constraint j is source j. The products that need more work are numbered as they turn up.
    names: dict[Factors, int] = {(j,): j for j in range(len(shape.constraints))}
    unit = names.setdefault((), len(names))

    multiple_sources, multiple_monomials = _multiples(structure, width)
    free_sources = np.concatenate((np.full(len(shape.free.factors), unit), multiple_sources))
    free_monomials = np.concatenate((monomials.resized(shape.free.factors, width), multiple_monomials))
    blocks = _blocks(layout, names, len(free_sources))
    sources, factors, weights = [free_sources], [free_monomials], [np.ones(len(free_sources))]
    for batch in blocks:
        upper, lower = monomials.triangle(batch.side)
        sources.append(batch.sources.repeat(len(upper)))
        factors.append(monomials.times(batch.bases[:, upper], batch.bases[:, lower]).reshape(-1, width))
        weights.append((1.0 + (upper != lower))[None].repeat(len(batch.sources), axis=0).ravel())

    source_terms = _source_terms(shape, list(names), width)
    column_sources = np.concatenate(sources)
    starts, lengths = source_terms.starts[column_sources], source_terms.lengths[column_sources]
    if any(support.entries for support in shape.inequalities):
        _keep_entries(shape, blocks, starts, lengths)
    columns, offsets = _ragged(lengths)
    terms = starts[columns] + offsets
    products = monomials.times(np.concatenate(factors).take(columns, 0), source_terms.factors.take(terms, 0))
    objective = monomials.resized(shape.objective.factors, width)
    table, rows = monomials.distinct(np.concatenate((products[:, :width], objective)))
    return Assembly(
        layout,
        table,
        list(names),
        source_terms,
        free_sources,
        free_monomials,
        blocks,
        rows[: len(terms)],
        columns,
        terms,
        np.concatenate(weights)[columns],
        rows[len(terms) :],
        np.bincount(rows).astype(np.float64)[rows],
    )


def _keep_entries(shape: Shape, blocks: list[Blocks], starts: Ints, lengths: Ints) -> None:
    """Narrow each column of a matrix's localizing block to the terms of its own entry."""
    for batch in blocks:
        upper, lower = monomials.triangle(batch.side)
        for k, j in enumerate(batch.sources.tolist()):
            if j < len(shape.inequalities) and (support := shape.inequalities[j]).entries:
                counts = np.array(support.entries)
                places = triangle_places(batch.rows[k, upper], batch.rows[k, lower], support.side)
                own = batch.columns.start + k * len(upper) + np.arange(len(upper))
                starts[own] += (counts.cumsum() - counts)[places]
                lengths[own] = counts[places]


def _ragged(lengths: Ints) -> tuple[Ints, Ints]:
    """All pairs (i, k) with k < lengths[i]."""
    owners = np.arange(len(lengths)).repeat(lengths)
    return owners, np.arange(len(owners)) - (lengths.cumsum() - lengths)[owners]


def _blocks(layout: Layout, names: dict[Factors, int], start: int) -> list[Blocks]:
    """All Gram blocks, stacked by side with the smallest first. New sources are added to `names`."""
    cliques, order = layout.structure.cliques, layout.structure.shape.options.order
    by_side = defaultdict(list)
    for pattern, squares in layout.groups.items():
        sources = np.array([names.setdefault(square.factors, len(names)) for square in squares])
        variables = np.array([cliques[s.clique] if pattern.degree else () for s in squares], dtype=np.int64)
        for part in split_basis(pattern):
            basis = np.tile(monomials.resized(part, order), (pattern.rows, 1))
            rows = np.tile(np.arange(pattern.rows).repeat(len(part)), (len(sources), 1))
            by_side[len(basis)].append((sources, monomials.renamed(basis, variables), rows))
    blocks = []
    for side in sorted(by_side):
        sources, bases, rows = (np.concatenate(parts) for parts in zip(*by_side[side], strict=True))
        stop = start + len(sources) * side * (side + 1) // 2
        blocks.append(Blocks(sources, bases, rows, slice(start, stop)))
        start = stop
    return blocks


def _multiples(structure: Structure, width: int) -> tuple[Ints, Ints]:
    """The equality and the monomial of each coefficient of the equalities' multipliers."""
    groups = defaultdict(list)
    for (j,), c, degree in structure.multiples:
        groups[len(structure.cliques[c]), degree].append((j, *structure.cliques[c]))
    parts = [np.zeros((0, 1 + width), dtype=np.int64)]
    for (count, degree), members in groups.items():
        stack = np.array(members)
        local = monomials.resized(monomials.basis(count, degree), width)
        factors = monomials.renamed(local, stack[:, 1:]).reshape(-1, width)
        parts.append(np.column_stack((stack[:, 0].repeat(len(local)), factors)))
    table = np.concatenate(parts)
    if len(table) and len(structure.cliques) > 1:
        table = monomials.distinct(table)[0]
    if len(table) and structure.labels:
        supports = structure.shape.constraints
        labels = [structure.labels.get(v, 0) for v in range(max(max(c) for c in structure.cliques) + 1)]
        wanted = np.zeros(len(supports), dtype=np.int64)
        for j in set(table[:, 0].tolist()):
            for v in min(supports[j].monomials):
                wanted[j] ^= structure.labels.get(v, 0)
        table = table[monomial_labels(table[:, 1:], labels) == wanted[table[:, 0]]]
    return table[:, 0], table[:, 1:]


def _source_terms(shape: Shape, sources: list[Factors], width: int) -> Terms:
    """Expand each source as a product of two polynomials: constraints, 1, 1 +- z or 1 - z^2."""
    supports = shape.constraints
    unit = len(supports)
    small: dict[tuple[int, int, int], int] = {}  # 1 + coefficient * (a monomial of degree 1 or 2)

    def name(factor: int, squared: bool = False) -> int:
        if factor >= 0:
            return factor
        v, negative = divmod(~factor, 2)
        key = v, v if squared else PAD, MINUS_ONE if negative else ONE
        return small.setdefault(key, unit + 1 + len(small))

    pairs = [(j, unit) for j in range(unit + 1)]
    for factors in sources[unit + 1 :]:
        if len(factors) == 1:
            pairs.append((name(factors[0]), unit))
        elif factors[0] < 0 and factors[0] ^ 1 == factors[1]:
            pairs.append((name(min(factors), squared=True), unit))
        else:
            pairs.append((name(factors[0]), name(factors[1])))

    lengths = np.array([*(len(s.factors) for s in supports), 1, *[2] * len(small)])
    starts = lengths.cumsum() - lengths
    given = int(starts[unit])
    table = np.full((given + 1 + 2 * len(small), width), PAD)
    for start, support in zip(starts.tolist(), supports, strict=False):
        table[start : start + len(support.factors), : support.factors.shape[1]] = support.factors
    places = np.arange(len(table))
    places[given:] = ONE
    binomials = np.array(list(small), dtype=np.int64).reshape(-1, 3)
    table[given + 2 :: 2, :2], places[given + 2 :: 2] = binomials[:, :2], binomials[:, 2]

    first, second = np.array(pairs).T
    counts = lengths[first] * lengths[second]
    owners, offsets = _ragged(counts)
    left, right = np.divmod(offsets, lengths[second][owners])
    left += starts[first][owners]
    right += starts[second][owners]
    products = monomials.times(table.take(left, 0), table.take(right, 0))[:, :width]
    return Terms(counts.cumsum() - counts, counts, products, places[left], places[right])
