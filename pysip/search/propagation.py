"""Tightens a node's box by interval reasoning: floats propose each move, and the exact rule checks it."""

import math
from collections.abc import Iterable, Iterator

from flint import fmpq

from pysip.algebra.exact import rational
from pysip.algebra.rounding import TINY, power_of_two_above
from pysip.certificate.region import fails
from pysip.certificate.steps import Narrow, Refute
from pysip.errors import CertificateError
from pysip.model.program import Program
from pysip.search.envelopes import Span, compiled_fact, float_span, last_possible, mirrored
from pysip.search.screening import screen_of
from pysip.search.tree import Node

MOST_ROUNDS = 12  # two constraints can go on moving each other's sides for ever
WORTHWHILE = 0.1  # of a side; a smaller move is not worth its exact check
NARROWEST = 1e-20  # two facts can squeeze a side towards zero for ever, and its powers then underflow
MANY_FACTS = 12  # are sooner screened all at once
OUTWARD_SHARES = (2.0**-32, 2.0**-10)  # barely at first, and generously if the exact check asks for it


def propagate(program: Program, node: Node, numbers: Iterable[int] | None = None) -> bool:
    """Use these facts, or all active ones, and then those whose variables moved. Returns whether any did."""
    spans = [float_span(side) for side in node.region.box]
    waiting = list(node.active if numbers is None else numbers)
    moved_any = False
    for _ in range(MOST_ROUNDS):
        moved: set[int] = set()
        for number, variable in _candidates(node, waiting, spans):
            if _use(program, node, number, variable, spans):
                moved.add(variable)
            if node.finished:
                return True
        if not moved:
            break
        moved_any = True
        waiting = [
            j for j in node.active if not moved.isdisjoint(compiled_fact(node.region.facts[j]).variables)
        ]
    return moved_any


def _candidates(node: Node, waiting: list[int], spans: list[Span]) -> Iterator[tuple[int, int]]:
    """Facts, each with a variable that it may move. The program's own are the same at every node."""
    facts = node.region.facts
    if len(waiting) >= MANY_FACTS and not node.region.charts and all(b - a < math.inf for a, b in spans):
        own = tuple(facts[: node.first_facts])
        wanted, waiting = set(waiting), [j for j in waiting if j >= len(own)]
        yield from (pair for pair in screen_of(own).movable(spans, WORTHWHILE) if pair[0] in wanted)
    for number in waiting:
        for variable in compiled_fact(facts[number]).movable(spans, WORTHWHILE):
            yield number, variable


def _use(program: Program, node: Node, number: int, variable: int, spans: list[Span]) -> bool:
    fact, moved = node.region.facts[number], False
    parts = compiled_fact(fact).by_powers(variable, spans)
    for view in [parts, {k: (-b, -a) for k, (a, b) in parts.items()}] if fact.relation == "==" else [parts]:
        for upper in (True, False):
            moved |= not node.finished and _move(program, node, number, variable, upper, view, spans)
    return moved


def _move(
    program: Program,
    node: Node,
    number: int,
    variable: int,
    upper: bool,
    parts: dict[int, Span],
    spans: list[Span],
) -> bool:
    low, high = spans[variable]
    if not upper:
        low, high, parts = -high, -low, mirrored(parts)
    end = last_possible(parts, low, high)
    if end is None:
        if fails(node.region.facts[number], node.region.box, variable, {}):
            node.close(math.inf, Refute(number, variable))
            return False
        end = low if math.isfinite(low) else min(high, 0.0) - 1
    room = high - low if math.isfinite(low) else 1 + abs(high)
    if room < NARROWEST and high > low:
        return False
    if not math.isfinite(end) or (math.isfinite(high) and not high - end > WORTHWHILE * room > 0):
        return False
    for share in OUTWARD_SHARES:
        grid = power_of_two_above(share * max(abs(end), min(room, 1.0), TINY))
        value = (math.ceil(end / grid) + 1) * grid
        if value >= high or (math.isfinite(high) and high - value < WORTHWHILE * room / 2):
            break
        side: fmpq = rational(value if upper else -value)
        try:
            node.take(program, Narrow(number, variable, upper, side))
        except CertificateError:
            continue
        spans[variable] = float_span(node.region.box[variable])
        return True
    return False
