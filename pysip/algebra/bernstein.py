"""The Bernstein form of a polynomial on a box, in whole numbers that are rounded down.

The polynomial is a weighted mean of its Bernstein coefficients at every point of the box, so it is at
least the least of them. The coefficients on half of the box are weighted means of those on the whole.
So coefficients that were rounded down still bound it from below, however often the box is halved.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from math import comb, prod

from flint import fmpq, fmpq_poly, fmpz, fmpz_mat

from pysip.algebra.exact import TWO, ZERO, Poly, powers
from pysip.algebra.work import cost_of_number, spend
from pysip.errors import LimitError

MOST_COEFFICIENTS = 20_000  # one halving then takes some hundredths of a second
_PRODUCTS_PER_UNIT = 64  # of work, inside a product of integer matrices

Coefficients = list[fmpz]


def degrees_of(p: Poly) -> dict[int, int]:
    """The degree in each variable that occurs, by increasing variable."""
    found: dict[int, int] = {}
    for monomial in p:
        for variable, power in powers(monomial):
            found[variable] = max(power, found.get(variable, 0))
    return dict(sorted(found.items()))


class BernsteinGrid:
    """Coefficients in one flat list, in which the index of the last variable runs fastest."""

    def __init__(self, degrees: Mapping[int, int]) -> None:
        self.degrees = dict(degrees)
        self.size = prod(degree + 1 for degree in degrees.values())
        if self.size > MOST_COEFFICIENTS:
            raise LimitError(f"the Bernstein form passes the limit of {MOST_COEFFICIENTS:,} coefficients")
        self.strides: dict[int, int] = {}
        self._gather: dict[int, list[int]] = {}  # the places of a matrix with a row for each index
        self._scatter: dict[int, list[int]] = {}
        stride = self.size
        for variable, degree in degrees.items():
            self.strides[variable] = stride = stride // (degree + 1)
            order = sorted(range(self.size), key=lambda place: self.index(place, variable))
            self._gather[variable] = order
            self._scatter[variable] = sorted(range(self.size), key=order.__getitem__)

    def index(self, place: int, variable: int) -> int:
        return place // self.strides[variable] % (self.degrees[variable] + 1)

    def coefficients(self, p: Poly, sides: Mapping[int, tuple[fmpq, fmpq]], bits: int) -> Coefficients:
        """Those of 2**bits * p on the box, rounded down."""
        table = [ZERO] * self.size
        for monomial, coefficient in p.items():
            table[sum(self.strides[variable] for variable in monomial)] = coefficient
        length = abs(bits) + max((c.height_bits() for c in p.values()), default=0)
        spend(cost_of_number(length))
        for variable, degree in self.degrees.items():
            low, high = sides[variable]
            length += degree * (low.height_bits() + high.height_bits() + 1)
            spend(self.size * (1 + degree // _PRODUCTS_PER_UNIT) * cost_of_number(length))
            stride = self.strides[variable]
            for first in self._gather[variable][: self.size // (degree + 1)]:
                fibre = slice(first, first + degree * stride + 1, stride)
                table[fibre] = on_interval(table[fibre], low, high)
        factor = TWO**bits
        return [(entry * factor).floor() for entry in table]

    def halves(self, whole: Coefficients, variable: int) -> tuple[Coefficients, Coefficients]:
        """The coefficients on the lower and the upper half of one variable's side, rounded down."""
        degree, scatter = self.degrees[variable], self._scatter[variable]
        matrix = fmpz_mat(degree + 1, self.size // (degree + 1), [whole[at] for at in self._gather[variable]])
        both = (_halving(degree) * matrix).entries()
        return [both[at] >> degree for at in scatter], [both[at + self.size] >> degree for at in scatter]

    def cost_of_halving(self, whole: Sequence[fmpz]) -> int:
        degree = max(self.degrees.values(), default=0)
        length = degree + max(max(whole), -min(whole)).bit_length()
        return self.size * (1 + degree // _PRODUCTS_PER_UNIT) * cost_of_number(length)


def on_interval(coefficients: list[fmpq], low: fmpq, high: fmpq) -> list[fmpq]:
    """With y = (low t + high) / (t + 1), the powers of t in (t + 1)^d p(y) are the Bernstein basis."""
    degree = len(coefficients) - 1

    def padded(p: fmpq_poly) -> list[fmpq]:
        return p.coeffs() + [ZERO] * (degree + 1 - p.length())

    on_unit = padded(fmpq_poly(coefficients)(fmpq_poly([low, high - low])))
    shifted = padded(fmpq_poly(on_unit[::-1])(fmpq_poly([1, 1])))
    return [c / comb(degree, k) for k, c in enumerate(reversed(shifted))]


@lru_cache(maxsize=16)
def _halving(degree: int) -> fmpz_mat:
    """De Casteljau's rule at one half, times 2**degree: the rows of the lower half, then of the upper."""
    lower = [[comb(i, j) << (degree - i) for j in range(degree + 1)] for i in range(degree + 1)]
    return fmpz_mat(lower + [row[::-1] for row in reversed(lower)])
