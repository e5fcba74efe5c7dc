"""The active part of a Pyomo model, as variables, rows and an objective in exact terms."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from flint import fmpq
from pyomo.common.collections import ComponentMap
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.environ import Block, Constraint, Objective, Suffix, Var

from pysip.algebra.applications import LARGEST_SIDE, SIDE_BITS
from pysip.algebra.balls import widened
from pysip.algebra.exact import Poly, single
from pysip.algebra.intervals import Interval
from pysip.errors import InputError
from pysip.formats.foreign import Names
from pysip.formats.ranges import range_of
from pysip.model.arithmetic import constant_value
from pysip.model.limits import MAX_MAGNITUDE_EXPONENT
from pysip.model.variables import declare
from pysip.pyomo.expressions import Translator, place

_READ = (Block, Constraint, Objective, Suffix)
_SOS_SUFFIXES = ("sos", "sosno")  # unlike other suffixes, these state constraints
_MENDS = {
    "Disjunct": "apply a transformation such as gdp.bigm first",
    "Disjunction": "apply a transformation such as gdp.bigm first",
    "LogicalConstraint": "apply core.logical_to_linear first",
    "Complementarity": "apply mpec.simple_nonlinear first",
    "SOSConstraint": "state it with binary variables",
    "Arc": "apply network.expand_arcs first",
}


@dataclass(frozen=True)
class Range:
    """low <= body <= high, from a constraint or from the bounds of a variable."""

    name: str
    component: Any
    low: Poly | None
    body: Poly
    high: Poly | None

    @property
    def is_equality(self) -> bool:
        return self.low is not None and self.low == self.high

    @property
    def formulas(self) -> list[Poly]:
        return [p for p in (self.low, self.body, self.high) if p is not None]

    def mapped(self, change: Callable[[Poly], Poly], ending: str = "") -> "Range":
        with place(self.name):
            low, high = (None if end is None else change(end) for end in (self.low, self.high))
            return replace(self, name=self.name + ending, low=low, body=change(self.body), high=high)


class Reading:
    """Pyomo's variables become symbols as the formulas meet them, so one that no formula uses is left out.

    `given` has terms for the components that stand for neither a value nor a decision.
    A variable for which `loose` holds gets its bounds as a row, and not on its symbol.
    """

    def __init__(
        self, names: Names, given: Any = None, loose: Callable[[Any], bool] = lambda _: False
    ) -> None:
        self.names = names
        self.symbols: Any = ComponentMap()  # from each of Pyomo's variables that is free
        self.rows: list[Range] = []
        self.objective: Poly = {}
        self.sign = 1
        self.terms = Translator(self._leaf)
        self._known: Any = ComponentMap(given or ())
        self._loose = loose

    def read_model(self, model: Any) -> None:
        check_model(model)
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            raise InputError(f"{objectives[0].name} and {objectives[1].name} are both active; deactivate one")
        for objective in objectives:
            with place(objective.name):
                self.objective, self.sign = self.terms(objective), int(objective.sense)
        for constraint in model.component_data_objects(Constraint, active=True):
            self.read_constraint(constraint)

    def read_constraint(self, constraint: Any) -> None:
        with place(name := constraint.name):
            low, body, high = constraint.to_bounded_expression()
            row = Range(name, constraint, self.terms.end(low, -1), self.terms(body), self.terms.end(high, 1))
        if row.low is not None or row.high is not None:
            self.rows.append(row)

    def start(self) -> dict[str, float]:
        """The variables' present values, by the names of their symbols."""
        return {
            symbol.name: float(variable.value)
            for variable, symbol in self.symbols.items()
            if variable.value is not None and abs(variable.value) < 10.0**MAX_MAGNITUDE_EXPONENT
        }

    def _leaf(self, leaf: Any) -> Poly | None:
        if leaf not in self._known and leaf.is_variable_type():
            with place(leaf.name):
                self._meet(leaf)
        return self._known.get(leaf)

    def _meet(self, variable: Any) -> None:
        if variable.ctype is not Var:
            mend = "; discretise the model first" * (variable.ctype.__name__ == "DerivativeVar")
            raise InputError(f"a {variable.ctype.__name__} is not supported{mend}")
        self._known[variable] = None  # so a fixed one stands for its value
        low, high = self.terms.end(variable.lower, -1), self.terms.end(variable.upper, 1)
        if variable.fixed:
            body = self.terms(variable)
        else:
            integer = _is_integer(variable)
            box = (None, None) if self._loose(variable) else _box(low, high, integer)
            symbol = self.symbols[variable] = declare(
                self.names.for_variable(variable.name), *box, integer=integer
            )
            body = self._known[variable] = single(symbol)
            low, high = (
                None if end is None or (side is not None and constant_value(end) == side) else end
                for end, side in zip((low, high), box, strict=True)
            )
        if low is not None or high is not None:
            self.rows.append(Range(f"{variable.name}.bounds", variable, low, body, high))


def check_model(model: Any) -> None:
    if not isinstance(model, BlockData):
        raise InputError(f"expected a ConcreteModel or a Block of pyomo.environ, not {type(model).__name__}")
    if not model.parent_component().is_constructed():
        raise InputError("the model is abstract; solve model.create_instance(data)")
    if not model.active:
        raise InputError(f"{model.name} is deactivated; activate it to solve it")
    for kind in sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__):
        if issubclass(kind, ActiveComponent) and kind not in _READ:
            for component in model.component_data_objects(kind, active=True):
                mend = _MENDS.get(kind.__name__, "transform it into constraints first")
                raise InputError(f"the {kind.__name__} {component.name} is not supported; {mend}")
    for suffix in model.component_objects(Suffix, active=True):
        if suffix.local_name in _SOS_SUFFIXES and len(suffix):
            raise InputError(f"the suffix {suffix.name} is not supported; {_MENDS['SOSConstraint']}")


def _is_integer(variable: Any) -> bool:
    low, _, step = variable.domain.get_interval()
    if step != 0 and not (step == 1 and (low is None or low == math.floor(low))):
        raise InputError(f"the domain {variable.domain} is neither an interval nor a run of whole numbers")
    return step == 1


def _box(low: Poly | None, high: Poly | None, integer: bool) -> Interval:
    """Numbers that the bounds imply. If they leave no value, the upper bound is left to a row."""
    least, most = _outermost(low, 0), _outermost(high, 1)
    empty = least is not None and most is not None and (least.ceil() if integer else least) > most
    return least, None if empty else most


def _outermost(end: Poly | None, side: int) -> fmpq | None:
    if end is None:
        return None
    known = constant_value(end)
    return widened(range_of(end), SIDE_BITS, LARGEST_SIDE)[side] if known is None else known
