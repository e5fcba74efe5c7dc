"""Affine coordinates in which a problem's flat directions are axes, which its Newton polytope can show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq, fmpq_mat

from pysip.algebra.exact import (
    ONE,
    TWO,
    ZERO,
    Monomial,
    Poly,
    Substitution,
    add,
    affine,
    collect,
    constant,
    degree,
    evaluate,
    rational,
    scale,
    single,
    substitute,
    subtract,
    support,
)
from pysip.algebra.factoring import factorise
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float

MOST_FACTORED_TERMS = 500  # longer forms are slow to factor
FAR_CENTRE = 16  # nearer than this the origin stays put, which keeps the polynomials sparse
DAMPING = 0.1  # a unit that the coefficients do not determine stays at 1
SMALLEST = 1e-300  # keeps the logarithm of a coefficient that underflows finite
LEAST_EXPONENT = 2.5  # the estimate is too rough to improve on units that are nearly right


@dataclass(frozen=True, eq=False)
class Frame:
    """`forms` gives each new coordinate in the old variables, and `images` each old variable in the new.

    The first coordinates are the linear equalities, whose places in the list given are `equalities`.
    """

    forms: dict[int, Poly]
    images: dict[int, Poly]
    equalities: list[int]

    @classmethod
    def of(cls, polys: Sequence[Poly], equalities: Sequence[Poly], centre: Floats) -> "Frame":
        """The first polynomial is the one to be bounded."""
        variables = sorted(set().union(*map(support, [*polys, *equalities])))
        axes = list(map(single, variables))
        chosen = _independent(equalities, variables)
        fixed = [equalities[at] for at in chosen]
        flat = cls._spanning([*fixed, *axes], variables, chosen)
        # Solving the equalities first shows the directions that are flat only on their plane.
        solved = [substitute(p, flat.forms) for p in map(flat.restriction(), polys)]
        frame = cls._spanning([*fixed, *_steep_forms(solved, variables), *axes], variables, chosen)
        point = list(map(rational, centre.tolist()))
        forms = dict(frame.forms)
        for at in range(len(chosen), len(forms)):
            if abs(offset := evaluate(forms[at], point)) > FAR_CENTRE:
                forms[at] = subtract(forms[at], constant(fmpq((offset + fmpq(1, 2)).floor())))
        frame = cls._spanning(list(forms.values()), variables, chosen)
        units = _balanced(list(map(frame.restriction(), polys)), len(forms))
        return cls._spanning([scale(forms[at], 1 / unit) for at, unit in enumerate(units)], variables, chosen)

    @classmethod
    def _spanning(cls, candidates: list[Poly], variables: list[int], equalities: list[int]) -> "Frame":
        forms = [candidates[at] for at in _independent(candidates, variables)]
        inverse = _linear_parts(forms, variables).inv().tolist()
        shifted = [affine(-form.get((), ZERO), ONE, at) for at, form in enumerate(forms)]
        images = {v: add(*map(scale, shifted, row)) for v, row in zip(variables, inverse, strict=True)}
        return cls(dict(enumerate(forms)), images, equalities)

    def restriction(self) -> Substitution:
        """To the new coordinates, on the plane where the equalities hold."""
        fixed = len(self.equalities)
        return Substitution(
            {
                v: {m: c for m, c in image.items() if not m or m[0] >= fixed}
                for v, image in self.images.items()
            }
        )

    def quotients(self, p: Poly) -> list[Poly]:
        """For a polynomial that vanishes on that plane, the multiples of the equalities that add up to it."""
        terms = substitute(p, self.images).items()
        return [
            substitute({m[1:]: c for m, c in terms if m[:1] == (at,)}, self.forms)
            for at in range(len(self.equalities))
        ]


def _linear_parts(forms: Sequence[Poly], variables: list[int]) -> fmpq_mat:
    return fmpq_mat(len(forms), len(variables), [form.get((v,), ZERO) for form in forms for v in variables])


def _independent(forms: Sequence[Poly], variables: list[int]) -> list[int]:
    """The places of the forms that are not combinations of those before them."""
    echelon, rank = _linear_parts(forms, variables).transpose().rref()
    return [next(at for at, entry in enumerate(row) if entry) for row in echelon.tolist()[:rank]]


def _steep_forms(polys: list[Poly], variables: list[int]) -> list[Poly]:
    """Linear forms on which the terms of each degree depend, from the highest degree down.

    Repeated linear factors of the first polynomial's leading form come before all others.
    """
    top = degree(polys[0])
    leading = {m: c for m, c in polys[0].items() if len(m) == top}
    factors = factorise(leading)[1] if top > 1 and len(leading) <= MOST_FACTORED_TERMS else []
    forms = [factor for factor, repeats in factors if degree(factor) == 1 and repeats > 1]
    for order in range(max(map(degree, polys)), 1, -1):
        # The derivatives of one order less than a form's degree span the linear forms that it depends on.
        derivatives: dict[tuple[int, Monomial], list[tuple[Monomial, fmpq]]] = {}
        for number, p in enumerate(polys):
            for m, c in ((m, c) for m, c in p.items() if len(m) == order):
                weight = c * math.prod(math.factorial(m.count(v)) for v in set(m))
                for v in set(m):
                    rest = m[: m.index(v)] + m[m.index(v) + 1 :]
                    derivatives.setdefault((number, rest), []).append(((v,), weight))
        echelon, rank = _linear_parts([*forms, *map(collect, derivatives.values())], variables).rref()
        forms += [
            collect(zip([(v,) for v in variables], row, strict=True)) for row in echelon.tolist()[:rank]
        ]
    return forms


def _balanced(polys: list[Poly], count: int) -> list[fmpq]:
    """A power of two as each coordinate's unit, which evens out the coefficients of each polynomial."""
    normal, rhs = DAMPING * np.eye(count), np.zeros(count)
    for p in polys:
        terms = [(m, c) for m, c in p.items() if m or p is not polys[0]]
        if len(terms) > 1:
            exponents = np.array(
                [np.bincount(m, minlength=count) if m else np.zeros(count) for m, _ in terms]
            )
            exponents = exponents - exponents.mean(axis=0)
            normal += exponents.T @ exponents
            rhs -= exponents.T @ np.log2([max(abs(to_float(c)), SMALLEST) for _, c in terms])
    return [
        TWO ** (round(e) if abs(e) > LEAST_EXPONENT else 0) for e in np.linalg.solve(normal, rhs).tolist()
    ]
