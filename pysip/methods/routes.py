"""Chooses how a program is solved: by its convex structure as far as that goes, and then by the search."""

import math
import sys
from contextlib import suppress
from dataclasses import replace

from pysip.convex.entry import prove_directly, try_convex_route
from pysip.convex.knowledge import Context, Knowledge, StepProof
from pysip.convex.recognition import may_be_convex
from pysip.errors import BackendError, LimitError
from pysip.local.float_program import FloatProgram
from pysip.methods.confirming import confirmed
from pysip.methods.global_method import global_method
from pysip.methods.options import Options
from pysip.methods.presolving import restored
from pysip.methods.progress import Progress
from pysip.methods.rounded_data import as_meant, has_rounded_data, near_miss
from pysip.model.expansion import CollectorPause
from pysip.model.program import Program
from pysip.search.findings import Findings, WorstCaseProof
from pysip.search.incumbents import Point
from pysip.search.inner_proofs import OBJECTIVE_GAP_SHARE, WIDEST_BLOCK_GAP, search_inner
from pysip.search.points import incumbents_for
from pysip.search.presolve import presolved
from pysip.search.settings import Settings
from pysip.tactics.defaults import TACTICS
from pysip.unbounded.curves import described

MOST_INNER_NODES = 400  # for one block at one point; after them a wider margin is the better way
STRICT_NODES = 20  # beyond doubling the tree, to prove with no tolerance what is proved with a harmless one
ROOM_FOR_STRICT = 1e-12  # a requirement with less slack is tight, which no relaxation in floats proves
FINEST_GAP = 1e-10  # that the convex route aims at, since its back ends are no more accurate
LAST_NODES = 3  # of the search, after the convex route has met an obstacle that the search shares
MOST_SEARCHED = 30  # variables: with more, a tree will not narrow a gap that the convex route has left


def best_route(program: Program, options: Options, settings: Settings, progress: Progress) -> Findings:
    settings = replace(settings, direct_proof=prove_directly)
    findings = _after_presolve(program, options, settings, progress)
    if findings.stop_reason != "converged" or findings.proof is None or findings.descent is not None:
        return findings
    point = next((point for point in findings.points if point.settled), None)
    if (point is not None and point.is_exact) or not has_rounded_data(program):
        return findings
    try:
        point = point or near_miss(program, settings)
        meant = None if point is None else as_meant(program, point, settings)
        if point is None or meant is None:
            return findings
        # The first proof may rest on the very digits that disagree, and so say nothing of what was meant.
        progress = Progress(replace(options, callback=None), sign=1, began=0.0)
        hinted = replace(settings, keep_proof=False, start=point.x[: len(program.names)])
        again = _after_presolve(meant, options, hinted, progress)
        return _as_meant(program, settings, findings, point, again)
    except KeyboardInterrupt:
        return replace(findings, points=[replace(point, settled=False) for point in findings.points])


def _as_meant(
    program: Program, settings: Settings, exact: Findings, point: Point, meant: Findings
) -> Findings:
    """The better point, proved for the problem as it was typed, and the weaker bound."""
    if meant.points and meant.points[0].value < point.value:
        incumbents = incumbents_for(FloatProgram(program, balanced=True), settings, TACTICS)
        incumbents.offer(meant.points[0].x)
        point = min([point, *incumbents.points[:1]], key=lambda point: point.value)
    assert exact.proof is not None
    bound = min(exact.proof.bound, -math.inf if meant.proof is None or meant.descent else meant.proof.bound)
    proof = StepProof(bound, exact.proof.proof(bound) if settings.keep_proof and bound > -math.inf else ())
    return replace(exact, stop_reason=meant.stop_reason, points=[point], proof=proof, multipliers=None)


def _after_presolve(program: Program, options: Options, settings: Settings, progress: Progress) -> Findings:
    """The convex route has its own ways with equalities, which keep a large program sparse."""
    with CollectorPause():
        reduction = None if program.core or may_be_convex(program) else presolved(program)
    if reduction is None or not reduction.steps:
        return _by_structure_or_search(program, options, settings, progress)
    smaller = _by_structure_or_search(reduction.program, options, settings, progress)
    findings = restored(program, reduction, smaller, settings)
    # Rounding an eliminated variable can break a large row, which a search of the whole program would see.
    if smaller.points and not findings.points and smaller.stop_reason == "converged" and not smaller.descent:
        return _by_structure_or_search(program, options, settings, progress)
    return findings


def _by_structure_or_search(
    program: Program, options: Options, settings: Settings, progress: Progress
) -> Findings:
    known, searched = Knowledge(), None
    try:
        reason = _convex_route(program, options, settings, progress, known)
        if reason is None:
            brief = replace(options, max_iterations=min(options.max_iterations or sys.maxsize, LAST_NODES))
            searched = global_method(program, brief if known.obstacle else options, settings, progress)
    except KeyboardInterrupt:
        reason = "interrupted"
        if known.point is not None and not known.point.is_exact:
            known.point = replace(known.point, settled=False)
    return (
        _better_of(known, searched, settings)
        if searched
        else _findings(program, known, reason or "interrupted")
    )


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
        value = known.value if known.point is not None and known.point.is_exact else math.inf
        progress.record(value, known.proof.bound, known.nodes, keep=False)
        if progress.stop_asked:
            raise KeyboardInterrupt

    reachable = replace(settings, gap=max(settings.gap, FINEST_GAP))
    context = Context(reachable, search, report, options.max_iterations or sys.maxsize)
    with suppress(LimitError, MemoryError, BackendError):  # the search meets the same trouble, and says so
        try_convex_route(program, context, known)
    if known.point is not None:
        known.point = confirmed(program, known.point, settings)
    trusted = known.point is None or known.point.settled or known.descent or known.proof.bound == math.inf
    if trusted and known.is_settled(settings):
        reason = "converged"
    elif settings.expired and known.statistics:
        reason = "time_limit"
    elif known.nodes == options.max_iterations:
        reason = "iteration_limit"
    elif program.integers:
        return None
    elif (known.obstacle and program.count > MOST_SEARCHED) or (
        trusted
        and known.point is not None
        and known.proof.bound > -math.inf
        and program.count > MOST_SEARCHED
    ):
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
        described(program, known.descent.curve) if known.descent else known.obstacle,
        known.backends,
        known.statistics,
        known.multipliers,
    )


def _rank(point: Point) -> tuple[bool, float]:
    return not point.settled, point.value


def _better_of(known: Knowledge, searched: Findings, settings: Settings) -> Findings:
    best = searched.points[0] if searched.points else None
    if (
        best
        and not best.is_exact
        and best.value + settings.allowed_gap(best.value) < known.proof.bound < math.inf
    ):
        # A point that beats a proved bound owes its value to the tolerance.
        searched.points = [replace(point, settled=False) for point in searched.points]
        searched.stop_reason = searched.stop_reason.replace("converged", "stalled")
    if searched.stop_reason != "converged":
        if known.point is not None and (
            not searched.points or _rank(known.point) < _rank(searched.points[0])
        ):
            searched.points = [known.point]
        if searched.proof is None or known.proof.bound > searched.proof.bound:
            searched.proof = known.proof
        if known.obstacle and not searched.points:
            searched.advice = known.obstacle
            searched.stop_reason = searched.stop_reason.replace("iteration_limit", "stalled")
    searched.backends |= known.backends
    searched.statistics = known.statistics | searched.statistics
    return searched
