"""Proves a problem unbounded, by an exact curve on which the objective falls and all constraints hold."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from flint import fmpq

from pysip.algebra.exact import (
    ONE,
    ZERO,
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
    subtract,
)
from pysip.algebra.intervals import enclosure
from pysip.certificate.curves import check_curve
from pysip.errors import CertificateError
from pysip.methods.free.asymptotics import Ansatz, exact_curve, series, simple_near
from pysip.methods.free.far import refute_by_horner
from pysip.methods.free.runaway import Trend, trend_through, trends
from pysip.methods.local.evaluation import to_float
from pysip.methods.local.exchange import Landscape
from pysip.methods.local.incumbents import Incumbents
from pysip.methods.local.index_sets import Peak, spread_over
from pysip.methods.nodes.tree import Node
from pysip.methods.search.branch_and_bound import Search
from pysip.methods.search.findings import Descent, Findings
from pysip.methods.settings import Settings
from pysip.model.printing import formula_text
from pysip.model.program import Block, Program
from pysip.model.symbols import Variable
from pysip.sdp.program import Floats

RUNAWAY = 1e7  # a point this far out suggests that there is no optimum
MOST_TRENDS = 4
MOST_DEGREE = 6
MOST_TERMS = 100_000  # of a constraint along a curve whose coefficients are unknown
MOST_PROOFS = 5  # from one start
MOST_NODES = 60
MOST_FAILED_NODES = 150  # over all proofs


class Pursuit:
    """Looks for a descent when local search or the best point runs away, and when charts will not close."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.landscape = search.incumbents.landscape
        self.program = self.landscape.program
        self.settings = search.settings
        self._followed_charts = False
        self._beyond = RUNAWAY
        self._proofs = self._failed_nodes = 0
        self._refuted: list[list[Poly]] = []
        if enclosure(self.program.objective, self.program.box)[0] is None:
            sides = np.abs([self.landscape.plain.low, self.landscape.plain.high])
            search.incumbents.horizon = RUNAWAY + sides[np.isfinite(sides)].max(initial=0.0)

    @property
    def _spent(self) -> bool:
        return self._proofs >= MOST_PROOFS or self._failed_nodes >= MOST_FAILED_NODES or self.settings.expired

    def findings(self) -> Findings | None:
        """The whole answer, if there is a sign of unboundedness now, and it leads to a proof."""
        incumbents = self.search.incumbents
        runaway, incumbents.runaway = incumbents.runaway, None
        for trend in self._trends(runaway):
            for degrees in _degrees(trend):
                if (descent := self._descent(trend, degrees)) is not None:
                    return self._found(descent)
        if runaway is not None:
            incumbents.horizon = math.inf
            incumbents.offer(runaway)
        return None

    def _trends(self, runaway: Floats | None) -> Iterator[Trend]:
        for start in self._starts() if runaway is None else [runaway]:
            self._proofs = 0
            yield from itertools.islice(trends(self.landscape, start, self.settings), 0, MOST_TRENDS, 3)
        # Local search cannot cross to where an index set is empty, but the search's own points can.
        for point in self.search.incumbents.points[:1]:
            size = float(np.abs(point.x).max(initial=0.0))
            if size > self._beyond and self.search.bound == -math.inf:
                self._beyond, self._proofs = size * RUNAWAY, 0
                yield trend_through(self.landscape, point.x)

    def _starts(self) -> list[Floats]:
        """The best point and a few far ones, once the charts are in doubt."""
        search, plain = self.search, self.landscape.plain
        if self._followed_charts or search.bound > -math.inf or not search.doubtful:
            return []
        self._followed_charts = True
        best = [point.x for point in search.incumbents.points[:1]]
        count = len(plain.low)
        directions = spread_over(-np.ones(count + 1), np.ones(count + 1), 1000)[-4:, :count]
        unbounded = ~np.isfinite(plain.high - plain.low)
        inside = spread_over(plain.low, plain.high, 1000)[[-1, 0, -2, -3]]
        return [*best, *np.where(unbounded, RUNAWAY * directions, inside)]

    def _descent(self, trend: Trend, degrees: list[int]) -> Descent | None:
        """Index points stand in for the blocks. Each one that a proof finds violated joins them."""
        cuts = [cut for peak in trend.peaks for cut in self._cuts(peak)] + self._escapes(trend)
        for _ in range(3):
            if self._spent or (ansatz := _ansatz(self.program, trend, degrees, cuts)) is None:
                break
            curve = exact_curve(ansatz, self.settings)
            whole = None if curve is None else _started_late(self.program, curve, ZERO)
            if whole is None or whole in self._refuted:
                break
            self._refuted.append(whole)
            descent = self._proved(whole)
            if descent is not None:
                return descent
            if not (peaks := self._violated(whole)):
                break
            cuts += [cut for peak in peaks for cut in self._cuts(peak)]
        return None

    def _cuts(self, peak: Peak) -> list[Poly]:
        """The requirement at a simple point that follows the peak, and at a fixed one if that is valid."""
        part, block = self.landscape.sets[peak.block], self.program.blocks[peak.block]
        slope, _ = part.tangent(peak)
        slopes = [slope] * (part.moves or bool(slope.any())) + [0 * slope] * (not part.moves)
        cuts = []
        for rates in slopes:
            point = []
            for y, row in zip(peak.y.tolist(), rates.tolist(), strict=True):
                terms = zip(part.variables.tolist(), row, strict=True)
                moving = collect(((v,), simple_near(rate, 1e-6)) for v, rate in terms)
                offset = y - sum(to_float(c) * peak.x[v] for (v,), c in moving.items())
                point.append(moving | constant(simple_near(offset, 1e-6 * max(1.0, abs(y)))))
            cuts.append(negate(substitute(block.excess, dict(enumerate(point, self.program.count)))))
        return cuts

    def _escapes(self, trend: Trend) -> list[Poly]:
        """For each index set that is empty far out, that the middle of its box stays out of it."""
        escapes = []
        for part, block in zip(self.landscape.sets, self.program.blocks, strict=True):
            if part.moves and block.inequalities and all(peak.block != part.number for peak in trend.peaks):
                bounded = np.isfinite(part.high - part.low)
                middle = np.where(bounded, part.low / 2 + part.high / 2, np.clip(0.0, part.low, part.high))
                values = part.rows(part.joint(trend.x, middle))[1 + part.equalities :]
                if values.min() < 0:
                    point = {
                        j: constant(rational(y)) for j, y in enumerate(middle.tolist(), self.program.count)
                    }
                    escapes.append(negate(substitute(block.inequalities[int(values.argmin())], point)))
        return escapes

    def _violated(self, whole: Sequence[Poly]) -> list[Peak]:
        """The index points at which a curve fails when it is far out."""
        far = fmpq(round(1e4 ** (1 / max(map(degree, whole)))))
        return [peak for peak in self.landscape.peaks(_at(whole, far), floor=0.0) if peak.excess > 1e-6]

    def _proved(self, whole: list[Poly]) -> Descent | None:
        """A block may fail only near the curve's start. Then the curve starts again beyond that."""
        whole = self._clear_of_blocks(whole)
        while not self._spent and not self._violated(whole):
            self._proofs += bool(self.program.blocks)
            searches: list[Search] = []
            for block in self.program.blocks:
                searches.append(_along(self.program, block, whole, self.settings))
                if searches[-1].bound < 0:
                    break
            else:
                return Descent(tuple(_own(self.program, whole)), tuple(searches))
            self._failed_nodes += searches[-1].nodes
            worst = max([0.0, *(point.x[0] for point in searches[-1].incumbents.points[:1])])
            later = _started_late(self.program, whole, fmpq(2) ** math.frexp(4 * worst + 1)[1])
            if later is None or worst > RUNAWAY:
                break
            whole = later
        return None

    def _clear_of_blocks(self, whole: list[Poly]) -> list[Poly]:
        """The curve from where the blocks seem to hold with room to spare, which makes their proofs quick."""
        marks = [fmpq(mark) for mark in (0, 1, 2, 4, 16, 64)] if self.program.blocks else []
        start = ZERO
        for mark in reversed(marks):
            if any(peak.excess > -1e-9 for peak in self.landscape.peaks(_at(whole, mark))):
                break
            start = mark
        return _started_late(self.program, whole, start) or whole

    def _found(self, descent: Descent) -> Findings:
        """The point reported is the curve's start, since the best one met is uselessly far out."""
        incumbents = type(self.search.incumbents)(self.landscape, self.settings)
        incumbents.offer(_at(check_curve(self.program, descent.curve), ZERO))
        backends = self.search.explorer.relaxer.backends.union(
            *(search.explorer.relaxer.backends for search in descent.inner)
        )
        advice = _described(self.program, descent.curve)
        return Findings("converged", incumbents.points, descent=descent, advice=advice, backends=backends)


