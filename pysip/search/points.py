"""Points of a semi-infinite program. Each counts only once a search has bounded its worst cases."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pysip.algebra.exact import ZERO, Poly, rational, support
from pysip.algebra.monomials import Floats
from pysip.certificate.emptiness import is_refuted
from pysip.certificate.witness import drift, inner_over
from pysip.local.escape import by_depth, can_escape
from pysip.local.evaluation import middle, settle_lifted
from pysip.local.exchange import exchange
from pysip.local.float_program import FloatProgram, most_peaks
from pysip.local.index_sets import Peak
from pysip.model.program import Program
from pysip.search.branch_and_bound import Search
from pysip.search.candidates import Candidate, rounding_box
from pysip.search.ellipsoids import sweeps
from pysip.search.findings import WorstCaseProof
from pysip.search.incumbents import RESTORABLE, Incumbents, Point
from pysip.search.inner_proofs import (
    OBJECTIVE_GAP_SHARE,
    RobustPoint,
    prove_inner,
    required_violation,
    search_inner,
    settings_for,
    with_bounds,
)
from pysip.search.schedule import Schedule
from pysip.search.settings import Settings
from pysip.search.tactic import Tactics
from pysip.search.tree import Node

MOST_INNER_NODES = 3_000  # a candidate that needs more is dropped, so that it cannot hold up the outer search
MOST_FAR_WORK = 3.0  # estimated seconds, on a run of proofs that fail for lack of bounds on index variables
FAILED_PROOF_WORK = 0.1  # estimated seconds that such a proof costs beside its relaxations
EXCHANGE_SHARE = 0.01  # of the gap and of the feasibility tolerance, which leaves the proof its room
FINEST_EXCHANGE = 1e-12  # a local solver cannot do better
MOST_EXCHANGES = 4  # from one start, each with an index point that the last proof found
ESCAPE_MARGINS = (1e-4, 1e-7, 1e-10)  # a wide one is reached reliably, and the next start from there
STRICT_NODES = 30  # beside as many again as a proof to the tolerance took, for one that needs none
TOUCHING_NODES = 1  # the same where the worst excess is zero, which only the simplest proofs can show
TOUCHING = 1e-13  # an excess this near zero leaves a proof no room
OVERLOOKED = 1e-8  # an excess that a proof finds beyond this is no rounding of its index point
SAME_BASIN = 1e-3  # of a variable's scale; a search that is so near a minimiser, and no lower, ends there
SHARPEST_GAP = 1e-11  # of a second look at a block, which then finds any excess beyond rounding
BEYOND_ROUNDING = 1e-12  # of a requirement's terms: such an excess is no rounding of x
ACTIVE = 1e-4  # an index point whose excess is this near zero holds the point in place


class RobustIncumbents(Incumbents):
    """The best points of a program with blocks."""

    def __init__(self, floating: FloatProgram, settings: Settings, tactics: Tactics) -> None:
        super().__init__(floating, settings)
        self._tactics = tactics
        self._known: list[Peak] = []
        self._dead_ends = 0
        self._far_work = 0.0
        self._peaks: tuple[Floats, list[Peak]] | None = None

    @property
    def _allowed(self) -> float:
        return self.settings.feasibility or 0.0

    def search_from(self, start: Floats) -> None:
        tolerance = max(EXCHANGE_SHARE * min(self._allowed, self.settings.gap), FINEST_EXCHANGE)
        stuck = self._exchange_from(start, tolerance)
        program = self.floating.program
        if stuck is None or not any(can_escape(program, block) for block in program.blocks):
            return
        # Escapes are dear, so they grow rarer as long as they lead nowhere.
        self._dead_ends += 1
        if self._dead_ends.bit_count() == 1 and self.floating.plain.values(stuck)[0] < self.value:
            version = self.version
            self._escape_from(stuck, tolerance)
            if version != self.version:
                self._dead_ends = 0

    @cached_property
    def guide(self) -> FloatProgram:
        """It has each counterpart that is one convex quadratic, and needs no index points for that block."""
        program = self.floating.program
        rows = {step.block: square for step, (middle, square) in sweeps(program) if not support(middle)}
        if not rows:
            return self.floating
        guide = FloatProgram(
            replace(program, inequalities=(*program.inequalities, *rows.values())), balanced=True
        )
        guide.sets, guide.implied = self.floating.sets, frozenset(rows)
        return guide

    def _escape_from(self, x: Floats, tolerance: float) -> None:
        """Approach the edge of the feasible set from inside, since it may not belong to that set."""
        for margin in ESCAPE_MARGINS:
            version = self.version
            depths = by_depth(self.floating.piece_at(x), x, margin)
            x, _ = exchange(depths, x, [], margin / 2, self.settings.deadline)
            self.offer(x)
            if version == self.version or self._exchange_from(x, tolerance) is None:
                return

    def _exchange_from(self, start: Floats, tolerance: float) -> Floats | None:
        """Returns where the exchange got stuck, if that is short of the feasible set."""
        for _ in range(MOST_EXCHANGES):
            piece = self.guide.piece_at(start)
            start, holding = exchange(
                piece, start, self._known, tolerance, self.settings.deadline, self._is_futile
            )
            if not holding and self._is_futile(start, self.floating.plain.values(start)[0]):
                return None
            version, self.missed = self.version, None
            if self.floating.plain.values(start)[0] <= self.cutoff or self.floating.program.epigraph:
                self.offer_tidied(start)
            if version != self.version:
                self.active_peaks += [peak for peak in holding if peak.x is not start]
            if version != self.version or not self.points:
                self._known = [peak for peak in holding if peak.excess > -ACTIVE]
            if self.missed is None:
                break
            self._known.append(self.missed)
        return start if any(peak.excess > max(self._allowed, tolerance) for peak in holding) else None

    def _is_futile(self, x: Floats, value: float) -> bool:
        """Whether more cuts lead only to a known point, or to a worse one. A moving set's may also go."""
        if self._is_better(value, self._margin_loss):
            return False
        if value > self.cutoff:
            return not any(part.moves for part in self.floating.sets)
        scale = self.floating.plain.scale(x)
        return any((np.abs(x - point.x) <= SAME_BASIN * scale).all() for point in self.points)

    def offer(self, x: Floats) -> bool:
        program = self.floating.program
        x = self.floating.rounded(x)
        if not np.isfinite(x).all():
            return False
        if program.lifted or program.applied:
            settle_lifted(program, x)
        x = self._with_level(x)
        allowed = max(self._allowed, RESTORABLE)
        if any(peak.excess > allowed and not self._is_objective(peak.block) for peak in self._peaks_at(x)):
            return False
        version = self.version
        taken = super().offer(x)
        if version != self.version:
            peaks = self._peaks_at(self.points[0].x)
            self.active_peaks = [peak for peak in peaks if peak.excess > -ACTIVE * max(1.0, abs(self.value))]
        return taken

    def _is_objective(self, number: int) -> bool:
        return self.floating.program.is_objective(self.floating.program.blocks[number])

    def _with_level(self, x: Floats) -> Floats:
        """The point with its epigraph variable at the worst case that local search finds."""
        if not self.floating.program.epigraph:
            return x
        peaks = self._peaks_at(x)
        rise = max((p.excess for p in peaks if self._is_objective(p.block)), default=0.0)
        x = np.append(x[:-1], x[-1] + rise)
        self._peaks = (
            x,
            [replace(p, x=x, excess=p.excess - rise * self._is_objective(p.block)) for p in peaks],
        )
        return x

    def _completed(self, candidate: Candidate) -> Candidate:
        candidate.x[:] = self._with_level(candidate.x)
        return candidate

    def _peaks_at(self, x: Floats) -> list[Peak]:
        if self._peaks is None or not np.array_equal(self._peaks[0], x):
            self._peaks = x, self.floating.peaks(x)
        return self._peaks[1]

    def violation(self, x: Floats) -> float:
        return max([self.guide.plain.violation(x), *(peak.excess for peak in self.guide.peaks(x, floor=0.0))])

    def proved(self, candidate: Candidate, known: Sequence[WorstCaseProof] = ()) -> Point | None:
        """`known` are proofs of the blocks at this very point, if there are any yet."""
        program = self.floating.program
        if self.gave_up:
            return None
        inner = list(known)
        for number, block in enumerate(program.blocks[len(inner) :]):
            proof = self._proof(number, candidate, program.inner(block, candidate.values))
            if proof is None:
                return None
            inner.append(proof)
        point = with_bounds(program, candidate.x, candidate.values, inner)
        if point is not None and program.epigraph and self._has_no_value(candidate, inner):
            point = None
        if candidate.nearby is not None:
            point = self._with_nearby(candidate, inner, point)
        elif point is None and not required_violation(program, candidate.values, inner):
            self.vacancy = Point(candidate.x, ZERO, ZERO)
        elif point is not None and point.violation:
            point = self._with_rounding(candidate, point)
        if point is not None:
            self._far_work = 0.0
        return point

    def _has_no_value(self, candidate: Candidate, inner: Sequence[WorstCaseProof]) -> bool:
        """A set that is empty by a rounding can seem to have a worst point. The checker is not deceived."""
        program = self.floating.program
        return all(
            proof.bound == math.inf
            or (program.set_moves(block) and is_refuted(program.inner(block, candidate.values)))
            for block, proof in zip(program.blocks, inner, strict=True)
            if program.is_objective(block)
        )

    def _with_nearby(
        self, candidate: Candidate, inner: list[WorstCaseProof], point: RobustPoint | None
    ) -> RobustPoint | None:
        """Prove the blocks at the exact point too. Where that needs the tolerance, the point is not exact."""
        program, nearby = self.floating.program, candidate.nearby
        assert nearby is not None
        around: list[WorstCaseProof | None] = []
        worst, exact = [] if point is None or not program.epigraph else [point.objective], True
        for number, (block, at_x) in enumerate(zip(program.blocks, inner, strict=True)):
            own, rise = program.is_objective(block), drift(program, block, candidate.values, nearby.images)
            excess = None if at_x.bound == math.inf else rational(-at_x.bound) + (rise or ZERO)
            proof = None
            if rise is None or not (own or excess is None or excess <= 0 or at_x.bound < 0):
                if (proof := self._proof_over(number, candidate, nearby.images)) is None:
                    return None
                excess = None if proof.bound == math.inf else rational(-proof.bound)
            around.append(proof)
            if excess is not None:
                worst += [excess] * own
                exact &= own or excess <= 0
        if point is None and worst and exact:  # only the rounding of x has emptied the objective's set
            point = RobustPoint(
                candidate.x, ZERO, required_violation(program, candidate.values, inner), tuple(inner)
            )
        if point is None:
            if exact:
                self.vacancy = Point(candidate.x, ZERO, candidate.violation, nearby=nearby)
            return None
        point = replace(point, objective=max(worst, default=point.objective))
        if not exact:
            return self._with_rounding(candidate, point)
        return replace(
            point,
            nearby=replace(nearby, objective=max(worst, default=nearby.objective)),
            around=tuple(around),
        )

    def _with_rounding(self, candidate: Candidate, point: RobustPoint) -> RobustPoint:
        """The last resort. A moving set must not owe its shape to the violation of another constraint."""
        program = self.floating.program
        broken = {
            at for at, proof in enumerate(point.inner) if proof.bound < 0 and not self._is_objective(at)
        }
        settled = candidate.settled and not any(self._hides_excess(number, candidate) for number in broken)
        for number, block in enumerate(program.blocks):
            if settled and program.set_moves(block) and (candidate.violation or broken - {number}):
                proof = self._proof_over(
                    number, candidate, rounding_box(program, candidate.x, candidate.values), strict=False
                )
                most = point.value + OBJECTIVE_GAP_SHARE * self.settings.allowed_gap(point.value)
                settled = proof is not None and (not program.is_objective(block) or -proof.bound <= most)
        return replace(point, settled=settled)

    def _hides_excess(self, number: int, candidate: Candidate) -> bool:
        """Beside a zero that no x can move, an excess of 1e-9 escapes a local search and is worth 1e-4."""
        program, settings = self.floating.program, self.settings.for_index_set(SHARPEST_GAP)
        inner = program.inner(program.blocks[number], candidate.values)
        if inner.applied:
            return False
        part = self.floating.sets[number]
        terms = part.terms_at(Peak(number, candidate.x, middle(part.low, part.high) + part.scale, 0.0))
        rounding = BEYOND_ROUNDING * (part.size + terms / part.magnified)
        found = settings.direct_proof(inner, math.inf, settings) if settings.direct_proof else None
        if found is None and not (inner.inequalities or inner.equalities):  # or its point might be outside
            found = search_inner(
                inner, settings, self._tactics, (), nodes=STRICT_NODES, enough=-rounding, limit=rounding
            )
        return found is not None and -found.value > rounding

    def _proof_over(
        self, number: int, candidate: Candidate, images: list[Poly], *, strict: bool = True
    ) -> WorstCaseProof | None:
        program = self.floating.program
        return self._proof(
            number, candidate, inner_over(program, program.blocks[number], images), strict=strict
        )

    def _proof(
        self, number: int, candidate: Candidate, inner: Program, *, strict: bool = True
    ) -> WorstCaseProof | None:
        """The proof that a block holds, or for the objective that its value is of interest."""
        program, part, x = self.floating.program, self.floating.sets[number], candidate.x
        own, settings = (
            self._is_objective(number),
            settings_for(program, program.blocks[number], self.settings),
        )
        spare = np.zeros(inner.count - len(part.low))
        starts = [np.append(peak.y, spare) for peak in part.peaks(x, most=most_peaks(x))]
        exact = candidate.tight or program.blocks[number].domain
        allowed = self.cutoff if own else 0.0 if exact else self._allowed / part.magnified
        limit = allowed if own or not candidate.settled else min(allowed, OVERLOOKED / part.magnified)
        nodes = 0 if candidate.tight and not own else MOST_INNER_NODES
        proof = prove_inner(
            inner,
            settings,
            self._tactics,
            starts,
            nodes=nodes,
            enough=math.inf if own else -allowed,
            limit=limit,
        )
        if strict and not own and candidate.is_exact and -allowed <= proof.bound < 0 <= proof.value:
            proof = self._without_tolerance(inner, settings, proof, part.magnified)
        excess = -proof.value - (x[-1] if own else 0.0)
        if excess > (self._allowed if own else max(limit, OVERLOOKED / part.magnified)):
            self.missed = Peak(number, x, proof.worst_points[0][: len(part.low)], excess * part.magnified)
            part.remember(self.missed.y)
            self._peaks = None
            if not own:
                return None
        if own or (nodes and -proof.bound > allowed):
            self._note_lack_of_bounds(proof, limit)
        return proof if proof.bound > -math.inf and -proof.bound <= allowed else None

    def _without_tolerance(
        self, inner: Program, settings: Settings, proof: WorstCaseProof, magnified: float
    ) -> WorstCaseProof:
        search = proof
        if not isinstance(search, Search):
            search = search_inner(
                inner, settings, self._tactics, proof.worst_points, nodes=0, enough=0.0, limit=0.0
            )
        nodes = STRICT_NODES + search.nodes if proof.value * magnified > TOUCHING else TOUCHING_NODES
        search.run(enough=0.0, nodes=nodes, stop=lambda: search.value < 0)
        return search if search.bound >= proof.bound else proof

    def _note_lack_of_bounds(self, proof: WorstCaseProof, limit: float) -> None:
        if -proof.value <= limit and isinstance(proof, Search) and (names := proof.unbounded_names):
            self.far_indices += [name for name in names if name not in self.far_indices]
            self._far_work += FAILED_PROOF_WORK + proof.schedule.plain_work
            self.gave_up = self._far_work > MOST_FAR_WORK


def incumbents_for(floating: FloatProgram, settings: Settings, tactics: Tactics) -> Incumbents:
    """`tactics` are for the searches that prove the blocks."""
    if floating.program.blocks:
        return RobustIncumbents(floating, settings, tactics)
    return Incumbents(floating, settings)


def search_for(
    program: Program,
    settings: Settings,
    tactics: Tactics,
    root: Node | None = None,
    schedule: Schedule | None = None,
) -> Search:
    """A search of a program, with or without blocks, that has yet to start."""
    return Search(
        incumbents_for(FloatProgram(program, balanced=True), settings, tactics), tactics, root, schedule
    )
