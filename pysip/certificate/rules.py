"""The rules of proof. Each turns a region into regions that hold a counterexample to the claim if it does."""

from collections.abc import Iterable, Sequence

from flint import fmpq

from pysip.algebra.exact import (
    ONE,
    ZERO,
    Poly,
    add,
    affine,
    constant,
    degree,
    evaluate,
    multiply,
    negate,
    product,
    single,
    subtract,
    support,
)
from pysip.algebra.intervals import enclosure, side_slacks
from pysip.algebra.work import cost_of_number, spend
from pysip.certificate.cuts import cut_branches, implication
from pysip.certificate.definiteness import check_definite
from pysip.certificate.ellipsoids import swept
from pysip.certificate.function_rules import after_function_step
from pysip.certificate.identity import check_variables, fact_at, lower_bound, lower_bounds
from pysip.certificate.lagrangian import lagrangian_bound
from pysip.certificate.limits import WorkAccount
from pysip.certificate.magnification import magnified
from pysip.certificate.probes import with_probes
from pysip.certificate.region import Chart, Fact, Region, fails
from pysip.certificate.steps import (
    Bound,
    Choose,
    Contradict,
    Cut,
    Deduce,
    Definite,
    Derive,
    Ends,
    Exclude,
    Factor,
    FunctionStep,
    Identity,
    Lagrange,
    Level,
    Magnify,
    Narrow,
    Outside,
    Refute,
    Sample,
    Secant,
    Split,
    Step,
    Subdivide,
    Sweep,
    Tighten,
    is_bounding,
)
from pysip.certificate.subdivision import check_subdivision
from pysip.errors import CertificateError, LimitError
from pysip.model.program import Program

_Task = tuple[Program, Region, fmpq | None]  # a region that is open, in its program and with its claim


def check_proof(program: Program, steps: Iterable[Step], claim: fmpq | None) -> None:
    """Raise unless the steps prove that no feasible point is below the claim; None claims there is none."""
    pending = [(program, region, claim) for region in [Region.whole(program)] if not region.empty]
    account = WorkAccount(program)
    for number, step in enumerate(steps, 1):
        try:
            if not pending:
                raise CertificateError("every region is closed already")
            program, region, claim = pending.pop()
            account.before(step, region)
            if is_bounding(step) or isinstance(step, Level | Magnify):
                _check_against_claim(program, region, step, claim)
            if isinstance(step, Magnify):
                parts: list[_Task] = [
                    (own, Region.whole(own), ZERO) for own in magnified(program, region, step)
                ]
            else:
                parts = (
                    []
                    if is_bounding(step)
                    else [(program, r, claim) for r in branches(program, region, step)]
                )
            parts = [part for part in parts if not part[1].empty]
            account.after([region for _, region, _ in parts])
            pending += reversed(parts)
        except (CertificateError, LimitError, RecursionError) as error:
            raise CertificateError(f"step {number} ({type(step).__name__.lower()}): {error}") from None
    if pending:
        raise CertificateError(f"the steps end with {len(pending)} of their regions still open")


def _check_against_claim(program: Program, region: Region, step: Step, claim: fmpq | None) -> None:
    if claim is None:
        raise CertificateError("the objective can have no part in a proof of infeasibility")
    if isinstance(step, Level | Magnify):
        reached: fmpq | None = step.value if isinstance(step, Level) else ZERO
    else:
        reached = proved_bound(program, region, step)
    if reached is None or reached < claim:
        raise CertificateError("it does not reach the claimed bound")


def proved_bound(program: Program, region: Region, step: Step) -> fmpq | None:
    """The number that a closing step proves the objective to be at least, throughout the region."""
    if region.charts:
        raise CertificateError("the objective cannot be bounded in a chart")
    match step:
        case Bound(identity):
            return lower_bound(region, program.objective, identity)
        case Lagrange():
            probed, blurs = with_probes(program, region, step.probes)
            return lagrangian_bound(probed, program.objective, step, blurs)
        case Definite(value):
            check_definite(program, region, step)
            return value
        case Subdivide(value):
            check_subdivision(region, program.objective, step, program.applied)
            return value
    raise CertificateError("this step bounds nothing")