def _degrees(trend: Trend) -> Iterator[list[int]]:
    """Degrees for the variables that fit their rates of growth, the best fit first."""

    def misfit(top: int) -> float:
        return float(np.abs(top * trend.rates - np.round(top * trend.rates)).max()) + 0.03 * top

    for top in sorted(range(1, MOST_DEGREE + 1), key=misfit)[:2]:
        yield [max(math.ceil(top * rate - 0.25), 0) for rate in trend.rates.tolist()]


def _ansatz(program: Program, trend: Trend, degrees: list[int], cuts: list[Poly]) -> Ansatz | None:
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
    for v, (low, high) in enumerate(program.box):
        required += [] if low is None else [subtract(single(v), constant(low))]
        required += [] if high is None else [subtract(constant(high), single(v))]
    polys = [program.objective, *required, *program.equalities]
    if sum(math.prod(len(images[v]) for v in m) for p in polys for m in p) > MOST_TERMS:
        return None
    along = Substitution(images)
    fall = {m: -c for m, c in along(program.objective).items() if 0 in m}
    slacks = [series(fall), *(series(along(p)) for p in required)]
    equations = [coefficient for p in program.equalities for coefficient in series(along(p))]
    return Ansatz(list(images.values()), slacks, equations, np.array(guess))


def _own(program: Program, whole: Sequence[Poly]) -> list[Poly]:
    """A curve without its lifted variables."""
    return [*whole[: len(program.names)], *whole[len(program.names) + len(program.lifted) :]]


