"""How much work a certificate may cause: a reserve, and a share for each step that grows with its size.

A limit can only reject a certificate, so nothing here bears on soundness.
"""

from collections.abc import Iterator, Sequence
from math import prod

from pysip.algebra.exact import Poly, degree, powers
from pysip.algebra.work import active_meter
from pysip.certificate.region import Region
from pysip.certificate.steps import Bound, Contradict, Cut, Derive, Outside, Step
from pysip.errors import LimitError
from pysip.model.program import Program

RESERVE = 1_000_000
PER_STEP = 100_000
MOST_STEEPNESS = 25
PER_NUMBER = 100  # that a step spells out
PER_TERM = 20  # of the problem, multiplied out about a new origin
MOST_HELD = 2_000_000  # terms, in all the regions that are open at one time


def share(program: Program) -> int:
    """The work that any step about this program may take, however short it is."""
    terms = sum(prod(k + 1 for _, k in powers(monomial)) for p in _polynomials(program) for monomial in p)
    # With a high degree, even a short problem has long cuts, and they have long coefficients.
    steepness = min(max(1, max(map(degree, _polynomials(program))) ** 2 // 25), MOST_STEEPNESS)
    return steepness * PER_STEP + PER_TERM * (terms + program.count)


def allow(units: int) -> None:
    """Work that is not used does not pile up, so a long proof cannot save for one huge step."""
    if meter := active_meter():
        meter.left = min(meter.left, RESERVE) + units


class Ledger:
    """Follows a proof's stack of open regions, to allow each step its work and to limit what they hold."""

    def __init__(self, program: Program) -> None:
        self._share = share(program)
        self._held = [0]  # for each open region, the terms in it and in those beneath it
        self._known = 0

    def before(self, step: Step, region: Region) -> None:
        numbers = sum(map(len, step.point)) if isinstance(step, Cut) else 0
        if isinstance(step, Derive | Contradict | Bound):
            numbers += sum((len(square.root) + 1) * len(square.basis) for square in step.identity.squares)
            numbers += sum(len(multiple.multiplier) for multiple in step.identity.multiples)
        allow(self._share + PER_NUMBER * numbers)
        self._known = 0 if isinstance(step, Outside) else len(region.facts)

    def after(self, parts: Sequence[Region]) -> None:
        held = self._held.pop()
        for at, part in enumerate(reversed(parts)):
            held += sum(len(fact.poly) for fact in part.facts[self._known :])
            held += part.cost_of_copy if at else 0
            self._held.append(held)
        if held > MOST_HELD + self._share:
            raise LimitError(f"the open regions pass the limit of {MOST_HELD:,} terms")


def _polynomials(program: Program) -> Iterator[Poly]:
    yield from (program.objective, *program.inequalities, *program.equalities)
    for block in program.blocks:
        yield from (block.excess, *block.inequalities, *block.equalities)
