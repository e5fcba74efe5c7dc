"""A problem in normal form: numbered variables, true polynomials, and an objective to minimise."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from flint import fmpq

from pysip.algebra.applications import Application, with_ranges
from pysip.algebra.exact import (
    ONE,
    ZERO,
    Monomial,
    Poly,
    Substitution,
    collect,
    constant,
    dot,
    evaluate,
    negate,
    scale,
    single,
    subtract,
    support,
)
from pysip.algebra.intervals import Interval, enclosure, is_bounded, largest_of
from pysip.algebra.poly_table import PolyTable
from pysip.algebra.work import cost_of_number, spend

NO_VALUE = fmpq(2) ** 1020  # stands for a value or a violation where there is none; it still fits a float
MOST_COMMON_BITS = 8_192  # a longer common denominator would lengthen the short terms more than it saves

LEAST_DENSE_TERMS = 3_000  # from here on, a cut is quicker as a product of matrices


@dataclass(frozen=True)
class Block:
    """One requirement: excess <= 0 at every point of the box with inequalities >= 0 and equalities = 0.

    The index variables are numbered on from the program's own. A requirement with abs, min or max
    becomes several blocks, which share its number in `origin`, or gains nameless index variables.
    `compact` says that its set has a sum of maxima lifted or a square replaced, unlike certificate format 1.
    `integers` are the index variables that take only whole values, counted from the block's first.
    `applied` defines the nameless index variables that are functions. `core` is as for a program.
    A block with a `domain` says that this function is defined, and must hold without any tolerance.
    A matrix inequality is a quadratic form in the free index variables `directions`.
    """

    names: tuple[str, ...]
    box: tuple[Interval, ...]
    inequalities: tuple[Poly, ...]
    equalities: tuple[Poly, ...]
    excess: Poly
    origin: int
    compact: bool = False
    integers: frozenset[int] = frozenset()
    applied: tuple[Application, ...] = ()
    core: tuple[Interval, ...] | None = None
    domain: str = ""
    directions: range = range(0)

    def on_sphere(self, count: int) -> "Block":
        """With the directions on the unit sphere, where the excess of a matrix inequality is measured."""
        if not self.directions:
            return self
        sphere = {(count + j, count + j): ONE for j in self.directions} | constant(-ONE)
        box = tuple((-ONE, ONE) if j in self.directions else side for j, side in enumerate(self.box))
        return replace(self, box=box, equalities=(*self.equalities, sphere))

    @property
    def sure_box(self) -> tuple[Interval, ...]:
        return self.box if self.core is None else self.core + self.box[len(self.core) :]

    @property
    def polynomials(self) -> tuple[Poly, ...]:
        return (self.excess, *self.conditions, *(p for each in self.applied for p in each.arguments))

    @property
    def conditions(self) -> tuple[Poly, ...]:
        return (*self.inequalities, *self.equalities)


@dataclass(frozen=True)
class Program:
    """Minimise the objective on the box, with inequalities >= 0, equalities = 0, and every block.

    In each of `choices`, at least one polynomial is zero. The variables in `integers` take only whole
    values, and the ends of their sides are whole.

    First come the user's variables, which have `names`. Then come those that `applied` defines, and one for
    each entry of `lifted`, which stands for the largest of that entry's polynomials. If `epigraph` is set,
    the objective is one last variable, which the blocks of origin `requirements` hold above a worst case.

    A point at which a function is undefined is not feasible. Where a bound is irrational the box is a hair
    too large, and `core` has sides for the first variables that are a hair too small.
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
    applied: tuple[Application, ...] = ()
    core: tuple[Interval, ...] | None = None
    directions: range = range(0)  # in the inner program of a matrix inequality

    @property
    def sure_box(self) -> tuple[Interval, ...]:
        return self.box if self.core is None else self.core + self.box[len(self.core) :]

    @property
    def first_lifted(self) -> int:
        return self.count - self.epigraph - len(self.lifted)

    @property
    def has_functions(self) -> bool:
        return bool(self.applied) or any(block.applied for block in self.blocks)

    @property
    def count(self) -> int:
        return len(self.box)

    @property
    def compact(self) -> bool:
        return any(block.compact for block in self.blocks)

    def complete(self, point: Sequence[fmpq]) -> list[fmpq]:
        """All variables from the user's: the lifted ones at their true values, the epigraph at zero.

        The value of a function is right only to many digits, and zero where it has none.
        """
        if self.applied:
            return [ZERO if a is None or b is None else (a + b) / 2 for a, b in self.sides_at(point)]
        values = list(point)
        for arguments in self.lifted:
            values.append(max(evaluate(argument, values) for argument in arguments))
        return values + [ZERO] * self.epigraph

    def sides_at(self, point: Sequence[fmpq]) -> list[Interval]:
        """The same as tiny intervals. A function that may be undefined, or is huge, has no bounds."""
        sides: list[Interval] = [(value, value) for value in point[: len(self.names)]]
        sides += [(ZERO, ZERO)] * (self.count - len(sides))
        for each in self.applied:
            side = each.argument_range(sides)
            sides[each.variable] = (each.function.is_defined(side) and each.function.image(side)) or (
                None,
                None,
            )
        for v, arguments in enumerate(self.lifted, self.first_lifted):
            sides[v] = largest_of([enclosure(argument, sides) for argument in arguments])
        return sides

    def objective_at(self, values: Sequence[fmpq]) -> fmpq:
        """At a complete point. With functions it is a number just above, which is huge if there is none."""
        if not self.applied:
            return evaluate(self.objective, values)
        most = enclosure(self.objective, self.sides_at(values))[1]
        return NO_VALUE if most is None else most

    def violation_at(self, values: Sequence[fmpq]) -> fmpq:
        """The largest excess of a bound or a plain constraint at a complete point, and at least zero.

        It is NO_VALUE where a function may be undefined, or an integer variable is not whole.
        """
        if any(values[v].q != 1 for v in self.integers):
            return NO_VALUE
        if self.applied:
            sides = self.sides_at(values)
            rows = (*self._stated, *self.equalities, *map(negate, self.equalities))
            lows = [enclosure(p, sides)[0] for p in rows] if all(map(is_bounded, sides)) else [None]
            excesses = [NO_VALUE if low is None else -low for low in lows]
        else:
            excesses = [-evaluate(p, values) for p in self.inequalities]
            excesses += [abs(evaluate(p, values)) for p in self.equalities]
        for v, (low, high) in enumerate(self.sure_box[: len(self.names)]):
            if v not in self.function_variables:
                excesses += [
                    ZERO if low is None else low - values[v],
                    ZERO if high is None else values[v] - high,
                ]
        return min(max([ZERO, *excesses]), NO_VALUE) if self.applied else max([ZERO, *excesses])

    @cached_property
    def function_variables(self) -> dict[int, Application]:
        return {each.variable: each for each in self.applied}

    @cached_property
    def _stated(self) -> list[Poly]:
        """The inequalities but for those that hold a maximum above its arguments, which intervals doubt."""
        lifted = enumerate(self.lifted, self.first_lifted)
        above = [subtract(single(v), argument) for v, arguments in lifted for argument in arguments]
        return [p for p in self.inequalities if p not in above]

    def is_objective(self, block: Block) -> bool:
        return block.origin == self.requirements and not block.domain

    def moves(self, condition: Poly) -> bool:
        """Whether a block's condition has a decision variable."""
        return any(v < self.count for v in support(condition))

    def set_moves(self, block: Block) -> bool:
        in_set = (p for each in block.applied if each.in_set for p in each.arguments)
        return any(map(self.moves, (*block.conditions, *in_set)))

    def block_variables(self, block: Block) -> list[int]:
        """The decision variables that a block uses."""
        used = set().union(*map(support, block.polynomials))
        return sorted(v for v in used if v < self.count)

    def inner(self, block: Block, values: Sequence[fmpq]) -> "Program":
        """The plain program whose minimum is minus the block's worst excess at a point."""
        known, block = _MonomialValues(values), block.on_sphere(self.count)

        def fixed(p: Poly) -> Poly:
            parts = self._parts(p) if p is block.excess else by_index_monomials(p, self.count)
            return {m: value for m, part in parts.items() if (value := dot(part, known))}

        inequalities, equalities = (
            tuple(map(fixed, rows)) for rows in (block.inequalities, block.equalities)
        )
        objective = negate(fixed(block.excess))
        applied = tuple(each.mapped(fixed, each.variable - self.count) for each in block.applied)
        box = tuple(with_ranges(block.box, applied)) if applied else block.box
        return Program(
            block.names,
            box,
            objective,
            inequalities,
            equalities,
            integers=block.integers,
            applied=applied,
            core=block.core,
            directions=block.directions,
        )

    def index_set(self, block: Block) -> "Program":
        """A set that does not move and has no function, as a program without an objective."""
        return self.inner(replace(block, box=block.sure_box, excess={}, applied=(), directions=range(0)), ())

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
        parts, zeros = self.excess_parts(number), {v for v, y in enumerate(point) if not y}
        known = _MonomialValues(point)
        values = {m: known[m] for m in parts if zeros.isdisjoint(m)}
        # Sums of whole numbers are much quicker than sums of long fractions.
        common = max((value.q for value in values.values()), default=ONE.q)
        common = common if common.bit_length() <= MOST_COMMON_BITS else ONE.q
        weights = {m: -value * common for m, value in values.items()}
        if sum(len(parts[m]) for m in weights) >= LEAST_DENSE_TERMS and (table := self._table(number)):
            return table.combined(weights, common)
        scaled = collect((n, c * weight) for m, weight in weights.items() for n, c in parts[m].items())
        return scale(scaled, fmpq(1, common))

    def _table(self, number: int) -> PolyTable | None:
        if number not in self._tables:
            self._tables[number] = PolyTable.if_dense(self.excess_parts(number))
        return self._tables[number]

    def __getstate__(self) -> dict[str, object]:
        """FLINT's matrices do not pickle, so a worker makes its own."""
        return {name: value for name, value in vars(self).items() if name != "_tables"}

    @cached_property
    def _tables(self) -> dict[int, PolyTable | None]:
        return {}

    def inner_along(self, block: Block, curve: Sequence[Poly]) -> "Program":
        """The same along a curve, whose parameter is variable 0 and runs from zero to infinity."""
        block = block.on_sphere(self.count)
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
