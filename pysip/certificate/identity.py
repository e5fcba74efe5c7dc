"""Expands a sum-of-squares identity exactly, and bounds what is left over."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

from flint import fmpq, fmpz, fmpz_mat

from pysip.algebra.exact import (
    ONE,
    ZERO,
    Monomial,
    Poly,
    Substitution,
    affine,
    collect,
    constant,
    cross_terms,
    multiply,
    negate,
    support,
)
from pysip.algebra.intervals import enclosure, is_bounded
from pysip.algebra.work import cost_of_number, spend
from pysip.certificate.region import Fact, Region
from pysip.certificate.steps import Identity, Square
from pysip.errors import CertificateError


def check_variables(region: Region, variables: Iterable[int]) -> None:
    for variable in variables:
        if not 0 <= variable < len(region.box):
            raise CertificateError(f"there is no variable {variable}")


def fact_at(region: Region, number: int, *, equality: bool = False) -> Fact:
    if not 0 <= number < len(region.facts):
        raise CertificateError(f"there is no fact {number}")
    if equality and region.facts[number].relation != "==":
        raise CertificateError(f"fact {number} is not an equality")
    return region.facts[number]


def lower_bound(region: Region, poly: Poly, identity: Identity) -> fmpq | None:
    """A number that poly is at least, throughout the region: the least of poly minus the terms."""
    return lower_bounds(region, [(poly, identity)])[0]


def lower_bounds(region: Region, claims: Sequence[tuple[Poly, Identity]]) -> list[fmpq | None]:
    """The same for several, which share the rescaling of the facts."""
    used = {j for _, identity in claims for square in identity.squares for j in square.factors if j >= 0}
    used.update(multiple.fact for _, identity in claims for multiple in identity.multiples)
    polys = [*(poly for poly, _ in claims), *(fact_at(region, j).poly for j in used)]
    to_unit = Substitution({v: region.unit_image(v) for v in set().union(*map(support, polys))})

    @cache
    def factor(j: int) -> Poly:
        if j >= 0:
            return to_unit(region.facts[j].poly)
        variable, upper = divmod(~j, 2)
        check_variables(region, [variable])
        end, inward = region.box[variable][upper], -ONE if upper else ONE
        if end is None:
            raise CertificateError(f"variable {variable} has no such bound to use")
        return affine(ONE if is_bounded(region.box[variable]) else -inward * end, inward, variable)

    def residual_terms(poly: Poly, identity: Identity) -> Iterator[tuple[Monomial, fmpq]]:
        yield from to_unit(poly).items()
        for square in identity.squares:
            if square.weight < 0:
                raise CertificateError("a square has a negative weight")
            outside = constant(-square.weight)
            for j in square.factors:
                outside = multiply(outside, factor(j))
            yield from cross_terms(outside, sum_of_squares(square))
        for multiple in identity.multiples:
            fact_at(region, multiple.fact, equality=True)
            yield from cross_terms(negate(multiple.multiplier), factor(multiple.fact))

    return [_least(collect(residual_terms(*claim)), region) for claim in claims]


def sum_of_squares(square: Square) -> Poly:
    """||root @ basis||^2, by way of its Gram matrix of integers."""
    side = len(square.basis)
    bits = 2 * max(max(map(abs, row)) for row in square.root).bit_length()
    degree = max(map(len, square.basis))
    spend(side * side * (1 + degree // 16 + len(square.root) // 256) * cost_of_number(bits))
    root = fmpz_mat(square.root)
    entries: dict[Monomial, fmpz] = {}
    for i, (left, row) in enumerate(zip(square.basis, (root.transpose() * root).tolist(), strict=True)):
        for j, right in enumerate(square.basis[: i + 1]):
            monomial = tuple(sorted(right + left))
            entry = row[j] if i == j else 2 * row[j]
            entries[monomial] = entries[monomial] + entry if monomial in entries else entry
    return {monomial: fmpq(entry) for monomial, entry in entries.items() if entry}


def _least(residual: Poly, region: Region) -> fmpq | None:
    """A monomial in bounded variables lies in [-1, 1]. The rest is left to interval arithmetic."""
    variables = support(residual)
    check_variables(region, variables)
    free = {v for v in variables if not is_bounded(region.box[v])}
    least = collect(((), -abs(c) if m else c) for m, c in residual.items() if free.isdisjoint(m))
    sides = {v: region.box[v] if v in free else (-ONE, ONE) for v in variables}
    rest, _ = enclosure({m: c for m, c in residual.items() if not free.isdisjoint(m)}, sides)
    return None if rest is None else least.get((), ZERO) + rest
