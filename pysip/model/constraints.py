"""Constraints, blocks of them that hold over an index set, and worst-case objectives."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NoReturn, Self

from pysip.algebra.exact import ZERO, Poly, negate
from pysip.errors import InputError
from pysip.model.arithmetic import difference
from pysip.model.printing import Printable, formula_text, number_text, range_text
from pysip.model.symbols import Variable

STRICT_INEQUALITY = "a strict inequality may leave no optimum; use <= or >=, with a margin if you need one"
_SHOWN_ITEMS = 20  # of a list in a printed problem: about a screenful


@dataclass(frozen=True, eq=False, repr=False)
class Constraint(Printable):
    """excess <= 0, or excess == 0 for an equality."""

    excess: Poly
    equality: bool = False
    name: str | None = None  # the class's default also serves a pickle that has no name

    @classmethod
    def between(cls, left: Poly, relation: str, right: Poly) -> Self:
        """The constraint that <=, >= or == makes of two sides."""
        lesser, greater = (right, left) if relation == ">=" else (left, right)
        return cls(difference(lesser, greater), equality=relation == "==")

    def __bool__(self) -> NoReturn:
        raise InputError(
            f"the constraint {self} is neither true nor false. Write a chain such as 0 <= p <= 1 as two "
            "constraints, use pysip.maximum and pysip.minimum for max and min, "
            "and compare whole arrays only if they come from pysip.vector"
        )

    def __repr__(self) -> str:
        left = {monomial: c for monomial, c in self.excess.items() if monomial}
        right, relation = -self.excess.get((), ZERO), "<="
        if left and all(c < 0 for c in left.values()):
            left, right, relation = negate(left), -right, ">="
        relation = "==" if self.equality else relation
        return f"{formula_text(left, exact=False)} {relation} {number_text(right, exact=False)}"


@dataclass(frozen=True, eq=False, repr=False)
class ForAll(Printable):
    """Requirements that hold wherever the variables lie within their bounds and satisfy `where`."""

    variables: tuple[Variable, ...]
    requirements: tuple[Constraint, ...]
    where: tuple[Constraint, ...] = ()

    def __repr__(self) -> str:
        head = f"for all {_index_set_text(self.variables, self.where)}:"
        return "\n    ".join([head, *abridged(self.requirements)])


@dataclass(frozen=True, eq=False, repr=False)
class WorstOver(Printable):
    """An objective at its worst over an index set: its largest when minimising, its least when maximising."""

    variables: tuple[Variable, ...]
    expression: Poly
    where: tuple[Constraint, ...] = ()

    def __repr__(self) -> str:
        index_set = _index_set_text(self.variables, self.where)
        return f"the worst of {formula_text(self.expression, exact=False)} over {index_set}"

    def _refuse(self, other: object = None) -> NoReturn:
        raise InputError(
            "worst_over must be the whole objective: move other terms inside it, "
            "and state a worst-case constraint with for_all"
        )

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __neg__ = _refuse
    __le__ = __ge__ = _refuse


def abridged(items: Iterable[object]) -> list[str]:
    """The text of the first few items, and a count of the rest."""
    every = list(items)
    rest = [f"... ({len(every) - _SHOWN_ITEMS:,} more)"] if len(every) > _SHOWN_ITEMS else []
    return [*map(_with_name, every[:_SHOWN_ITEMS]), *rest]


def _with_name(item: object) -> str:
    return f"{item.name}: {item}" if isinstance(item, Constraint) and item.name else str(item)


def ranges_text(variables: Iterable[Variable]) -> str:
    return ", ".join(abridged(map(_range_text, variables)))


def _range_text(variable: Variable) -> str:
    ends = ", ".join(range_text(variable, exact=False))
    return f"{'integer ' * variable.integer}{variable.name} in [{ends}]"


def _index_set_text(variables: tuple[Variable, ...], where: tuple[Constraint, ...]) -> str:
    return ranges_text(variables) + (f" where {' and '.join(abridged(where))}" if where else "")
