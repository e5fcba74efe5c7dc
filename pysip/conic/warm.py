"""A solver for a run of programs that grow by rows, as in an exchange method."""

from functools import partial
from typing import TYPE_CHECKING

from pysip.conic.backends import check_backend, foregone, solve_accurately
from pysip.conic.program import ConicProgram, ConicSolution, Effort
from pysip.conic.supervision import run_stoppable

if TYPE_CHECKING:
    from pysip.conic.highs_backend import LinearSolver


class WarmSolver:
    """Takes a whole program each time, and finds out for itself what it can keep from the last.

    Under "auto" a linear program goes to HiGHS. Its basis is kept if the new triplets start with the
    old ones and the rest lie in new inequality rows; the cost, right side and bounds may all change.
    `backends` names those that have run.
    """

    def __init__(self, backend: str = "auto") -> None:
        check_backend(backend)
        self.backends: set[str] = set()
        self._backend = backend
        self._linear: LinearSolver | None = None

    def solve(self, program: ConicProgram, effort: Effort) -> ConicSolution:
        if self._backend == "auto" and program.is_linear:
            solution = foregone(program, effort, "highs") or self._solve_linear(program, effort)
            self.backends.add(solution.backend)
            if solution.status != "failed":
                return solution
        solution = solve_accurately(program, self._backend, effort)
        self.backends.add(solution.backend)
        return solution

    def _solve_linear(self, program: ConicProgram, effort: Effort) -> ConicSolution:
        from pysip.conic.highs_backend import LinearSolver

        self._linear = self._linear or LinearSolver()
        return run_stoppable(partial(self._linear.solve, program, effort))
