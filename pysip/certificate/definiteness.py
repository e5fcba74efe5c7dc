"""Bounds the least eigenvalue of a matrix of polynomials on a box, by its Bernstein coefficients."""

from collections.abc import Sequence
from itertools import product
from math import prod

from flint import fmpq, fmpq_mat, fmpz, fmpz_mat

from pysip.algebra.bernstein import MOST_COEFFICIENTS, degrees_of, on_interval
from pysip.algebra.exact import ONE, ZERO, Monomial, Poly, multiply, subtract
from pysip.algebra.work import cost_of_number, spend
from pysip.certificate import limits
from pysip.certificate.identity import fact_at
from pysip.certificate.region import Region
from pysip.certificate.steps import Definite
from pysip.certificate.subdivision import with_formulas
from pysip.errors import CertificateError, LimitError
from pysip.model.program import Program

_PRODUCTS_PER_UNIT = 64  # of work, inside FLINT


def check_definite(program: Program, region: Region, step: Definite) -> None:
    """The directions have length one, so the value times their squares is the value."""
    directions = program.directions
    if not directions:
        raise CertificateError("this is not the inner program of a matrix inequality")
    form = subtract(program.objective, {(v, v): step.value for v in directions})
    for number, multiplier in step.multipliers:
        fact, parts = fact_at(region, number), _by_other_variables(multiplier, directions)
        if parts.keys() - {()}:
            raise CertificateError("a multiplier is not a quadratic form in the directions")
        if fact.relation != "==" and not all(
            map(_is_semidefinite, _coefficients(parts, region, len(directions)))
        ):
            raise CertificateError(f"the multiplier of fact {number} is not positive semidefinite")
        form = subtract(form, multiply(multiplier, fact.poly))
    form = with_formulas(region, form, step.defined)
    matrices = _coefficients(_by_other_variables(form, directions), region, len(directions))
    if not all(map(_is_semidefinite, matrices)):
        raise CertificateError("a Bernstein coefficient has an eigenvalue below the value")


def _by_other_variables(form: Poly, directions: range) -> dict[Monomial, list[fmpq]]:
    """Twice the symmetric matrix that each monomial multiplies, row after row."""
    side, parts = len(directions), dict[Monomial, list[fmpq]]()
    for monomial, coefficient in form.items():
        pair = [v - directions.start for v in monomial if v in directions]
        if len(pair) != 2:
            raise CertificateError("a term is not of degree two in the directions")
        if (rest := tuple([v for v in monomial if v not in directions])) not in parts:
            spend(side * side)
            parts[rest] = [ZERO] * (side * side)
        parts[rest][pair[0] * side + pair[1]] += coefficient
        parts[rest][pair[1] * side + pair[0]] += coefficient
    return parts


def _coefficients(parts: dict[Monomial, list[fmpq]], region: Region, side: int) -> list[fmpz_mat]:
    """A positive multiple of each Bernstein coefficient on the region's box."""
    degrees, tables = degrees_of(dict.fromkeys(parts, ONE)), []
    if (size := prod(degree + 1 for degree in degrees.values())) * side > MOST_COEFFICIENTS:
        raise LimitError(f"the Bernstein form passes the limit of {MOST_COEFFICIENTS:,} rows")
    for v, degree in degrees.items():
        low, high = region.box[v] if v < len(region.box) else (None, None)
        if low is None or high is None:
            raise CertificateError(f"variable {v} lacks a bound")
        spend(degree * degree * cost_of_number(degree * (low.height_bits() + high.height_bits())))
        powers = [
            on_interval([fmpq(k == j) for j in range(degree + 1)], low, high) for k in range(degree + 1)
        ]
        tables.append([[powers[m.count(v)][at] for m in parts] for at in range(degree + 1)])
    if not parts:
        return []
    spend(size * len(parts) * (len(tables) + side * side // _PRODUCTS_PER_UNIT))
    weights = [[prod(column) for column in zip(*rows, strict=True)] or [ONE] for rows in product(*tables)]
    whole, _ = (fmpq_mat(weights) * fmpq_mat(list(parts.values()))).numer_denom()
    return [fmpz_mat(side, side, row) for row in whole.tolist()]


def _is_semidefinite(matrix: fmpz_mat) -> bool:
    """Its eigenvalues are real, so none is negative just if its characteristic polynomial alternates."""
    side, entries = matrix.nrows(), matrix.entries()
    limits.allow(side**3)
    spend(side**3 // _PRODUCTS_PER_UNIT * cost_of_number(max(max(entries), -min(entries)).bit_length()))
    coefficients: Sequence[fmpz] = matrix.charpoly().coeffs()
    return all(c >= 0 if (side - k) % 2 == 0 else c <= 0 for k, c in enumerate(coefficients))
