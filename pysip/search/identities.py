"""Writes simple exact identities in the certificate's form."""

import math

from flint import fmpq

from pysip.algebra.exact import ONE, ZERO, Monomial, Poly
from pysip.certificate.steps import Identity, Square


def integer_square(factors: tuple[int, ...], weight: fmpq, roots: list[Poly]) -> Square:
    """The factors, times the weight, times the sum of the roots' squares, with the denominators cleared."""
    basis = tuple(dict.fromkeys(m for root in roots for m in root))
    common = math.lcm(*(int(c.q) for root in roots for c in root.values()))
    rows = [[int((root.get(m, ZERO) * common).p) for m in basis] for root in roots]
    return square_of(factors, weight / common**2, basis, rows)


def square_of(
    factors: tuple[int, ...], weight: fmpq, basis: tuple[Monomial, ...], rows: list[list[int]]
) -> Square:
    """The format allows no more rows than monomials, so a basis that has shrunk gets idle ones."""
    idle = max(len(rows) - len(basis), 0)
    return Square(factors, weight, basis + ((),) * idle, [row + [0] * idle for row in rows] if idle else rows)


def fact_itself(number: int) -> Identity:
    """The identity whose sum is just this fact."""
    return Identity((Square((number,), ONE, ((),), [[1]]),))
