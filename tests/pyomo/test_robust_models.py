"""PyROS's arguments. Each expected value is a support function or a small program worked by hand."""

import math

import numpy as np
import pyomo.environ as pe
import pytest
from pyomo.contrib import pyros
from pyomo.contrib.pyros import pyrosTerminationCondition as Ending

import pysip
import pysip.pyomo

BOX = pyros.BoxSet([(0, 2), (0, 2)])
WORST, NOMINAL = pyros.ObjectiveType.worst_case, pyros.ObjectiveType.nominal
# Each holds (1, 1), and comes with the largest value of q0 + 2 q1 on it.
SETS = {
    "BoxSet": (lambda: BOX, 6),
    "CardinalitySet": (
        lambda: pyros.CardinalitySet(origin=[1, 1], positive_deviation=[1, 1], gamma=1.5),
        5.5,
    ),
    "BudgetSet": (lambda: pyros.BudgetSet([[1, 1]], [3]), 6),
    "FactorModelSet": (lambda: pyros.FactorModelSet([1, 1], 2, [[1, 0], [0, 1]], 0.5), 5),
    "PolyhedralSet": (lambda: pyros.PolyhedralSet([[-1, 0], [0, -1], [1, 4]], [0, 0, 8]), 8),
    "AxisAlignedEllipsoidalSet": (lambda: pyros.AxisAlignedEllipsoidalSet([1, 1], [3, 2]), 8),
    "EllipsoidalSet": (lambda: pyros.EllipsoidalSet([1, 1], [[2, 1], [1, 2]], scale=2), 3 + math.sqrt(28)),
    "DiscreteScenarioSet": (lambda: pyros.DiscreteScenarioSet([(1, 1), (4, 0), (0, 2.5)]), 5),
    "IntersectionSet": (lambda: pyros.IntersectionSet(a=BOX, b=pyros.BudgetSet([[1, 1]], [3])), 5),
    "CartesianProductSet": (
        lambda: pyros.CartesianProductSet(
            [pyros.BoxSet([(0, 2)]), pyros.AxisAlignedEllipsoidalSet([1], [0.5])]
        ),
        5,
    ),
}


def model():
    m = pe.ConcreteModel()
    m.q = pe.Param(range(2), initialize=1.0, mutable=True)
    m.x, m.z = pe.Var(bounds=(0, 100)), pe.Var(bounds=(-100, 100))
    return m


def solved(m, region=BOX, second=(), **more):
    return pe.SolverFactory("pysip").solve(
        model=m,
        first_stage_variables=[m.x],
        second_stage_variables=list(second),
        uncertain_params=[m.q],
        uncertainty_set=region,
        local_solver=object(),
        global_solver=object(),
        **{"objective_focus": WORST, "solve_master_globally": True, **more},
    )


def test_every_set_that_pyros_ships_is_tried():
    assert {name for name in dir(pyros) if name.endswith("Set")} - {"UncertaintySet"} <= SETS.keys()


@pytest.mark.parametrize("name", [name for name in SETS if hasattr(pyros, name)])
def test_a_set_gives_its_support_function(name):
    m, (region, largest) = model(), SETS[name]
    m.cost, m.covers = pe.Objective(expr=m.x), pe.Constraint(expr=m.x >= m.q[0] + 2 * m.q[1])
    results = solved(m, region())
    assert results.pyros_termination_condition == Ending.robust_optimal
    assert [results.final_objective_value, m.x.value] == pytest.approx([largest] * 2, rel=2e-6)
    assert [m.q[0].value, m.q[1].value] == [1, 1]


def test_a_users_own_set_is_read_from_its_constraints():
    class Lens(pyros.UncertaintySet):
        dim, geometry, parameter_bounds = (
            2,
            pyros.uncertainty_sets.Geometry.GENERAL_NONLINEAR,
            ((0, 2), (0, 2)),
        )

        def set_as_constraint(self, uncertain_params=None, block=None):
            q = list(uncertain_params)
            block.lens = pe.Constraint(expr=q[0] * q[1] <= 1)
            return pyros.uncertainty_sets.UncertaintyQuantification(block, [block.lens], q, [])

        def point_in_set(self, point):
            return point[0] * point[1] <= 1

    m = model()
    m.cost, m.covers = pe.Objective(expr=m.x), pe.Constraint(expr=m.x >= m.q[0] + 2 * m.q[1])
    assert solved(m, Lens()).final_objective_value == pytest.approx(4.5, rel=2e-6)


