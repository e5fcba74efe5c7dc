"""Expands a sum-of-squares identity exactly, and bounds what is left over."""

from collections.abc import Iterator
from functools import cache

from flint import fmpq, fmpz_mat

from pysip.algebra.exact import ONE, ZERO, Monomial, Poly, Substitution, affine, collect, multiply, support
from pysip.algebra.intervals import enclosure, is_bounded
from pysip.certificate.region import Fact, Region
from pysip.certificate.steps import Identity, Square
from pysip.errors import CertificateError


def fact_at(region: Region, number: int, *, equality: bool = False) -> Fact:
    if not 0 <= number < len(region.facts):
        raise CertificateError(f"there is no fact {number}")
    if equality and region.facts[number].relation != "==":
        raise CertificateError(f"fact {number} is not an equality")
    return region.facts[number]


def lower_bound(region: Region, poly: Poly, identity: Identity) -> fmpq | None:
    """A number that poly is at least, throughout the region: the least of poly minus the terms."""
    used = {j for square in identity.squares for j in square.factors if j >= 0}
    used.update(multiple.fact for multiple in identity.multiples)
    variables = support(poly).union(*(support(fact_at(region, j).poly) for j in used))
    to_unit = Substitution({v: region.unit_image(v) for v in variables})

    @cache
    def factor(j: int) -> Poly:
        if j >= 0:
            return to_unit(region.facts[j].poly)
        variable, upper = divmod(~j, 2)
        if variable >= len(region.box) or not is_bounded(region.box[variable]):
            raise CertificateError(f"variable {variable} has no two bounds to use")
        return affine(ONE, -ONE if upper else ONE, variable)

    def negated_terms() -> Iterator[Poly]:
        for square in identity.squares:
            term = _negated(square)
            for j in square.factors:
                term = multiply(term, factor(j))
            yield term
        for multiple in identity.multiples:
            fact_at(region, multiple.fact, equality=True)
            yield multiply({m: -c for m, c in multiple.multiplier.items()}, factor(multiple.fact))

    residual = collect(term for p in (to_unit(poly), *negated_terms()) for term in p.items())
    return _least(residual, region)


def _negated(square: Square) -> Poly:
    if square.weight < 0:
        raise CertificateError("a square has a negative weight")
    root = fmpz_mat(square.root)
    gram = (root.transpose() * root).tolist()
    entries: dict[Monomial, int] = {}
    for i, left in enumerate(square.basis):
        for j, right in enumerate(square.basis[: i + 1]):
            monomial = tuple(sorted(left + right))
            entries[monomial] = entries.get(monomial, 0) + int(gram[i][j]) * (1 if i == j else 2)
    weight = -square.weight
    return {monomial: weight * entry for monomial, entry in entries.items() if entry}


def _least(residual: Poly, region: Region) -> fmpq | None:
    """A monomial in bounded variables is at least -1. The rest is left to interval arithmetic."""
    variables = support(residual)
    if max(variables, default=-1) >= len(region.box):
        raise CertificateError(f"there is no variable {max(variables)}")
    free = {v for v in variables if not is_bounded(region.box[v])}
    least = residual.get((), ZERO) - sum(
        (abs(c) for m, c in residual.items() if m and free.isdisjoint(m)), ZERO
    )
    if not free:
        return least
    box = [(-ONE, ONE) if is_bounded(side) else side for side in region.box]
    rest, _ = enclosure({m: c for m, c in residual.items() if not free.isdisjoint(m)}, box)
    return None if rest is None else least + rest
