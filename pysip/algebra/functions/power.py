"""Powers with a rational exponent: roots and reciprocals among them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from flint import arb, fmpq

from pysip.algebra.exact import ONE, ZERO, Poly, constant, degree, product, scale, subtract
from pysip.algebra.functions.base import NEAR_ZERO, WHOLE_LINE, Apply, Domain, Function, Span, sign_on
from pysip.algebra.intervals import Interval

if TYPE_CHECKING:
    from pysip.algebra.monomials import Floats

MOST_EXACT_BITS = 20_000  # of a rational value; a longer one is enclosed like any other
MOST_RELATION_DEGREE = 6  # a relation of higher degree is beyond the relaxations that a node can afford
MOST_RELATION_TERMS = 2_000  # and so is a longer one
LARGEST_LOGARITHM = 300.0  # of a value in floats, so that a product of two does not overflow


@dataclass(frozen=True)
class Power(Function):
    """The exponent is negative or is not whole. Only a whole one allows a negative argument."""

    exponent: fmpq
    steady = True

    @property
    def name(self) -> str:  # type: ignore[override]
        return {ONE / 2: "sqrt", -ONE: "division"}.get(self.exponent, f"the power {float(self.exponent):g}")

    @property
    def domain(self) -> Domain:
        if self.exponent.q == 1:
            return Domain.NONZERO
        return Domain.NONNEGATIVE if self.exponent > 0 else Domain.POSITIVE

    def series(self, u: arb, count: int) -> list[arb]:
        terms = [u**self.exponent.p if self.exponent.q == 1 else u ** arb(self.exponent)]
        for k in range(1, count):
            terms.append(terms[-1] * ((self.exponent - (k - 1)) / k) / u)
        return terms

    def exact(self, u: fmpq) -> fmpq | None:
        times, order = int(self.exponent.p), int(self.exponent.q)
        if u == 1 or (not u and times > 0):
            return u
        if not u or max(abs(times), order) * u.height_bits() > MOST_EXACT_BITS:
            return None
        root = u if order == 1 else fmpq(abs(u.p).root(order), u.q.root(order))
        return root**times if root**order == u else None

    def _image(self, side: Interval) -> Interval:
        low, high = side
        if (sign := sign_on(side)) == 0:
            return WHOLE_LINE if self.exponent.p % 2 else (ZERO, None)
        if sign < 0:
            least, most = self._image((-(high or ZERO), None if low is None else -low))
            return (
                (None if most is None else -most, -(least or ZERO)) if self.exponent.p % 2 else (least, most)
            )
        near, far = (low, high) if self.exponent > 0 else (high, low)
        return max(self.at(near)[0] or ZERO, ZERO) if near else ZERO, (
            self.at(far)[1] if far is not None and self.is_defined((far, far)) else None
        )

    def curvature(self, side: Interval) -> int:
        if self.exponent.q != 1:
            return -1 if 0 < self.exponent < 1 else 1
        return sign_on(side) ** int(-self.exponent.p % 2 or 2)

    def relation(self, w: Poly, u: Poly) -> Poly | None:
        times, order = int(self.exponent.p), int(self.exponent.q)
        highest = order + abs(times) * degree(u) if times < 0 else max(order, times * degree(u))
        if max(highest, abs(times)) > MOST_RELATION_DEGREE or len(u) ** abs(times) > MOST_RELATION_TERMS:
            return None
        if times < 0:
            return subtract(product([w] * order + [u] * -times), constant(ONE))
        return subtract(product([w] * order), product([u] * times))

    def derivative(self, u: Poly, apply: Apply) -> Poly:
        return scale(apply(Power(self.exponent - 1), u), self.exponent)

    def floats(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        import numpy as np

        exponent, whole = float(self.exponent), self.exponent.q == 1
        size = np.maximum(np.abs(u) if whole else u, NEAR_ZERO)
        size = np.minimum(
            np.maximum(size, math.exp(-LARGEST_LOGARITHM / max(-exponent, 1.0))), 1 / NEAR_ZERO**5
        )
        safe = np.where(u < 0, -size, size) if whole else size
        value = safe**exponent
        slope = exponent * value / safe
        return np.where((u <= 0) & (exponent > 0), 0.0, value), slope, (exponent - 1) * slope / safe

    def plain_floats(self, u: Floats) -> Floats:
        return u ** float(self.exponent)

    def preimage(self, values: Span, side: Span) -> Span:
        def root(value: float) -> float:
            logarithm = (math.log(value) if value > 0 else -math.inf) / float(self.exponent)
            return math.exp(logarithm) if logarithm < LARGEST_LOGARITHM else math.inf

        if side[0] >= 0 or self.needs_sign:
            low, high = sorted(map(root, values))
            return low, high
        if side[1] <= 0:
            low, high = self.preimage(
                (-values[1], -values[0]) if self.exponent.p % 2 else values, (0.0, -side[0])
            )
            return -high, -low
        return side


SQRT = Power(ONE / 2)
RECIPROCAL = Power(-ONE)
