"""Decision rules: a second-stage variable as a polynomial in the uncertain parameters."""

import math
from collections.abc import Sequence

from flint import fmpq, fmpq_mat

from pysip.algebra import exact
from pysip.algebra.applications import LARGEST_SIDE, SIDE_BITS
from pysip.algebra.balls import widened
from pysip.algebra.exact import ONE, ZERO, Monomial, Poly, single
from pysip.algebra.intervals import Interval, enclosure
from pysip.formats.foreign import Statement
from pysip.model.symbols import Variable
from pysip.model.variables import declare
from pysip.pyomo.robust.index_set import IndexSet

MOST_BOUNDED_TERMS = 70  # of a rule; the exact inverse that bounds its coefficients is cubic in this


class Rules:
    """The rules are in powers of the distance from the nominal point, so the constant is the value there.

    A term that the others give on the whole set is left out.
    """

    def __init__(
        self,
        parameters: list[Poly],
        nominal: list[fmpq],
        order: int,
        region: IndexSet | list[list[fmpq]],
    ) -> None:
        self._nominal = nominal
        self._shifted = [
            exact.subtract(p, exact.constant(c)) for p, c in zip(parameters, nominal, strict=True)
        ]
        if isinstance(region, IndexSet):
            monomials = sorted({m for p in region.images for m in p if m})
            axes = _independent([[p.get(m, ZERO) for p in region.images] for m in monomials])
            self._terms = list(exact.monomials_up_to(axes, order))
            samples = list(region.samples(order)) if len(self._terms) <= MOST_BOUNDED_TERMS else []
        else:
            self._terms = list(exact.monomials_up_to(range(len(nominal)), order))
            self._terms = [self._terms[at] for at in _independent(self._values(region))]
            samples = region if len(self._terms) <= MOST_BOUNDED_TERMS else []
        self._weights = self._interpolation([sample for sample in samples if len(sample) == len(nominal)])

    def rule(self, variable: Variable, statement: Statement) -> Poly:
        """The variable itself becomes the constant term. The other coefficients join the statement."""
        terms = [single(variable)]
        for at, term in enumerate(self._terms[1:], 1):
            name = statement.names.for_variable(f"{variable.name}_rule_{at}")
            statement.variables.append(coefficient := declare(name, *self._bounds(at, variable)))
            terms.append(exact.product([single(coefficient), *(self._shifted[axis] for axis in term)]))
        return exact.add(*terms)

    def _values(self, points: Sequence[Sequence[fmpq]]) -> list[list[fmpq]]:
        def value(term: Monomial, point: Sequence[fmpq]) -> fmpq:
            return math.prod((point[axis] - self._nominal[axis] for axis in term), start=ONE)

        return [[value(term, point) for term in self._terms] for point in points]

    def _interpolation(self, samples: list[list[fmpq]]) -> list[list[fmpq]] | None:
        """Each coefficient as a combination of the rule's values at points of the set."""
        rows = self._values(samples)
        chosen = _independent([list(column) for column in zip(*rows, strict=True)])
        return (
            fmpq_mat([rows[at] for at in chosen]).inv().tolist() if len(chosen) == len(self._terms) else None
        )

    def _bounds(self, at: int, variable: Variable) -> Interval:
        """A rule that stays within the variable's bounds on the set has bounded coefficients."""
        if self._weights is None:
            return None, None
        combination: Poly = {(sample,): weight for sample, weight in enumerate(self._weights[at]) if weight}
        values = [(variable.low, variable.high)] * len(self._terms)
        return widened(enclosure(combination, values), SIDE_BITS, LARGEST_SIDE)


def _independent(rows: list[list[fmpq]]) -> list[int]:
    """The earliest columns that span all of them."""
    if not rows:
        return []
    echelon, rank = fmpq_mat(rows).rref()
    return [next(at for at, entry in enumerate(row) if entry) for row in echelon.tolist()[:rank]]
