"""A node's linear relaxation: what it suggests, and its multipliers as an identity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pysip.algebra.exact import TWO, rational
from pysip.algebra.monomials import Floats, Ints
from pysip.certificate.steps import Identity, Multiple, Square
from pysip.moments.extraction import Extraction
from pysip.moments.linear import Dual, LinearProgram
from pysip.moments.linear_columns import TANGENT_GRID, Columns
from pysip.search.subproblem import Subproblem


@dataclass(frozen=True, eq=False)
class LinearRelaxed:
    """As a moment relaxation's `Relaxed`. Without a point, `dual` proves that there is none."""

    columns: Columns
    inequalities: int
    point: Floats | None
    dual: Dual | None
    misfit: Floats
    value: float
    backend = "highs"

    @classmethod
    def of(
        cls, linear: LinearProgram, inequalities: int, point: Floats | None, dual: Dual | None
    ) -> "LinearRelaxed":
        if point is None or dual is None:
            return cls(linear.columns, inequalities, None, dual, np.zeros(0), np.inf if dual else -np.inf)
        misfit = linear.misfit(point, dual)
        return cls(linear.columns, inequalities, point, dual, misfit, float(linear.cost @ point))

    @property
    def empty(self) -> bool:
        return self.point is None and self.dual is not None

    @property
    def failed(self) -> bool:
        return self.dual is None

    @property
    def bound(self) -> float:
        return -np.inf if self.dual is None else self.dual.bound

    @property
    def mean(self) -> Floats:
        count = self.columns.count
        return np.zeros(count) if self.point is None else self.point[1 : 1 + count]

    @cached_property
    def variance(self) -> Floats:
        """A vertex has no spread. This is one for a variable whose products are off, and otherwise zero."""
        return np.minimum(self.by_variable(np.sign(self.misfit)), 1.0)

    @property
    def weights(self) -> Floats:
        return (
            np.zeros(self.inequalities) if self.dual is None else self.dual.multipliers[: self.inequalities]
        )

    def by_variable(self, sizes: Floats) -> Floats:
        """Each column's size, added to each of its factors."""
        factors = self.columns.factors[: len(sizes)]
        return np.bincount(factors.ravel() + 1, sizes.repeat(factors.shape[1]), self.columns.count + 1)[
            1:
        ].astype(float)

    def atoms(self) -> Extraction:
        return Extraction(np.zeros((0, self.columns.count)), "a linear relaxation has no moments")

    def axes(self, most: int) -> Floats:
        return np.zeros((0, self.columns.count))

    def local_axis(self, variables: Ints) -> Floats:
        return np.zeros(len(variables))


def identity_of(subproblem: Subproblem, columns: Columns, dual: Dual, exponent: int) -> Identity:
    """The multipliers for the facts as they were before each was normalised, times 2**exponent."""
    scaled, equalities = dict(subproblem.constraints), dict(subproblem.equalities)
    squares, multiples = [], []
    for at in np.flatnonzero(dual.multipliers).tolist():
        key, weight = dual.keys[at], rational(float(dual.multipliers[at])) * TWO**exponent
        if not isinstance(key, int):
            number, factor = key
            weight /= TWO ** scaled[number].exponent
            if number in equalities:
                multiples.append(Multiple(number, {(factor - 1,) if factor else (): weight}))
            else:
                squares.append(Square((number, factor) if factor else (number,), weight, ((),), [[1]]))
        elif (tangent := columns.rows[key].tangent) is None:
            squares += [Square(sides, weight, ((),), [[1]]) for sides in columns.rows[key].products]
        else:
            basis, root = ((), tangent[:1]), [[-tangent[1], TANGENT_GRID]]
            squares += [Square(s, weight / TANGENT_GRID**2, basis, root) for s in columns.rows[key].products]
    for at in np.flatnonzero((dual.low == 0) & (dual.residual > 0)).tolist():
        weight = rational(float(dual.residual[at])) * TWO**exponent
        squares.append(Square((), weight, (columns.monomials[at][::2],), [[1]]))
    return Identity(tuple(squares), tuple(multiples))
