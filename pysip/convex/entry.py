"""The ways into the convex route. What is slow to import is loaded only for a program that can use it."""

from contextlib import suppress

from pysip.convex.knowledge import Context, Knowledge
from pysip.convex.recognition import NotConvexError, may_be_convex, parameters_of
from pysip.model.expansion import CollectorPause
from pysip.model.program import Program
from pysip.search.findings import WorstCaseProof
from pysip.search.settings import Settings


def prove_directly(inner: Program, enough: float, settings: Settings) -> WorstCaseProof | None:
    from pysip.convex.block_proofs import direct_proof

    return direct_proof(inner, enough, settings)


def try_convex_route(program: Program, context: Context, known: Knowledge) -> None:
    """Add to `known` whatever the program's convex structure proves. That may be nothing."""
    with CollectorPause():  # this splits every block into its parts
        promising = may_be_convex(program)
    if promising:
        from pysip.convex.attempts import solve_convex
        from pysip.convex.integers import IntegerSearch

        with suppress(NotConvexError):
            if program.integers:
                IntegerSearch(program, context, known).run()
            else:
                solve_convex(program, context, known)
    if not known.is_settled(context.settings) and (parameters := parameters_of(program)):
        from pysip.convex.parameters import ParameterSearch

        ParameterSearch(program, parameters, context, known).run()
