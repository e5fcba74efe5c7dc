"""Chooses how a program is solved: by its convex structure as far as that goes, and then by the search."""

import math
import sys
from contextlib import suppress
from dataclasses import replace

from pysip.convex.entry import prove_directly, try_convex_route
from pysip.convex.knowledge import Context, Knowledge
from pysip.errors import BackendError, LimitError
from pysip.methods.global_method import global_method
from pysip.methods.options import Options
from pysip.methods.progress import Progress
from pysip.model.program import Program
from pysip.search.findings import Findings, WorstCaseProof
from pysip.search.points import OBJECTIVE_GAP_SHARE, WIDEST_BLOCK_GAP, search_inner
from pysip.search.settings import Settings
from pysip.tactics.defaults import TACTICS
from pysip.unbounded.curves import described

MOST_INNER_NODES = 400  # for one block at one point; after them a wider margin is the better way
STRICT_NODES = 20  # beyond doubling the tree, to prove with no tolerance what is proved with a harmless one
ROOM_FOR_STRICT = (
    1e-12  # a requirement with less slack is tight, and a relaxation in floats cannot prove that
)
FINEST_GAP = 1e-10  # that the convex route aims at, since its back ends are no more accurate
MOST_SEARCHED = 30  # variables: with more, a tree will not narrow a gap that the convex route has left


def best_route(program: Program, options: Options, settings: Settings, progress: Progress) -> Findings:
    known, searched, settings = Knowledge(), None, replace(settings, direct_proof=prove_directly)
    try:
        reason = _convex_route(program, options, settings, progress, known)
        if reason is None:
            searched = global_method(program, options, settings, progress)
    except KeyboardInterrupt:
        reason = "interrupted"
    return _better_of(known, searched) if searched else _findings(program, known, reason or "interrupted")


def _convex_route(
    program: Program, options: Options, settings: Settings, progress: Progress, known: Knowledge
) -> str | None:
    """Returns why the run ends here, or None if the search is to go on."""

    def search(inner: Program, enough: float, limit: float) -> WorstCaseProof:
        own = settings.for_index_set(min(settings.gap * OBJECTIVE_GAP_SHARE, WIDEST_BLOCK_GAP))
        tree = search_inner(inner, own, TACTICS, (), nodes=MOST_INNER_NODES, enough=enough, limit=limit)
        if enough <= tree.bound < 0 < tree.value - ROOM_FOR_STRICT:
            tree.run(enough=0.0, nodes=STRICT_NODES + tree.nodes, stop=lambda: tree.value <= 0)
        return tree

    def report() -> None:
        progress.record(known.value, known.proof.bound, known.nodes, keep=False)
        if progress.stop_asked:
            raise KeyboardInterrupt

    reachable = replace(settings, gap=max(settings.gap, FINEST_GAP))
    context = Context(reachable, search, report, options.max_iterations or sys.maxsize)
    with suppress(LimitError, MemoryError, BackendError):  # the search meets the same trouble, and says so
        try_convex_route(program, context, known)
    if known.is_settled(settings):
        reason = "converged"
    elif settings.expired and known.statistics:
        reason = "time_limit"
    elif known.nodes == options.max_iterations:
        reason = "iteration_limit"
    elif known.point is not None and known.proof.bound > -math.inf and program.count > MOST_SEARCHED:
        reason = "stalled"
    else:
        return None
    value, bound = (-math.inf, -math.inf) if known.descent else (known.value, known.proof.bound)
    progress.record(value, bound, known.nodes, final=True)
    return reason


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
    if searched.stop_reason != "converged":
        if known.point is not None and (not searched.points or known.value < searched.points[0].value):
            searched.points = [known.point]
        if searched.proof is None or known.proof.bound > searched.proof.bound:
            searched.proof = known.proof
    searched.backends |= known.backends
    searched.statistics = known.statistics | searched.statistics
    return searched
