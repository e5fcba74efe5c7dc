"""Polynomials that stand in for formulas with functions on a node's box."""

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from flint import fmpq

from pysip.algebra.applications import Application, sources
from pysip.algebra.balls import PRECISION, rounded_up
from pysip.algebra.exact import ONE, TWO, ZERO, Poly, add, affine, constant, substitute, subtract, support
from pysip.algebra.intervals import Interval, is_bounded
from pysip.algebra.taylor import Models, NoModelError
from pysip.algebra.work import metered
from pysip.certificate import limits
from pysip.certificate.cuts import box_of_sample, check_member, implication, implied, placed
from pysip.certificate.function_rules import models_on
from pysip.certificate.region import Region
from pysip.certificate.steps import Cut, Sample
from pysip.errors import CertificateError, LimitError
from pysip.model.program import Program

FEW_VARIABLES = 4  # with no more, a relaxation of the second order is cheap, and can use a quartic model
HIGH_ORDER, LOW_ORDER = 4, 2
MOST_QUADRATIC = 40  # variables; with more, a model is linear
COEFFICIENT_BITS = 60  # a few more than a float has
ERROR_BITS = 12  # so that a checker with other roundings agrees too
FAINT = TWO**-8  # of the error; a smaller term is left out
WORTHLESS = 2**10  # a model whose error is so many times its floor adds nothing to that
HIGHEST_FLOOR = TWO**100  # a higher one cuts no more, and could overflow
NOISE = TWO**-62  # of the model's size, likewise
FAR_ROOM = TWO**-50  # of a row's coefficients, for the square that outgrows their rounding far away
BALL_ROUNDING = TWO ** (24 - PRECISION)  # of the terms; some millions of roundings of a ball


def order_for(polys: Sequence[Poly], applied: Sequence[Application]) -> int:
    """One that keeps each polynomial factor of a function whole, if the number of variables allows."""
    roots = sources(applied)
    terms = [m for p in polys for m in p if not roots.keys().isdisjoint(m)]
    count = len({root for m in terms for v in m for root in roots.get(v, (v,))})
    factors = max((sum(v not in roots for v in m) for m in terms), default=0)
    if count <= FEW_VARIABLES:
        return max(HIGH_ORDER, min(factors, 2 * HIGH_ORDER))
    return LOW_ORDER if count <= MOST_QUADRATIC else max(1, min(factors, LOW_ORDER))


def model_of(p: Poly, models: Models, functions: Collection[int]) -> tuple[Poly, fmpq]:
    """A polynomial without these variables, in short numbers, and its error. Raises NoModelError."""
    curved = {m: c for m, c in p.items() if any(v in functions for v in m)}
    unit, error = models.enclose(curved)
    if not error and not support(unit):  # an exact value, as of exp(0), may decide a condition that is tight
        return add({m: c for m, c in p.items() if m not in curved}, unit), ZERO
    size = sum(map(abs, unit.values()), ZERO)
    least, short = max(FAINT * error, NOISE * size), {}
    centres, radii = _centres_and_radii(models.box, support(unit))
    for m, c in unit.items():
        reach = ONE
        for v in m:
            reach *= radii[v]
        if abs(c) > least:
            short[m] = rounded_up(c / reach, COEFFICIENT_BITS)
        error += abs(short.get(m, ZERO) * reach - c)
    shifted = substitute(short, {v: affine(-centre, ONE, v) for v, centre in centres.items()})
    # The checker moves the origin back in ball arithmetic, and on a narrow box the terms then cancel.
    farthest = {v: abs(centre) + radii[v] for v, centre in centres.items()}
    bulk = sum((abs(c) * math.prod(farthest[v] for v in m) for m, c in shifted.items()), ZERO)
    error = rounded_up((error + NOISE**2 * size + BALL_ROUNDING * bulk) * (1 + TWO**-ERROR_BITS), ERROR_BITS)
    return add({m: c for m, c in p.items() if m not in curved}, shifted), error


