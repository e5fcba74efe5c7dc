"""The simple sets on which a value function can be asked for."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Set
from typing import Any

from flint import fmpq

from pysip.algebra.exact import ZERO
from pysip.algebra.intervals import Interval
from pysip.errors import InputError
from pysip.joint_marginal.coordinates import (
    Coordinates,
    are_independent,
    box_coordinates,
    ellipsoid_coordinates,
    simplex_coordinates,
)
from pysip.model.limits import check_magnitude
from pysip.model.numbers import exact_number, read_number
from pysip.model.polynomial import as_variables
from pysip.model.variables import is_sequence


class SimpleSet(ABC):
    """A set of values of some variables whose uniform measure has moments in closed form."""

    def __init__(self, variables: object) -> None:
        self._variables = as_variables(variables)
        if not self._variables:
            raise InputError(f"a {type(self).__name__} needs at least one variable")

    def __repr__(self) -> str:
        return f"<{type(self).__name__} in {', '.join(v.name for v in self._variables)}>"

    @abstractmethod
    def _coordinates(self, used: Set[int]) -> Coordinates:
        """Coordinates for the variables at these places, and for as few others as possible."""

    @abstractmethod
    def _extent(self) -> list[Interval]:
        """A box that holds the set."""

    def _point(self, values: Any, what: str) -> tuple[fmpq, ...]:
        """One number for each variable, from a sequence, a mapping by name, or one number for all."""
        names = [variable.name for variable in self._variables]
        if isinstance(values, Mapping):
            if set(values) != set(names):
                raise InputError(f"{what} must give a value for each of {', '.join(names):.60}, and no other")
            values = [values[name] for name in names]
        point = _numbers(values, what) if is_sequence(values) else _numbers([values], what) * len(names)
        if len(point) != len(names):
            raise InputError(f"{what} has {len(point)} entries for {len(names)} variables")
        return point


class Box(SimpleSet):
    """The points with low <= variables <= high. A side may be one number for all the variables."""

    def __init__(self, variables: object, low: object, high: object) -> None:
        super().__init__(variables)
        ends = self._point(low, "the Box's low"), self._point(high, "the Box's high")
        self._sides = list(zip(*ends, strict=True))
        for variable, (start, end) in zip(self._variables, self._sides, strict=True):
            if start > end:
                raise InputError(f"the Box's low is above its high for {variable.name}")

    def _coordinates(self, used: Set[int]) -> Coordinates:
        return box_coordinates({v: self._sides[v] for v in sorted(used)})

    def _extent(self) -> list[Interval]:
        return list(self._sides)


class Ellipsoid(SimpleSet):
    """The points center + matrix @ u with |u| <= 1. The matrix has a row for each variable."""

    def __init__(self, variables: object, center: object, matrix: Any) -> None:
        super().__init__(variables)
        self._centre = self._point(center, "the Ellipsoid's center")
        count = len(self._variables)
        rows = list(matrix) if is_sequence(matrix) else []
        if len(rows) != count or not all(map(is_sequence, rows)):
            raise InputError(
                f"the Ellipsoid's matrix must have {count} rows of numbers, one for each variable"
            )
        self._rows = [_numbers(row, "the Ellipsoid's matrix") for row in rows]
        if len(set(map(len, self._rows))) > 1:
            raise InputError("the rows of the Ellipsoid's matrix differ in length")

    def _coordinates(self, used: Set[int]) -> Coordinates:
        return ellipsoid_coordinates(dict(enumerate(self._centre)), {v: self._rows[v] for v in sorted(used)})

    def _extent(self) -> list[Interval]:
        reaches = (sum(map(abs, row), ZERO) for row in self._rows)
        return [(at - reach, at + reach) for at, reach in zip(self._centre, reaches, strict=True)]


class Simplex(SimpleSet):
    """The hull of affinely independent vertices: one more than the variables, or fewer if it is flat."""

    def __init__(self, variables: object, vertices: Any) -> None:
        super().__init__(variables)
        listed = list(vertices) if is_sequence(vertices) else []
        if not listed or (len(self._variables) > 1 and not any(isinstance(v, Iterable) for v in listed)):
            raise InputError(f"the Simplex's vertices must be a list of points, not {vertices!r:.60}")
        self._vertices = [self._point(v, f"vertex {at} of the Simplex") for at, v in enumerate(listed, 1)]
        if not are_independent(self._vertices):
            raise InputError(
                "the Simplex's vertices are not affinely independent: one lies in the line or plane of "
                f"others, as it must if there are more than {len(self._variables) + 1}"
            )

    def _coordinates(self, used: Set[int]) -> Coordinates:
        shadow = [tuple(vertex[v] for v in sorted(used)) for vertex in self._vertices]
        if are_independent(list(dict.fromkeys(shadow))):
            return simplex_coordinates(sorted(used), shadow)
        return simplex_coordinates(range(len(self._variables)), self._vertices)

    def _extent(self) -> list[Interval]:
        return [(min(column), max(column)) for column in zip(*self._vertices, strict=True)]


def _numbers(values: Iterable[object], what: str) -> tuple[fmpq, ...]:
    try:
        numbers = tuple(read_number(v) if isinstance(v, str) else exact_number(v) for v in values)
    except InputError as error:
        raise InputError(f"in {what}: {error}") from None
    for number in numbers:
        check_magnitude(number, f"an entry of {what}")
    return numbers
