"""How much work a certificate may cause: a reserve, and a share for each step that grows with its size.

A limit can only reject a certificate, so nothing here bears on soundness.
"""

from collections.abc import Iterator, Sequence
from math import prod

from pysip.algebra.exact import Poly, degree, powers
from pysip.algebra.intervals import Interval
from pysip.algebra.work import active_meter, cost_of_number
from pysip.certificate.region import Region
from pysip.certificate.steps import (
    Bound,
    Contradict,
    Cut,
    Deduce,
    Derive,
    Enclose,
    Exclude,
    Lagrange,
    Magnify,
    Outside,
    Sample,
    Square,
    Step,
    Tangent,
    Tighten,
)
from pysip.errors import LimitError
from pysip.model.program import Program

RESERVE = 1_000_000  # about a second, for the rare step that needs more than its share
PER_STEP = 100_000  # far above what a step of a small problem takes
STEEPNESS_DIVISOR = 25  # of the squared degree: up to degree 7 a step gets the plain share
MOST_STEEPNESS = 25  # the most that a high degree, or a dense frame, multiplies a share by
PER_NUMBER = 100  # that a step spells out
PER_TERM = 20  # of the problem, multiplied out about a new origin
PER_FUNCTION = 20_000  # of the problem, whose Taylor models a step may need
PER_SPLIT = 20_000  # of a subdivision: the coefficients of the largest Bernstein form
MOST_HELD = 2_000_000  # terms, in all the regions that are open at one time


def share(program: Program) -> int:
    """The work that any step about this program may take, however short it is."""
    terms = sum(prod(k + 1 for _, k in powers(monomial)) for p in _polynomials(program) for monomial in p)
    # With a high degree, even a short problem has long cuts, and they have long coefficients.
    steepness = min(max(1, max(map(degree, _polynomials(program))) ** 2 // STEEPNESS_DIVISOR), MOST_STEEPNESS)
    functions = len(program.applied) + sum(len(block.applied) for block in program.blocks)
    return steepness * PER_STEP + PER_TERM * (terms + program.count) + PER_FUNCTION * functions


def allow(units: int) -> None:
    """Work that is not used does not pile up, so a long proof cannot save for one huge step."""
    if meter := active_meter():
        meter.left = min(meter.left, RESERVE) + units


class WorkAccount:
    """Follows a proof's stack of open regions, to allow each step its work and to limit what they hold."""

    def __init__(self, program: Program) -> None:
        self._share = share(program)
        self._probe = PER_TERM * max((sum(map(len, b.polynomials)) for b in program.blocks), default=0)
        self._held = [0]  # for each open region, the terms in it and in those beneath it
        self._known = 0
        self._sides: Sequence[Interval] = ()  # before a step that may move many of them

    def before(self, step: Step, region: Region) -> None:
        probes = len(step.probes) if isinstance(step, Lagrange) else 0
        shares = len(step.facts) if isinstance(step, Deduce) else 1
        allow(shares * self._share + probes * self._probe + _own_share(step, region))
        self._known = 0 if isinstance(step, Outside | Magnify) else len(region.facts)
        self._sides = tuple(region.box) if isinstance(step, Tighten) else ()

    def after(self, parts: Sequence[Region]) -> None:
        held = self._held.pop()
        for at, part in enumerate(reversed(parts)):
            held += sum(len(fact.poly) for fact in part.facts[self._known :])
            held += part.cost_of_copy if at else 0
            moved = (new for old, new in zip(self._sides, part.box, strict=False) if old is not new)
            held += sum(
                cost_of_number(end.height_bits()) for side in moved for end in side if end is not None
            )
            self._held.append(held)
        check_held(held, self._share)


def check_held(terms: int, share: int) -> None:
    if terms > MOST_HELD + share:
        raise LimitError(f"the open regions pass the limit of {MOST_HELD:,} terms")


def _own_share(step: Step, region: Region) -> int:
    """The work that a step may take for what it spells out."""
    match step:
        case Cut(point=point):
            return PER_NUMBER * sum(map(len, point))
        case Sample(point=point, models=models):
            return PER_NUMBER * (sum(map(len, point)) + sum(len(poly) for poly, _ in models))
        case Enclose(numbers) | Tangent(direction=numbers):
            return PER_NUMBER * len(numbers)
        case Derive(identity=identity) | Contradict(identity) | Bound(identity) | Exclude(identity=identity):
            multipliers = sum(len(multiple.multiplier) for multiple in identity.multiples)
            return PER_NUMBER * (_numbers(identity.squares) + multipliers)
        case Deduce(facts):
            return sum(_own_share(Derive(*fact), region) for fact in facts)
        case Lagrange(terms, frames, squares):
            used = {j for term in terms for j in term.factors if 0 <= j < len(region.facts)}
            held = sum(len(region.facts[j].poly) for j in used)
            images = [len(image) for frame in frames for _, image in frame]
            count = len(terms) + _numbers(squares) + sum(images) + held + len(step.probes) * len(region.box)
            return PER_NUMBER * count * (1 + min(max(images, default=0), MOST_STEEPNESS))
    return 0


def _numbers(squares: Sequence[Square]) -> int:
    return sum((len(square.root) + 1) * len(square.basis) for square in squares)


def _polynomials(program: Program) -> Iterator[Poly]:
    yield from (program.objective, *program.inequalities, *program.equalities)
    yield from (p for each in program.applied for p in each.arguments)
    for block in program.blocks:
        yield from block.polynomials
