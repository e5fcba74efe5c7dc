"""Judges a result in exact arithmetic that shares no code with the solver.

At a given x, a block is a problem in one variable. Its worst case is at an end of the index set, at a kink
or at a turning point, and all of those are roots of polynomials. Only x is sampled.
"""

import math
import random
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations, product

from flint import ctx, fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

import pysip
from tools.fuzz.drawing import Block, Drawn, Formula, Side, constant, minus, value_of

ROOT_BITS = 400  # of an irrational root
ROOT_SLACK = fmpq(1, 10**50)  # more than its rounding can add to a constraint, even at a double root
FAR = 10**9  # stands for an infinite end of an index variable's side
REACH = 5  # of the samples, along a side without an end
GRID_POINTS = {1: 25, 2: 7, 3: 4}  # on each side, by the number of variables
DENOMINATORS = (12, 1000, 10**6)  # of the fractions that are tried next to a point
NEARBY_STEPS = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-13)
NEARBY_TRIES = 4  # for each step, in looking for a better point
WITNESS_TRIES = 60  # for each step, in looking for any point that is exactly feasible
ROUNDING = 1e-12  # relative, in a reported float
GAP = 2e-6  # the default gap, with room for a sample that is not the best near x
ALONG_CURVE = (10**3, 10**6)  # values of the parameter

Y = fmpq_poly([0, 1])
PLANE = fmpq_mpoly_ctx.get(("u", "v"))
Sample = tuple[list[fmpq], fmpq]  # a point, and by how much it may miss a constraint that it stands to meet


def exact(number: Fraction | float) -> fmpq:
    return fmpq(*number.as_integer_ratio())


def refutation(drawn: Drawn, result: pysip.Result) -> str:
    """The first claim of the result that is false, or nothing."""
    x = None if result.x is None else [exact(value) for value in result.x.values()]
    if x is not None:
        if (excess := violation(drawn, x)) > exact(result.violation) + ROOT_SLACK:
            return f"the violation at x is {float(excess)}, not {result.violation}"
        value = objective(drawn, x)
        if result.objective is not None and value > _above(drawn.sign * result.objective, ROUNDING):
            return f"the objective at x is {drawn.sign * value}, not {result.objective}"
    if result.status == "unbounded":
        return _fault_of_curve(drawn, result)
    if result.status != "infeasible" and result.bound is None:
        return ""
    bound = math.inf if result.status == "infeasible" else drawn.sign * result.bound
    for sample in (*_grid(drawn), *(_near(drawn, x, NEARBY_TRIES) if x else ())):
        if (value := _feasible_value(drawn, sample, below=-_above(-bound, ROUNDING))) is not None:
            return f"{list(map(float, sample[0]))} is feasible, with the objective {drawn.sign * value}"
    return ""


def is_attained(drawn: Drawn, result: pysip.Result) -> bool:
    """Whether an exactly feasible point is found that is as good as an optimal result, to within the gap."""
    x, level = [exact(value) for value in result.x.values()], _above(drawn.sign * result.objective, GAP)
    samples = (sample for group in (_near(drawn, x, WITNESS_TRIES), _grid(drawn)) for sample in group)
    return any(_feasible_value(drawn, sample, below=level) is not None for sample in samples)


def violation(drawn: Drawn, x: Sequence[fmpq], slack: fmpq = 0) -> fmpq:
    worst = [value for block in drawn.blocks if (value := worst_case(block, x, slack)) is not None]
    return max([_plain_violation(drawn, x), *worst])


def objective(drawn: Drawn, x: Sequence[fmpq], slack: fmpq = 0) -> float:
    """As minimised. The worst of no cases is minus infinity."""
    value = worst_case(drawn.goal, x, slack) if isinstance(drawn.goal, Block) else _value(drawn.goal, x)
    return -math.inf if value is None else float(value)


def worst_case(block: Block, x: Sequence[fmpq], slack: fmpq = 0) -> fmpq | None:
    """The largest excess, or None if the index set is empty."""
    along, where = [*(fmpq_poly([value]) for value in x), Y], list(block.where)
    seconds = [fmpq_poly([end]) for end in ((-1, 1) if block.has_second else (0,))]
    if block.link is not None:
        seconds = [value_of(block.link, along, exact)]
        where += [Formula(minus(block.link, constant(1))), Formula(minus(constant(-1), block.link))]
    borders = [p for condition in where for p in (*_pieces(condition, along), *_kinks(condition, along))]
    borders += [p.derivative() for p in borders] if slack else []  # a double root may have been rounded away
    ends = [(end, fmpq(0)) for end in _ends(block.side, FAR)]
    values = []
    for w in seconds:
        turns = [p.derivative() for p in _pieces(block.excess, [*along, w])]
        for y, own in (*ends, *_roots([*borders, *turns, *_kinks(block.excess, along)])):
            allowed = max(slack, own)
            if _outside(block.side, y) <= allowed and all(_excess(c, [*x, y]) <= allowed for c in where):
                values.append(_value(block.excess, [*x, y, w(y)]))
    return max(values, default=None)


def _fault_of_curve(drawn: Drawn, result: pysip.Result) -> str:
    curve = result.certificate.curve[: len(drawn.sides)]
    points = [[sum((c * s ** len(m) for m, c in p.items()), fmpq(0)) for p in curve] for s in ALONG_CURVE]
    if not curve:
        return ""
    if any(violation(drawn, x) > ROOT_SLACK for x in points):
        return "the curve of descent is not feasible"
    near, far = (objective(drawn, x) for x in points)
    return "" if far < near or far == -math.inf else "the objective does not improve along the curve"


