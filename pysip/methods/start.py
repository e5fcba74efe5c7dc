"""The point that the user asks a solve to try first."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.errors import InputError
from pysip.methods.result import Point, Result
from pysip.model.limits import check_magnitude
from pysip.model.names import suggestion
from pysip.model.numbers import exact_number
from pysip.model.points import by_name
from pysip.model.problem import Problem

Start = Mapping[str, Any] | Result


def start_point(start: object) -> Point | None:
    """The values by name in a point, in a result or in a result's JSON object. None if there are none."""
    if isinstance(start, Result) or (isinstance(start, Mapping) and _is_result(start)):
        start = start["x"]
    if start is None:
        return None
    if not isinstance(start, Mapping):
        raise InputError(f"a start is a result or a mapping from variable name to number, not {start!r:.60}")
    return {name: _value(name, value) for name, value in by_name(start).items()} or None


def start_vector(problem: Problem, start: Start | None) -> Floats | None:
    """One entry for each decision variable, with NaN where the start gives none."""
    if (point := start_point(start)) is None:
        return None
    values = dict.fromkeys((variable.name for variable in problem.variables), math.nan)
    for name in point:
        if name not in values:
            raise InputError(f"in the start: {name!r:.60} is no decision variable{suggestion(name, values)}")
    return np.array(list((values | point).values()))


def _is_result(data: Mapping[str, Any]) -> bool:
    """A variable may be called `status`, but its value is no text."""
    return isinstance(data.get("status"), str) and "x" in data


def _value(name: object, value: object) -> float:
    if not isinstance(name, str):
        raise InputError(f"the keys of a start are variables or their names, not {name!r:.60}")
    try:
        if isinstance(value, bool | np.bool_):
            raise InputError(f"expected a real number, not {value}")
        number = exact_number(value)
    except InputError as error:
        raise InputError(f"in the start of {name:.60}: {error}") from None
    check_magnitude(number, f"the start of {name:.60}")
    return float(number)
