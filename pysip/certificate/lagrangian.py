"""Weak duality: the objective minus multiples of the facts is bounded from below, free variables or not.

Multipliers from floating point leave a residual, and on a free variable that proves nothing. So a step
may name terms whose weights are to be corrected until some monomials cancel exactly. The corrections
solve a linear system. Ball arithmetic proves that they exist and encloses them, and that is all we need.
"""

from collections.abc import Iterable, Mapping, Sequence

from flint import arb, arb_mat, ctx, fmpq

from pysip.algebra.exact import (
    ONE,
    TWO,
    ZERO,
    Monomial,
    Poly,
    Substitution,
    add,
    collect,
    cross_terms,
    degree,
    product,
    scale,
    single,
    support,
)
from pysip.algebra.intervals import Interval, enclosure, side_slacks
from pysip.algebra.work import cost_of_number, spend
from pysip.certificate.identity import check_variables, fact_at, sum_of_squares
from pysip.certificate.probes import Blurs
from pysip.certificate.region import Region
from pysip.certificate.steps import Frame, Lagrange, Pivots, Term
from pysip.errors import CertificateError

BALL_BITS = 128  # enough for a system whose condition number is far beyond what floats can solve
_NOTHING = ZERO, ZERO

Ranges = dict[Monomial, tuple[fmpq, fmpq]]  # an interval for each coefficient


def lagrangian_bound(region: Region, poly: Poly, step: Lagrange, blurs: Blurs | None = None) -> fmpq | None:
    """A number that poly is at least, throughout the region. None if the step shows none.

    The region has the facts of the step's probes already, and `blurs` says how far those may be off.
    """
    doubts = _doubts(step.terms, blurs or {})
    products = [term_product(region, term) for term in step.terms]
    signed = [all(j < 0 or region.facts[j].relation != "==" for j in term.factors) for term in step.terms]
    if any(term.weight < 0 and sign for term, sign in zip(step.terms, signed, strict=True)):
        raise CertificateError("a product of inequalities has a negative weight")
    rest = minus_multiples(poly, zip((term.weight for term in step.terms), products, strict=True))

    corrected = [j for pivots in step.pivots for j in pivots.terms]
    if len(set(corrected)) < len(corrected) or not all(0 <= j < len(products) for j in corrected):
        raise CertificateError("a term is corrected twice, or there is no such term")
    rows, box = {j: products[j] for j in corrected}, list(region.box)
    doubt = add(*(scale(blur, abs(step.terms[j].weight)) for j, blur in doubts.items()))
    doubts = {j: blur for j, blur in doubts.items() if j in rows}
    for frame in step.frames:
        spend(region.cost_of_copy + len(rows))
        check_variables(region, (v for variable, image in frame for v in (variable, *support(image))))
        box, rest = framed_box(box, frame), in_frame(rest, frame)
        rows = {j: in_frame(row, frame) for j, row in rows.items()}
        if blurs:
            sizes = tuple((variable, {m: abs(c) for m, c in image.items()}) for variable, image in frame)
            doubt, doubts = in_frame(doubt, sizes), {j: in_frame(blur, sizes) for j, blur in doubts.items()}

    if any(square.factors or square.weight < 0 for square in step.squares):
        raise CertificateError("a square has a factor or a negative weight")
    rest = minus_multiples(rest, ((square.weight, sum_of_squares(square)) for square in step.squares))
    check_variables(region, support(rest))

    with ctx.workprec(BALL_BITS):
        balls = {j: _blurred(row, doubts[j]) if j in doubts else row for j, row in rows.items()}
        ranges, corrections = _cancelled(rest, _blurred({}, doubt), balls, step.pivots)
    if any(signed[j] and step.terms[j].weight + least < 0 for j, least in corrections.items()):
        raise CertificateError("a corrected weight may be negative")
    return _least(ranges, box)


def _doubts(terms: Sequence[Term], blurs: Blurs) -> dict[int, Poly]:
    """The blur of each term that is a probe's fact."""
    found = {j: term.factors for j, term in enumerate(terms) if not blurs.keys().isdisjoint(term.factors)}
    if any(len(factors) > 1 for factors in found.values()):
        raise CertificateError("a probe is a factor of a product")
    return {j: blurs[factors[0]] for j, factors in found.items()}


def _blurred(p: Poly, blur: Poly) -> dict[Monomial, arb]:
    return {m: arb(p.get(m, ZERO)) + arb(0, 1) * blur.get(m, ZERO) for m in p.keys() | blur.keys()}


def term_product(region: Region, term: Term) -> Poly:
    factors = []
    for j in term.factors:
        if j >= 0:
            factors.append(fact_at(region, j).poly)
            continue
        variable, upper = divmod(~j, 2)
        check_variables(region, [variable])
        low, high = region.box[variable]
        if (high if upper else low) is None:
            raise CertificateError(f"variable {variable} has no such bound to use")
        factors += side_slacks(single(variable), (None, high) if upper else (low, None))
    return factors[0] if len(factors) == 1 else product(factors)


def minus_multiples(poly: Poly, multiples: Iterable[tuple[fmpq, Poly]]) -> Poly:
    def terms() -> Iterable[tuple[Monomial, fmpq]]:
        yield from poly.items()
        for weight, p in multiples:
            yield from scale(p, -weight).items()

    return collect(terms())


