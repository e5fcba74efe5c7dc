"""Points, which are keyed by name, and which a variable itself opens too."""

from collections.abc import Mapping
from typing import Any

from pysip.errors import InputError
from pysip.model.arithmetic import lone_symbol
from pysip.model.expression import Expression
from pysip.model.symbols import Variable


class NamedValues(dict[str, float]):
    """A dict from name to number. Its key may also be a variable, or an array of them."""

    def __missing__(self, key: object) -> float:
        if (name := _name(key)) is None or not dict.__contains__(self, name):
            hint = "; for the value of a formula, use result.value" * isinstance(key, Expression)
            raise KeyError(f"{key!r:.60} is no variable of this point{hint}" if hint else key)
        return self[name]

    def __getitem__(self, key: Any) -> Any:
        if getattr(key, "ndim", 0):
            import numpy as np

            return np.array([self[entry] for entry in key.flat]).reshape(key.shape)
        return super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        return super().__contains__(_name(key) or key)

    def get(self, key: Any, default: Any = None) -> Any:
        return super().get(_name(key) or key, default)


def by_name(point: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """The same point, with the name of each variable that is a key."""
    if isinstance(point, NamedValues) or not any(isinstance(key, Expression) for key in point):
        return point
    named = {}
    for key, value in point.items():
        name = _name(key) if isinstance(key, Expression) else key
        if name is None:
            raise InputError(f"the keys of a point are variables or their names, and {key!r:.60} is neither")
        if name in named:
            raise InputError(f"the point gives {name} twice")
        named[name] = value
    return named


def _name(key: object) -> str | None:
    symbol = lone_symbol(key.terms) if isinstance(key, Expression) else None
    return symbol.name if isinstance(symbol, Variable) else None
