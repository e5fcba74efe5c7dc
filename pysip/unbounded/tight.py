"""Proves with no tolerance that a program's minimum is not negative, even where it is zero.

No residual is small enough at a zero. So the zero is factored out, or the squares are made exact, or else
the zero is blown up. Functions give way to an expansion or to a surrogate first.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from flint import fmpq

from pysip.algebra.clock import paced
from pysip.algebra.exact import ONE, TWO, ZERO, affine, constant, degree, negate, support
from pysip.algebra.intervals import clipped, is_bounded
from pysip.certificate.identity import lower_bound
from pysip.certificate.magnification import magnified
from pysip.certificate.region import Region
from pysip.certificate.rules import check_proof
from pysip.certificate.steps import Bound, Identity, Magnify, Split, Step
from pysip.errors import CertificateError, LimitError
from pysip.model.program import Program
from pysip.search.findings import WorstCaseProof
from pysip.search.settings import Settings
from pysip.unbounded.cofactors import Goal, essential_part
from pysip.unbounded.gram_solver import GramSolver
from pysip.unbounded.surrogates import FORGET, sharpening_split, surrogate
from pysip.unbounded.whole_space import WholeSpace
from pysip.unbounded.zeros import (
    Survey,
    Zero,
    blow_up,
    count_apart,
    elimination,
    exact_zero,
    on_its_rays,
    separation,
    survey,
)

MOST_DEPTH = 4  # blow-ups within blow-ups
MOST_SPLITS = 12  # on one branch, to part zeros or to sharpen a surrogate
FEW_ZEROS = 3  # with no more, a blow-up at one is tried before they are parted
MOST_MAGNIFIED = 8  # variables; each has two charts
MOST_PROGRAMS = 400  # that one proof may look at
ROOMY_NODES, TIGHT_NODES = 2_000, 2  # of a search, where no zero is known and where one is
SQUARES_WORK = 4.0  # estimated seconds, for the exact squares of one degree
WIDEST_BOX = fmpq(8)  # that is halved so; functions change on a scale of one
ORDERS = (4, 8, 16)  # of an expansion; the later ones are for a flat zero
BOX_HALVINGS = (3, 6, 9, 12)  # of the box round a zero, on which an expansion is to hold
MOST_EXPANDED_TERMS = 500  # of an expansion beyond the first order that is tried

Search = Callable[[Settings, Program, int], WorstCaseProof]  # aims at zero, within so many nodes
Steps = tuple[Step, ...]


@dataclass
class TightProver:
    """`search` must keep its proofs, since the whole is checked."""

    settings: Settings
    search: Search
    backends: set[str]
    programs_left: int = MOST_PROGRAMS
    _known: dict[str, Steps] = field(default_factory=dict)  # charts are often alike, by symmetry
    _surveys: dict[str, Survey] = field(default_factory=dict)

    def prove(self, program: Program) -> Steps | None:
        """The parts are put together from programs that only resemble their regions, hence the check."""
        try:
            if (steps := self._prove(program, 0)) is not None:
                check_proof(program, steps, ZERO)
        except (CertificateError, LimitError):
            return None
        return steps

    def _prove(self, program: Program, depth: int, splits: int = 0) -> Steps | None:
        region = Region.whole(program)
        if region.empty:
            return ()
        if (least := lower_bound(region, program.objective, Identity())) is not None and least >= 0:
            return (Bound(Identity()),)
        if (key := repr(program)) not in self._known:
            self.programs_left -= 1
            if self.programs_left < 0 or self.settings.expired:
                return None
            attempts = self._with_functions if program.applied else self._polynomial
            if (steps := next(filter(None, attempts(program, region, depth, splits)), None)) is None:
                return None
            self._known[key] = steps
        return self._known[key]

    def _with_functions(
        self, program: Program, region: Region, depth: int, splits: int
    ) -> Iterator[Steps | None]:
        if (seen := self._survey(program)).negative:
            return
        if seen.is_close:
            yield self._by_surrogate(program, depth)
        if not seen.zeros or not splits:
            yield self._searched(program, seen)
        if seen.negative or not seen.is_close:
            return
        if seen.zeros and depth < MOST_DEPTH and not splits and not on_its_rays(program, seen.zeros):
            yield self._in_a_box(program, seen.zeros[0], depth)
        # Without a rational zero, a surrogate is hardly ever exact where it matters.
        if seen.zeros and splits < MOST_SPLITS and (place := sharpening_split(program)) is not None:
            yield self._halves(program, *place, depth, splits)
        if not seen.touches:
            yield self._searched(program, seen, patient=True)

    def _polynomial(
        self, program: Program, region: Region, depth: int, splits: int
    ) -> Iterator[Steps | None]:
        goal = essential_part(region, program.objective)
        if not goal.is_whole:
            yield from self._reach(program, goal, depth, splits)
        if not goal.multiples:  # the constraints may keep to where the factors vanish
            yield from self._reach(program, Goal.whole(region, program.objective), depth, splits)

    def _reach(self, program: Program, goal: Goal, depth: int, splits: int) -> Iterator[Steps | None]:
        """The attempts on one goal, the cheapest first."""
        if not support(goal.poly) and goal.poly.get((), ZERO) >= 0:
            yield (goal.link(None),)
        if (least := lower_bound(goal.region, goal.poly, Identity())) is not None and least >= 0:
            yield goal.concluded(Identity())
        if (seen := self._survey(core := goal.program() if not goal.is_whole else program)).negative:
            return
        place = separation(core, seen.zeros) if seen.zeros and splits < MOST_SPLITS else None
        if splits and seen.zeros and depth < MOST_DEPTH:  # the rest has failed for all the zeros together
            if place:
                yield self._halves(program, *place, depth, splits)
            else:
                yield self._through(program, blow_up(core, seen.zeros), depth)
            return
        if goal.is_whole or not support(goal.poly):
            yield self._searched(program, seen)
        elif not seen.is_close:
            yield self._refuted(program, goal)
        if seen.negative:
            return
        yield self._by_squares(goal, 0)
        if degree(goal.poly) == 2:
            yield self._by_squares(goal, 1, triples=True)
        higher = (self._by_squares(goal, 1, multiplied=multiplied) for multiplied in (False, True))
        if not all(is_bounded(goal.region.box[v]) for v in support(goal.poly)):
            yield from higher  # a blow-up would leave charts without bounds
        if seen.zeros and depth < MOST_DEPTH:
            if (solved := elimination(goal.region)) is not None:
                yield self._through(program, solved, depth - 1)
            else:
                if not place or count_apart(core, seen.zeros) <= FEW_ZEROS:
                    yield self._through(program, blow_up(core, seen.zeros), depth)
                if place:
                    yield from () if depth else higher  # in a chart they are dear, as it has many sides
                    yield self._halves(program, *place, depth, splits)
        yield from higher
        if seen.is_close and not seen.touches:
            yield self._searched(program, seen, patient=True)

    def _survey(self, program: Program) -> Survey:
        if (key := repr(program)) not in self._surveys:
            self._surveys[key] = survey(program)
        return self._surveys[key]

    def _searched(self, program: Program, seen: Survey, *, patient: bool = False) -> Steps | None:
        """What the search finds joins the survey."""
        brief = seen.is_close and not patient
        # Along a ridge of zeros, subdivision takes long to give up.
        settings = replace(self.settings, direct_proof=None) if brief else self.settings
        if (proof := self.search(settings, program, TIGHT_NODES if brief else ROOMY_NODES)).bound >= 0:
            return proof.proof(0.0)
        seen.take(proof.value, [exact_zero(program, y) for y in proof.worst_points])
        return None

    def _refuted(self, program: Program, goal: Goal) -> Steps | None:
        """A search bounds only the objective. So it is set to show that the goal is nowhere zero or less."""
        (below,) = magnified(program, goal.region.copy().assume(negate(goal.poly)), FORGET)
        proof = self.search(self.settings, replace(below, objective=constant(-ONE)), ROOMY_NODES)
        if proof.bound < math.inf:
            return None
        return Split(goal.poly), FORGET, *proof.proof(math.inf), goal.link(len(goal.region.facts))

    def _by_squares(
        self, goal: Goal, extra: int, *, triples: bool = False, multiplied: bool = False
    ) -> Steps | None:
        """Where the goal is assumed not to be positive, the squares are for a multiple of it."""
        backend = "clarabel" if self.settings.backend == "auto" else self.settings.backend
        solver = GramSolver(backend, self.settings.effort(), SQUARES_WORK * (1 + extra), self.backends)
        known = len(goal.region.facts)
        region = goal.region.copy().assume(negate(goal.poly)) if multiplied else goal.region
        if self.settings.expired or len(region.facts) != known + multiplied:
            return None
        facts, origin = goal.facts + [known] * multiplied, np.zeros(len(region.box))
        identity = WholeSpace(
            region, facts, goal.poly, origin, solver, extra=extra, triples=triples
        ).nonnegative()
        if identity is None:
            return None
        steps = goal.concluded(identity, multiplied)
        return (Split(goal.poly), *steps, goal.link(known)) if multiplied else steps

    def _by_surrogate(self, program: Program, depth: int) -> Steps | None:
        steps, plain = surrogate(program)
        return steps if plain is None else self._all([steps, plain], depth)

    def _halves(self, program: Program, v: int, place: fmpq, depth: int, splits: int) -> Steps | None:
        box = Region.whole(program).box
        sides = (box[v][0], place), (place, box[v][1])
        halves = [replace(program, box=(*box[:v], side, *box[v + 1 :])) for side in sides]
        return self._all([(Split(affine(-place, ONE, v)),), *halves], depth, splits + 1)

    def _through(self, program: Program, step: Magnify, depth: int) -> Steps | None:
        if len(step.variables) > MOST_MAGNIFIED:
            return None
        try:
            charts = magnified(program, Region.whole(program), step)
        except (CertificateError, LimitError):
            return None
        return self._all([(step,), *charts], depth + 1)

    def _all(self, parts: list[Steps | Program], depth: int, splits: int = 0) -> Steps | None:
        programs = [part for part in parts if isinstance(part, Program) and not Region.whole(part).empty]
        if any(self._survey(program).negative for program in paced(programs)):
            return None
        steps: Steps = ()
        for part in parts:
            if (found := self._prove(part, depth, splits) if isinstance(part, Program) else part) is None:
                return None
            steps += found
        return steps

    def _in_a_box(self, program: Program, zero: Zero, depth: int) -> Steps | None:
        """An expansion holds only near its centre. So the rest of the box is split off, slab by slab."""
        variables = [v for v in range(program.count) if v not in program.function_variables]
        for order, halvings in itertools.product(ORDERS, BOX_HALVINGS):
            if order > ORDERS[1] and math.comb(order + len(variables), order) > MOST_EXPANDED_TERMS:
                break
            box, before, after = (
                list(Region.whole(program).box),
                list[Steps | Program](),
                list[Steps | Program](),
            )
            for v in variables:
                low, high = box[v]
                reach = (ONE if low is None or high is None else min(high - low, WIDEST_BOX)) / TWO**halvings
                start, end = clipped(zero[v] - reach, box[v]), clipped(zero[v] + reach, box[v])
                if start != low:
                    before += [
                        (Split(affine(-start, ONE, v)),),
                        replace(program, box=(*box[:v], (low, start), *box[v + 1 :])),
                    ]
                if end != high:
                    before.append((Split(affine(-end, ONE, v)),))
                    after.insert(0, replace(program, box=(*box[:v], (end, high), *box[v + 1 :])))
                box[v] = start, end
            near = replace(program, box=tuple(box))
            step = Magnify(tuple(variables), tuple(constant(zero[v]) for v in variables), order)
            if (inside := self._through(near, step, depth)) is not None:
                return self._all([*before, inside, *after], depth + 1)
        return None
