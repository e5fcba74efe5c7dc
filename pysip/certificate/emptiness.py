"""Finds that an index set is empty although its proof claims a finite worst case.

Such a proof is valid, since every number bounds an empty set. But `worst_over` has no value there.
"""

from collections.abc import Sequence
from contextlib import suppress

from flint import fmpq

from pysip.algebra.exact import support
from pysip.algebra.intervals import Interval, is_bounded
from pysip.algebra.work import metered
from pysip.certificate.region import Region, fails
from pysip.certificate.steps import Level, Magnify, Step, is_bounding
from pysip.errors import LimitError
from pysip.model.program import Program

MOST_DEPTH = 60  # halvings of one box; a box that outlasts them is taken to hold a point
MOST_WORK = 50_000  # units, since most sets are not empty and all of this is then lost


def is_empty(inner: Program, steps: Sequence[Step]) -> bool:
    """Whether these valid steps never use the objective, or else bisection refutes the whole set."""
    if not any(is_bounding(step) or isinstance(step, Level | Magnify) for step in steps):
        return True
    return is_refuted(inner)


def is_refuted(inner: Program) -> bool:
    """Whether a short bisection shows that no point meets the program's constraints."""
    with suppress(LimitError, RecursionError), metered(MOST_WORK):
        return _bisected(Region.whole(inner), inner.integers)
    return False


def _bisected(region: Region, integers: frozenset[int]) -> bool:
    used = sorted(set().union(*(support(fact.poly) for fact in region.facts)))
    pending: list[tuple[list[Interval], int]] = [] if region.empty else [(region.box, 0)]
    while pending:
        box, depth = pending.pop()
        if any(fails(fact, box, None, {}) for fact in region.facts):
            continue
        sides = [v for v in used if is_bounded(box[v]) and box[v][0] != box[v][1]]
        if not sides or depth == MOST_DEPTH:
            return False
        low, high = box[v := sides[depth % len(sides)]]
        assert low is not None and high is not None
        middle = fmpq(((low + high) / 2).floor()) if v in integers else (low + high) / 2
        halves = (low, middle), (middle + 1 if v in integers else middle, high)
        pending += [([*box[:v], half, *box[v + 1 :]], depth + 1) for half in halves]
    return True
