"""Polynomials as float64 arrays, the form that the numerical layers work on."""

from dataclasses import dataclass

import numpy as np

from pysip.algebra.exact import TWO, Poly, degree
from pysip.algebra.monomials import Floats, Ints, padded


@dataclass(eq=False)  # not frozen, which would triple the cost of making one
class ArrayPoly:
    """One row of `factors` for each term: its sorted, repeated variable indices, padded with -1.

    It stands for an exact polynomial. Beside one rounding of each coefficient, the two differ in 1-norm by
    at most `error` times its own 1-norm.
    """

    factors: Ints
    coefficients: Floats
    error: float = 0.0


def to_arrays(poly: Poly) -> ArrayPoly:
    """The polynomial with each coefficient correctly rounded."""
    return ArrayPoly(padded(list(poly), degree(poly)), np.array([float(c) for c in poly.values()]))


def normalised(poly: Poly) -> tuple[ArrayPoly, int]:
    """poly / 2**e with its largest coefficient in [1/2, 1], and e.

    The division is exact and comes before the rounding, so no rational is too large or too small.
    """
    if not poly:
        return to_arrays(poly), 0
    largest = max(map(abs, poly.values()))
    exponent = int(largest.p.bit_length() - largest.q.bit_length())
    factor = TWO**-exponent
    if largest * factor > 1:
        exponent, factor = exponent + 1, factor / 2
    coefficients = np.array([float(c * factor) for c in poly.values()])
    return ArrayPoly(padded(list(poly), degree(poly)), coefficients), exponent
