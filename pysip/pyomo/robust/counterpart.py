"""The robust problem: the model's rows, with rules and states put in, on the whole uncertainty set."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from flint import fmpq
from pyomo.common.collections import ComponentMap

from pysip.algebra.exact import Monomial, Poly, constant, negate, single
from pysip.algebra.intervals import Interval
from pysip.errors import InputError
from pysip.formats.foreign import as_terms
from pysip.formats.ranges import range_of
from pysip.methods.result import Point, Result
from pysip.model import arithmetic
from pysip.model.constraints import Constraint, ForAll, WorstOver
from pysip.model.evaluation import evaluate_on_arrays, variables_in
from pysip.model.symbols import Compound, Variable, symbols_of
from pysip.model.variables import declare
from pysip.pyomo.expressions import place
from pysip.pyomo.reading import Range, Reading, check_model
from pysip.pyomo.robust.index_set import IndexSet
from pysip.pyomo.robust.request import Request, read_request
from pysip.pyomo.robust.rules import Rules
from pysip.pyomo.robust.sets import index_set_of, scenarios_of
from pysip.pyomo.robust.states import States
from pysip.pyomo.substitution import Substitution
from pysip.pyomo.translation import Builder, Translation, is_negligible


def translate_robust(
    model: Any, given: Mapping[str, Any], seconds_left: Callable[[], float | None]
) -> Translation:
    check_model(model)
    request = read_request(given)
    for parameter in request.parameters:
        if parameter.model() is not model.model():
            raise InputError(f"the uncertain parameter {parameter.name} belongs to another model")
    return _Counterpart(model, request, seconds_left).translation()


class _Counterpart:
    """The model is read with a symbol for each parameter. A substitution then makes each case of it."""

    def __init__(self, model: Any, request: Request, seconds_left: Callable[[], float | None]) -> None:
        self.request, self.builder = request, Builder()
        labels = [parameter.name for parameter in request.parameters]
        with place("uncertainty_set"):
            self.region = scenarios_of(request.uncertainty_set) or index_set_of(
                request.uncertainty_set, labels, self.builder.names, seconds_left
            )
        self.nominal = request.nominal
        if isinstance(self.region, IndexSet):
            sides = list(map(range_of, self.region.images))
        else:
            sides = [(min(values), max(values)) for values in zip(*self.region, strict=True)]
            # PyROS admits a nominal point that is a scenario but for rounding.
            self.nominal = min(self.region, key=lambda point: _distance(point, request.nominal))
        self.parameters = [_parameter(at, side) for at, side in enumerate(sides)]
        given = ComponentMap(zip(request.parameters, self.parameters, strict=True))
        self.reading = Reading(self.builder.names, given, loose=request.is_nominal_only)
        self.reading.read_model(model)
        self.start = self.reading.start()
        self._sort_variables()

    def _sort_variables(self) -> None:
        request, builder = self.request, self.builder
        self.uncertain = variables_in(*self.parameters)
        adjustable, stateful = {}, {}
        for variable, symbol in self.reading.symbols.items() if self.uncertain else ():
            if variable in request.second_stage and request.order and not _is_pinned(symbol):
                adjustable[symbol] = variable
            elif variable not in request.first_stage and variable not in request.second_stage:
                stateful[symbol] = variable
        stateful = {symbol: variable for symbol, variable in stateful.items() if not _is_pinned(symbol)}
        states = States(stateful, self.reading.rows, self._binds)
        self.formulas, self.rows = states.formulas, states.rows
        with place("the objective"):
            self.objective = Substitution(self.formulas)(self.reading.objective)
        self.implicit = states.implicit(self.uncertain | adjustable.keys(), self.objective)
        if self.implicit and isinstance(self.region, IndexSet):
            raise InputError(
                f"the equalities define the state variable {states.named(self.implicit)} only implicitly, "
                "which is supported only with a DiscreteScenarioSet; solve an equality for it, "
                "or bound its coefficient away from 0"
            )
        builder.variables += [s for s in self.reading.symbols.values() if s not in self.formulas]
        self.rules: dict[int, Poly] = {}
        if adjustable:
            rules = Rules(self.parameters, self.nominal, request.order, self.region)
            for symbol, variable in adjustable.items():
                if symbol.integer:
                    raise InputError(
                        f"the second-stage variable {variable.name} is an integer, so its rule must be "
                        "static; list it in first_stage_variables"
                    )
                self.rules[symbol] = rules.rule(symbol, builder)
                if symbol.low is not None or symbol.high is not None:
                    low, high = as_terms(symbol.low), as_terms(symbol.high)
                    self.rows.append(Range(f"{variable.name}.bounds", variable, low, single(symbol), high))
        self.uncertain |= adjustable.keys() | self.implicit

    def _binds(self, row: Range) -> bool:
        return row.component is None or not self.request.is_nominal_only(row.component)

    def _case(self, values: list[Poly], ending: str = "") -> Substitution:
        """Puts these values for the parameters. With an `ending`, implicit states get copies."""
        images: dict[int, Poly] = {
            symbol: value
            for p, value in zip(self.parameters, values, strict=True)
            for symbol in symbols_of(p)
        }
        at_values = Substitution(images)
        images |= {symbol: at_values(rule) for symbol, rule in self.rules.items()}
        for state in sorted(self.implicit) if ending else ():
            copy = self.builder.variable(state.name + ending, (state.low, state.high), state.integer)
            images[state] = single(copy)
            if state.name in self.start:
                self.start[copy.name] = self.start[state.name]
        return Substitution(images)

    def translation(self) -> Translation:
        builder, sign, region = self.builder, self.reading.sign, self.region
        self.at_nominal = self._case(list(map(constant, self.nominal)))
        if isinstance(region, IndexSet):
            self.cases = [self._case(region.images)]
        else:
            self.cases = [
                self.at_nominal
                if point is self.nominal
                else self._case(list(map(constant, point)), f"_at_{at}")
                for at, point in enumerate(region)
            ]
        requirements: list[Constraint] = []
        for row in self.rows:
            if self.uncertain.isdisjoint(variables_in(*row.formulas)):
                builder.add(row)
            elif not self._binds(row):
                builder.add(row.mapped(self.at_nominal))
            elif isinstance(region, IndexSet):
                self._require(row.mapped(self.cases[0]), region, requirements)
            else:
                for at, case in enumerate(self.cases):
                    builder.add(row.mapped(case, f".scenario[{at}]"))
        blocks = []
        if requirements and isinstance(region, IndexSet):
            blocks.append(ForAll(tuple(region.variables), tuple(requirements), tuple(region.where)))
        moves = not self.uncertain.isdisjoint(variables_in(self.objective))
        self.worst_case = moves and self.request.worst_case
        with place("the objective"):
            objective = self._worst() if self.worst_case else self.at_nominal(self.objective)
        builder.ensure_variable()
        problem = builder.problem(objective, sign, blocks)
        start = {v.name: self.start[v.name] for v in problem.variables if v.name in self.start}
        return Translation(problem, start, self._values, builder.rows, nominal=moves and not self.worst_case)

    def _worst(self) -> Poly | WorstOver:
        self.outcomes = [case(self.objective) for case in self.cases]
        if isinstance(self.region, IndexSet):
            return WorstOver(tuple(self.region.variables), self.outcomes[0], tuple(self.region.where))
        return (arithmetic.largest if self.reading.sign > 0 else arithmetic.smallest)(self.outcomes)

    def _require(self, row: Range, region: IndexSet, requirements: list[Constraint]) -> None:
        """A polynomial is zero on a set with an interior only if each of its coefficients is."""
        indices = set(region.variables)
        if indices.isdisjoint(variables_in(*row.formulas)):
            self.builder.add(row)
            return
        excess = arithmetic.difference(row.body, row.low or {})
        inside = variables_in(*(single(s) for s in symbols_of(excess) if isinstance(s, Compound)))
        if not (row.is_equality and indices.isdisjoint(inside) and region.interior_point is not None):
            self.builder.add(row, requirements)
            return
        parts: dict[Monomial, Poly] = {}
        for monomial, c in excess.items():
            power = tuple(s for s in monomial if s in indices)
            parts.setdefault(power, {})[tuple(s for s in monomial if s not in indices)] = c
        for at, (power, part) in enumerate(parts.items()):
            if (known := arithmetic.constant_value(part)) is not None:  # the tolerance is for the whole term
                if is_negligible({power: known}) and is_negligible(negate({power: known})):
                    continue
                part = constant(fmpq(1))
            self.builder.add(
                replace(row, name=f"{row.name}.term[{at}]", component=None, low={}, body=part, high={})
            )

    def _values(self, result: Result) -> list[tuple[Any, float]]:
        """As in PyROS, adjustable variables are reported where the objective is taken."""
        point: Point = dict(result.x or {})
        case = self.at_nominal
        if self.worst_case and not isinstance(self.region, IndexSet):
            costs = [self.reading.sign * _evaluated(outcome, point) for outcome in self.outcomes]
            case = self.cases[costs.index(max(costs))]
        elif self.worst_case and result.worst_cases and (worst := result.worst_cases[-1].points):
            case, point = self.cases[0], point | worst[0]
        return [
            (variable, _evaluated(case(self.formulas.get(symbol, single(symbol))), point))
            for variable, symbol in self.reading.symbols.items()
        ]


def _parameter(at: int, side: Interval) -> Poly:
    low, high = side
    return constant(low) if low is not None and low == high else single(declare(f"parameter_{at}", low, high))


def _is_pinned(symbol: Variable) -> bool:
    return symbol.low is not None and symbol.low == symbol.high


def _distance(a: list[fmpq], b: list[fmpq]) -> fmpq:
    return max(abs(s - t) for s, t in zip(a, b, strict=True))


def _evaluated(p: Poly, point: Point) -> float:
    return float(evaluate_on_arrays(p, point))