def _feasible_value(drawn: Drawn, sample: Sample, below: float) -> float | None:
    x, slack = sample
    if _plain_violation(drawn, x) > slack or not (value := objective(drawn, x, slack)) < below:
        return None
    return value if violation(drawn, x, slack) <= ROOT_SLACK else None


def _grid(drawn: Drawn) -> Iterator[Sample]:
    steps = GRID_POINTS[len(drawn.sides)] - 1
    ends = [_ends(side, REACH) for side in drawn.sides]
    axes = [sorted({low + (high - low) * k / steps for k in range(steps + 1)}) for low, high in ends]
    return _with_borders(drawn, map(list, product(*axes)))


def _near(drawn: Drawn, x: list[fmpq], tries: int) -> Iterator[Sample]:
    """x itself, simple fractions next to it, and steps from those in some of the variables."""
    generator = random.Random(0)
    simple = [[exact(Fraction(float(v)).limit_denominator(most)) for v in x] for most in DENOMINATORS]

    def stepped(step: float) -> list[fmpq]:
        moved = [v + exact(generator.gauss(0, step)) for v in x]
        return [generator.choice(options) for options in zip(moved, moved, x, *simple[:2], strict=True)]

    yield from _with_borders(drawn, [x, *simple])
    yield from (corner for point in (x, *simple) for corner in _corners(drawn, point))
    yield from _with_borders(drawn, (stepped(step) for _ in range(tries) for step in NEARBY_STEPS))


def _with_borders(drawn: Drawn, points: Iterable[list[fmpq]]) -> Iterator[Sample]:
    """Each point, and those that differ in one variable and lie on the border of a plain constraint."""
    lines = set()
    for x in points:
        yield x, fmpq(0)
        for at in range(len(x)) if drawn.constraints else ():
            if (line := (at, *x[:at], *x[at + 1 :])) not in lines:
                lines.add(line)
                along = [Y if v == at else fmpq_poly([value]) for v, value in enumerate(x)]
                for root, slack in _roots([p for row in drawn.constraints for p in _pieces(row, along)]):
                    yield [*x[:at], root, *x[at + 1 :]], slack


def _corners(drawn: Drawn, x: list[fmpq]) -> Iterator[Sample]:
    """Points that differ from x in two variables, with all where the borders of two constraints cross."""
    for pair in combinations(range(len(x)), 2):
        along = [PLANE.gen(pair.index(v)) if v in pair else PLANE.constant(at) for v, at in enumerate(x)]
        for p, q in combinations([p for row in drawn.constraints for p in _pieces(row, along)], 2):
            roots = (_roots([_univariate(p.resultant(q, other))]) for other in reversed(PLANE.names()))
            for (first, slack), (second, more) in product(*roots):
                moved = dict(zip(pair, (first, second), strict=True))
                yield [moved.get(v, at) for v, at in enumerate(x)], max(slack, more)


def _univariate(p: fmpq_mpoly) -> fmpq_poly:
    return sum((c * Y ** int(sum(exponents)) for exponents, c in p.terms()), 0 * Y)


def _roots(polys: Iterable[fmpq_poly]) -> Iterator[tuple[fmpq, fmpq]]:
    """The real roots, each with its slack, which is zero if it is rational."""
    for factor, _ in (pair for p in polys if p.degree() > 0 for pair in p.factor()[1]):
        if factor.degree() == 1:
            yield -factor[0] / factor[1], fmpq(0)
            continue
        with ctx.workprec(ROOT_BITS):
            real = [root.real.mid().man_exp() for root, _ in factor.complex_roots() if root.imag.is_zero()]
        yield from ((mantissa * fmpq(2) ** int(exponent), ROOT_SLACK) for mantissa, exponent in real)


def _pieces(formula: Formula, along: Sequence[fmpq_poly]) -> list[fmpq_poly]:
    smooth = value_of(formula.smooth, along, exact)
    return [smooth + formula.sign * value_of(kink, along, exact) for kink in formula.kinks] or [smooth]


def _kinks(formula: Formula, along: Sequence[fmpq_poly]) -> list[fmpq_poly]:
    return [value_of(minus(*formula.kinks), along, exact)] if formula.kinks else []


def _value(formula: Formula, values: Sequence[fmpq]) -> fmpq:
    largest = max((value_of(kink, values, exact) for kink in formula.kinks), default=0)
    return value_of(formula.smooth, values, exact) + formula.sign * largest


def _excess(formula: Formula, values: Sequence[fmpq]) -> fmpq:
    return abs(_value(formula, values)) if formula.equality else _value(formula, values)


def _plain_violation(drawn: Drawn, x: Sequence[fmpq]) -> fmpq:
    return max([*map(_outside, drawn.sides, x), *(_excess(row, x) for row in drawn.constraints)])


def _outside(side: Side, value: fmpq) -> fmpq:
    beyond = [sign * (exact(end) - value) for end, sign in zip(side, (1, -1), strict=True) if end is not None]
    return max([fmpq(0), *beyond])


def _ends(side: Side, reach: int) -> list[fmpq]:
    return [exact(sign * reach if end is None else end) for end, sign in zip(side, (-1, 1), strict=True)]


def _above(value: float, share: float) -> float:
    return value + share * max(1.0, abs(value)) if math.isfinite(value) else value
