"""PyROS's uncertainty sets, as scenarios or as index sets.

A set is read from the constraints that it states for PyROS, so a user's own subclass needs no case here.
"""

from collections.abc import Callable
from typing import Any

from flint import fmpq
from pyomo.contrib.pyros import uncertainty_sets
from pyomo.environ import ConcreteModel, Var

from pysip.algebra.exact import ONE, ZERO, Poly, constant, degree, negate, scale, single
from pysip.algebra.intervals import Interval, intersection
from pysip.errors import InputError
from pysip.formats.foreign import Names, as_terms
from pysip.model.arithmetic import constant_value, difference
from pysip.model.constraints import Constraint
from pysip.model.evaluation import variables_in
from pysip.model.symbols import Variable, symbols_of
from pysip.model.variables import declare
from pysip.pyomo.expressions import number
from pysip.pyomo.reading import Range, Reading
from pysip.pyomo.robust.index_set import IndexSet
from pysip.pyomo.substitution import Substitution

_MARGIN = fmpq(1, 2**20)  # of a side's size: far above the rounding in the bounds that PyROS computes
_EMPTY = "the uncertainty set is empty; if it is flat, rounding may be the cause, so widen it a little"


def scenarios_of(region: Any) -> list[list[fmpq]] | None:
    """None unless the set is finite."""
    if region.geometry is not uncertainty_sets.Geometry.DISCRETE_SCENARIOS:
        return None
    try:
        scenarios = region.scenarios
    except NotImplementedError:
        raise InputError(
            f"this {type(region).__name__} holds a discrete set but lists no scenarios, which is not "
            "supported; give one DiscreteScenarioSet"
        ) from None
    if not (distinct := dict.fromkeys(tuple(map(number, scenario)) for scenario in scenarios)):
        raise InputError(_EMPTY)
    return list(map(list, distinct))


def index_set_of(
    region: Any, labels: list[str], names: Names, seconds_left: Callable[[], float | None]
) -> IndexSet:
    """`labels` has a name for each parameter. The index variables take theirs from `names`."""
    block = ConcreteModel()
    block.parameters = Var(range(region.dim))
    stated = region.set_as_constraint(uncertain_params=list(block.parameters.values()), block=block)
    reading = Reading(Names())
    images = [reading.terms(parameter) for parameter in block.parameters.values()]
    wanted = {v: label for p, label in zip(images, labels, strict=True) for v in symbols_of(p)}
    reading.read_model(block)
    for constraint in stated.uncertainty_cons:
        if constraint.model() is not block:
            reading.read_constraint(constraint)

    sides = [
        (reading.terms.end(low, -1), reading.terms.end(high, 1))
        for low, high in region.parameter_bounds or ()
    ]
    rows, hints = list(reading.rows), dict[int, Interval]()
    for p, (low, high) in zip(images, sides, strict=False):
        if _is_shipped(region):  # its constraints imply its bounds, which rounding must not turn into cuts
            hints |= dict.fromkeys(symbols_of(p), _widened(low, high))
        else:
            rows.append(Range("parameter_bounds", None, low, p, high))
    box = {symbol: (symbol.low, symbol.high) for symbol in reading.symbols.values()}
    conditions, images = _reduced([c for row in rows for c in _conditions(row)], images, box)

    renamed: dict[int, Poly] = {}
    variables = []
    for symbol, (low, high) in box.items():
        outer = hints.get(symbol, (None, None))
        side = (outer[0] if low is None else low, outer[1] if high is None else high)
        variables.append(
            declare(names.for_variable(wanted.get(symbol, "factor")), *side, integer=symbol.integer)
        )
        renamed[symbol] = single(variables[-1])
    rename = Substitution(renamed)
    where = [Constraint(rename(c.excess), c.equality) for c in conditions]
    return IndexSet(variables, where, list(map(rename, images)), seconds_left).bounded()


def _is_shipped(region: Any) -> bool:
    members = getattr(region, "_all_sets", ())
    return type(region).__module__ == uncertainty_sets.__name__ and all(map(_is_shipped, members))


def _widened(low: Poly | None, high: Poly | None) -> Interval:
    ends = [None if end is None else constant_value(end) for end in (low, high)]
    margin = _MARGIN * max(abs(end or ZERO) for end in ends)
    return None if ends[0] is None else ends[0] - margin, None if ends[1] is None else ends[1] + margin


def _conditions(row: Range) -> list[Constraint]:
    if row.low is not None and row.is_equality:
        return [Constraint(difference(row.body, row.low), equality=True)]
    pairs = ((row.low, row.body), (row.body, row.high))
    return [Constraint(difference(a, b)) for a, b in pairs if a is not None and b is not None]


def _reduced(
    conditions: list[Constraint], images: list[Poly], box: dict[Variable, Interval]
) -> tuple[list[Constraint], list[Poly]]:
    """Turns conditions on one variable into its bounds in `box`, and solves the affine equalities.

    A variable that is solved for leaves `box`. What is left of a flat set then mostly has an interior.
    """
    while True:
        conditions = [c for c in _paired(conditions) if not _absorbed(c, box)]
        solved: dict[int, Poly] = {v: constant(a) for v, (a, b) in box.items() if a is not None and a == b}
        solved = solved or _solved_equality(conditions, box)
        if not solved:
            return conditions, images
        for variable in [v for v in box if v in solved]:
            low, high = map(as_terms, box.pop(variable))
            conditions += _conditions(Range("", None, low, single(variable), high))
        substitute = Substitution(solved)
        conditions = [Constraint(substitute(c.excess), c.equality) for c in conditions]
        images = list(map(substitute, images))


def _paired(conditions: list[Constraint]) -> list[Constraint]:
    """Two opposite inequalities are an equality, which is the only way to state one in a PolyhedralSet."""
    kept: dict[frozenset[Any], Constraint] = {}
    for condition in filter(lambda c: c.excess, conditions):
        unit = scale(condition.excess, ONE / abs(condition.excess[max(condition.excess)]))
        same, opposite = frozenset(unit.items()), frozenset(negate(unit).items())
        if opposite in kept:
            kept[opposite] = Constraint(kept[opposite].excess, equality=True)
        elif same not in kept or condition.equality:
            kept[same] = condition
    return list(kept.values())


def _absorbed(condition: Constraint, box: dict[Variable, Interval]) -> bool:
    excess = condition.excess
    if (known := constant_value(excess)) is not None:
        if known > 0 or (known and condition.equality):
            raise InputError(_EMPTY)
        return True
    if not _is_affine(excess) or len(used := variables_in(excess)) > 1 or (variable := min(used)).integer:
        return False
    end = -excess.get((), ZERO) / excess[variable,]
    side = (end, end) if condition.equality else (None, end) if excess[variable,] > 0 else (end, None)
    if (common := intersection(box[variable], side)) is None:
        raise InputError(_EMPTY)
    box[variable] = common
    return True


def _solved_equality(conditions: list[Constraint], box: dict[Variable, Interval]) -> dict[int, Poly]:
    for condition in conditions:
        excess = condition.excess
        if condition.equality and _is_affine(excess):
            continuous = [v for v in sorted(variables_in(excess)) if not v.integer]
            # The bounds of the one that goes become conditions, so it should have few.
            if (pivot := max(continuous, key=lambda v: box[v].count(None), default=None)) is not None:
                return {pivot: difference(single(pivot), scale(excess, ONE / excess[pivot,]))}
    return {}


def _is_affine(p: Poly) -> bool:
    return degree(p) <= 1 and all(isinstance(symbol, Variable) for symbol in symbols_of(p))
