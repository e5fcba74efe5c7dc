"""Chooses how a program is solved: by its convex structure as far as that goes, and then by the search."""

import math
import sys
from contextlib import suppress
from dataclasses import replace

from pysip.convex.entry import prove_directly, try_convex_route
from pysip.convex.knowledge import Context, Knowledge
from pysip.errors import LimitError
from pysip.methods.global_method import global_method
from pysip.methods.options import Options
from pysip.methods.progress import Progress
from pysip.model.program import Program
from pysip.search.findings import Findings, WorstCaseProof
from pysip.search.points import OBJECTIVE_GAP_SHARE, WIDEST_BLOCK_GAP, prove_inner
from pysip.search.settings import Settings
from pysip.tactics.defaults import TACTICS
from pysip.unbounded.curves import described

MOST_INNER_NODES = 400  # for one block at one point; after them a wider margin is the better way
MOST_SEARCHED = 30  # variables: with more, a tree will not narrow a gap that the convex route has left


def best_route(program: Program, options: Options, settings: Settings, progress: Progress) -> Findings:
    settings = replace(settings, direct_proof=prove_directly)
    known = Knowledge()

    def prove(inner: Program, limit: float | None) -> WorstCaseProof:
        own = settings.for_index_set(min(settings.gap * OBJECTIVE_GAP_SHARE, WIDEST_BLOCK_GAP))
        enough, limit = (math.inf, math.inf) if limit is None else (0.0, limit)
        return prove_inner(inner, own, TACTICS, (), nodes=MOST_INNER_NODES, enough=enough, limit=limit)

    def report() -> None:
        progress.record(known.value, known.proof.bound, known.nodes)
        if progress.stop_asked:
            raise KeyboardInterrupt

    try:
        with suppress(LimitError, MemoryError):  # the search meets the same limit, and says so
            try_convex_route(
                program, Context(settings, prove, report, options.max_iterations or sys.maxsize), known
            )
    except KeyboardInterrupt:
        return _findings(program, known, "interrupted")
    if known.is_settled(settings):
        reason = "converged"
    elif settings.expired and known.statistics:
        reason = "time_limit"
    elif known.nodes == options.max_iterations:
        reason = "iteration_limit"
    elif known.point is not None and known.proof.bound > -math.inf and program.count > MOST_SEARCHED:
        reason = "stalled"
    else:
        return _better_of(known, global_method(program, options, settings, progress))
    value, bound = (-math.inf, -math.inf) if known.descent else (known.value, known.proof.bound)
    progress.record(value, bound, max(known.nodes, 1), final=True)
    return _findings(program, known, reason)


def _findings(program: Program, known: Knowledge, reason: str) -> Findings:
    return Findings(
        reason,
        [] if known.point is None else [known.point],
        known.proof,
        known.descent,
        described(program, known.descent.curve) if known.descent else "",
        known.backends,
        known.statistics,
        known.multipliers,
    )


def _better_of(known: Knowledge, searched: Findings) -> Findings:
    if known.point is not None and (not searched.points or known.value < searched.points[0].value):
        searched.points = [known.point]
    if searched.proof is None or known.proof.bound > searched.proof.bound:
        searched.proof = known.proof
    searched.backends |= known.backends
    searched.statistics = known.statistics | searched.statistics
    return searched
