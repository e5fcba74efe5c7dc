"""A polynomial on the unit box in floating point, with the exact way back to its own units."""

import math
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from pysip.algebra.arrays import ArrayPoly, normalised
from pysip.algebra.exact import TWO, ZERO, Poly, float_below, rational
from pysip.algebra.monomials import Ints

_ROUNDING = 2.0**-50  # exceeds the relative error that each term adds to a float sum
_MOST_EXPONENT = 1000  # keeps a power of two within the range of floats


class Scaled(NamedTuple):
    """A polynomial in unit coordinates, as offset + 2**exponent * arrays.

    `degrees` are those of its terms, and `norms` the 1-norm of the terms of each degree. `span` is an
    interval that holds what `arrays` stands for, on the unit box.
    """

    arrays: ArrayPoly
    exponent: int
    offset: fmpq
    degrees: Ints
    norms: list[float]
    span: tuple[float, float]

    @classmethod
    def constraint(cls, poly: Poly) -> "Scaled":
        return cls._measured(*normalised(poly), ZERO)

    @classmethod
    def objective(cls, poly: Poly) -> "Scaled":
        """The constant is kept apart and exact, so that a large one costs no accuracy."""
        return cls._measured(*normalised({m: c for m, c in poly.items() if m}), poly.get((), ZERO))

    @classmethod
    def _measured(cls, arrays: ArrayPoly, exponent: int, offset: fmpq) -> "Scaled":
        degrees = (arrays.factors >= 0).sum(axis=1)
        norms = np.bincount(degrees, np.abs(arrays.coefficients), 1).astype(float).tolist()
        constant = float(arrays.coefficients[degrees == 0].sum())
        radius = reach(sum(norms[1:]), sum(norms), len(degrees), arrays.error)
        return cls(arrays, exponent, offset, degrees, norms, (constant - radius, constant + radius))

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
