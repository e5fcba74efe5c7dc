"""A problem in normal form: numbered variables, true polynomials, and an objective to minimise."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from flint import fmpq

from pysip.algebra.exact import (
    ONE,
    ZERO,
    Monomial,
    Poly,
    Substitution,
    collect,
    dot,
    evaluate,
    negate,
    scale,
    single,
    support,
)
from pysip.algebra.intervals import Interval
from pysip.algebra.work import cost_of_number, spend

MOST_COMMON_BITS = 8_192  # a longer common denominator would lengthen the short terms more than it saves


@dataclass(frozen=True)
class Block:
    """One requirement: excess <= 0 at every point of the box with inequalities >= 0 and equalities = 0.

    The index variables are numbered on from the program's own. A requirement with abs, min or max
    becomes several blocks, which share its number in `origin`, or gains nameless index variables.
    `compact` says that its set has a sum of maxima lifted or a square replaced, unlike certificate format 1.
    `integers` are the index variables that take only whole values, counted from the block's first.
    """

    names: tuple[str, ...]
    box: tuple[Interval, ...]
    inequalities: tuple[Poly, ...]
    equalities: tuple[Poly, ...]
    excess: Poly
    origin: int
    compact: bool = False
    integers: frozenset[int] = frozenset()

    @property
    def conditions(self) -> tuple[Poly, ...]:
        return (*self.inequalities, *self.equalities)


@dataclass(frozen=True)
class Program:
    """Minimise the objective on the box, with inequalities >= 0, equalities = 0, and every block.

    In each of `choices`, at least one polynomial is zero. The variables in `integers` take only whole
    values, and the ends of their sides are whole.

    First come the user's variables, which have `names`. Then comes one for each entry of `lifted`,
    which stands for the largest of that entry's polynomials. If `epigraph` is set, the objective is one
    last variable, which the blocks of origin `requirements` hold above a worst case.
    """

    names: tuple[str, ...]
    box: tuple[Interval, ...]
    objective: Poly
    inequalities: tuple[Poly, ...] = ()
    equalities: tuple[Poly, ...] = ()
    choices: tuple[tuple[Poly, ...], ...] = ()
    blocks: tuple[Block, ...] = ()
    requirements: int = 0
    lifted: tuple[tuple[Poly, ...], ...] = ()
    epigraph: bool = False
    integers: frozenset[int] = frozenset()

    @property
    def count(self) -> int:
        return len(self.box)

    @property
    def compact(self) -> bool:
        return any(block.compact for block in self.blocks)

    def complete(self, point: Sequence[fmpq]) -> list[fmpq]:
        """All variables from the user's: the lifted ones at their true values, the epigraph at zero."""
        values = list(point)
        for arguments in self.lifted:
            values.append(max(evaluate(argument, values) for argument in arguments))
        return values + [ZERO] * self.epigraph

    def is_objective(self, block: Block) -> bool:
        return block.origin == self.requirements

    def moves(self, condition: Poly) -> bool:
        """Whether a block's condition has a decision variable."""
        return any(v < self.count for v in support(condition))

    def block_variables(self, block: Block) -> list[int]:
        """The decision variables that a block uses."""
        used = set().union(*map(support, (block.excess, *block.conditions)))
        return sorted(v for v in used if v < self.count)

    def inner(self, block: Block, values: Sequence[fmpq]) -> "Program":
        """The plain program whose minimum is minus the block's worst excess at a point."""
        known = _MonomialValues(values)

        def fixed(p: Poly) -> Poly:
            parts = self._parts(p) if p is block.excess else by_index_monomials(p, self.count)
            return {m: value for m, part in parts.items() if (value := dot(part, known))}

        inequalities, equalities = (
            tuple(map(fixed, rows)) for rows in (block.inequalities, block.equalities)
        )
        objective = negate(fixed(block.excess))
        return Program(block.names, block.box, objective, inequalities, equalities, integers=block.integers)

    def index_set(self, block: Block) -> "Program":
        """A set that does not move, as a program without an objective."""
        return self.inner(replace(block, excess={}), ())

    def excess_parts(self, number: int) -> dict[Monomial, Poly]:
        """A block's excess, as the coefficient of each monomial in its index variables."""
        return self._parts(self.blocks[number].excess)

    def _parts(self, excess: Poly) -> dict[Monomial, Poly]:
        known = self._split_excesses.get(id(excess))
        if known is None or known[0] is not excess:  # a copy that was sent to a worker has other addresses
            known = self._split_excesses[id(excess)] = excess, by_index_monomials(excess, self.count)
        return known[1]

    @cached_property
    def _split_excesses(self) -> dict[int, tuple[Poly, dict[Monomial, Poly]]]:
        return {}

    def slack_at(self, number: int, point: Sequence[fmpq]) -> Poly:
        """Minus a block's excess at an index point: a polynomial in the program's variables."""
        parts = self.excess_parts(number)
        known = _MonomialValues(point)
        # Sums of whole numbers are much quicker than sums of long fractions.
        common = max((known[m].q for m in parts), default=ONE.q)
        common = common if common.bit_length() <= MOST_COMMON_BITS else ONE.q
        weights = {m: -known[m] * common for m in parts if known[m]}
        scaled = collect((n, c * weight) for m, weight in weights.items() for n, c in parts[m].items())
        return scale(scaled, fmpq(1, common))

    def inner_along(self, block: Block, curve: Sequence[Poly]) -> "Program":
        """The same along a curve, whose parameter is variable 0 and runs from zero to infinity."""
        images = {v: curve[v] for v in self.block_variables(block)}
        fix = Substitution(images | {self.count + j: single(1 + j) for j in range(len(block.box))})
        return Program(
            ("s", *block.names),
            ((ZERO, None), *block.box),
            negate(fix(block.excess)),
            tuple(map(fix, block.inequalities)),
            tuple(map(fix, block.equalities)),
            integers=frozenset(1 + j for j in block.integers),
        )


class _MonomialValues(dict[Monomial, fmpq]):
    """Monomials at a point, each from the longest of its beginnings that is known."""

    def __init__(self, point: Sequence[fmpq]) -> None:
        super().__init__({(): ONE})
        self._point = point

    def __missing__(self, monomial: Monomial) -> fmpq:
        done = next(k for k in reversed(range(len(monomial))) if monomial[:k] in self)
        value = self[monomial[:done]]
        for length, variable in enumerate(monomial[done:], done + 1):
            self[monomial[:length]] = value = value * self._point[variable]
            spend(cost_of_number(value.height_bits()))
        return value


def by_index_monomials(p: Poly, count: int) -> dict[Monomial, Poly]:
    """The coefficient of each monomial in the variables from `count` on, which are renumbered from zero."""
    parts: dict[Monomial, Poly] = {}
    for monomial, coefficient in p.items():
        at = bisect_left(monomial, count)
        part = parts.get(indices := monomial[at:])
        if part is None:
            part = parts[indices] = {}
        part[monomial[:at]] = coefficient
    return {tuple([v - count for v in indices]): part for indices, part in parts.items()}
