"""The global method: the outer search, from its first point to what it has proved."""

import math

from pysip.conic.blas import one_blas_thread
from pysip.methods.options import Options
from pysip.methods.progress import Progress
from pysip.methods.singularities import LARGEST_VALUE, overflow_at, pole_at
from pysip.model.names import listing
from pysip.model.program import Program
from pysip.search.branch_and_bound import Search
from pysip.search.findings import Findings
from pysip.search.parallel import ParallelSearch
from pysip.search.points import search_for
from pysip.search.settings import Settings
from pysip.search.tactic import Stage
from pysip.tactics.defaults import TACTICS
from pysip.unbounded.descent import unbounded_findings

LENGTHENING = 100  # nodes for each further node in an iteration, which keeps a long search's history short
LONGEST_ITERATION = 21  # nodes; progress is still reported often


@one_blas_thread()
def global_method(program: Program, options: Options, settings: Settings, progress: Progress) -> Findings:
    search = search_for(program, settings, TACTICS)
    last_node = options.max_iterations or math.inf
    parallel = None if options.executor is None else ParallelSearch(search, options.executor)

    def on_round() -> None:
        # The root's rounds are most of a short run, so they count as iterations.
        progress.record(search.value, search.bound, search.nodes, keep=not search.nodes)
        if progress.stop_asked:
            raise KeyboardInterrupt

    search.on_round = on_round
    reason = "iteration_limit"
    try:
        search.start()
        search.run_stage(Stage.ITERATION)
        while search.descent is None and reason == "iteration_limit" and search.nodes < last_node:
            nodes = min(1 + search.nodes // LENGTHENING, LONGEST_ITERATION, last_node - search.nodes)
            reason = (parallel or search).run(nodes=nodes, stop=lambda: progress.stop_asked)
            search.run_stage(Stage.ITERATION)
            if search.incumbents.vacancy is not None or (reason == "iteration_limit" and _overflow(search)):
                reason = "stalled"
            progress.record(search.value, search.bound, search.nodes, final=reason != "iteration_limit")
        if search.descent is not None:
            progress.record(-math.inf, -math.inf, search.nodes, final=True)
            return unbounded_findings(search, search.descent)
        if reason == "converged":
            search.finish()
    except KeyboardInterrupt:
        reason = "interrupted"
    finally:
        if parallel is not None:
            parallel.close()
    return Findings(
        reason,
        search.incumbents.reported,
        search,
        advice=_advice(search, reason),
        backends=search.backends,
        statistics=search.schedule.statistics,
    )


def _overflow(search: Search) -> str:
    if not search.program.applied or search.value > -LARGEST_VALUE or search.bound > -math.inf:
        return ""
    return overflow_at(search.program, search.incumbents.points[0].x)


def _advice(search: Search, reason: str) -> str:
    if search.incumbents.vacancy is not None:
        return "The index set of worst_over is empty at a feasible point, so there is no finite optimum."
    if search.failure:
        return f"It stopped because {search.failure.rstrip('.')}."
    best = search.incumbents.points[:1] if search.program.applied and search.bound == -math.inf else []
    if best and (trouble := _overflow(search) or pole_at(search.program, best[0].x)):
        return trouble
    names = [
        *search.unbounded_names,
        *(f"the index variable {name}" for name in search.incumbents.far_indices),
    ]
    if not names or reason == "interrupted":
        return ""
    return f"Nothing could be proved about points far from the origin; bounds on {listing(names)} would help."
