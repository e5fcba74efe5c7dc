"""The change of variables x = centre + radius * z that takes a box to the unit box, and back."""

from dataclasses import dataclass
from math import prod

import numpy as np
from flint import fmpq

from pysip.algebra import monomials
from pysip.algebra.exact import ONE, ZERO, Poly, Substitution, affine, powers
from pysip.algebra.intervals import Box, Interval
from pysip.algebra.monomials import PAD, Floats, Ints


@dataclass(frozen=True)
class Scaling:
    centres: tuple[fmpq, ...]
    radii: tuple[fmpq, ...]

    @classmethod
    def of(cls, box: Box) -> "Scaling":
        """A side without length or without two ends keeps its units, centred on its point nearest zero."""
        frames = [_frame(side) for side in box]
        return cls(tuple(centre for centre, _ in frames), tuple(radius for _, radius in frames))

    def to_unit(self) -> Substitution:
        frames = enumerate(zip(self.centres, self.radii, strict=True))
        return Substitution({v: affine(c, r, v) for v, (c, r) in frames if c or r != 1})

    def expanded_terms(self, p: Poly) -> int:
        """How many terms the substitution makes of p, before they are collected."""
        shifted = {v for v, centre in enumerate(self.centres) if centre}
        return sum(prod(k + 1 for v, k in powers(m) if v in shifted) for m in p) if shifted else len(p)

    def points(self, unit_points: Floats) -> Floats:
        return _floats(self.centres) + _floats(self.radii) * unit_points

    def moments(self, table: Ints, unit_moments: Floats) -> Floats:
        """The moments of x from those of z. With each monomial, the table must hold its divisors."""
        width = table.shape[1]
        term = total = unit_moments * monomials.values_at(table, _floats(self.radii))
        centres = np.append(_floats(self.centres), 0.0)[table]
        if centres.any():
            # Taylor's series: the derivative along the centre leaves out one factor at a time.
            without = (monomials.resized(np.delete(table, k, axis=1), width) for k in range(width))
            divisors = np.column_stack([monomials.locate(factors, table) for factors in without])
            for k in range(1, width + 1):
                term = (centres * term[divisors]).sum(axis=1, where=table != PAD) / k
                total = total + term
        return total


def _frame(side: Interval) -> tuple[fmpq, fmpq]:
    low, high = side
    if low is not None and high is not None:
        return (low + high) / 2, (high - low) / 2 if high > low else ONE
    if low is not None:
        return max(low, ZERO), ONE
    return ZERO if high is None else min(high, ZERO), ONE


def _floats(numbers: tuple[fmpq, ...]) -> Floats:
    return np.array([float(number) for number in numbers])
