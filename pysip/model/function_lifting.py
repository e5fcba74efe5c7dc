"""Gives each function in a problem a variable, and states where it must be defined."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

from pysip.algebra.applications import Application, sources
from pysip.algebra.exact import ONE, Poly, constant, negate, rename, single
from pysip.algebra.functions.base import WHOLE_LINE, Domain
from pysip.algebra.functions.norm import NORM
from pysip.algebra.functions.sine import COS
from pysip.algebra.intervals import Box, Interval, is_bounded
from pysip.model.constraints import Constraint, WorstOver
from pysip.model.evaluation import symbols_in, variables_in
from pysip.model.problem import Problem
from pysip.model.symbols import Applied
from pysip.model.variables import sure_side

MOST_PIECES = 200  # that are tried, to show that a function is defined on a whole box


def functions_in(polys: Iterable[Poly]) -> list[Applied]:
    return sorted(symbol for symbol in symbols_in(*polys) if isinstance(symbol, Applied))


def outer_functions(problem: Problem, plain: Iterable[Poly]) -> list[Applied]:
    """Those in the plain formulas, and those of the decisions alone that a requirement surely needs."""
    found = set(functions_in(plain))
    for scope in problem.index_sets:
        rows = [scope.expression] if isinstance(scope, WorstOver) else [c.excess for c in scope.requirements]
        inhabited = not scope.where and all(_has_point(sure_side(v)) for v in scope.variables)
        for symbol in functions_in(rows):
            inside, used = functions_in([single(symbol)]), variables_in(single(symbol))
            needed = inhabited or all(s.function.domain is Domain.ALL for s in inside)
            if needed and used and used.isdisjoint(scope.variables) and symbol.function != NORM:
                found.update(inside)
    return sorted(found)


def _has_point(side: Interval) -> bool:
    low, high = side
    return low is None or high is None or low <= high


def number_functions(
    symbols: Iterable[Applied],
    numbering: dict[int, int],
    first: int,
    spelling: Callable[[Poly], Any],
    in_set: Iterable[Applied] = (),
    twins: Mapping[int, int] | None = None,
) -> tuple[Application, ...]:
    """Number them by depth, then by function and then by arguments."""
    found: list[Application] = []
    conditions = set(in_set)
    for _, level in groupby(sorted(symbols), key=lambda symbol: symbol.depth):
        renamed = {s: tuple(rename(p, numbering) for p in s.arguments) for s in level}
        for s in sorted(renamed, key=lambda s: (repr(s.function), list(map(spelling, renamed[s])))):
            numbering[s] = first + len(found)
            found.append(
                Application(numbering[s], s.function, renamed[s], s in conditions, (twins or {}).get(s))
            )
    return tuple(found)


def sign_conditions(applied: Iterable[Application], box: Box) -> list[Poly]:
    """The arguments that must not be negative, and may be."""
    return [
        each.argument
        for each in applied
        if each.function.needs_sign
        and not each.is_norm
        and ((low := each.argument_range(box)[0]) is None or low < 0)
    ]


def domain_requirement(symbol: Applied) -> tuple[Poly, tuple[Constraint, ...]]:
    """An excess, and further conditions on the index set. It holds just where the function is defined."""
    (argument,), never = symbol.arguments, constant(ONE)
    match symbol.function.domain:
        case Domain.NONNEGATIVE:
            return negate(argument), ()
        case Domain.POSITIVE:
            return never, (Constraint(argument),)
        case Domain.NONZERO:
            return never, (Constraint(argument, equality=True),)
    return never, (Constraint(single(Applied(COS, (argument,))), equality=True),)


def is_always_defined(target: Application, applied: Sequence[Application], box: Box) -> bool:
    """Whether a short bisection shows that it is defined on the box wherever its argument is."""
    if target.function.is_defined(WHOLE_LINE):
        return True
    inner, needed = list[Application](), set(target.inputs)
    for each in reversed(applied):
        if each.variable in needed:
            inner, needed = [each, *inner], needed | each.inputs
    roots = sorted(sources([*inner, target])[target.variable])
    halved = [v for v in roots if is_bounded(box[v]) and box[v][0] != box[v][1]]
    pending: list[tuple[dict[int, Interval], int]] = [({v: box[v] for v in roots}, 0)]
    for _ in range(MOST_PIECES):
        sides, depth = pending.pop()
        for each in inner:
            sides[each.variable] = each.function.image(each.argument_range(sides)) or WHOLE_LINE
        if not target.function.is_defined(target.argument_range(sides)):
            if not halved:
                return False
            low, high = sides[v := halved[depth % len(halved)]]
            assert low is not None and high is not None
            middle = (low + high) / 2
            pending += [(sides | {v: half}, depth + 1) for half in ((low, middle), (middle, high))]
        if not pending:
            return True
    return False
