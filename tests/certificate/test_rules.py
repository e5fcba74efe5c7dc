"""The one property that makes the rules sound: no step loses a feasible point."""

import random
from collections import Counter
from itertools import product
from typing import get_args

import pytest
from flint import fmpq

import pysip
from pysip.algebra.exact import ONE, ZERO, collect, evaluate
from pysip.certificate import steps
from pysip.certificate.region import Region
from pysip.certificate.rules import branches, check_proof
from pysip.model.lifting import normal_form

GRID = [fmpq(k, 2) for k in range(-4, 5)]
KINDS = [kind for kind in get_args(steps.FirstFormatStep) if kind is not steps.Bound]
KINDS += [steps.Narrow] * 8 + [steps.Cut, steps.Derive] * 2  # random ones seldom hold


def disc():
    a, b, u, v = pysip.variables("a b u v", bounds=(-2, 2))
    block = pysip.for_all([u, v], a * u + b * v <= 1, where=u**2 + v**2 == 1)
    return pysip.Problem(minimize=a * b, subject_to=block), lambda a, b: a * a + b * b <= 1


def moving():
    a, b, y = pysip.variables("a b y", bounds=(None, 2))
    block = pysip.for_all([y], y**2 <= 1, where=[a <= y, y <= b])
    return pysip.Problem(maximize=b - a, subject_to=block), lambda a, b: a > b or -1 <= a <= b <= 1


def kinked():
    a, b = pysip.variables("a b")
    problem = pysip.Problem(maximize=pysip.maximum(a, b, 0), subject_to=[a * b == 0, a**2 - b <= 1])
    return problem, lambda a, b: a * b == 0 and a * a - b <= 1


def random_step(rng, program, region):
    kind = rng.choice(KINDS)

    def number():
        return rng.choice(GRID)

    def variable():
        return rng.randrange(program.count)

    def monomial(degree):
        return tuple(sorted(variable() for _ in range(rng.randint(0, degree))))

    def poly(degree=2):
        return collect((monomial(degree), number()) for _ in range(rng.randint(1, 2)))

    def fact():
        return rng.randint(-1, len(region.facts))

    def identity():
        square = steps.Square((fact(),), number(), (monomial(1),), [[1]])
        multiple = steps.Multiple(fact(), poly(1))
        return steps.Identity((square,)[: rng.randrange(2)], (multiple,)[: rng.randrange(2)])

    if kind is steps.Cut:
        indices = range(len(program.blocks[0].box) if program.blocks else 0)
        spreads = (steps.Spread(0, tuple(number() / 2 for _ in indices)),)[: rng.randrange(2)]
        return steps.Cut(0, tuple(poly(rng.randrange(2)) for _ in indices), spreads)
    charted = tuple(rng.sample(range(program.count), rng.randint(1, 2)))
    arguments = {
        steps.Level: lambda: [number()],
        steps.Narrow: lambda: [fact(), variable(), rng.random() < 0.5, number()],
        steps.Derive: lambda: [poly(), identity()],
        steps.Split: lambda: [poly()],
        steps.Factor: lambda: [fact(), ({(variable(),): ONE}, {(variable(),): ONE})],
        steps.Choose: lambda: [rng.randint(-1, 1)],
        steps.Outside: lambda: [charted, *(tuple(number() for _ in charted) for _ in range(2))],
        steps.Refute: lambda: [fact(), variable(), ((variable(), number()),)[: rng.randrange(2)]],
        steps.Contradict: lambda: [identity()],
    }
    return kind(*arguments[kind]())


def holds(region, point):
    for x, (low, high) in zip(point, region.box, strict=True):
        if (low is not None and x < low) or (high is not None and x > high):
            return False
    values = ((evaluate(fact.poly, point), fact.relation) for fact in region.facts)
    return not region.empty and all({">=": v >= 0, ">": v > 0, "==": v == 0}[is_] for v, is_ in values)


def in_chart(step, point):
    """Which branch of an `outside` step has the point, and its coordinates there."""
    scaled = [(point[v] - c) / r for v, c, r in zip(step.variables, step.centres, step.radii, strict=True)]
    at = max(range(len(scaled)), key=lambda j: abs(scaled[j]))
    if abs(scaled[at]) <= 1:
        return 0, point
    unit = 1 / abs(scaled[at])
    new = {v: w * unit for v, w in zip(step.variables, scaled, strict=True)} | {step.variables[at]: unit}
    return 1 + 2 * at + (scaled[at] > 0), [new.get(v, x) for v, x in enumerate(point)]


@pytest.mark.parametrize("case", [disc, moving, kinked])
def test_no_step_loses_a_feasible_point(case):
    rng = random.Random(case.__name__)
    problem, feasible = case()
    program = normal_form(problem)
    points = [program.complete(x) for x in product(GRID, repeat=2) if feasible(*x)]
    taken = Counter()
    for _ in range(300):
        region, point = Region.whole(program), rng.choice(points)
        objective = evaluate(program.objective, point)
        for _ in range(50):
            step = random_step(rng, program, region)
            if isinstance(step, steps.Level) and objective >= step.value:
                continue
            try:
                parts = branches(program, region.copy(), step)
            except pysip.CertificateError:
                continue
            if isinstance(step, steps.Outside):
                branch, point = in_chart(step, point)
                parts = [parts[branch]]
            homes = [part for part in parts if holds(part, point)]
            assert homes, step
            region = rng.choice(homes)
            taken[type(step)] += 1
    assert min(taken[kind] for kind in (steps.Narrow, steps.Derive, steps.Outside)) > 5
    assert taken[steps.Cut] or (taken[steps.Factor] and taken[steps.Choose])


