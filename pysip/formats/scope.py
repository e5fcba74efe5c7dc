"""The names that a formula in a problem file may use."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

from pysip.errors import InputError
from pysip.model.names import listing, suggestion
from pysip.model.symbols import Variable

_NOT_FINITE = ("nan", "inf", "infinity")


@dataclass
class Scope:
    """The decision variables, or inside them the index variables of one block."""

    title: str
    outer: "Scope | None" = None
    variables: dict[str, Variable] = field(default_factory=dict)
    inner: list["Scope"] = field(default_factory=list)
    # A formula may spell a name with look-alikes: a subscript digit, an italic letter, the micro sign.
    _by_plain_name: dict[str, list[Variable]] = field(default_factory=dict)

    def nested(self, title: str) -> "Scope":
        self.inner.append(Scope(title, self))
        return self.inner[-1]

    def add(self, variable: Variable) -> None:
        if variable.name in self.variables:
            raise InputError(f"{variable.name} is declared twice in {self.title}")
        if self.outer and variable.name in self.outer.variables:
            raise InputError(
                f"{variable.name} is both a decision variable and an index variable of {self.title}; "
                "rename one, or remove it from [variables]"
            )
        self.variables[variable.name] = variable
        self._by_plain_name.setdefault(_plain(variable.name), []).append(variable)

    def lookup(self, name: str) -> Variable:
        variable = self.variables.get(name) or (self.outer.variables.get(name) if self.outer else None)
        if variable:
            return variable
        alike = [v for scope in self._visible() for v in scope._by_plain_name.get(_plain(name), ())]
        if len(alike) == 1:
            return alike[0]
        raise InputError(self._why_unknown(name))

    def _visible(self) -> Iterable["Scope"]:
        return (self.outer, self) if self.outer else (self,)

    def _why_unknown(self, name: str) -> str:
        for block in (self.outer or self).inner:
            if name in block.variables:
                return f"{name} is an index variable of {block.title}, and cannot be used outside that block"
        if name.lower() in _NOT_FINITE:
            return f"{name} cannot stand in a formula: every number there must be finite"
        if name.lower() == "pi":
            return f"{name} is not declared; the constant is written pi"
        known = [known_name for scope in self._visible() for known_name in scope.variables]
        products = (f"{a}*{name[len(a) :]}" for a in known if name.startswith(a) and name[len(a) :] in known)
        product = next(products, None)
        hint = f"; to multiply, write {product}" if product else suggestion(name, known)
        if not hint and known:
            hint = f"; declare it under [variables], which has {listing((self.outer or self).variables)}"
        return f"unknown name {name!r:.60}{hint}"


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name)
