"""Turns the trend of a runaway search into candidate curves for a proof of unboundedness."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq

from pysip.algebra.exact import (
    ONE,
    Poly,
    Substitution,
    affine,
    collect,
    constant,
    degree,
    evaluate,
    negate,
    rational,
    rename,
    single,
    substitute,
)
from pysip.algebra.intervals import side_slacks
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.certificate.curves import check_curve
from pysip.errors import CertificateError
from pysip.local.evaluation import middle
from pysip.local.float_program import FloatProgram
from pysip.local.index_sets import Peak
from pysip.local.sensitivity import tangent
from pysip.model.printing import formula_text
from pysip.model.program import Program
from pysip.model.symbols import Variable
from pysip.unbounded.asymptotics import Ansatz, series, simple_near
from pysip.unbounded.runaway import Trend

MOST_DEGREE = 6  # rates of growth are not read finely enough to tell higher ones apart
MOST_TERMS = 100_000  # of a constraint along a curve whose coefficients are unknown
DEGREE_PENALTY = 0.03  # a higher degree fits any rates better, so it has to earn its place
RATE_ERROR = 0.25  # of a degree; a rate that is this much too high is still rounded down
SIMPLE_WITHIN = 1e-6  # the accuracy of a peak, within which a simple fraction is likely the truth
WAITS = (0, *(2**k for k in range(8)), *(4**k for k in range(4, 40)))  # a near start reads better
MOST_DESCRIBED = 12  # variables of a curve that fit in a message


def fitting_degrees(trend: Trend) -> Iterator[list[int]]:
    """Degrees for the variables that fit their rates of growth, the best fit first."""

    def misfit(top: int) -> float:
        return float(np.abs(top * trend.rates - np.round(top * trend.rates)).max()) + DEGREE_PENALTY * top

    for top in sorted(range(1, MOST_DEGREE + 1), key=misfit)[:2]:
        yield [max(math.ceil(top * rate - RATE_ERROR), 0) for rate in trend.rates.tolist()]


def peak_cuts(floating: FloatProgram, peak: Peak) -> list[Poly]:
    """The requirement at a simple point that follows the peak, and at a fixed one if that is valid."""
    part, block = floating.sets[peak.block], floating.program.blocks[peak.block]
    slope, _ = tangent(part, peak)
    slopes = [slope] * (part.moves or bool(slope.any())) + [0 * slope] * (not part.moves)
    cuts = []
    for rates in slopes:
        point = []
        for y, row in zip(peak.y.tolist(), rates.tolist(), strict=True):
            terms = zip(part.variables.tolist(), row, strict=True)
            moving = collect(((v,), simple_near(rate, SIMPLE_WITHIN)) for v, rate in terms)
            offset = y - sum(to_float(c) * peak.x[v] for (v,), c in moving.items())
            point.append(moving | constant(simple_near(offset, SIMPLE_WITHIN * max(1.0, abs(y)))))
        cuts.append(negate(substitute(block.excess, dict(enumerate(point, floating.program.count)))))
    return cuts


def escape_cuts(floating: FloatProgram, trend: Trend) -> list[Poly]:
    """For each index set that is empty far out, that the middle of its box stays out of it."""
    escapes = []
    for part, block in zip(floating.sets, floating.program.blocks, strict=True):
        if part.moves and block.inequalities and all(peak.block != part.number for peak in trend.peaks):
            centre = middle(part.low, part.high)
            values = part.rows(part.joint(trend.x, centre))[1 + part.equalities :]
            if values.min() < 0:
                point = {
                    j: constant(rational(y)) for j, y in enumerate(centre.tolist(), floating.program.count)
                }
                escapes.append(negate(substitute(block.inequalities[int(values.argmin())], point)))
    return escapes


def ansatz_for(program: Program, trend: Trend, degrees: list[int], cuts: list[Poly]) -> Ansatz | None:
    """A curve of these degrees, guessed to go as the trend does. None if it is too large to expand."""
    guess, images = [0.0], dict[int, Poly]()
    far = trend.radius ** (1 / max(*degrees, 1))
    for v, top in enumerate(degrees):
        if 0 <= (at := v - len(program.names)) < len(program.lifted):
            images[v] = substitute(program.lifted[at][trend.cases[at]], images)
        else:
            images[v] = {(0,) * power + (len(guess) + power,): ONE for power in range(top + 1)}
            guess += [0.0] * top + [float(trend.x[v]) / far**top]
    required = [*program.inequalities, *cuts]
    for v, side in enumerate(program.box):
        required += side_slacks(single(v), side)
    polys = [program.objective, *required, *program.equalities]
    if sum(math.prod(len(images[v]) for v in m) for p in polys for m in p) > MOST_TERMS:
        return None
    along = Substitution(images)
    fall = {m: -c for m, c in along(program.objective).items() if 0 in m}
    slacks = [series(fall), *(series(along(p)) for p in required)]
    equations = [coefficient for p in program.equalities for coefficient in series(along(p))]
    return Ansatz(list(images.values()), slacks, equations, np.array(guess))


def without_lifted(program: Program, whole: Sequence[Poly]) -> list[Poly]:
    """A curve without its lifted variables."""
    return [*whole[: len(program.names)], *whole[len(program.names) + len(program.lifted) :]]


def started_late(program: Program, whole: Sequence[Poly], start: fmpq) -> list[Poly] | None:
    """The curve from `start`, or from as much later as the plain constraints need."""
    for wait in WAITS:
        shift = Substitution({0: affine(start + wait, ONE, 0)})
        try:
            return check_curve(program, list(map(shift, without_lifted(program, whole))))
        except CertificateError:
            continue
    return None


def point_at(whole: Sequence[Poly], parameter: fmpq) -> Floats:
    return np.array([to_float(evaluate(p, [parameter])) for p in whole])


def described(program: Program, curve: Sequence[Poly]) -> str:
    letter = next(name for n in itertools.count() for c in "st" if (name := c + "'" * n) not in program.names)
    parameter = [Variable(letter)]
    texts = [
        f"{name} = {formula_text(rename(dict(sorted(p.items(), reverse=True)), parameter), exact=False)}"
        for name, p in zip(program.names, curve, strict=False)
    ]
    listed = ", ".join(texts[:MOST_DESCRIBED]) + ", ..." * (len(texts) > MOST_DESCRIBED)
    if any(map(degree, curve[: len(program.names)])):
        return f"It does so along {listed}, which is feasible for every {letter} >= 0."
    return f"Its index set is empty at the feasible point {listed}."
