"""From floats to exact numbers: simple fractions, and linear algebra on affine polynomials."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mat

from pysip.algebra.exact import ZERO, Monomial, Poly, evaluate, rational, support
from pysip.algebra.monomials import Floats

MOST_WORK = 3e10  # entries, times rank, times the bits that the answer can have: a few seconds
SIMPLE_DENOMINATOR = 300_000  # as in a vertex of small whole data; few floats are so near one by chance
SHORT_BITS = 20  # after the binary point: such a float is simple as it is


def simple_fractions(values: Floats, errors: Floats) -> list[fmpq]:
    """Each value as a simple fraction if one is within its error, and otherwise as it is."""
    long = (np.ldexp(values, SHORT_BITS) % 1 != 0) & (errors > 0)
    return [
        _simple(value, error) if is_long else rational(value)
        for value, error, is_long in zip(values.tolist(), errors.tolist(), long.tolist(), strict=True)
    ]


def _simple(value: float, error: float) -> fmpq:
    """The last convergent of its continued fraction that is simple, if that is near enough."""
    top, bottom = value.as_integer_ratio()
    p, q, earlier_p, earlier_q = 1, 0, 0, 1
    while bottom and (next_q := earlier_q + (whole := top // bottom) * q) <= SIMPLE_DENOMINATOR:
        p, q, earlier_p, earlier_q = earlier_p + whole * p, next_q, p, q
        top, bottom = bottom, top - whole * bottom
    return fmpq(p, q) if abs(p / q - value) <= error else rational(value)


def reduced(rows: Sequence[Poly], monomials: Sequence[Monomial]) -> dict[Monomial, Poly] | None:
    """The reduced echelon form on these monomials: each leading one, with the rest of its row.

    None if that would take too long. Other monomials of the rows are left out.
    """
    rank = min(len(rows), len(monomials))
    bits = max((c.height_bits() for row in rows for c in row.values()), default=0)
    if len(rows) * len(monomials) * rank * rank * bits > MOST_WORK * rank**0.5:
        return None
    matrix = fmpq_mat(len(rows), len(monomials), [row.get(m, ZERO) for row in rows for m in monomials])
    echelon, rank = matrix.rref()
    found = {}
    for row in echelon.tolist()[:rank]:
        (leading, _), *rest = ((m, c) for m, c in zip(monomials, row, strict=True) if c)
        found[leading] = dict(rest)
    return found


def solved(equations: Sequence[Poly], point: Sequence[fmpq], order: Sequence[int]) -> list[fmpq] | None:
    """The point, moved onto affine equations by changing the earliest variables of `order` that will do."""
    if not any(evaluate(equation, point) for equation in equations):
        return list(point)
    used = set().union(*map(support, equations))
    formulas = reduced(equations, [*((v,) for v in order if v in used), ()])
    if formulas is None or () in formulas:
        return None
    moved = list(point)
    for (variable,), rest in formulas.items():
        moved[variable] = -evaluate(rest, point)
    return moved
