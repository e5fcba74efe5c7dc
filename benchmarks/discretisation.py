"""The peer: adaptive discretisation, with SCIP for both the outer and the inner problems.

The method is that of Blankenship and Falk, and for index sets that move that of Mitsos and Tsoukalas.
A plain program takes one call of SCIP. The peer's job is easier than pysip's: it trusts floating point,
and unless told otherwise it takes a missing bound to be 1000.
"""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import pyscipopt
from pyscipopt import Model, quicksum

from pysip.algebra import exact
from pysip.algebra.exact import Poly
from pysip.algebra.functions.power import Power
from pysip.model.constraints import Constraint, ForAll, WorstOver
from pysip.model.evaluation import symbols_in, variables_in
from pysip.model.problem import Problem
from pysip.model.symbols import Applied, Maximum, Variable

FAR = 1000.0
FEASIBILITY = 1e-6
ROUND_OFF = 1e-9

Point = dict[Variable, float]


@dataclass(frozen=True)
class Clause:
    """At least one of the polynomials is at most zero, with the variables of `at` fixed."""

    choices: tuple[Poly, ...]
    at: Point


@dataclass(frozen=True)
class Answer:
    """`status` is optimal, infeasible or unknown. `value` and `bound` are those of a minimisation."""

    status: str
    point: Point | None = None
    value: float | None = None
    bound: float | None = None


class _NoProgressError(Exception):
    """An inner problem was left open, or gave no point that cuts x off."""


def solve(problem: Problem, gap: float, seconds: float, far: float = FAR) -> Answer:
    """Minimise sign * objective, adding the most violated point of each requirement until none is left."""
    deadline, goal = time.monotonic() + seconds, problem.objective
    variables, blocks = list(problem.variables), list(problem.blocks)
    cost = exact.scale(goal.expression if isinstance(goal, WorstOver) else goal, exact.rational(problem.sign))
    if isinstance(goal, WorstOver):
        variables.append(level := Variable("level"))
        blocks.append(
            ForAll(goal.variables, (Constraint(exact.subtract(cost, exact.single(level))),), goal.where)
        )
        cost = exact.single(level)
    clauses = [Clause((excess,), {}) for excess in _inequalities(problem.constraints)]
    while True:
        outer = _minimise(variables, cost, {}, clauses, gap, deadline, far)
        if outer.point is None or outer.status != "optimal":
            return Answer(outer.status, bound=outer.bound)
        try:
            cuts = [
                cut
                for block in blocks
                for excess in _inequalities(block.requirements)
                if (cut := _separate(block, excess, outer.point, deadline))
            ]
        except _NoProgressError:
            return Answer("unknown", bound=outer.bound)
        if not cuts:
            return outer
        clauses += cuts


def _separate(block: ForAll, excess: Poly, x: Point, deadline: float) -> Clause | None:
    """A clause that every feasible point meets and x breaks, or None if x meets the requirement."""

    def over_index_set(cost: Poly, limits: list[Poly], *more: Variable) -> Answer:
        clauses = [Clause((limit,), x) for limit in limits]
        found = _minimise((*block.variables, *more), cost, x, clauses, FEASIBILITY / 10, deadline)
        if found.status == "unknown":
            raise _NoProgressError
        return found

    where = _inequalities(block.where)
    worst = over_index_set(exact.negate(excess), where)
    if worst.point is None or worst.value is None or -worst.value <= FEASIBILITY:
        return None
    moving = [h for h in where if not variables_in(h).issubset(block.variables)]
    if not moving:
        return Clause((excess,), worst.point)
    # The clause lets x escape by losing the point from its index set, so the point must lie well inside.
    slack = Variable("slack")
    limits = [exact.subtract(h, exact.single(slack)) if h in moving else h for h in where]
    half_as_bad = exact.subtract(exact.constant(exact.rational(-worst.value / 2)), excess)
    deepest = over_index_set(exact.single(slack), [*limits, half_as_bad], slack)
    if deepest.point is None or deepest.point[slack] > -ROUND_OFF:
        raise _NoProgressError
    return Clause((excess, *map(exact.negate, moving)), deepest.point)


