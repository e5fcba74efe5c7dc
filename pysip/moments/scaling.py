"""The change of variables x = centre + radius * z that takes a box to the unit box, and back."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from math import floor, log2, prod

import numpy as np
from flint import fmpq

from pysip.algebra import monomials
from pysip.algebra.exact import ONE, TWO, ZERO, Poly, Substitution, affine, powers
from pysip.algebra.intervals import Box, Interval, is_bounded
from pysip.algebra.monomials import PAD, Floats, Ints
from pysip.algebra.rounding import to_float

SMALLEST_EXPONENT = 3  # the guess is too rough to improve on units that are nearly right
LARGEST_EXPONENT = 100  # keeps the powers of a guessed unit within floating point


@dataclass(frozen=True)
class Scaling:
    centres: tuple[fmpq, ...]
    radii: tuple[fmpq, ...]

    @classmethod
    def of(cls, box: Box, objective: Poly, constraints: Iterable[Poly]) -> "Scaling":
        """An unbounded side is centred on its point nearest zero, with a radius that the data suggest."""
        reach: dict[int, int] = {}
        if not all(map(is_bounded, box)):
            for p in constraints:
                reach |= {v: min(e, reach.get(v, e)) for v, e in _root_exponents(p).items()}
            reach |= _root_exponents({m: c for m, c in objective.items() if m})
        frames = [_frame(side, reach.get(v, 0)) for v, side in enumerate(box)]
        return cls(tuple(centre for centre, _ in frames), tuple(radius for _, radius in frames))

    @classmethod
    def of_box(cls, box: Box) -> "Scaling":
        return cls.of(box, {}, ())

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


def _root_exponents(p: Poly) -> dict[int, int]:
    """For each variable, about log2 of the largest root of p along its axis (Fujiwara's bound)."""
    sizes: dict[int, dict[int, float]] = defaultdict(dict)
    for m, c in p.items():
        if m and m[0] == m[-1]:
            sizes[m[0]][len(m)] = _log2(c)
    exponents = {}
    for v, by_power in sizes.items():
        top = max(by_power)
        lead = by_power.pop(top)
        if () in p:
            by_power[0] = _log2(p[()])
        if by_power:
            exponents[v] = floor(max((size - lead) / (top - k) for k, size in by_power.items()))
    return exponents


def _log2(number: fmpq) -> float:
    return log2(abs(int(number.p))) - log2(int(number.q))


def _frame(side: Interval, exponent: int) -> tuple[fmpq, fmpq]:
    low, high = side
    if low is not None and high is not None:
        return (low + high) / 2, (high - low) / 2 if high > low else ONE
    radius = TWO ** min(exponent, LARGEST_EXPONENT) if exponent >= SMALLEST_EXPONENT else ONE
    if low is not None:
        return max(low, ZERO), radius
    return ZERO if high is None else min(high, ZERO), radius


def _floats(numbers: tuple[fmpq, ...]) -> Floats:
    return np.array([to_float(number) for number in numbers])
