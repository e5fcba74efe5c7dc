"""A Result in Pyomo's terms, and in PyROS's."""

import math
from typing import Any

from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.environ import ComponentMap, SymbolMap, maximize, minimize
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from pysip.formats.foreign import dual_value
from pysip.methods.result import Result
from pysip.pyomo.translation import Translation

_PROVED = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
}
_STOPPED = {
    "time_limit": (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    "iteration_limit": (SolverStatus.aborted, TerminationCondition.maxIterations),
    "size_limit": (SolverStatus.aborted, TerminationCondition.resourceInterrupt),
    "interrupted": (SolverStatus.aborted, TerminationCondition.userInterrupt),
}


def pyomo_results(model: Any, translation: Translation, result: Result, seconds: float) -> Any:
    results, problem = SolverResults(), translation.problem
    solver, summary = results.solver, results.problem
    solver.name, solver.message, solver.wallclock_time = "pysip", result.message, seconds
    solver.status, solver.termination_condition = _ending(result)
    solver.termination_message = result.message
    summary.name, summary.sense = model.name, minimize if problem.sign > 0 else maximize
    summary.number_of_variables = len(problem.variables)
    summary.number_of_constraints = len(problem.constraints) + sum(map(len, problem.requirement_names))
    low, high = (result.bound, result.objective)[:: problem.sign]
    summary.lower_bound = -math.inf if low is None else low
    summary.upper_bound = math.inf if high is None else high
    if result.x is not None:
        # Pyomo's `load_from` finds the components under this name.
        results._smap = symbols = SymbolMap()
        results.solution.insert(_solution(translation, result, symbols))
    return results


def load_results(model: Any, results: Any) -> None:
    """As with Pyomo's own solvers, the point then leaves the results. A mere block keeps no solutions."""
    (model.solutions if hasattr(model, "solutions") else ModelSolutions(model)).load_from(results)
    results.solution.clear()


def add_pyros_results(results: Any, translation: Translation, result: Result) -> None:
    from pyomo.contrib.pyros import pyrosTerminationCondition as Ending

    if result.status == "optimal" and not translation.nominal:  # PyROS keeps the word for the worst case
        ending = Ending.robust_optimal
    elif result.status == "infeasible":
        ending = Ending.robust_infeasible
    elif result.status in ("optimal", "feasible"):
        ending = Ending.robust_feasible
    else:
        limits = {"time_limit": Ending.time_out, "iteration_limit": Ending.max_iter}
        ending = limits.get(result.stop_reason, Ending.subsolver_error)
    # Past Pyomo's container, which would make them sections of its report.
    vars(results).update(
        pyros_termination_condition=ending,
        final_objective_value=result.objective,
        iterations=len(result.history),
        time=results.solver.wallclock_time,
    )


def _ending(result: Result) -> tuple[Any, Any]:
    if known := _PROVED.get(result.status) or _STOPPED.get(result.stop_reason):
        return known
    if result.x is not None:
        return SolverStatus.ok, TerminationCondition.feasible
    if result.stop_reason == "backend_failure":
        return SolverStatus.error, TerminationCondition.solverFailure
    return SolverStatus.warning, TerminationCondition.noSolution


def _solution(translation: Translation, result: Result, symbols: Any) -> Any:
    solution = Solution()
    solution.status = SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.feasible
    solution.gap = result.gap
    for variable, value in translation.values(result):
        solution.variable[_label(variable, symbols)] = {"Value": value}
    if (prices := result.prices) is not None:
        duals = ComponentMap()
        for constraint, row in translation.rows:
            duals[constraint] = duals.get(constraint, 0.0) + dual_value(row, prices, translation.problem.sign)
        for constraint, dual in duals.items():
            solution.constraint[_label(constraint, symbols)] = {"Dual": dual}
    return solution


def _label(component: Any, symbols: Any) -> str:
    """Its name, which a component of another model may share."""
    label = component.name
    while label in symbols.bySymbol:
        label += "'"
    symbols.addSymbol(component, label)
    return str(label)
