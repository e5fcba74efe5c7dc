"""The identity. It gives a variable to a row's products with functions, so that they are enclosed as one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from flint import arb, fmpq

from pysip.algebra.exact import ONE, Poly, constant, subtract
from pysip.algebra.functions.base import Apply, Function
from pysip.algebra.intervals import Interval

if TYPE_CHECKING:
    from pysip.algebra.monomials import Floats


class Identity(Function):
    name = "a product"

    def series(self, u: arb, count: int) -> list[arb]:
        return [u, arb(1), *[arb(0)] * count][:count]

    def exact(self, u: fmpq) -> fmpq | None:
        return u

    def curvature(self, side: Interval) -> int:
        return 0

    def relation(self, w: Poly, u: Poly) -> Poly | None:
        return subtract(w, u)

    def derivative(self, u: Poly, apply: Apply) -> Poly:
        return constant(ONE)

    def floats(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        return u, 0 * u + 1, 0 * u


IDENTITY = Identity()
