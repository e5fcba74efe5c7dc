"""A block's slack at a fixed index point, with a tiny ball round each coefficient that a function gives."""

from collections.abc import Mapping, Sequence

from flint import arb, ctx, fmpq

from pysip.algebra.balls import PRECISION, exact_value, upper_end
from pysip.algebra.exact import ZERO, Monomial, Poly, constant, substitute, support
from pysip.algebra.work import spend
from pysip.certificate.cuts import block_at, check_member
from pysip.certificate.function_rules import check_direction
from pysip.certificate.region import Fact, Region
from pysip.certificate.steps import Probe
from pysip.errors import CertificateError
from pysip.model.program import Program, by_index_monomials

Blurs = Mapping[int, Poly]  # by fact: the most by which each of its coefficients may be off
_Balls = dict[Monomial, arb]


def with_probes(program: Program, region: Region, probes: Sequence[Probe]) -> tuple[Region, Blurs]:
    """A copy of the region with a fact for each probe. Only a rule that heeds the blurs may be given it."""
    if not probes:
        return region, {}
    if region.charts:
        raise CertificateError("a probe has no meaning in a chart")
    region, blurs = region.copy(), {}
    for probe in probes:
        slack, blurs[len(region.facts)] = probed(program, probe)
        region.facts.append(Fact(slack, ">="))
    return region, blurs


def probed(program: Program, probe: Probe) -> tuple[Poly, Poly]:
    """Some polynomial within the second of the first, term by term, is not negative at any feasible point."""
    block, count = block_at(program, probe.block, probe.point), program.count
    own = {each.variable for each in block.applied}
    numbers = {v: constant(y) for v, y in enumerate(probe.point, count) if v not in own}
    check_member(block, count, numbers, sure=True)
    rows = [substitute(p, numbers) for p in block.conditions]
    if any(each.in_set for each in block.applied) or any(map(support, rows)):
        raise CertificateError("a probe needs an index set without functions or decision variables")
    values = [row.get((), ZERO) for row in rows]
    if min(values, default=ZERO) < 0 or any(values[len(block.inequalities) :]):
        raise CertificateError("the index point is not in its set")

    with ctx.workprec(PRECISION):
        known = {v - count: arb(y.get((), ZERO)) for v, y in numbers.items()}
        parts, total, directions = dict(program.excess_parts(probe.block)), _Balls(), list(probe.directions)
        for each in block.applied:
            arguments = [_at(by_index_monomials(p, count), known, {}, arb(1)) for p in each.arguments]
            if not any(m for argument in arguments for m in argument):
                entries = [argument.get((), arb(0)) for argument in arguments]
                u = sum((entry * entry for entry in entries), arb(0)) if each.is_norm else entries[0]
                known[each.variable - count] = each.function.series(u, 1)[0]
            elif weight := parts.pop((each.variable - count,), None):
                if support(weight) or weight[()] < 0 or not directions:
                    raise CertificateError(
                        "a function of the decision variables lacks a direction, or has a factor"
                    )
                check_direction(each, direction := directions.pop(0))
                for entry, argument in zip(direction, each.arguments, strict=True):
                    _at(by_index_monomials(argument, count), known, total, arb(entry * weight[()]))
        _at(parts, known, total, arb(1))
        return _middles_and_radii({m: -ball for m, ball in total.items()})


def _at(parts: Mapping[Monomial, Poly], known: Mapping[int, arb], total: _Balls, factor: arb) -> _Balls:
    """Adds factor times the polynomial, with the index variables at their values, to the total."""
    for monomial, part in parts.items():
        spend(len(monomial) + len(part))
        value = factor
        for v in monomial:
            if v not in known:
                raise CertificateError(
                    "only a norm may depend on the decision variables, in a term of its own"
                )
            value = value * known[v]
        for m, c in part.items():
            total[m] = total[m] + value * c if m in total else value * c
    return total


def _middles_and_radii(balls: _Balls) -> tuple[Poly, Poly]:
    middles: dict[Monomial, fmpq] = {}
    radii: dict[Monomial, fmpq] = {}
    for m, ball in balls.items():
        if upper_end(abs(ball)) is None:
            raise CertificateError("a function is undefined at the index point, or too large")
        if upper_end(1 / abs(ball.mid())) is not None:
            middles[m], ball = exact_value(ball.mid()), ball.rad()
        if radius := upper_end(ball.abs_upper()):
            radii[m] = radius
    return middles, radii
