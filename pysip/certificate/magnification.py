"""Blows up a zero of the objective and divides it out, so that a claim that is tight there has room again.

A point is either on the centres, or some |x_i - c_i| is largest: call that u > 0. Then x_j = c_j + u w_j,
with every w_j in [-1, 1] and w_i = -1 or 1. In that chart u takes the number of x_i, and w_j that of x_j.
"""

from flint import fmpq

from pysip.algebra.exact import ONE, ZERO, Poly, Substitution, add, single, subtract, support
from pysip.algebra.expansions import Expansions
from pysip.algebra.intervals import Interval, enclosure, side_slacks
from pysip.algebra.taylor import MOST_ORDER, NoModelError
from pysip.algebra.work import spend
from pysip.certificate.identity import check_variables
from pysip.certificate.region import Region
from pysip.certificate.steps import Magnify
from pysip.errors import CertificateError
from pysip.model.program import Program


def magnified(program: Program, region: Region, step: Magnify) -> list[Program]:
    """Plain programs. If none has a negative minimum, the objective is not negative on the region."""
    variables, centres = step.variables, dict(zip(step.variables, step.centres, strict=False))
    check_variables(region, set(variables).union(*map(support, step.centres)))
    if region.charts or not len(centres) == len(variables) == len(step.centres):
        raise CertificateError("each variable must come once, with one centre, and not in a chart")
    if any(not centres.keys().isdisjoint(support(centre)) for centre in step.centres):
        raise CertificateError("a centre depends on a variable that has one")

    # From here on, each of these variables stands for its move from its centre.
    shift = Substitution({v: add(centre, single(v)) for v, centre in centres.items()})
    objective, doubt = _expanded(program, region, step) if step.order else (shift(program.objective), {})
    inequalities = [shift(fact.poly) for fact in region.facts if fact.relation != "=="]
    inequalities += [shift(p) for v in variables for p in side_slacks(single(v), region.box[v])]
    equalities = [shift(fact.poly) for fact in region.facts if fact.relation == "=="]
    moves = {v: enclosure(subtract(single(v), centre), region.box) for v, centre in centres.items()}

    def chart(unit: int | None, sign: fmpq, sides: dict[int, Interval]) -> Program:
        spend(region.cost_of_copy)
        images: dict[int, Poly] = {v: {} for v in variables}
        if unit is not None:
            images = {v: {(unit,): sign} if v == unit else {tuple(sorted((unit, v))): ONE} for v in variables}
        put = Substitution(images)
        reach = Substitution(
            {v: {} if unit is None else single(unit) for v in variables}
        )  # no move is larger
        goal = subtract(put(objective), reach(doubt))
        box = tuple(sides.get(v, side) for v, side in enumerate(region.box))
        rows = (tuple(_divided(put(p), unit) for p in part) for part in (inequalities, equalities))
        return Program(("",) * len(box), box, _divided(goal, unit), next(rows), next(rows))

    programs = [chart(None, ZERO, dict.fromkeys(variables, (ZERO, ZERO)))]
    for unit in variables:
        low, high = moves[unit]
        for sign, far in ((-ONE, None if low is None else -low), (ONE, high)):
            if far is None or far > 0:
                programs.append(
                    chart(unit, sign, {**dict.fromkeys(variables, (-ONE, ONE)), unit: (ZERO, far)})
                )
    return programs


def _expanded(program: Program, region: Region, step: Magnify) -> tuple[Poly, Poly]:
    if not 0 < step.order <= MOST_ORDER or any(map(support, step.centres)):
        raise CertificateError(f"an expansion needs numbers for centres, and an order up to {MOST_ORDER}")
    centre = {v: p.get((), ZERO) for v, p in zip(step.variables, step.centres, strict=True)}
    if not centre.keys().isdisjoint(program.function_variables):
        raise CertificateError("a function cannot have a centre")
    try:
        return Expansions(region.box, centre, program.applied, step.order).of(program.objective)
    except NoModelError:
        raise CertificateError("the objective has no expansion on the box") from None


def _divided(p: Poly, unit: int | None) -> Poly:
    """p over the highest power of the variable that divides it."""
    if unit is None or not (common := min((m.count(unit) for m in p), default=0)):
        return p
    return {m[: (at := m.index(unit))] + m[at + common :]: c for m, c in p.items()}