def _started_late(program: Program, whole: Sequence[Poly], start: fmpq) -> list[Poly] | None:
    """The curve from `start`, or from as much later as the plain constraints need."""
    for wait in (0, *(2**k for k in range(8)), *(4**k for k in range(4, 40))):
        shift = Substitution({0: affine(start + wait, ONE, 0)})
        try:
            return check_curve(program, list(map(shift, _own(program, whole))))
        except CertificateError:
            continue
    return None


def _along(program: Program, block: Block, whole: Sequence[Poly], settings: Settings) -> Search:
    """A search that has tried to prove the block all along the curve, with no tolerance."""
    inner = program.inner_along(block, whole)
    incumbents = Incumbents(Landscape(inner), replace(settings, gap=0.0, feasibility=None))
    root = Node.root(inner)
    if not root.finished:
        root.take_level(inner, 0.0)  # what is left is strict, so a requirement that is just met can be proved
    if not root.finished:
        refute_by_horner(root)
    search = Search(incumbents, root)
    search.run(enough=0.0, nodes=MOST_NODES, stop=lambda: incumbents.value < -1e-9)
    return search


def _at(whole: Sequence[Poly], parameter: fmpq) -> Floats:
    return np.array([to_float(evaluate(p, [parameter])) for p in whole])


def _described(program: Program, curve: Sequence[Poly]) -> str:
    letter = next(name for n in itertools.count() for c in "st" if (name := c + "'" * n) not in program.names)
    parameter = [Variable(letter)]
    texts = [
        f"{name} = {formula_text(rename(dict(sorted(p.items(), reverse=True)), parameter), exact=False)}"
        for name, p in zip(program.names, curve, strict=False)
    ]
    listed = ", ".join(texts[:12]) + ", ..." * (len(texts) > 12)
    if any(map(degree, curve[: len(program.names)])):
        return f"It does so along {listed}, which is feasible for every {letter} >= 0."
    return f"Its index set is empty at the feasible point {listed}."
