"""The values of a polynomial at many points, right to about their own rounding however its terms cancel.

Floats do most of the points. Where the terms are far larger than their sum, double floats take over,
and where those fall short too, long numbers do.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from pysip.algebra.double_floats import DoubleFloats
from pysip.algebra.exact import Poly, support
from pysip.algebra.long_values import Maxima, rounded_values
from pysip.algebra.monomials import Floats, Ints
from pysip.algebra.rounding import nearest_float
from pysip.algebra.term_sums import Terms

# Cancellation is the summed size of the terms over the size of their sum.
_FLOAT_CANCELLATION = 8.0  # costs three of a float's 53 bits
_DOUBLE_CANCELLATION = 2.0**44  # leaves 60 of a double float's 104 bits
_UNDERFLOW_SIZE = 2.0**-960  # an underflow loses less than the rounding of a double float of this size
_RIVAL_MARGIN = 2.0**-30  # times its size, more than the rounding in any argument of a maximum
_POINTS_AT_ONCE = 8192  # their powers stay in the cache
_FEWEST_DOUBLE_POINTS = 16  # fewer are done sooner exactly


class _Precision(NamedTuple):
    of_floats: Callable[[Floats], Any]
    of_number: Callable[[fmpq], Any]
    maximum: Callable[[Any, Any], Any]
    rounded: Callable[[Any], Floats]


_FLOATS = _Precision(np.asarray, nearest_float, np.maximum, np.asarray)
_DOUBLES = _Precision(DoubleFloats, DoubleFloats.nearest, DoubleFloats.maximum, lambda number: number.high)


def values_at(p: Poly, maxima: Maxima, points: Mapping[int, Floats], count: int) -> Floats:
    """`points` has `count` values for each variable. One that is not finite spreads as it does in floats."""
    values, sizes = _Estimator(p, maxima, _FLOATS).at(points, count)
    doubtful = np.flatnonzero(~_within(values, sizes, _FLOAT_CANCELLATION))
    for column in points.values():
        doubtful = doubtful[np.isfinite(column[doubtful])]
    hopeful = _within(values[doubtful], sizes[doubtful], _DOUBLE_CANCELLATION)
    if len(tried := doubtful[hopeful]) >= _FEWEST_DOUBLE_POINTS:
        finer, sizes = _Estimator(p, maxima, _DOUBLES).at(_part(points, tried), len(tried))
        values[tried] = finer
        doubtful = np.concatenate([doubtful[~hopeful], tried[~_within(finer, sizes, _DOUBLE_CANCELLATION)]])
    for start in range(0, len(doubtful), _POINTS_AT_ONCE):
        places = doubtful[start : start + _POINTS_AT_ONCE]
        values[places] = rounded_values(p, maxima, _part(points, places), len(places))
    return values


def _within(values: Floats, sizes: Floats, cancellation: float) -> Any:
    with np.errstate(all="ignore"):
        return (sizes <= cancellation * np.abs(values)) & np.isfinite(sizes)


def _part(points: Mapping[int, Floats], places: Ints | slice) -> dict[int, Floats]:
    return {variable: column[places] for variable, column in points.items()}


class _Estimator:
    """Rounded values, each with the summed size of its terms, in proportion to which it may be off."""

    def __init__(self, p: Poly, maxima: Maxima, precision: _Precision) -> None:
        self.p, self.maxima, self.precision = p, maxima, precision
        every = [p, *(argument for arguments in maxima.values() for argument in arguments)]
        self.terms = {id(q): (Terms(q, precision.of_number), Terms(q, _size)) for q in every}
        self.underflowed = False

    def at(self, points: Mapping[int, Floats], count: int) -> tuple[Floats, Floats]:
        values, sizes = np.empty(count), np.empty(count)
        with np.errstate(all="ignore", under="call", call=self._note_underflow):
            for start in range(0, count, _POINTS_AT_ONCE):
                places = slice(start, start + _POINTS_AT_ONCE)
                values[places], sizes[places] = self._at_once(_part(points, places), len(values[places]))
        return values, sizes

    def _note_underflow(self, kind: str, flags: int) -> None:
        self.underflowed = True

    def _at_once(self, points: Mapping[int, Floats], count: int) -> tuple[Floats, Floats]:
        precision, zero = self.precision, np.zeros(count)
        numbers = {variable: precision.of_floats(column) for variable, column in points.items()}
        sizes = {variable: np.abs(column) for variable, column in points.items()}

        def estimate(q: Poly) -> tuple[Any, Floats]:
            signed, unsigned = self.terms[id(q)]
            self.underflowed = False
            value, size = signed.total(numbers, precision.of_floats(zero)), unsigned.total(sizes, zero)
            if self.underflowed:  # what was lost may have been multiplied by a coefficient and other factors
                reach = reduce(np.maximum, (sizes[variable] for variable in support(q)), zero + 1)
                weight = _UNDERFLOW_SIZE * (len(q) + sum(unsigned.coefficients))
                size = size + weight * reach ** max(map(len, q))
            return value, size

        for variable, arguments in self.maxima.items():
            estimates = list(map(estimate, arguments))
            numbers[variable] = reduce(precision.maximum, (value for value, _ in estimates))
            sizes[variable] = _size_of_maximum([(precision.rounded(v), size) for v, size in estimates])
        value, size = estimate(self.p)
        return precision.rounded(value), size


def _size(coefficient: fmpq) -> float:
    """A coefficient that underflows counts as larger than it is, which puts its term in doubt."""
    return max(abs(nearest_float(coefficient)), _UNDERFLOW_SIZE)


def _size_of_maximum(estimates: Sequence[tuple[Floats, Floats]]) -> Floats:
    """An argument that is surely not the largest has no part in the error."""
    floor = reduce(np.maximum, (value - _RIVAL_MARGIN * size for value, size in estimates))
    rivals = (np.where(value + _RIVAL_MARGIN * size < floor, 0.0, size) for value, size in estimates)
    return reduce(np.maximum, rivals)
