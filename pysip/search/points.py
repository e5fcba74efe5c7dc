"""Points of a semi-infinite program. Each counts only once a search has bounded its worst cases."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from pysip.algebra.exact import evaluate, rational
from pysip.algebra.monomials import Floats
from pysip.certificate.verify import plain_violation
from pysip.local.escape import by_depth, can_escape
from pysip.local.evaluation import settle_lifted
from pysip.local.exchange import exchange
from pysip.local.float_program import FloatProgram
from pysip.local.index_sets import Peak
from pysip.model.program import Block, Program
from pysip.search.branch_and_bound import Search
from pysip.search.findings import WorstCaseProof
from pysip.search.incumbents import Incumbents, Point
from pysip.search.schedule import Schedule
from pysip.search.settings import Settings
from pysip.search.tactic import Tactics
from pysip.search.tree import Node

MOST_INNER_NODES = 3_000  # a candidate that needs more is dropped, so that it cannot hold up the outer search
MOST_FAR_WORK = 3.0  # estimated seconds, on a run of proofs that fail for lack of bounds on index variables
FAILED_PROOF_WORK = 0.1  # estimated seconds that such a proof costs beside its relaxations
OBJECTIVE_GAP_SHARE = 0.1  # of the gap, for a worst-case objective; the outer search needs the rest
WIDEST_BLOCK_GAP = 1e-6  # worst cases are reported this closely, however wide the outer gap
EXCHANGE_SHARE = 0.01  # of the gap and of the feasibility tolerance, which leaves the proof its room
FINEST_EXCHANGE = 1e-12  # a local solver cannot do better
MOST_EXCHANGES = 4  # from one start, each with an index point that the last proof found
ESCAPE_MARGINS = (1e-4, 1e-7, 1e-10)  # a wide one is reached reliably, and the next start from there
ACTIVE = 1e-4  # an index point whose excess is this near zero holds the point in place


@dataclass(frozen=True, eq=False)
class RobustPoint(Point):
    """A point with the proof that bounds each block there."""

    inner: tuple[WorstCaseProof, ...]


def prove_block(
    program: Program,
    block: Block,
    values: Sequence[fmpq],
    settings: Settings,
    tactics: Tactics,
    starts: Sequence[Floats],
    *,
    nodes: int,
    enough: float = math.inf,
    limit: float = math.inf,
) -> WorstCaseProof:
    """Bound a block's worst case at a point. Every such proof is made here.

    It ends when the bound is `enough`, when an excess above `limit` is found, or when the gap is closed.
    `starts` are index points to try first. A search is made only if no direct proof settles the matter.
    """
    inner = program.inner(block, values)
    settings = settings.for_index_set(
        settings.gap * OBJECTIVE_GAP_SHARE
        if program.is_objective(block)
        else min(settings.gap, WIDEST_BLOCK_GAP)
    )
    direct = settings.direct_proof(inner, enough, settings) if settings.direct_proof else None
    if direct is not None:
        target = enough if enough < math.inf else direct.value - settings.allowed_gap(direct.value)
        if direct.bound >= target or -direct.value > limit:
            return direct
        starts = [*direct.worst_points, *starts]
    search = search_inner(inner, settings, tactics, starts, nodes=nodes, enough=enough, limit=limit)
    return direct if direct is not None and direct.bound > search.bound and -search.value <= limit else search


def search_inner(
    inner: Program,
    settings: Settings,
    tactics: Tactics,
    starts: Sequence[Floats],
    *,
    nodes: int,
    enough: float,
    limit: float,
) -> Search:
    incumbents = Incumbents(FloatProgram(inner), settings)
    for y in starts:
        incumbents.offer(y)
    search = Search(incumbents, tactics)
    search.run(enough=enough, nodes=nodes, stop=lambda: -search.value > limit)
    return search


def with_bounds(
    program: Program, x: Floats, values: Sequence[fmpq], inner: Sequence[WorstCaseProof]
) -> RobustPoint | None:
    """The point with the objective and violation that its proofs give, if they prove finite ones."""
    if any(proof.bound == -math.inf for proof in inner):
        return None
    pairs = zip(program.blocks, inner, strict=True)
    bounds = [(program.is_objective(b), rational(-s.bound)) for b, s in pairs if s.bound < math.inf]
    violation = max([plain_violation(program, values), *(excess for own, excess in bounds if not own)])
    if not program.epigraph:
        return RobustPoint(x, evaluate(program.objective, values), violation, tuple(inner))
    worst = [excess for own, excess in bounds if own]
    return RobustPoint(x, max(worst), violation, tuple(inner)) if worst else None


class RobustIncumbents(Incumbents):
    """`missed` is an index point where a proof has just found a violation that local search did not see."""

    def __init__(self, floating: FloatProgram, settings: Settings, tactics: Tactics) -> None:
        super().__init__(floating, settings)
        self._tactics = tactics
        self.missed: Peak | None = None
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
            piece = self.floating.piece_at(start)
            start, holding = exchange(piece, start, self._known, tolerance, self.settings.deadline)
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

    def offer(self, x: Floats) -> bool:
        program = self.floating.program
        x = self.floating.plain.clip(x)
        if not np.isfinite(x).all():
            return False
        if program.lifted:
            settle_lifted(program, x)
        peaks = self._peaks_at(x)
        if program.epigraph:
            rise = max(
                (p.excess for p in peaks if program.is_objective(program.blocks[p.block])), default=0.0
            )
            x = np.append(x[:-1], x[-1] + rise)
            own = [program.is_objective(program.blocks[p.block]) for p in peaks]
            peaks = [
                replace(p, x=x, excess=p.excess - rise * mine) for p, mine in zip(peaks, own, strict=True)
            ]
            self._peaks = x, peaks
        if any(
            peak.excess > self._allowed
            for peak in peaks
            if not program.is_objective(program.blocks[peak.block])
        ):
            return False
        version = self.version
        taken = super().offer(x)
        if version != self.version:
            self.active_peaks = [peak for peak in peaks if peak.excess > -ACTIVE * max(1.0, abs(self.value))]
        return taken

    def _peaks_at(self, x: Floats) -> list[Peak]:
        if self._peaks is None or not np.array_equal(self._peaks[0], x):
            self._peaks = x, self.floating.peaks(x)
        return self._peaks[1]

    def _violation(self, x: Floats) -> float:
        return max([super()._violation(x), *(peak.excess for peak in self._peaks_at(x))])

    def _infeasibility(self, x: Floats) -> float:
        program = self.floating.program
        required = [
            peak for peak in self._peaks_at(x) if not program.is_objective(program.blocks[peak.block])
        ]
        return max([super()._infeasibility(x), *(peak.excess for peak in required)])

    def _checked(self, x: Floats, values: list[fmpq]) -> Point | None:
        program = self.floating.program
        if self.gave_up or not self._tolerates(x, plain_violation(program, values)):
            return None
        starts: dict[int, list[Floats]] = {}
        for peak in self._peaks_at(x):
            starts.setdefault(peak.block, []).append(peak.y)
        inner = []
        for number in range(len(program.blocks)):
            proof = self._proved(number, x, values, starts.get(number, []))
            if proof is None:
                return None
            inner.append(proof)
        point = with_bounds(program, x, values, inner)
        if point is not None:
            self._far_work = 0.0
        return point

    def _proved(
        self, number: int, x: Floats, values: list[fmpq], starts: list[Floats]
    ) -> WorstCaseProof | None:
        """The proof that a block holds at x, or for the objective that its value is of interest."""
        program = self.floating.program
        block = program.blocks[number]
        own = program.is_objective(block)
        limit = self.cutoff if own else self._allowed
        enough = math.inf if own else -limit
        proof = prove_block(
            program,
            block,
            values,
            self.settings,
            self._tactics,
            starts,
            nodes=MOST_INNER_NODES,
            enough=enough,
            limit=limit,
        )
        excess = -proof.value - (x[-1] if own else 0.0)
        if excess > self._allowed:
            self.missed = Peak(number, x, proof.worst_points[0], excess)
            self.floating.sets[number].remember(self.missed.y)
            self._peaks = None
        if -proof.value <= limit and isinstance(proof, Search) and (names := proof.unbounded_names):
            self.far_indices += [name for name in names if name not in self.far_indices]
            self._far_work += FAILED_PROOF_WORK + proof.schedule.plain_work
            self.gave_up = self._far_work > MOST_FAR_WORK
        return proof if -proof.bound <= limit else None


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
    return Search(incumbents_for(FloatProgram(program), settings, tactics), tactics, root, schedule)
