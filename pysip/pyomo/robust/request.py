"""PyROS's arguments, checked."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from flint import fmpq
from pyomo.common.collections import ComponentSet
from pyomo.contrib.pyros import ObjectiveType, UncertaintySet
from pyomo.core.base.param import ParamData
from pyomo.core.base.suffix import SuffixFinder
from pyomo.core.base.var import VarData
from pyomo.environ import Param, Var, value

from pysip.errors import InputError
from pysip.pyomo.expressions import number, place

_UNSET = object()


@dataclass(frozen=True)
class Request:
    first_stage: Any  # a set of Pyomo's variables, as is the next
    second_stage: Any
    parameters: list[Any]
    nominal: list[fmpq]
    uncertainty_set: Any
    order: int
    worst_case: bool
    priorities: Mapping[str, object]
    finder: Any

    def is_nominal_only(self, component: Any) -> bool:
        """PyROS enforces a constraint or a bound whose priority is None only at the nominal point."""
        priority = self.finder.find(component)
        if priority is _UNSET and self.priorities:
            priority = self.priorities.get(component.name, _UNSET)
        return priority is None


def read_request(given: Mapping[str, Any]) -> Request:
    for name in ("uncertain_params", "uncertainty_set"):
        if given.get(name) is None:
            raise InputError(f"a robust solve needs {name}")
    if given.get("p_robustness"):
        raise InputError(
            "p_robustness is not supported: it depends on the scenarios that PyROS happens to meet"
        )
    if not isinstance(region := given["uncertainty_set"], UncertaintySet):
        raise InputError(f"uncertainty_set must be one of PyROS's sets, not {type(region).__name__}")
    if (order := given.get("decision_rule_order", 0)) not in (0, 1, 2):
        raise InputError(f"decision_rule_order must be 0, 1 or 2, not {order!r:.60}")
    first, second = (_listed(given, f"{stage}_stage_variables", (Var,)) for stage in ("first", "second"))
    parameters = _listed(given, "uncertain_params", (Param, Var))
    seen = ComponentSet()
    for component in (*first, *second, *parameters):
        if component in seen:
            raise InputError(
                f"{component.name} is listed twice among the stages and the uncertain parameters"
            )
        seen.add(component)
    if len(parameters) != region.dim:
        raise InputError(
            f"uncertain_params has {len(parameters)} entries, but the set has dimension {region.dim}"
        )
    return Request(
        ComponentSet(first),
        ComponentSet(second),
        parameters,
        _nominal(parameters, given.get("nominal_uncertain_param_vals"), region),
        region,
        int(order),
        _focus(given.get("objective_focus", ObjectiveType.nominal)) is ObjectiveType.worst_case,
        given.get("separation_priority_order") or {},
        SuffixFinder("pyros_separation_priority", default=_UNSET),
    )


def _listed(given: Mapping[str, Any], name: str, kinds: tuple[Any, ...]) -> list[Any]:
    with place(name):
        return [] if given.get(name) is None else list(_entries(given[name], kinds))


def _entries(thing: Any, kinds: tuple[Any, ...]) -> Iterator[Any]:
    if isinstance(thing, kinds):
        if isinstance(thing, Param) and not thing.mutable:
            raise InputError(f"{thing.name} is not mutable, so the formulas hold only its value")
        if isinstance(thing, Param) and len(thing) != len(thing.index_set()):
            raise InputError(f"some entries of {thing.name} have no value")
        yield from thing.values()
    elif isinstance(thing, VarData | ParamData) and thing.ctype in kinds:
        yield thing
    elif isinstance(thing, Iterable) and not isinstance(thing, str) and not hasattr(thing, "ctype"):
        for entry in thing:
            yield from _entries(entry, kinds)
    else:
        wanted = "mutable parameters or fixed variables" if Param in kinds else "variables"
        raise InputError(f"expected {wanted}, not {thing!s:.60}")


def _focus(given: object) -> Any:
    for focus in ObjectiveType:
        if given in (focus, focus.name, focus.value):
            return focus
    raise InputError(f"objective_focus must be worst_case or nominal, not {given!r:.60}")


def _nominal(parameters: list[Any], given: Any, region: Any) -> list[fmpq]:
    present = [_present_value(parameter) for parameter in parameters]
    point = list(() if given is None else given) or present
    if len(point) != len(parameters):
        raise InputError(f"nominal_uncertain_param_vals has {len(point)} entries, not {len(parameters)}")
    with place("the nominal point"):
        exact = list(map(number, point))
    if not region.point_in_set(point):
        raise InputError(f"the nominal point {point!s:.200} is not in the uncertainty set")
    return exact


def _present_value(parameter: Any) -> object:
    if not parameter.is_variable_type() or parameter.fixed:
        return value(parameter, exception=False)
    if parameter.lb is None or parameter.lb != parameter.ub:
        raise InputError(f"the variable {parameter.name} is an uncertain parameter, so it must be fixed")
    return parameter.lb