def _inequalities(constraints: Sequence[Constraint]) -> list[Poly]:
    return [c.excess for c in constraints] + [exact.negate(c.excess) for c in constraints if c.equality]


def _minimise(
    variables: Sequence[Variable],
    cost: Poly,
    at: Point,
    clauses: list[Clause],
    gap: float,
    deadline: float,
    far: float = FAR,
) -> Answer:
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        return Answer("unknown")
    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": gap, "limits/absgap": gap})
    model.setParam("numerics/feastol", FEASIBILITY / 10)
    unknowns = {
        v: model.addVar(
            v.name,
            vtype="I" if v.integer else "C",
            lb=-far if v.low is None else float(v.low),
            ub=far if v.high is None else float(v.high),
        )
        for v in variables
    }
    for clause in clauses:
        choices = [_translate(p, clause.at | unknowns, model) for p in clause.choices]
        if any(isinstance(choice, float) and choice <= ROUND_OFF for choice in choices):
            continue
        if not (open_choices := [choice for choice in choices if not isinstance(choice, float)]):
            return Answer("infeasible")
        model.addCons(reduce(_smaller, open_choices) <= 0)
    ceiling = model.addVar(lb=None, obj=1.0)  # SCIP's objective must be linear
    model.addCons(_translate(cost, at | unknowns, model) - ceiling <= 0)
    model.optimize()
    if model.getStatus() == "infeasible":
        return Answer("infeasible")
    if model.getStatus() not in ("optimal", "gaplimit"):
        bound = model.getDualbound()
        return Answer("unknown", bound=None if model.isInfinity(abs(bound)) else bound)
    point = {variable: model.getVal(unknown) for variable, unknown in unknowns.items()}
    return Answer("optimal", point, _translate(cost, at | point, model), model.getDualbound())


def _translate(p: Poly, values: Mapping[Variable, Any], model: Model) -> Any:
    """The polynomial as a SCIP expression, or as a float if every variable in it has a number."""
    known: dict[int, Any] = {}

    def expand(q: Poly) -> Any:
        terms = [
            math.prod((known[symbol] ** power for symbol, power in exact.powers(monomial)), start=float(c))
            for monomial, c in q.items()
        ]
        return math.fsum(terms) if all(isinstance(term, float) for term in terms) else quicksum(terms)

    for symbol in sorted(symbols_in(p)):  # a maximum sorts after all that it holds
        if isinstance(symbol, Variable):
            known[symbol] = values[symbol]
        elif isinstance(symbol, Maximum) and symbol.is_absolute_value:
            known[symbol] = abs(expand(symbol.arguments[0]))
        elif isinstance(symbol, Maximum):
            known[symbol] = reduce(_larger, map(expand, symbol.arguments))
        elif isinstance(symbol, Applied):
            known[symbol] = _applied(symbol, list(map(expand, symbol.arguments)), model)
    return expand(p)


def _applied(symbol: Applied, arguments: list[Any], model: Model) -> Any:
    """SCIP lacks tan, tanh and atan. The last is an angle of its own, with an equality."""
    name, function = symbol.function.name, symbol.function
    u = sum(entry * entry for entry in arguments) if name == "norm" else arguments[0]
    if name == "pi":
        return math.pi
    if isinstance(function, Power):
        base = max(u, 0.0) if isinstance(u, float) and function.needs_sign else u
        return base ** float(function.exponent)
    if isinstance(u, float):
        return getattr(math, name)(u)
    if name == "tan":
        return pyscipopt.sin(u) / pyscipopt.cos(u)
    if name == "tanh":
        return 1 - 2 / (pyscipopt.exp(2 * u) + 1)
    if name == "atan":
        angle = model.addVar(lb=-math.pi / 2, ub=math.pi / 2)
        model.addCons(pyscipopt.sin(angle) - u * pyscipopt.cos(angle) == 0)
        return angle
    return getattr(pyscipopt, name)(u)


# SCIP has abs, but neither max nor min.
def _larger(a: Any, b: Any) -> Any:
    return 0.5 * (a + b + abs(a - b))


def _smaller(a: Any, b: Any) -> Any:
    return 0.5 * (a + b - abs(a - b))