def branches(program: Program, region: Region, step: Step) -> list[Region]:
    """The regions that the step leaves. The last may be `region` itself, changed."""
    if isinstance(step, FunctionStep):
        return [after_function_step(program, region, step)]
    match step:
        case Level(value):
            return [region.assume(region.charted(subtract(constant(value), program.objective)), ">")]
        case Narrow():
            return [_narrow(region, step)]
        case Derive(poly, identity):
            return [_deduced(region, [(poly, identity)])]
        case Deduce(facts):
            return [_deduced(region, facts)]
        case Split(poly):
            check_variables(region, support(poly))
            return [region.copy().assume(negate(poly)), region.assume(poly)]
        case Factor(fact, factors):
            if product(factors) != fact_at(region, fact, equality=True).poly:
                raise CertificateError(f"the factors do not multiply to fact {fact}")
            distinct = [factor for at, factor in enumerate(factors) if factor not in factors[:at]]
            return [region.copy().assume(factor, "==") for factor in distinct]
        case Choose(choice):
            if not 0 <= choice < len(program.choices):
                raise CertificateError(f"there is no choice {choice}")
            return [region.copy().assume(region.charted(p), "==") for p in program.choices[choice]]
        case Cut() | Sample():
            return cut_branches(region, *implication(program, region, step))
        case Outside():
            return _outside(region, step)
        case Refute(fact, lead, anchor):
            check_variables(region, [*dict(anchor), *([] if lead is None else [lead])])
            if not fails(fact_at(region, fact), region.box, lead, dict(anchor)):
                raise CertificateError(f"fact {fact} is not shown to fail on the box")
            return []
        case Contradict(identity):
            least = lower_bound(region, {}, identity)
            if least is None or least <= 0:
                raise CertificateError("the identity shows no contradiction")
            return []
        case Exclude(fact, identity):
            strict = fact_at(region, fact)
            least = lower_bound(region, negate(strict.poly), identity)
            if strict.relation != ">" or least is None or least < 0:
                raise CertificateError(f"fact {fact} is not strict, or the identity does not exclude it")
            return []
        case Secant(variable, value):
            if variable not in region.integers or value.q != 1:
                raise CertificateError(
                    f"variable {variable} is not an integer here, or the value is not whole"
                )
            return [region.assume(multiply(affine(-value, ONE, variable), affine(-value - 1, ONE, variable)))]
        case Sweep():
            linear, quadratic = map(region.charted, swept(program, step))
            return [region.assume(linear).assume(quadratic)]
        case Tighten(fact):
            return [_tightened(region, fact_at(region, fact))]
        case Ends(variable):
            return _ends(program, region, variable)
        case Lagrange(contradiction=True):
            probed, blurs = with_probes(program, region, step.probes)
            least = lagrangian_bound(probed, {}, step, blurs)
            if least is None or least <= 0:
                raise CertificateError("the terms show no contradiction")
            return []
    raise CertificateError("this step has no branches")


def _deduced(region: Region, facts: Sequence[tuple[Poly, Identity]]) -> Region:
    for poly, _ in facts:
        check_variables(region, support(poly))
    if any(least is None or least < 0 for least in lower_bounds(region, facts)):
        raise CertificateError("the identity does not prove the new fact")
    for poly, _ in facts:
        region.assume(poly)
    return region


def _narrow(region: Region, step: Narrow) -> Region:
    variable, fact = step.variable, fact_at(region, step.fact)
    check_variables(region, [variable])
    low, high = kept = region.box[variable]
    if (low is not None and step.value < low) or (high is not None and step.value > high):
        raise CertificateError("the new side is not in the box")
    region.box[variable] = (step.value, high) if step.upper else (low, step.value)
    proved = any(fails(fact, region.box, variable, anchor) for anchor in ({}, {variable: step.value}))
    region.box[variable] = kept
    if not proved:
        raise CertificateError(f"fact {step.fact} is not shown to fail beyond the new side")
    region.restrict(variable, step.upper, step.value)
    return region


