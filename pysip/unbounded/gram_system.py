"""Sums of squares over exact polynomial bases, as linear equations in their Gram matrices.

Unlike a relaxation on a box, these bases change: they shrink until the matrices can be positive definite.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pysip.algebra.exact import Monomial, Poly, add, multiply
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float


@dataclass(frozen=True, eq=False)
class Part:
    """A polynomial that is not negative, times a sum of squares on a basis. `label` is the caller's."""

    label: int
    poly: Poly
    basis: tuple[Poly, ...]

    @cached_property
    def entries(self) -> dict[tuple[int, int], Poly]:
        """What each entry of the upper triangle adds to the sum, its mirror image included."""
        weighted = [multiply(self.poly, member) for member in self.basis]
        doubled = [add(member, member) for member in self.basis]
        side = len(self.basis)
        return {
            (i, j): multiply(weighted[i], self.basis[j] if i == j else doubled[j])
            for i in range(side)
            for j in range(i, side)
        }


@dataclass(frozen=True, eq=False)
class GramSystem:
    """The parts, and any combination of the `free` polynomials, are to add up to the goal less a constant."""

    goal: Poly
    parts: tuple[Part, ...]
    free: tuple[Poly, ...]

    @cached_property
    def columns(self) -> list[Poly]:
        return [*self.free, *(entry for part in self.parts for entry in part.entries.values())]

    @cached_property
    def rows(self) -> dict[Monomial, int]:
        """The constant comes first."""
        monomials = dict.fromkeys([(), *self.goal, *(m for column in self.columns for m in column)])
        return {monomial: row for row, monomial in enumerate(monomials)}

    @cached_property
    def sides(self) -> list[int]:
        return [len(part.basis) for part in self.parts]

    @cached_property
    def matrix(self) -> Floats:
        return self.dense(self.columns)

    def dense(self, columns: Sequence[Poly]) -> Floats:
        matrix = np.zeros((len(self.rows), len(columns)))
        for at, column in enumerate(columns):
            matrix[[self.rows[m] for m in column], at] = list(map(to_float, column.values()))
        return matrix

    def with_bases(self, bases: Sequence[Sequence[Poly]]) -> "GramSystem":
        pairs = zip(self.parts, bases, strict=True)
        parts = [p if len(b) == len(p.basis) else replace(p, basis=tuple(b)) for p, b in pairs if b]
        return replace(self, parts=tuple(parts))

    def pruned(self) -> "GramSystem | None":
        """Without the members whose squares nothing can cancel. Alone, this leaves half the Newton polytope.

        None if that leaves a term of the goal out of reach.
        """
        uses: dict[Monomial, list[tuple[int, int, int, bool]]] = defaultdict(list)
        for at, part in enumerate(self.parts):
            for (i, j), entry in part.entries.items():
                for monomial, coefficient in entry.items():
                    uses[monomial].append((at, i, j, coefficient > 0))
        settled = {(), *(m for column in self.free for m in column)}
        dropped: set[tuple[int, int]] = set()
        known = -1
        while known < len(dropped):
            known = len(dropped)
            for monomial in {*uses, *self.goal} - settled:
                live = [
                    u for u in uses[monomial] if (u[0], u[1]) not in dropped and (u[0], u[2]) not in dropped
                ]
                signs = {positive for *_, positive in live}
                if len(signs) > 1 or any(i != j for _, i, j, _ in live):
                    continue
                if monomial not in self.goal:
                    dropped.update((at, i) for at, i, _, _ in live)
                elif (self.goal[monomial] > 0) not in signs:
                    return None
        return self.with_bases(
            [[b for i, b in enumerate(p.basis) if (at, i) not in dropped] for at, p in enumerate(self.parts)]
        )


def spans(sides: Sequence[int], start: int) -> Iterator[slice]:
    """Where each matrix lies in a vector of upper triangles."""
    for side in sides:
        yield slice(start, start := start + side * (side + 1) // 2)


def unpacked(vector: Floats, sides: Sequence[int]) -> list[Floats]:
    """The symmetric matrices whose upper triangles end the vector."""
    matrices = []
    for side, span in zip(sides, spans(sides, len(vector) - len(packed_identity(sides))), strict=True):
        matrix = np.zeros((side, side))
        matrix[np.triu_indices(side)] = vector[span]
        matrices.append(matrix + np.triu(matrix, 1).T)
    return matrices


def packed_identity(sides: Sequence[int]) -> Floats:
    return np.array([float(i == j) for side in sides for i in range(side) for j in range(i, side)])