def test_a_fact_that_is_zero_refutes_only_a_strict_relation():
    x = pysip.variable("x", bounds=(0, 1))
    closed = normal_form(pysip.Problem(minimize=x, subject_to=x**2 <= 0))
    for step in (steps.Refute(0), steps.Contradict(steps.Identity())):
        with pytest.raises(pysip.CertificateError, match="step 1"):
            check_proof(closed, [step], None)
    check_proof(closed, [steps.Level(ZERO), steps.Refute(1)], ZERO)


def test_setting_points_aside_proves_no_infeasibility():
    x = pysip.variable("x", bounds=(0, 1))
    with pytest.raises(pysip.CertificateError, match="no part in a proof of infeasibility"):
        check_proof(normal_form(pysip.Problem(minimize=x)), [steps.Level(-ONE)], None)


def test_the_objective_is_not_bounded_in_a_charts_coordinates():
    # There the variable is u in [0, 1], which would pass for a bound on x.
    program = normal_form(pysip.Problem(minimize=pysip.variable("x")))
    proof = [steps.Outside((0,), (ZERO,), (ONE,)), *[steps.Bound(steps.Identity())] * 3]
    with pytest.raises(pysip.CertificateError, match=r"step 3 .*in a chart"):
        check_proof(program, proof, -ONE)


def test_a_residual_in_a_free_variable_is_never_small():
    x = pysip.variable("x")
    program = normal_form(pysip.Problem(minimize=x * 1e-100))
    with pytest.raises(pysip.CertificateError, match="does not reach"):
        check_proof(program, [steps.Bound(steps.Identity())], fmpq(-(10**9)))
    side = steps.Square((~0,), ONE, ((),), [[1]])
    with pytest.raises(pysip.CertificateError, match="no such bound"):
        check_proof(program, [steps.Bound(steps.Identity((side,)))], fmpq(-(10**9)))


def test_a_spread_is_charged_to_the_cut():
    x, y = pysip.variables("x y", bounds=(0, 2))
    program = normal_form(pysip.Problem(minimize=x, subject_to=pysip.for_all([y], y <= x, where=y**2 == 2)))
    cut = steps.Cut(0, ({(): fmpq(3, 2)},), (steps.Spread(0, (fmpq(1, 10),)),))
    (region,) = branches(program, Region.whole(program), cut)
    assert region.box == [(fmpq(7, 5), 2)]


def test_a_spread_must_meet_the_inequalities_throughout():
    x, y = pysip.variables("x y", bounds=(0, 2))
    block = pysip.for_all([y], y <= x, where=[y**2 == 2, y <= 1])
    program = normal_form(pysip.Problem(minimize=x, subject_to=block))
    # The set is empty. The spread holds a root, and points with y <= 1, but no point with both.
    cut = steps.Cut(0, ({(): ONE},), (steps.Spread(0, (fmpq(1, 2),)),))
    assert any(holds(part, [ZERO]) for part in branches(program, Region.whole(program), cut))


def test_a_cut_in_a_chart_is_in_the_charts_coordinates():
    x, y = pysip.variable("x"), pysip.variable("y", bounds=(0, 4))
    program = normal_form(pysip.Problem(minimize=x, subject_to=pysip.for_all([y], y <= x)))
    *_, beyond_one = branches(program, Region.whole(program), steps.Outside((0,), (ZERO,), (ONE,)))
    (region,) = branches(program, beyond_one, steps.Cut(0, ({(): fmpq(4)},)))
    assert region.box == [(0, fmpq(1, 4))]


def test_a_variable_is_charted_once():
    program = normal_form(kinked()[0])
    with pytest.raises(pysip.CertificateError, match="must come once"):
        branches(program, Region.whole(program), steps.Outside((0, 0), (ZERO, ONE), (ONE, ONE)))


@pytest.mark.parametrize(("bounds", "sign", "factor"), [((3, None), 1, ~0), ((None, -3), -1, ~1)])
def test_a_half_line_lends_only_its_own_side(bounds, sign, factor):
    x = pysip.variable("x", bounds=bounds)
    program = normal_form(pysip.Problem(minimize=(sign * x - 3) * (x - 5 * sign) ** 2))

    def proof(side):
        return [steps.Bound(steps.Identity((steps.Square((side,), ONE, ((), (0,)), [[-5 * sign, 1]]),)))]

    check_proof(program, proof(factor), ZERO)
    with pytest.raises(pysip.CertificateError, match="does not reach"):
        check_proof(program, proof(factor), fmpq(1, 10**9))
    with pytest.raises(pysip.CertificateError, match="no such bound"):
        check_proof(program, proof(-3 - factor), ZERO)
