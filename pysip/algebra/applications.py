"""A variable that stands for a function of polynomials, and the ranges that this gives it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

from pysip.algebra.balls import widened
from pysip.algebra.exact import TWO, Poly, add, multiply, support
from pysip.algebra.functions.base import WHOLE_LINE, Function
from pysip.algebra.functions.norm import NORM
from pysip.algebra.intervals import Box, Interval, enclosure, interval_sum, squared
from pysip.algebra.work import spend

SIDE_BITS = 64  # of a range in the normal form: far fewer than are worked out, so every Arb gives the same
LARGEST_SIDE = TWO**256  # a relaxation on a wider side would overflow
WORK = 50  # units, for one value in ball arithmetic


@dataclass(frozen=True)
class Application:
    """The variable is the function of its one argument, or else the norm of all of them.

    Its arguments hold only earlier variables. `in_set` says that it is part of an index set's conditions.
    A block's function of the decision variables alone may have a `twin`: the program's variable for the same.
    """

    variable: int
    function: Function
    arguments: tuple[Poly, ...]
    in_set: bool = False
    twin: int | None = None

    @property
    def is_norm(self) -> bool:
        return self.function == NORM

    @cached_property
    def argument(self) -> Poly:
        """For a norm, the sum of the squares. That can be long, so it is made only on demand."""
        return add(*(multiply(p, p) for p in self.arguments)) if self.is_norm else self.arguments[0]

    @cached_property
    def inputs(self) -> set[int]:
        return set().union(*map(support, self.arguments))

    def argument_range(self, box: Box | Mapping[int, Interval]) -> Interval:
        spend(WORK)
        ranges = [enclosure(p, box) for p in self.arguments]
        return reduce(interval_sum, map(squared, ranges)) if self.is_norm else ranges[0]

    def mapped(self, change: Callable[[Poly], Poly], variable: int) -> Application:
        return replace(self, variable=variable, arguments=tuple(map(change, self.arguments)))


def with_ranges(box: Box, applied: Iterable[Application]) -> list[Interval]:
    """The box in which each of these variables has the short side that the others give it."""
    sides = list(box)
    for each in applied:
        image = each.function.image(each.argument_range(sides)) or WHOLE_LINE
        sides[each.variable] = widened(image, SIDE_BITS, LARGEST_SIDE)
    return sides


def sources(applied: Sequence[Application]) -> dict[int, set[int]]:
    """For each of these variables, those that it depends on and that are no function themselves."""
    found: dict[int, set[int]] = {}
    for each in applied:
        found[each.variable] = set().union(*(found.get(v, {v}) for v in each.inputs))
    return found