def _model_or_floor(p: Poly, models: Models, functions: Collection[int]) -> tuple[Poly, fmpq]:
    """Beside a pole, or where a function explodes, the least value of its terms says more than a model."""
    curved = {m: c for m, c in p.items() if any(v in functions for v in m)}
    plain, found = subtract(p, curved), None
    with suppress(NoModelError):
        found = model_of(p, models, functions)
    if (floor := models.floor(curved)) is None:
        return found or _below_on_open_box(p, models, functions)
    if found is not None and found[1] <= WORTHLESS * max(abs(floor), ONE):
        return found
    return add(plain, constant(-rounded_up(-min(floor, HIGHEST_FLOOR), COEFFICIENT_BITS))), ZERO


def _below_on_open_box(p: Poly, models: Models, functions: Collection[int]) -> tuple[Poly, fmpq]:
    """Where each function is a number, but multiplies a variable without bounds. Raises NoModelError.

    The rounding of its coefficient then has no limit, so a faint square of that variable pays for it.
    """
    middles = {}
    for v in support(p).intersection(functions):
        low, high = models.box[v]
        if low is None or high is None or high - low > NOISE * max(abs(low), ONE):
            raise NoModelError
        middles[v] = constant(rounded_up(low, COEFFICIENT_BITS))
    near = substitute(p, middles)
    room = FAR_ROOM * sum(map(abs, near.values()), ZERO)
    loose = {v for m in p if not middles.keys().isdisjoint(m) for v in m if not is_bounded(models.box[v])}
    below = subtract(near, {(v, v): rounded_up(room, ERROR_BITS) for v in loose})
    if (least := models.floor(subtract(p, below))) is None:
        raise NoModelError
    return below, rounded_up(2 * max(-least, ZERO), ERROR_BITS)


def _centres_and_radii(
    box: Mapping[int, Interval], variables: set[int]
) -> tuple[dict[int, fmpq], dict[int, fmpq]]:
    ends = {v: (box[v][0] or ZERO, box[v][1] or ZERO) for v in variables}
    return {v: (a + b) / 2 for v, (a, b) in ends.items()}, {v: (b - a) / 2 for v, (a, b) in ends.items()}


def stated(program: Program, region: Region, cut: Cut) -> tuple[Cut | Sample, list[Poly], Poly]:
    """The step for a cut, with its conditions and consequence. Raises CertificateError if there is none."""
    if not program.blocks[cut.block].applied:
        return cut, *implication(program, region, cut)
    if not any(map(support, cut.point)):
        return _sample(program, region, cut, 2 * HIGH_ORDER)
    try:
        with metered(limits.share(program)):  # a dearer cut would not pay, and the checker might refuse it
            return _sample(program, region, cut, HIGH_ORDER)
    except LimitError as error:
        raise CertificateError(str(error)) from None


def _sample(program: Program, region: Region, cut: Cut, most_order: int) -> tuple[Sample, list[Poly], Poly]:
    block = program.blocks[cut.block]
    point, rows, applied = placed(program, cut)
    check_member(block, program.count, point, sure=False)
    functions, errors = {each.variable for each in applied}, [ZERO] * len(rows)
    curved = [at for at, row in enumerate(rows) if not functions.isdisjoint(support(row))]
    order = min(order_for([rows[at] for at in curved], applied), most_order)
    models = models_on(box_of_sample(program, region, cut), applied, order)
    if region.charts or not all(models.is_defined(each) for each in applied if each.in_set):
        raise CertificateError("a function may be undefined on the box")
    try:
        for at in curved:
            fit = model_of if at > len(block.inequalities) else _model_or_floor
            rows[at], errors[at] = fit(rows[at], models, functions)
    except NoModelError:
        raise CertificateError("a function has no model on the box") from None
    step = Sample(cut.block, cut.point, cut.spreads, order, tuple((rows[at], errors[at]) for at in curved))
    return step, *implied(program, region, step, point, rows, errors)