def in_frame(p: Poly, frame: Frame) -> Poly:
    """p in the new coordinates. Terms with one first factor go together, which a dense frame needs."""
    spend(len(p))
    images = dict(frame)
    if images.keys().isdisjoint(support(p)):
        return p
    change, cofactors = Substitution(images), dict[Monomial, Poly]()
    for m, c in p.items():
        cofactors.setdefault(m[:1], {})[m[1:]] = c
    return collect(
        term for m, rest in cofactors.items() for term in cross_terms(change({m: ONE}), change(rest))
    )


def framed_box(box: Sequence[Interval], frame: Frame) -> list[Interval]:
    """A box for the new coordinates. The frame must be triangular, so that every point has some."""
    sides, later = list(box), {variable for variable, _ in frame}
    if len(later) < len(frame):
        raise CertificateError("a frame replaces a variable twice")
    for variable, image in frame:
        later.remove(variable)
        if degree(image) != 1 or (variable,) not in image or not later.isdisjoint(support(image)):
            raise CertificateError("a frame is not affine and triangular")
        offset, slope = image.get((), ZERO), image[(variable,)]
        low, high = (None if end is None else (end - offset) / slope for end in box[variable])
        spend(sum(cost_of_number(end.height_bits()) for end in (low, high) if end is not None))
        alone = support(image) == {variable}
        sides[variable] = ((low, high) if slope > 0 else (high, low)) if alone else (None, None)
    return sides


def _cancelled(
    rest: Poly,
    drift: dict[Monomial, arb],
    rows: Mapping[int, Mapping[Monomial, fmpq | arb]],
    groups: Sequence[Pivots],
) -> tuple[Ranges, dict[int, fmpq]]:
    """What is left once the pivots are cancelled, and the least that each correction can be.

    `drift` is what is taken from each coefficient: by the blurs at first, and then by the corrections too.
    """
    gone: set[Monomial] = set()
    corrections: dict[int, fmpq] = {}
    for group in groups:
        side, own = len(group.monomials), set(group.monomials)
        if not 0 < side == len(own) == len(group.terms) or not gone.isdisjoint(own):
            raise CertificateError("pivots need as many terms as monomials, and each monomial once")
        if any(not gone.isdisjoint(rows[j]) for j in group.terms):
            raise CertificateError("a correction would bring back a monomial that was cancelled")
        spend(sum(len(rows[j]) for j in group.terms))  # the reader's limit on the side bounds the rest
        matrix = arb_mat([[rows[j].get(m, ZERO) for j in group.terms] for m in group.monomials])
        wanted = arb_mat([[arb(rest.get(m, ZERO)) - drift.pop(m, 0)] for m in group.monomials])
        solution = matrix.solve(wanted, nonstop=True, algorithm="precond").entries()
        for j, correction in zip(group.terms, solution, strict=True):
            corrections[j] = _ends(correction)[0]
            for m, c in rows[j].items():
                if m not in own:
                    drift[m] = correction * c + drift.get(m, 0)
        gone |= own
    ranges = {m: (c, c) for m, c in rest.items() if m not in gone}
    for m, ball in drift.items():
        low, high = _ends(ball)
        ranges[m] = rest.get(m, ZERO) - high, rest.get(m, ZERO) - low
    return ranges, corrections


def _ends(ball: arb) -> tuple[fmpq, fmpq]:
    if not ball.is_finite():
        raise CertificateError("the system of the pivots is not shown to have one solution")
    parts = [part.man_exp() for part in (ball.mid(), ball.rad())]
    spend(sum(cost_of_number(abs(int(exponent))) for _, exponent in parts))
    middle, radius = (mantissa * TWO ** int(exponent) for mantissa, exponent in parts)
    return middle - radius, middle + radius


def _least(ranges: Ranges, box: Sequence[Interval]) -> fmpq | None:
    """A lower bound on the box, for every polynomial whose coefficients lie in the ranges."""
    spend(len(ranges))
    squares = {m[0]: low for m, (low, _) in ranges.items() if len(m) == 2 and m[0] == m[1]}
    curved = {v for v, low in squares.items() if low > 0}
    # A part is linear in its coefficient, so it is least at one of the two ends of the range.
    parts: list[list[fmpq | None]] = [[ranges.get((), _NOTHING)[0]]]
    for m, (low, high) in ranges.items():
        if len(m) == 2 and m[0] != m[1] and curved.issuperset(m):
            half = max(high, -low) / 2  # |u v| <= (u^2 + v^2) / 2
            squares[m[0]] -= half
            squares[m[1]] -= half
        elif len(m) > 2 or len(set(m)) == 2:
            parts.append([enclosure({m: c}, box)[0] if c else ZERO for c in (low, high)])
    for v in squares.keys() | {m[0] for m in ranges if len(m) == 1}:
        low, high = ranges.get((v,), _NOTHING)
        slopes = (low,) if low == high else (low, high)
        parts.append([_least_of_parabola(squares.get(v, ZERO), slope, box[v]) for slope in slopes])
    finite = [[end for end in part if end is not None] for part in parts]
    return collect(((), min(part)) for part in finite).get((), ZERO) if finite == parts else None


def _least_of_parabola(a: fmpq, b: fmpq, side: Interval) -> fmpq | None:
    """The least value of a v^2 + b v on the side."""
    low, high = side
    places: list[fmpq | None]
    if a > 0:
        place = -b / (2 * a)
        place = place if low is None else max(low, place)
        places = [place if high is None else min(high, place)]
    elif a < 0:
        places = [low, high]
    else:
        places = [low if b > 0 else high if b < 0 else ZERO]
    values = [v * (a * v + b) for v in places if v is not None]
    return min(values) if len(values) == len(places) else None
