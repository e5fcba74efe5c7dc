"""Proves with no tolerance that a program's minimum is not negative, even where it is zero.

No residual is small enough at a zero. So the squares are made exact, or else the zero is blown up.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq, fmpq_mat

from pysip.algebra.exact import (
    ONE,
    TWO,
    ZERO,
    Poly,
    add,
    affine,
    constant,
    degree,
    derivative,
    scale,
    single,
    substitute,
    support,
)
from pysip.algebra.intervals import clipped
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import nearest_fraction
from pysip.certificate.identity import lower_bound
from pysip.certificate.magnification import magnified
from pysip.certificate.region import Region
from pysip.certificate.steps import Bound, Identity, Magnify, Split, Step
from pysip.errors import CertificateError, LimitError
from pysip.local.minimization import descend
from pysip.local.sampling import spread_over
from pysip.local.smooth import Smooth
from pysip.model.program import Program
from pysip.search.findings import WorstCaseProof
from pysip.search.settings import Settings
from pysip.unbounded.gram_solver import GramSolver
from pysip.unbounded.whole_space import WholeSpace

MOST_DEPTH = 4  # blow-ups within blow-ups
MOST_MAGNIFIED = 8  # variables; each has two charts
MOST_PROGRAMS = 400  # that one proof may look at
ROOMY_NODES, TIGHT_NODES = 2_000, 6  # of a search, where no zero is known and where one is
SQUARES_WORK = 4.0  # estimated seconds, for the exact squares of one degree
STARTS = 12  # of the local searches for zeros
NEAR_ZERO = 1e-7  # of the objective's size on the samples
DENOMINATORS = (1, 12, 1000)  # of a zero's coordinates, the simplest first
WIDEST_BOX = fmpq(8)  # that is halved so; functions change on a scale of one
ORDERS = (4, 8)  # of an expansion; the second is for a flat zero
BOX_HALVINGS = (3, 6, 9, 12)  # of the box round a zero, on which an expansion is to hold

Search = Callable[[Program, int], WorstCaseProof]  # aims at zero, within so many nodes
Steps = tuple[Step, ...]


@dataclass
class TightProver:
    settings: Settings
    search: Search
    backends: set[str]
    programs_left: int = MOST_PROGRAMS

    def prove(self, program: Program, depth: int = 0) -> Steps | None:
        region = Region.whole(program)
        if region.empty:
            return ()
        if (least := lower_bound(region, program.objective, Identity())) is not None and least >= 0:
            return (Bound(Identity()),)
        self.programs_left -= 1
        if self.programs_left < 0 or self.settings.expired:
            return None
        zeros, negative = _zeros(program)
        if negative:
            return None
        if (proof := self.search(program, TIGHT_NODES if zeros else ROOMY_NODES)).bound >= 0:
            return proof.proof(0.0)
        zeros = zeros or [z for y in proof.worst_points if (z := _exact_zero(program, y)) is not None]
        if program.applied:
            return self._in_a_box(program, zeros[0], depth) if zeros and depth < MOST_DEPTH else None
        found = self._by_squares(program, region, 0)
        if found is None and degree(program.objective) == 2:
            found = self._by_squares(program, region, 1, triples=True)
        if found is not None:
            return found
        if depth < MOST_DEPTH and zeros:
            found = self._through(program, region, _blow_up(program, zeros), depth)
        return found or self._by_squares(program, region, 1)

    def _by_squares(
        self, program: Program, region: Region, extra: int, *, triples: bool = False
    ) -> Steps | None:
        backend = "clarabel" if self.settings.backend == "auto" else self.settings.backend
        solver = GramSolver(backend, self.settings.effort(), SQUARES_WORK * (1 + extra), self.backends)
        facts, origin = list(range(len(region.facts))), np.zeros(program.count)
        space = WholeSpace(region, facts, program.objective, origin, solver, extra=extra, triples=triples)
        identity = space.nonnegative()
        return None if identity is None else (Bound(identity),)

    def _through(self, program: Program, region: Region, step: Magnify, depth: int) -> Steps | None:
        try:
            charts = magnified(program, region, step) if len(step.variables) <= MOST_MAGNIFIED else None
        except (CertificateError, LimitError):
            return None
        return None if charts is None else self._all([(step,), *charts], depth + 1)

    def _all(self, parts: list[Steps | Program], depth: int) -> Steps | None:
        steps: Steps = ()
        for part in parts:
            if (found := self.prove(part, depth) if isinstance(part, Program) else part) is None:
                return None
            steps += found
        return steps

    def _in_a_box(self, program: Program, zero: list[fmpq], depth: int) -> Steps | None:
        """An expansion holds only near its centre. So the rest of the box is split off, slab by slab."""
        variables = [v for v in range(program.count) if v not in program.function_variables]
        for order, halvings in itertools.product(ORDERS, BOX_HALVINGS):
            box, before, after = (
                list(Region.whole(program).box),
                list[Steps | Program](),
                list[Steps | Program](),
            )
            for v in variables:
                low, high = box[v]
                reach = (ONE if low is None or high is None else min(high - low, WIDEST_BOX)) / TWO**halvings
                start, end = clipped(zero[v] - reach, box[v]), clipped(zero[v] + reach, box[v])
                if start != low:
                    before += [
                        (Split(affine(-start, ONE, v)),),
                        replace(program, box=(*box[:v], (low, start), *box[v + 1 :])),
                    ]
                if end != high:
                    before.append((Split(affine(-end, ONE, v)),))
                    after.insert(0, replace(program, box=(*box[:v], (end, high), *box[v + 1 :])))
                box[v] = start, end
            near = replace(program, box=tuple(box))
            step = Magnify(tuple(variables), tuple(constant(zero[v]) for v in variables), order)
            if (inside := self._through(near, Region.whole(near), step, depth)) is not None:
                return self._all([*before, inside, *after], depth + 1)
        return None


def _zeros(program: Program) -> tuple[list[list[fmpq]], bool]:
    """Rational zeros of the objective, the simplest first; and whether it was seen to be negative."""
    smooth = Smooth.of(program)
    starts = spread_over(smooth.low, smooth.high, STARTS)
    noise = NEAR_ZERO * np.nanmax(np.abs(smooth.rows.batch(starts)[:, 0]), initial=0.0)
    zeros: list[list[fmpq]] = []
    for y in (
        smooth.clip(np.zeros(program.count)),
        *(descend(smooth, start, brief=True) for start in starts),
    ):
        if smooth.holds(y, sharply=True) and smooth.values(y)[0] < -noise:
            return [], True
        if (
            smooth.values(y)[0] <= noise
            and (zero := _exact_zero(program, y)) is not None
            and zero not in zeros
        ):
            zeros.append(zero)
    return sorted(zeros, key=lambda zero: sum(value.height_bits() for value in zero)), False


def _exact_zero(program: Program, y: Floats) -> list[fmpq] | None:
    for most in DENOMINATORS:
        point = program.complete([nearest_fraction(value, most) for value in y.tolist()])
        if not program.violation_at(point) and not program.objective_at(point):
            return point
    return None


def _blow_up(program: Program, zeros: list[list[fmpq]]) -> Magnify:
    """At the flattest zero; along the directions without curvature, if the zeros go on along them."""
    used = sorted(support(program.objective))

    def shifted(zero: list[fmpq]) -> Poly:
        return substitute(program.objective, {v: affine(zero[v], ONE, v) for v in used})

    zero = max(zeros, key=lambda zero: min(map(len, shifted(zero)), default=0))
    about = shifted(zero)
    lowest = min(map(len, about), default=0)
    for centres in _flat_sets(about, zero, used):
        on_set = substitute(program.objective, {v: add(centre, single(v)) for v, centre in centres.items()})
        if centres and min((sum(v in centres for v in m) for m in on_set), default=0) >= lowest:
            return Magnify(tuple(centres), tuple(centres.values()))
    return Magnify(tuple(used), tuple(constant(zero[v]) for v in used))


def _flat_sets(about: Poly, zero: list[fmpq], used: list[int]) -> Iterator[dict[int, Poly]]:
    """Affine sets through the zero, on which its terms of the lowest degree have no slope."""
    lowest = min(map(len, about), default=0)
    leading = {m: c for m, c in about.items() if len(m) == lowest}
    slopes = [derivative(leading, v) for v in used]
    monomials = sorted({m for slope in slopes for m in slope})
    if not monomials:
        return
    echelon, rank = fmpq_mat([[slope.get(m, ZERO) for slope in slopes] for m in monomials]).rref()
    centres = {}
    for row in echelon.tolist()[:rank]:
        pivot = next(at for at, entry in enumerate(row) if entry)
        moves = (
            affine(-entry * zero[v], entry, v)
            for v, entry in zip(used[pivot + 1 :], row[pivot + 1 :], strict=True)
        )
        centres[used[pivot]] = add(constant(zero[used[pivot]]), scale(add(*moves), -ONE))
    yield centres
