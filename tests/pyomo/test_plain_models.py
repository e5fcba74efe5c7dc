"""Pyomo models without uncertainty, through the plug-in and through AMPL's protocol."""

import math
import sysconfig
from pathlib import Path

import pyomo.environ as pe
import pytest
from pyomo.gdp import Disjunction
from pyomo.opt import SolverStatus, TerminationCondition

import pysip
import pysip.pyomo

COMMAND = Path(sysconfig.get_path("scripts"), "pysip")


@pytest.fixture(params=["plug-in", "asl"])
def solver(request):
    if request.param == "plug-in":
        return pe.SolverFactory("pysip")
    return pe.SolverFactory("asl:pysip", executable=str(COMMAND))


def plan():
    """Both rows bind at (3, 1), with the prices 2 and 1/2."""
    m = pe.ConcreteModel()
    m.x = pe.Var(["a", "b"], within=pe.NonNegativeReals)
    m.profit = pe.Objective(expr=2.5 * m.x["a"] + 3.5 * m.x["b"], sense=pe.maximize)
    m.labour = pe.Constraint(expr=m.x["a"] + m.x["b"] <= 4)
    m.steel = pe.Constraint(expr=pe.inequality(1, m.x["a"] + 3 * m.x["b"], 6))
    m.dual = pe.Suffix(direction=pe.Suffix.IMPORT)
    return m


def test_the_point_and_the_duals_are_loaded(solver):
    results = solver.solve(m := plan())
    pe.assert_optimal_termination(results)
    assert [m.x["a"].value, m.x["b"].value, pe.value(m.profit)] == pytest.approx([3, 1, 11], abs=1e-5)
    assert [m.dual[m.labour], m.dual[m.steel]] == pytest.approx([2, 0.5], abs=1e-5)


def test_functions_integers_and_named_expressions(solver):
    m = pe.ConcreteModel()
    m.x, m.n = pe.Var(bounds=(0.1, 4)), pe.Var(within=pe.Integers, bounds=(0, 5))
    m.fixed = pe.Var(initialize=2.0)
    m.fixed.fix()
    m.shared = pe.Expression(expr=m.x - pe.log(m.x))
    m.cost = pe.Objective(expr=m.shared + (m.n - 2.4) ** 2 + m.fixed * pe.cosh(m.x - 1))
    m.off = pe.Constraint(expr=m.x >= 3)
    m.off.deactivate()
    pe.assert_optimal_termination(solver.solve(m))
    assert (m.n.value, pe.value(m.cost)) == (2, pytest.approx(3.16, abs=1e-5))


def test_infeasible_and_unbounded_models(solver):
    m = plan()
    m.more = pe.Constraint(expr=m.x["a"] >= 5)
    ended = solver.solve(m, load_solutions=False).solver.termination_condition
    assert (ended, m.x["a"].value) == (TerminationCondition.infeasible, None)
    m.labour.deactivate(), m.steel.deactivate()
    assert (
        solver.solve(m, load_solutions=False).solver.termination_condition == TerminationCondition.unbounded
    )


def test_a_run_that_is_cut_short_is_not_called_optimal(solver):
    m = pe.ConcreteModel()
    m.x = pe.Var(range(12), bounds=(-1, 1), initialize=0)
    m.apart = pe.ConstraintList()
    for i in range(0, 12, 2):
        for j in range(0, i, 2):
            m.apart.add((m.x[i] - m.x[j]) ** 2 + (m.x[i + 1] - m.x[j + 1]) ** 2 >= 1)
    m.cost = pe.Objective(expr=sum(x**2 for x in m.x.values()))
    results = solver.solve(m, options={"max_iterations": 1}, load_solutions=False)
    assert not pe.check_optimal_termination(results)
    assert results.solver.termination_condition == TerminationCondition.maxIterations


@pytest.mark.parametrize("sense", [pe.minimize, pe.maximize])
def test_both_bounds_hold_the_optimum(sense):
    m = pe.ConcreteModel()
    m.x = pe.Var(bounds=(0, 7))
    m.wave = pe.Objective(expr=pe.sin(m.x) + 2, sense=sense)
    results = pe.SolverFactory("pysip").solve(m)
    assert results.problem.lower_bound <= 2 - int(sense) <= results.problem.upper_bound
    assert results.problem.upper_bound - results.problem.lower_bound <= 3e-6


def test_the_point_can_be_loaded_later():
    results = pe.SolverFactory("pysip").solve(m := plan(), load_solutions=False)
    assert m.x["a"].value is None
    m.solutions.load_from(results)
    assert m.x["a"].value == pytest.approx(3, abs=1e-5)


def test_the_time_limit_has_pyomos_name_and_status():
    results = pe.SolverFactory("pysip").solve(plan(), timelimit=0)
    assert results.solver.status == SolverStatus.aborted
    assert results.solver.termination_condition == TerminationCondition.maxTimeLimit
    assert (results.problem.lower_bound, results.problem.upper_bound) == (-math.inf, math.inf)


def test_a_misspelt_option_is_refused():
    solver = pe.SolverFactory("pysip")
    solver.options["gapp"] = 0.1
    with pytest.raises(pysip.InputError, match="gap"):
        solver.solve(plan())


@pytest.mark.parametrize(
    ("component", "words"),
    [
        (lambda m: pe.Objective(expr=m.x["a"]), "both active"),
        (lambda m: pe.Constraint(expr=pe.floor(m.x["a"]) <= 1), "in extra: the function floor"),
        (lambda m: pe.Constraint(expr=m.x["a"] ** m.x["b"] <= 1), "in extra: a power whose exponent varies"),
        (lambda m: pe.SOSConstraint(var=m.x, sos=1), "SOSConstraint extra"),
        (lambda m: Disjunction(expr=[[m.x["a"] == 0], [m.x["b"] == 0]]), "gdp.bigm"),
    ],
)
def test_what_cannot_be_carried_over_is_refused_by_name(component, words):
    m = plan()
    m.extra = component(m)
    with pytest.raises(pysip.InputError, match=words):
        pe.SolverFactory("pysip").solve(m)
