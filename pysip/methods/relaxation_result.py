"""What solving a `Relaxation` gives back."""

import math
from dataclasses import dataclass, field

import numpy as np

from pysip.algebra import monomials
from pysip.algebra.monomials import Floats
from pysip.errors import InputError, LimitError
from pysip.methods.options import whole_number
from pysip.moments.measure import Measure, clique_monomials
from pysip.moments.scaling import Scaling

LARGEST_SIDE = 3000  # looking up all the entries of a larger matrix takes gigabytes


@dataclass(frozen=True, eq=False)
class RelaxationResult:
    """Numbers are in the problem's sense and units.

    `value` is the back end's and proves nothing: it is infinite if the relaxation seems infeasible or
    unbounded, and NaN if the back end failed. `bound` is proved, and needs finite bounds on all
    variables. `ranks` has the numerical ranks of the moment matrices of orders 0, 1, ..., the largest
    over the cliques. `minimizers` are feasible and meet the bound, or without one the value; `reason`
    says why there are none, or why they may not be all or are unproved, and is empty otherwise.
    """

    value: float
    bound: float | None
    ranks: list[int]
    flat: bool
    minimizers: list[dict[str, float]]
    reason: str
    backend: str
    _measure: Measure | None = field(repr=False)
    _scaling: Scaling = field(repr=False)

    def moment_matrix(self, order: int | None = None) -> Floats:
        """The moment matrix of an order, by default the relaxation's, in the problem's coordinates.

        Its rows are all monomials up to that degree, in the order of a dense relaxation's `monomials`.
        An entry whose variables share no clique is not a moment of the relaxation, and is NaN.
        """
        measure = self._measure
        if measure is None:
            raise InputError(f"there is no moment matrix: {self.reason}")
        order = measure.order if order is None else whole_number("order", order, 0)
        if order > measure.order:
            raise InputError(f"order must be at most the relaxation's, {measure.order}, not {order}")
        if (side := math.comb(measure.count + order, order)) > LARGEST_SIDE:
            raise LimitError(f"a moment matrix of side {side:,} is past the limit of {LARGEST_SIDE:,}")
        table = clique_monomials(measure.cliques, 2 * order)
        moments = self._scaling.moments(table, measure.moments(table))
        basis = monomials.basis(measure.count, order)
        return np.append(moments, math.nan)[monomials.locate(monomials.outer(basis, basis), table)]
