"""Factors a polynomial over the rationals."""

from flint import fmpq, fmpq_mpoly_ctx

from pysip.algebra.exact import Poly, support


def factorise(p: Poly) -> tuple[fmpq, list[tuple[Poly, int]]]:
    """A constant, and each irreducible factor with the number of its repeats."""
    variables = sorted(support(p))
    ring = fmpq_mpoly_ctx.get(("x", len(variables)))
    content, found = ring.from_dict({tuple(map(m.count, variables)): c for m, c in p.items()}).factor()

    def monomial(exponents: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(v for v, k in zip(variables, exponents, strict=True) for _ in range(k))

    return content, [({monomial(e): c for e, c in f.terms()}, repeats) for f, repeats in found]
