"""Bounds the blocks at one point, by a direct proof or an inner search, and reads off what that proves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq

from pysip.algebra.exact import rational
from pysip.algebra.monomials import Floats
from pysip.local.float_program import FloatProgram
from pysip.model.program import Block, Program
from pysip.search.branch_and_bound import Search
from pysip.search.findings import WorstCaseProof
from pysip.search.incumbents import Incumbents, Point
from pysip.search.settings import Settings
from pysip.search.tactic import Tactics

OBJECTIVE_GAP_SHARE = 0.1  # of the gap, for a worst-case objective; the outer search needs the rest
WIDEST_BLOCK_GAP = 1e-6  # worst cases are reported this closely, however wide the outer gap


@dataclass(frozen=True, eq=False)
class RobustPoint(Point):
    """A point with the proof that bounds each block there.

    `around` has the same for the point `nearby`, with None where the proof at x carries over.
    """

    inner: tuple[WorstCaseProof, ...]
    around: tuple[WorstCaseProof | None, ...] = ()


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
    own = settings_for(program, block, settings)
    return prove_inner(
        program.inner(block, values), own, tactics, starts, nodes=nodes, enough=enough, limit=limit
    )


def settings_for(program: Program, block: Block, settings: Settings) -> Settings:
    return settings.for_index_set(
        settings.gap * OBJECTIVE_GAP_SHARE
        if program.is_objective(block)
        else min(settings.gap, WIDEST_BLOCK_GAP)
    )


def prove_inner(
    inner: Program,
    settings: Settings,
    tactics: Tactics,
    starts: Sequence[Floats],
    *,
    nodes: int,
    enough: float,
    limit: float,
) -> WorstCaseProof:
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
    violation = required_violation(program, values, inner)
    if not program.epigraph:
        return RobustPoint(x, program.objective_at(values), violation, tuple(inner))
    worst = _excesses(program, inner, objective=True)
    return RobustPoint(x, max(worst), violation, tuple(inner)) if worst else None


def required_violation(program: Program, values: Sequence[fmpq], inner: Sequence[WorstCaseProof]) -> fmpq:
    return max([program.violation_at(values), *_excesses(program, inner, objective=False)])


def _excesses(program: Program, inner: Sequence[WorstCaseProof], *, objective: bool) -> list[fmpq]:
    pairs = zip(program.blocks, inner, strict=True)
    return [
        rational(-s.bound) for b, s in pairs if s.bound < math.inf and program.is_objective(b) == objective
    ]
