"""How much work a certificate may cause: a reserve, and a share for each step that grows with its size.

A limit can only reject a certificate, so nothing here bears on soundness.
"""

from collections.abc import Iterator, Sequence
from math import prod

from pysip.algebra.exact import Poly, powers
from pysip.algebra.work import active_meter
from pysip.certificate.region import Region
from pysip.certificate.steps import Bound, Contradict, Cut, Derive, Step
from pysip.errors import LimitError
from pysip.model.program import Program

RESERVE = 1_000_000
PER_STEP = 20_000
PER_NUMBER = 100  # that a step spells out
PER_TERM = 20  # of the problem, multiplied out about a new origin
MOST_HELD = 20_000_000  # sides and facts, over all the regions that are open at one time


def share(program: Program) -> int:
    """The work that any step about this program may take, however short it is."""
    terms = sum(prod(k + 1 for _, k in powers(monomial)) for p in _polynomials(program) for monomial in p)
    return PER_STEP + PER_TERM * (terms + program.count)


def allow(units: int) -> None:
    """Work that is not used does not pile up, so a long proof cannot save for one huge step."""
    if meter := active_meter():
        meter.left = min(meter.left, RESERVE) + units


def allow_step(step: Step, program_share: int, pending: Sequence[Region]) -> None:
    if len(pending) * (len(pending[-1].box) + len(pending[-1].facts)) > MOST_HELD:
        raise LimitError(f"the open regions pass the limit of {MOST_HELD:,} sides and facts")
    numbers = sum(map(len, step.point)) if isinstance(step, Cut) else 0
    if isinstance(step, Derive | Contradict | Bound):
        numbers += sum((len(square.root) + 1) * len(square.basis) for square in step.identity.squares)
        numbers += sum(len(multiple.multiplier) for multiple in step.identity.multiples)
    allow(program_share + PER_NUMBER * numbers)


def _polynomials(program: Program) -> Iterator[Poly]:
    yield from (program.objective, *program.inequalities, *program.equalities)
    for block in program.blocks:
        yield from (block.excess, *block.inequalities, *block.equalities)
