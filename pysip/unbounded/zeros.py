"""Finds the zeros of an objective that should not be negative, and the ways to blow them up."""

import math
from dataclasses import dataclass, field

import numpy as np
from flint import fmpq, fmpq_mat

from pysip.algebra.exact import (
    ONE,
    ZERO,
    Poly,
    add,
    affine,
    constant,
    degree,
    derivative,
    evaluate,
    scale,
    single,
    substitute,
    subtract,
    support,
)
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import nearest_fraction
from pysip.certificate.region import Region
from pysip.certificate.steps import Magnify
from pysip.local.minimization import descend
from pysip.local.sampling import spread_over
from pysip.local.smooth import Smooth
from pysip.model.program import Program

STARTS = 12  # of the local searches for zeros
NEAR_ZERO = 1e-7  # of the objective's size on the samples
ROUNDING = 1e-13  # of the same; a least value below this may be a zero that is not rational
DENOMINATORS = (1, 12, 1000)  # of a zero's coordinates, the simplest first
BETWEEN = fmpq(2, 7)  # of the way from one zero to another; a third is unlikely to lie there by chance

Zero = list[fmpq]


@dataclass
class Survey:
    """What local search sees: rational zeros, the simplest first; the least value; the objective's size."""

    size: float
    least: float = math.inf
    zeros: list[Zero] = field(default_factory=list)
    negative: bool = False

    def take(self, least: float, zeros: list[Zero | None]) -> None:
        """From a search, which looks further."""
        self.least, self.zeros = min(self.least, least), self.zeros or list(filter(None, zeros))
        self.negative |= least < -NEAR_ZERO * self.size

    @property
    def is_close(self) -> bool:
        return bool(self.zeros) or self.least <= NEAR_ZERO * self.size

    @property
    def touches(self) -> bool:
        return bool(self.zeros) or self.least <= ROUNDING * self.size


def survey(program: Program) -> Survey:
    smooth = Smooth.of(program)
    starts = spread_over(smooth.low, smooth.high, STARTS)
    seen = Survey(np.nanmax(np.abs(smooth.rows.batch(starts)[:, 0]), initial=0.0))
    for at in range(-1, len(starts)):
        y = smooth.clip(np.zeros(program.count)) if at < 0 else descend(smooth, starts[at], brief=True)
        value = smooth.values(y)[0]
        noise = NEAR_ZERO * (seen.size if smooth.violation(y) else np.abs(smooth.rows.terms(y)).sum())
        if smooth.holds(y, sharply=True) and value < -noise - ROUNDING * seen.size:
            return Survey(seen.size, value, negative=True)
        if smooth.holds(y):
            seen.least = min(seen.least, value)
        if value <= NEAR_ZERO * seen.size and (zero := exact_zero(program, y)) and zero not in seen.zeros:
            seen.zeros.append(zero)
    seen.zeros.sort(key=lambda zero: sum(value.height_bits() for value in zero))
    return seen


def exact_zero(program: Program, y: Floats) -> Zero | None:
    for most in DENOMINATORS:
        point = program.complete([nearest_fraction(value, most) for value in y.tolist()])
        if _is_zero(program, point):
            return point
    return None


def elimination(region: Region) -> Magnify | None:
    """Solves an affine equality for a variable. It fails off that centre, so one program is left."""
    for p in (fact.poly for fact in region.facts if fact.relation == "=="):
        for v in sorted(support(p), reverse=True) if degree(p) == 1 else ():
            if [m for m in p if v in m] == [(v,)]:
                return Magnify((v,), (subtract(single(v), scale(p, 1 / p[v,])),))
    return None


def blow_up(program: Program, zeros: list[Zero]) -> Magnify:
    """At the flattest zero; along the directions without curvature, if the zeros go on along them."""

    def shifted(p: Poly, zero: Zero) -> Poly:
        return substitute(p, {v: affine(zero[v], ONE, v) for v in support(p)})

    zero = max(zeros, key=lambda zero: _order(shifted(program.objective, zero)))
    # With a slope that no side of the box explains, the objective owes its sign to the constraints.
    sides, slopes = Region.whole(program).box, [m[0] for m in shifted(program.objective, zero) if len(m) == 1]
    sloped = any(program.equalities or zero[v] not in sides[v] for v in slopes)
    binding = [*program.equalities, *(p for p in program.inequalities if sloped and not evaluate(p, zero))]
    for polys in ([program.objective, *binding], [program.objective])[: 2 - sloped]:
        abouts, used = [shifted(p, zero) for p in polys], sorted(set().union(*map(support, polys)))
        centres = _flat_set(abouts, zero, used)
        on_set = substitute(program.objective, {v: add(centre, single(v)) for v, centre in centres.items()})
        if centres and min((sum(v in centres for v in m) for m in on_set), default=0) >= _order(abouts[0]):
            return Magnify(tuple(centres), tuple(centres.values()))
    used = sorted(support(program.objective).union(*map(support, binding if sloped else ())))
    return Magnify(tuple(used), tuple(constant(zero[v]) for v in used))


def on_its_rays(program: Program, zeros: list[Zero]) -> list[Zero]:
    """Those that seem joined to the first by a line of zeros, which a blow-up there turns into one point."""
    between = ([a + (b - a) * BETWEEN for a, b in zip(zeros[0], zero, strict=True)] for zero in zeros[1:])
    return [
        zero for zero, y in zip(zeros[1:], between, strict=True) if _is_zero(program, program.complete(y))
    ]


def count_apart(program: Program, zeros: list[Zero]) -> int:
    """How many differ in the objective's variables."""
    used = sorted(support(program.objective))
    return len({tuple(zero[v] for v in used) for zero in zeros})


def separation(program: Program, zeros: list[Zero]) -> tuple[int, fmpq] | None:
    """A variable and a place that part the centres of a blow-up from a zero that has no bearing on them."""
    step, joined = blow_up(program, zeros), on_its_rays(program, zeros)
    fixed = [(v, p.get((), ZERO)) for v, p in zip(step.variables, step.centres, strict=True) if not degree(p)]
    gaps = [
        (abs(z[v] - centre), v, centre + (z[v] - centre) * BETWEEN)
        for z in zeros
        if z not in joined
        for v, centre in fixed
    ]
    return max(gaps)[1:] if gaps and max(gaps)[0] else None


def _is_zero(program: Program, point: Zero) -> bool:
    return not program.violation_at(point) and not program.objective_at(point)


def _order(p: Poly) -> int:
    return min(map(len, p), default=0)


def _flat_set(abouts: list[Poly], zero: Zero, used: list[int]) -> dict[int, Poly]:
    """The affine set through the zero, on which the terms of the lowest degree have no slope."""
    rows = []
    for about in abouts:
        lowest = _order(about)
        slopes = [derivative({m: c for m, c in about.items() if len(m) == lowest}, v) for v in used]
        rows += [[slope.get(m, ZERO) for slope in slopes] for m in sorted(set().union(*slopes))]
    if not rows:
        return {}
    echelon, rank = fmpq_mat(rows).rref()
    centres = {}
    for row in echelon.tolist()[:rank]:
        pivot = next(at for at, entry in enumerate(row) if entry)
        moves = (
            affine(-entry * zero[v], entry, v)
            for v, entry in zip(used[pivot + 1 :], row[pivot + 1 :], strict=True)
        )
        centres[used[pivot]] = add(constant(zero[used[pivot]]), scale(add(*moves), -ONE))
    return centres
