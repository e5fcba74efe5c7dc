"""The joint+marginal program (Lasserre's 3.6 and 3.7): the polynomial of least mean above a worst case."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from flint import fmpq

from pysip.algebra import exact
from pysip.algebra.arrays import normalised, to_arrays
from pysip.algebra.exact import ONE, TWO, ZERO, Monomial, Poly, Substitution, rational, support
from pysip.algebra.intervals import unit_range
from pysip.algebra.monomials import padded
from pysip.conic.program import Effort
from pysip.errors import BackendError
from pysip.joint_marginal.common_polynomial import Part, solve_together
from pysip.joint_marginal.coordinates import Coordinates, box_coordinates
from pysip.model.program import Block
from pysip.moments.plan import FreePolynomial, plan

MOST_DENSE_TERMS = 500  # in q, for one group of variables; a larger group is broken up
NEGLIGIBLE = 0.01  # of the terms that vary with x
FLOOR_MARGIN = ONE / 4  # of the excess's range; a deeper floor would pull q's fit towards empty index sets


@dataclass(frozen=True)
class Level:
    """An order of relaxation. If `lean`, a costly program keeps only the degree in x that its data need."""

    order: int
    lean: bool = False


@dataclass(frozen=True)
class _Piece:
    """A block in unit coordinates: those of the set, and then those of its index box."""

    count: int
    excess: Poly
    inequalities: tuple[Poly, ...] = ()
    equalities: tuple[Poly, ...] = ()

    @property
    def conditions(self) -> tuple[Poly, ...]:
        return (*self.inequalities, *self.equalities)


class Majorant:
    """Finds a polynomial that lies above the excess of each block, all over its index set.

    Variables that only occur in common terms, which have no index variable and fit the degree, pass
    straight to the result in `direct`. The rest is met by q, in the set's coordinates. The blocks' index
    boxes must be bounded, and the set must have the variables that `variables_of` lists.
    """

    def __init__(
        self, blocks: Sequence[Block], count: int, degree: int, coordinates: Coordinates, reach: fmpq
    ) -> None:
        """`reach` is at least the value of `direct` on the set."""
        self.degree = degree
        self.coordinates = coordinates
        self.direct = direct_terms(blocks, count, degree)
        self._pieces = [_piece(block, self.direct, count, coordinates) for block in blocks]
        self._floor = None
        if any(piece.conditions for piece in self._pieces):
            # Where an index set is empty nothing holds q up. A floor does, and lets the result be negative.
            ranges = [unit_range(piece.excess) for piece in self._pieces]
            margin = max(high - low for low, high in ranges) * FLOOR_MARGIN or ONE
            self._floor = min(-reach, *(low for low, _ in ranges)) - margin
        self._offset = max(piece.excess.get((), ZERO) for piece in self._pieces)
        self._unit = TWO ** max(normalised(self._shifted(piece.excess))[1] for piece in self._pieces)
        self._parts: dict[Level, list[Part]] = {}

    @property
    def lowest_order(self) -> int:
        """The least order that holds q."""
        return max(1, (self.degree + 1) // 2)

    @property
    def full_order(self) -> int:
        """The least order that holds every term. Below it, high terms are replaced by their worst case."""
        polys = (p for piece in self._pieces for p in (piece.excess, *piece.conditions))
        return max(self.lowest_order, (max(map(exact.degree, polys)) + 1) // 2)

    @cached_property
    def sensitivity(self) -> float:
        """About how much of the excess's variation is due to x."""
        return max(self._share_of_x(piece.excess) for piece in self._pieces)

    @property
    def order_that_matters(self) -> int:
        """The least order that leaves out only negligible terms."""
        polys = (p for piece in self._pieces for p in (piece.excess, *piece.conditions))
        return max(self.lowest_order, (max(self._degree_that_matters(p, len) for p in polys) + 1) // 2)

    def seconds(self, level: Level, backend: str) -> float:
        """A rough estimate of the time that `solve` takes."""
        return sum(part.seconds(backend) for part in self._parts_at(level))

    def solve(self, level: Level, backend: str, effort: Effort) -> tuple[Poly, str]:
        """The polynomial, in x, and the back end that found it. It lies above whatever that returned."""
        below, used = solve_together(self._parts_at(level), backend, effort)
        if not np.isfinite(below).all():
            raise BackendError(f"{used} failed on the program for a value function; try another back end")
        terms = zip(self._monomials, below.tolist(), strict=True)
        q = {m: -rational(c) * self._unit for m, c in terms if c}
        in_x = exact.substitute(q, dict(enumerate(self.coordinates.inverse)))
        return exact.add(in_x, self.direct, exact.constant(self._offset)), used

    def _share_of_x(self, p: Poly) -> float:
        count = len(self.coordinates.inverse)
        whole = sum((abs(c) for m, c in p.items() if m), ZERO)
        return float(sum((abs(c) for m, c in p.items() if m and m[0] < count), ZERO) / (whole or ONE))

    def _shifted(self, p: Poly) -> Poly:
        return exact.subtract(p, exact.constant(self._offset))

    def _degree_that_matters(self, p: Poly, degree_of: Callable[[Monomial], int]) -> int:
        sizes = np.abs(normalised(p)[0].coefficients)
        allowed = NEGLIGIBLE * self._share_of_x(p) * sizes[[bool(m) for m in p]].sum() if p else 0.0
        tails = np.bincount([0, *map(degree_of, p)], [0.0, *sizes])[::-1].cumsum()
        return int(np.count_nonzero(tails > allowed)) - 1

    def _parts_at(self, level: Level) -> list[Part]:
        if level not in self._parts:
            means = np.array([self.coordinates.mean(m) for m in self._monomials], dtype=np.float64)
            free = FreePolynomial(padded(self._monomials, max(map(len, self._monomials))), means)
            parts = [self._part(piece, level, free) for piece in self._pieces]
            if self._floor is not None:
                floor = _Piece(len(self.coordinates.inverse), exact.constant(self._floor))
                parts.append(self._part(floor, Level(self.lowest_order), free))
            self._parts[level] = parts
        return self._parts[level]

    def _part(self, piece: _Piece, level: Level, free: FreePolynomial) -> Part:
        planned = plan(
            piece.count,
            to_arrays(exact.scale(self._shifted(piece.excess), -1 / self._unit)),
            [normalised(p)[0] for p in (*piece.inequalities, *self.coordinates.inequalities)],
            [normalised(p)[0] for p in piece.equalities],
            level.order,
            products=level.order == 1,
            free=free,
        )
        if not level.lean:
            return Part(planned)
        count = len(self.coordinates.inverse)
        in_x = partial(bisect_left, x=count)
        conditions = (m for p in piece.conditions for m in p)
        degree = max(2, self.degree, self._degree_that_matters(piece.excess, in_x), *map(in_x, conditions))
        return Part(planned, (count, degree + degree % 2))

    @cached_property
    def _monomials(self) -> list[Monomial]:
        """Those of q: all within each group of variables, for the coarsest grouping that is affordable."""
        for groups in _groupings(self._pieces, len(self.coordinates.inverse)):
            if all(math.comb(len(group) + self.degree, self.degree) <= MOST_DENSE_TERMS for group in groups):
                break
        within = (exact.monomials_up_to(sorted(group), self.degree) for group in groups)
        return sorted({()}.union(*within), key=lambda m: (len(m), m))


def variables_of(blocks: Sequence[Block], count: int, degree: int) -> set[int]:
    """The decision variables that q needs: all but those whose terms can pass straight to the result.

    A variable's terms are never parted, since far from the origin they are huge and cancel.
    """
    plain = {
        m
        for m, c in blocks[0].excess.items()
        if m and len(m) <= degree and m[-1] < count and all(block.excess.get(m) == c for block in blocks)
    }
    needed = {v for block in blocks for m in block.excess if m not in plain for v in m}
    needed.update(*(support(p) for block in blocks for p in block.conditions))
    while tied := {m for m in plain if not needed.isdisjoint(m)}:
        needed.update(*tied)
        plain -= tied
    return {v for v in needed if v < count}


def direct_terms(blocks: Sequence[Block], count: int, degree: int) -> Poly:
    needed = variables_of(blocks, count, degree)
    return {m: c for m, c in blocks[0].excess.items() if m and m[-1] < count and needed.isdisjoint(m)}


def _piece(block: Block, direct: Poly, count: int, coordinates: Coordinates) -> _Piece:
    joint = coordinates.times(box_coordinates(dict(enumerate(block.box, count))))
    to_unit = Substitution(joint.images)
    return _Piece(
        len(joint.inverse),
        to_unit(exact.subtract(block.excess, direct)),
        tuple(map(to_unit, block.inequalities)),
        tuple(map(to_unit, block.equalities)),
    )


def _groupings(pieces: Sequence[_Piece], count: int) -> Iterator[set[frozenset[int]]]:
    """Ever finer groups of the first `count` variables, of which the first loses nothing.

    One block's worst case is a sum, with a term for each set of index variables that hang together.
    """

    def outer(links: Iterable[Iterable[int]]) -> set[frozenset[int]]:
        return {frozenset(v for v in link if v < count) for link in links}

    links = [[*map(set, piece.excess), *map(support, piece.conditions)] for piece in pieces]
    if len(pieces) > 1:
        yield outer([range(count)])
    yield outer(group for own in links for group in _joined(own, count, chains=True))
    yield outer(group for own in links for group in _joined(own, count, chains=False))
    yield outer(m for piece in pieces for p in (piece.excess, *piece.conditions) for m in p)


def _joined(links: list[set[int]], count: int, *, chains: bool) -> list[set[int]]:
    """The links united round each index variable, or round each chain of them, and those that have none."""
    around: dict[int, set[int]] = {}
    for link in links:
        indices = [v for v in link if v >= count]
        if chains:
            united = link.union(*(around.get(v, ()) for v in indices))
            around |= {v: united for v in united if v >= count}
        else:
            for v in indices:
                around.setdefault(v, set()).update(link)
    return [*around.values(), *(link for link in links if max(link, default=0) < count)]
