"""Polynomials as the rows of one matrix of whole numbers, so that FLINT forms their weighted sums."""

from collections.abc import Mapping
from dataclasses import dataclass

from flint import fmpq, fmpq_mat, fmpz, fmpz_mat

from pysip.algebra.exact import ZERO, Monomial, Poly
from pysip.algebra.work import cost_of_number, spend

MOST_ENTRIES_PER_TERM = 10  # a sparser matrix is no quicker than its terms
MOST_DENOMINATOR_BITS = 1_200  # enough for any floats; a longer one would lengthen every entry
_PRODUCTS_PER_UNIT = 16  # of work, inside FLINT


@dataclass(frozen=True, eq=False)
class PolyTable:
    keys: tuple[Monomial, ...]
    monomials: tuple[Monomial, ...]
    numerators: fmpz_mat
    denominator: fmpz

    @classmethod
    def if_dense(cls, polys: Mapping[Monomial, Poly]) -> "PolyTable | None":
        monomials = tuple(dict.fromkeys(m for p in polys.values() for m in p))
        if len(polys) * len(monomials) > MOST_ENTRIES_PER_TERM * sum(map(len, polys.values())):
            return None
        common = fmpz(1)
        for denominator in {c.q for p in polys.values() for c in p.values()}:
            if (common := common.lcm(denominator)).bit_length() > MOST_DENOMINATOR_BITS:
                return None
        rows = fmpq_mat([[p.get(m, ZERO) for m in monomials] for p in polys.values()])
        return cls(tuple(polys), monomials, *rows.numer_denom())

    def combined(self, weights: Mapping[Monomial, fmpq], divisor: fmpz) -> Poly:
        """The sum of each polynomial times the weight under its key, over the divisor."""
        size = cost_of_number(sum(weight.q.bit_length() - 1 for weight in weights.values()))
        size *= cost_of_number(max(weight.height_bits() for weight in weights.values()))
        spend(len(self.keys) * len(self.monomials) // _PRODUCTS_PER_UNIT * size)
        row, denominator = fmpq_mat([[weights.get(key, ZERO) for key in self.keys]]).numer_denom()
        sums, denominator = (row * self.numerators).entries(), denominator * self.denominator * divisor
        return {m: fmpq(total, denominator) for m, total in zip(self.monomials, sums, strict=True) if total}