@pytest.mark.parametrize(("order", "error"), [(0, 2), (1, 0.5), (2, 0)])
def test_a_decision_rule_is_the_best_fit_of_its_order(order, error):
    m = model()
    m.cost = pe.Objective(expr=m.x)
    m.above = pe.Constraint(expr=m.z - m.q[0] ** 2 <= m.x)
    m.below = pe.Constraint(expr=m.q[0] ** 2 - m.z <= m.x)
    results = solved(m, second=[m.z], decision_rule_order=order)
    assert results.pyros_termination_condition == Ending.robust_optimal
    assert results.final_objective_value == pytest.approx(error, abs=3e-6)


def test_the_bounds_of_a_second_stage_variable_hold_on_the_whole_set():
    m = model()
    m.z.setub(1.5)
    m.cost, m.covers = pe.Objective(expr=m.x), pe.Constraint(expr=m.x + m.z >= m.q[0])
    assert solved(m, second=[m.z], decision_rule_order=1).final_objective_value == pytest.approx(
        0.5, abs=2e-6
    )


@pytest.mark.parametrize(
    ("focus", "value", "ending"), [(WORST, 6, Ending.robust_optimal), (NOMINAL, 4, Ending.robust_feasible)]
)
def test_both_objective_focuses(focus, value, ending):
    m = model()
    m.cost, m.covers = pe.Objective(expr=(1 + m.q[1]) * m.x), pe.Constraint(expr=m.x >= m.q[0])
    results = solved(m, objective_focus=focus)
    assert results.pyros_termination_condition == ending
    assert results.final_objective_value == pytest.approx(value, rel=2e-6)


def test_a_maximised_worst_case_is_the_least():
    m = model()
    m.gain = pe.Objective(expr=10 - (m.x - m.q[0]) ** 2, sense=pe.maximize)
    assert solved(m).final_objective_value == pytest.approx(9, rel=2e-6)


def test_arguments_go_in_pyros_order_too():
    m = model()
    m.cost, m.covers = pe.Objective(expr=m.x), pe.Constraint(expr=m.x >= m.q[0])
    results = pe.SolverFactory("pysip").solve(m, [m.x], [], [m.q], BOX, None, None)
    assert results.final_objective_value == pytest.approx(2, rel=2e-6)


def test_a_state_that_an_equality_gives_moves_with_the_parameters():
    m = model()
    m.z.setub(1)
    m.cost, m.balance = pe.Objective(expr=m.x), pe.Constraint(expr=(1 + m.x) * m.z == m.q[0] + m.q[1])
    assert solved(m).final_objective_value == pytest.approx(3, rel=2e-6)
    assert m.z.value == pytest.approx(0.5, rel=1e-5)


def test_an_implicit_state_is_copied_for_each_scenario_and_otherwise_refused():
    m = model()
    m.cost, m.covers = pe.Objective(expr=m.x), pe.Constraint(expr=m.x >= m.z)
    m.balance = pe.Constraint(expr=m.z**3 + m.z == 5 * m.q[0])
    scenarios = pyros.DiscreteScenarioSet([(1, 1), (2, 0)])
    assert solved(m, scenarios).final_objective_value == pytest.approx(2, rel=2e-6)
    with pytest.raises(pysip.InputError, match="state variable z only implicitly"):
        solved(m)


def test_an_equality_must_hold_for_every_parameter():
    m = model()
    m.cost, m.balance = pe.Objective(expr=m.x), pe.Constraint(expr=m.z == m.x * m.q[0] + m.q[1])
    assert solved(m, second=[m.z]).pyros_termination_condition == Ending.robust_infeasible
    assert solved(m, second=[m.z], decision_rule_order=1).pyros_termination_condition == Ending.robust_optimal


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"p_robustness": {"rho": 0.1}}, "p_robustness"),
        ({"decision_rule_order": 3}, "decision_rule_order"),
        ({"nominal_uncertain_param_vals": [5, 5]}, "not in the uncertainty set"),
        ({"region": pyros.BoxSet([(0, 2)])}, "dimension 1"),
        ({"region": np.eye(2)}, "one of PyROS's sets"),
        ({}, "no equality determines the state variable z"),
    ],
)
def test_what_cannot_be_carried_over_is_refused_by_name(changes, words):
    m = model()
    m.cost, m.covers = pe.Objective(expr=m.x), pe.Constraint(expr=m.x + m.z >= m.q[0])
    with pytest.raises(pysip.InputError, match=words):
        solved(m, **changes)