def _tightened(region: Region, fact: Fact) -> Region:
    """In c + sum of a_i x_i >= 0, each term is at least minus what c and the other terms can be at most."""
    if degree(fact.poly) > 1:
        raise CertificateError("the fact is not affine")
    for poly in (fact.poly, negate(fact.poly))[: 1 + (fact.relation == "==")]:
        slopes = {m[0]: c for m, c in poly.items() if m}
        tops = {v: enclosure({(v,): c}, region.box)[1] for v, c in slopes.items()}
        endless = {v for v, top in tops.items() if top is None}
        total = add(constant(poly.get((), ZERO)), *(constant(top or ZERO) for top in tops.values()))
        for v, slope in slopes.items():
            if endless <= {v}:
                side = evaluate(subtract(constant(tops[v] or ZERO), total), ()) / slope
                spend(cost_of_number(side.height_bits()))
                region.restrict(v, slope < 0, side)
    return region


def _ends(program: Program, region: Region, variable: int) -> list[Region]:
    """Moving the variable to one of its ends keeps every fact, and does not raise the objective."""
    check_variables(region, [variable])
    if program.blocks or program.choices or region.charts:
        raise CertificateError("only a plain program without charts can be taken to a variable's ends")
    spend(len(program.objective) + sum(len(fact.poly) for fact in region.facts))
    if any(variable in m for fact in region.facts for m in fact.poly):
        raise CertificateError(f"variable {variable} is in a fact")
    if any(variable == each.variable or variable in each.inputs for each in program.applied):
        raise CertificateError(f"variable {variable} is a function, or is in the argument of one")
    if any(m.count(variable) > 1 for m in program.objective) or None in region.box[variable]:
        raise CertificateError(f"the objective is not affine in variable {variable}, or that lacks a bound")
    parts = [region.copy(), region.copy()]
    for part, end in zip(parts, region.box[variable], strict=True):
        part.box[variable] = end, end
    return parts


def _outside(region: Region, step: Outside) -> list[Region]:
    """Beyond the box some |x_i - c_i| / r_i is largest, and at least 1: call it 1 / u.

    Then x_j = c_j + r_j w_j / u, with u in (0, 1], every w_j in [-1, 1], and w_i = -1 or 1.
    In that chart u takes the number of x_i, and w_j that of x_j.
    """
    check_variables(region, step.variables)
    if not len(set(step.variables)) == len(step.variables) == len(step.centres) == len(step.radii):
        raise CertificateError("each variable must come once, with one centre and one radius")
    if any(radius <= 0 for radius in step.radii):
        raise CertificateError("a radius is not positive")
    sides = list(zip(step.variables, step.centres, step.radii, strict=True))
    parts = [region.copy()]
    for v, centre, radius in sides:
        parts[0].restrict(v, False, centre - radius)
        parts[0].restrict(v, True, centre + radius)
    for unit in step.variables:
        for sign in (-ONE, ONE):
            numerators = {
                v: add(affine(ZERO, centre, unit), constant(sign * radius) if v == unit else {(v,): radius})
                for v, centre, radius in sides
            }
            parts.append(_in_chart(region, Chart(unit, numerators)))
    return parts


def _in_chart(region: Region, chart: Chart) -> Region:
    charted = Region(region.copy().box, charts=(*region.charts, chart))
    for v in chart.numerators:
        charted.box[v] = (ZERO if v == chart.unit else -ONE, ONE)
    for fact in region.facts:
        charted.assume(chart.clear(fact.poly), fact.relation)
    for v in chart.numerators:
        for slack in side_slacks(single(v), region.box[v]):
            charted.assume(chart.clear(slack))
    return charted.assume(single(chart.unit), ">")
