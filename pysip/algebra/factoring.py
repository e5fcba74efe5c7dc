"""Factors a polynomial over the rationals, and finds its squares."""

from flint import fmpq, fmpq_mpoly_ctx
from flint.utils.flint_exceptions import DomainError

from pysip.algebra.exact import ONE, ZERO, Poly, add, affine, by_powers, multiply, scale, subtract, support

Squares = tuple[tuple[fmpq, Poly], ...]  # each weight and root


def factorise(p: Poly) -> tuple[fmpq, list[tuple[Poly, int]]]:
    """A constant, and each irreducible factor with the number of its repeats."""
    variables = sorted(support(p))
    ring = fmpq_mpoly_ctx.get(("x", len(variables)))
    content, found = ring.from_dict({tuple(map(m.count, variables)): c for m, c in p.items()}).factor()

    def monomial(exponents: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(v for v, k in zip(variables, exponents, strict=True) for _ in range(k))

    return content, [({monomial(e): c for e, c in f.terms()}, repeats) for f, repeats in found]


def square_root(p: Poly) -> Poly | None:
    """The q, with 1 as its last coefficient, whose square is a multiple of p. None if p is constant too."""
    if not p or not max(p) or max(map(len, p)) % 2 or min(map(len, p)) % 2:
        return None
    variables = sorted(support(p))
    ring = fmpq_mpoly_ctx.get(("x", len(variables)))
    whole = ring.from_dict({tuple(map(m.count, variables)): c for m, c in p.items()})
    try:
        terms = (whole / whole.leading_coefficient()).sqrt().terms()
    except DomainError:
        return None
    root = {tuple(v for v, k in zip(variables, e, strict=True) for _ in range(k)): c for e, c in terms}
    return scale(root, 1 / root[max(root)])


def completed_squares(rest: Poly) -> Squares:
    """A quadratic whose least value is zero, as a sum of squares. Any other gives none."""
    squares = []
    for variable in sorted(support(rest)) if rest.get((), ZERO) >= 0 else ():
        parts = by_powers(rest, variable)
        weight = parts.get(2, {}).get((), ZERO)
        if weight > 0:
            root = add(affine(ZERO, ONE, variable), scale(parts.get(1, {}), 1 / (2 * weight)))
            squares.append((weight, root))
            rest = subtract(rest, scale(multiply(root, root), weight))
        elif weight or 1 in parts:
            return ()
    return () if rest else tuple(squares)


def quotient(p: Poly, divisor: Poly) -> Poly | None:
    """p over the divisor, if that is a polynomial."""
    variables = sorted(support(p))
    if not variables or not support(divisor) <= support(p):
        return None
    ring = fmpq_mpoly_ctx.get(("x", len(variables)))
    top, bottom = (
        ring.from_dict({tuple(map(m.count, variables)): c for m, c in q.items()}) for q in (p, divisor)
    )
    whole, rest = divmod(top, bottom)
    terms = [] if rest else whole.terms()
    return {
        tuple(v for v, k in zip(variables, e, strict=True) for _ in range(k)): c for e, c in terms
    } or None
