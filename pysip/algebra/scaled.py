"""A polynomial on the unit box in floating point, with the exact way back to its own units."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from pysip.algebra.arrays import ArrayPoly, normalised
from pysip.algebra.exact import TWO, ZERO, Poly, float_below, rational
from pysip.algebra.monomials import Ints

_ROUNDING = 2.0**-50  # exceeds the relative error that each term adds to a float sum
_MOST_EXPONENT = 1000  # keeps a power of two within the range of floats


@dataclass(eq=False)  # not frozen, which would triple the cost of making one
class Scaled:
    """A polynomial in unit coordinates, as offset + 2**exponent * arrays."""

    arrays: ArrayPoly
    exponent: int
    offset: fmpq = ZERO

    @classmethod
    def constraint(cls, poly: Poly) -> "Scaled":
        return cls(*normalised(poly))

    @classmethod
    def objective(cls, poly: Poly) -> "Scaled":
        """The constant is kept apart and exact, so that a large one costs no accuracy."""
        return cls(*normalised({m: c for m, c in poly.items() if m}), poly.get((), ZERO))

    @classmethod
    def measured(
        cls, arrays: ArrayPoly, exponent: int, degrees: Ints, norms: list[float], span: tuple[float, float]
    ) -> "Scaled":
        """For a caller that has worked out the sizes of many polynomials at once."""
        scaled = cls(arrays, exponent)
        scaled.degrees, scaled.norms, scaled.span = degrees, norms, span
        return scaled

    @cached_property
    def degrees(self) -> Ints:
        degrees: Ints = (self.arrays.factors >= 0).sum(axis=1)
        return degrees

    @cached_property
    def norms(self) -> list[float]:
        """The 1-norm of the terms of each degree."""
        return [float(norm) for norm in np.bincount(self.degrees, np.abs(self.arrays.coefficients), 1)]

    @cached_property
    def span(self) -> tuple[float, float]:
        """An interval that holds what `arrays` stands for, on the unit box."""
        constant = float(self.arrays.coefficients[self.degrees == 0].sum())
        radius = reach(sum(self.norms[1:]), sum(self.norms), len(self.degrees), self.arrays.error)
        return constant - radius, constant + radius

    def restored(self, value: float) -> float:
        """A value of `arrays` in the polynomial's own units, rounded down."""
        if not math.isfinite(value):
            return value
        return float_below(self.offset + rational(value) * TWO**self.exponent)

    def share(self, difference: float) -> float:
        """A difference in the polynomial's own units, in those of `arrays`."""
        return difference * 2.0 ** -max(min(self.exponent, _MOST_EXPONENT), -_MOST_EXPONENT)

    def degree_that_matters(self, negligible: float) -> int:
        """The least degree above which the terms sum to no more than `negligible`."""
        degree, dropped = len(self.norms) - 1, 0.0
        while degree > 1 and (dropped := dropped + self.norms[degree]) <= negligible:
            degree -= 1
        return degree


def reach(varying: Any, total: Any, terms: Any, error: Any) -> Any:
    """How far a polynomial can be from its constant, given the 1-norms of the other terms and of all."""
    return varying + (_ROUNDING * (terms + 2) + error) * total
