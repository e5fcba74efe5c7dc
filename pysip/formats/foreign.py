"""What the readers of other tools' models share: names, bounds and two-sided rows in our terms."""

import re
from collections.abc import Sequence

from flint import fmpq

from pysip.algebra.exact import Poly, constant, single
from pysip.algebra.intervals import Interval
from pysip.model.constraints import Constraint, ForAll, WorstOver
from pysip.model.names import NAME
from pysip.model.polynomial import Polynomial
from pysip.model.problem import Problem
from pysip.model.symbols import Variable
from pysip.model.variables import declare

_NAME = re.compile(NAME)
_NOT_IN_A_NAME = re.compile(r"\W+")
_NOT_PLAIN = re.compile(r"\W+", re.ASCII)

Row = dict[int, str]
"""The names of a row's constraints, each under the sign that the row's body has in its excess."""


class Names:
    """Hands out names that are legal and distinct, as near as may be to those asked for."""

    def __init__(self) -> None:
        self._uses: dict[str, int] = {}

    def for_variable(self, wanted: str) -> str:
        """x[1,'a'] becomes x_1_a."""
        if _NAME.fullmatch(wanted):
            return self._distinct(wanted)
        name = _NOT_IN_A_NAME.sub("_", wanted).strip("_")
        return self._distinct(name if _NAME.fullmatch(name) else f"v_{_NOT_PLAIN.sub('_', name)}")

    def for_constraint(self, wanted: str) -> str:
        return self._distinct("".join(c if c.isprintable() else " " for c in wanted).strip() or "row")

    def _distinct(self, stem: str) -> str:
        name = stem
        while name in self._uses:
            self._uses[stem] += 1
            name = f"{stem}_{self._uses[stem]}"
        self._uses[name] = 1
        return name


class Statement:
    """The variables and the named constraints of a model that is being read."""

    def __init__(self) -> None:
        self.variables: list[Variable] = []
        self.constraints: list[Constraint] = []
        self.names = Names()
        self._constraint_names = Names()

    def variable(self, name: str, bounds: Interval = (None, None), integer: bool = False) -> Variable:
        """A decision variable. To other tools, bounds that leave no value mean infeasible, not malformed."""
        low, high = bounds
        empty = low is not None and high is not None and (low.ceil() if integer else low) > high
        variable = declare(self.names.for_variable(name), low, None if empty else high, integer=integer)
        self.variables.append(variable)
        if empty:
            self.row(f"{name}.upper", single(variable), None, as_terms(high))
        return variable

    def row(
        self, name: str, body: Poly, low: Poly | None, high: Poly | None, into: list[Constraint] | None = None
    ) -> Row:
        """Add low <= body <= high, to the plain constraints or `into` another list."""
        if low is not None and low == high:
            sides = [(1, name, Constraint.between(body, "==", low))]
        else:
            both = low is not None and high is not None
            sides = [
                (sign, name + ending * both, Constraint.between(body, relation, end))
                for sign, ending, relation, end in ((-1, ".lower", ">=", low), (1, ".upper", "<=", high))
                if end is not None
            ]
        row = {sign: self._constraint_names.for_constraint(wanted) for sign, wanted, _ in sides}
        (self.constraints if into is None else into).extend(
            Constraint(side.excess, side.equality, row[sign]) for sign, _, side in sides
        )
        return row

    def problem(self, objective: Poly | WorstOver, sign: int, blocks: Sequence[ForAll] = ()) -> Problem:
        stated = objective if isinstance(objective, WorstOver) else Polynomial(objective)
        return Problem(
            **{"minimize" if sign > 0 else "maximize": stated},
            subject_to=[self.constraints, blocks],
            variables=self.variables,
        )


def as_terms(end: fmpq | None) -> Poly | None:
    return None if end is None else constant(end)


def dual_value(row: Row, prices: dict[str, float], sign: int) -> float:
    """The rate at which the optimum changes with the row's right-hand side, as AMPL and Pyomo define it."""
    return 0.0 - sign * sum(side * prices[name] for side, name in row.items())
