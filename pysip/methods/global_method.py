"""The global method: the outer search, from its first point to what it has proved."""

import math

from pysip.local.float_program import FloatProgram
from pysip.methods.options import Options
from pysip.methods.progress import Progress
from pysip.model.program import Program
from pysip.search.branch_and_bound import Search
from pysip.search.descent import Pursuit
from pysip.search.findings import Findings
from pysip.search.parallel import Crew
from pysip.search.points import incumbents_for
from pysip.search.settings import Settings


def global_method(program: Program, options: Options, settings: Settings, progress: Progress) -> Findings:
    incumbents = incumbents_for(FloatProgram(program), settings)
    search = Search(incumbents)
    pursuit = Pursuit(search)
    last_node = options.max_iterations or math.inf
    crew = None if options.executor is None else Crew(search, options.executor)

    def pulse() -> None:
        # The root's rounds are most of a short run, so they count as iterations.
        progress.record(incumbents.value, search.bound, search.nodes, keep=not search.nodes)
        if progress.stop_asked:
            raise KeyboardInterrupt

    search.explorer.pulse = pulse
    try:
        search.explorer.scout.begin()
        reason, unbounded = "iteration_limit", pursuit.findings()
        while unbounded is None and reason == "iteration_limit" and search.nodes < last_node:
            # Iterations lengthen with the search, which keeps the history of a long one short.
            nodes = min(1 + min(search.nodes // 100, 20), last_node - search.nodes)
            reason = (crew or search).run(nodes=nodes, stop=lambda: progress.stop_asked)
            unbounded = pursuit.findings()
            progress.record(incumbents.value, search.bound, search.nodes, final=reason != "iteration_limit")
        if unbounded is not None:
            progress.record(-math.inf, -math.inf, search.nodes, final=True)
            return unbounded
        if reason == "converged":
            search.harvest()
    except KeyboardInterrupt:
        reason = "interrupted"
    finally:
        if crew is not None:
            crew.dismiss()
    return Findings(
        reason,
        incumbents.points,
        search,
        advice=_advice(search, reason),
        backends=search.backends,
    )


def _advice(search: Search, reason: str) -> str:
    if search.trouble:
        return f"It stopped because {search.trouble.rstrip('.')}."
    indices = search.incumbents.far_indices
    names = [*search.far_names, *(f"the index variable {name}" for name in indices)]
    if not names or reason == "interrupted":
        return ""
    listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
    return f"Nothing could be proved about points far from the origin; bounds on {listed} would help."
