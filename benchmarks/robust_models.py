"""Pyomo models with uncertain parameters, each given unchanged to pysip and to PyROS over SCIP."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pe
from pyomo.contrib import pyros

import pysip.pyomo  # noqa: F401

Stated = tuple[Any, dict[str, Any]]  # a model, and PyROS's arguments


def plan(region: Callable[[int], Any], size: int) -> Stated:
    """A production plan whose use of each resource is uncertain."""
    rng, m = np.random.default_rng(size), pe.ConcreteModel()
    use, gain = rng.uniform(1, 4, (size // 2, size)).round(2), rng.uniform(2, 6, size).round(2)
    m.x, m.q = (
        pe.Var(range(size), bounds=(0, 10), initialize=0),
        pe.Param(range(size), initialize=0.0, mutable=True),
    )
    m.cost = pe.Objective(expr=-sum(gain[j] * m.x[j] for j in m.x))
    m.rows = pe.Constraint(
        range(len(use)),
        rule=lambda m, i: sum(use[i, j] * (1 + 0.2 * m.q[j]) * m.x[j] for j in m.x) <= 5 * size,
    )
    return m, {"first_stage_variables": [m.x], "second_stage_variables": [], "uncertainty_set": region(size)}


def stock(order: int) -> Stated:
    """Capacity is bought now, and production follows the demands once they are known."""
    m = pe.ConcreteModel()
    m.capacity, m.made = (pe.Var(range(2), bounds=(0, 20), initialize=10) for _ in range(2))
    m.q = pe.Param(range(2), initialize=3.0, mutable=True)
    m.cost = pe.Objective(expr=2 * m.capacity[0] + 3 * m.capacity[1] + m.made[0] + 0.5 * m.made[1])
    m.room = pe.Constraint(range(2), rule=lambda m, i: m.made[i] <= m.capacity[i])
    m.demand = pe.Constraint(expr=m.made[0] + m.made[1] >= m.q[0] + m.q[1] ** 2 / 4)
    m.waste = pe.Constraint(expr=m.made[0] + m.made[1] <= m.q[0] + m.q[1] ** 2 / 4 + 9)
    stages = {"first_stage_variables": [m.capacity], "second_stage_variables": [m.made]}
    return m, stages | {"uncertainty_set": pyros.BoxSet([(1, 5), (2, 4)]), "decision_rule_order": order}


def curved(nonconvex: bool) -> Stated:
    """The nearest point to a target, under a requirement with a root or a wave in the parameter."""
    m = pe.ConcreteModel()
    m.x, m.q = (
        pe.Var(range(2), bounds=(0, 5), initialize=0.5),
        pe.Param(range(1), initialize=1.0, mutable=True),
    )
    m.cost = pe.Objective(expr=(m.x[0] - 4) ** 2 + (m.x[1] - 1) ** 2)
    wave = pe.sin(3 * m.q[0]) * m.x[0] * m.x[1] if nonconvex else 0
    m.row = pe.Constraint(expr=pe.sqrt(m.q[0]) * m.x[0] - m.q[0] * m.x[1] + wave <= 2)
    stages = {"first_stage_variables": [m.x], "second_stage_variables": []}
    return m, stages | {"uncertainty_set": pyros.BoxSet([(0.25, 2)])}


MODELS: dict[str, Callable[[], Stated]] = {
    "plan_box": partial(plan, lambda n: pyros.BoxSet([(-1, 1)] * n), 20),
    "plan_cardinality": partial(
        plan, lambda n: pyros.CardinalitySet(origin=[0] * n, positive_deviation=[1] * n, gamma=3), 20
    ),
    "plan_ellipsoid": partial(plan, lambda n: pyros.AxisAlignedEllipsoidalSet([0] * n, [1] * n), 10),
    "plan_scenarios": partial(plan, lambda n: pyros.DiscreteScenarioSet([[0] * n, *np.eye(n).tolist()]), 10),
    **{f"stock_order_{order}": partial(stock, order) for order in range(3)},
    "root": partial(curved, False),
    "wave": partial(curved, True),
}


def solve(name: str, solver: str, seconds: float) -> float | None:
    """The worst-case optimum, if the solver says that it has found it."""
    model, arguments = MODELS[name]()
    scip = pe.SolverFactory("scip_direct")
    logging.getLogger("pyomo").setLevel(logging.ERROR)
    logging.getLogger("pyomo.contrib.pyros").setLevel(logging.ERROR)
    results = pe.SolverFactory(solver).solve(
        model=model,
        uncertain_params=[model.q],
        local_solver=scip,
        global_solver=scip,
        objective_focus=pyros.ObjectiveType.worst_case,
        solve_master_globally=True,
        time_limit=seconds,
        **arguments,
    )
    solved = results.pyros_termination_condition == pyros.pyrosTerminationCondition.robust_optimal
    return float(results.final_objective_value) if solved else None
