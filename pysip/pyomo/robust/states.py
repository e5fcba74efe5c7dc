"""State variables: those in neither stage, which the equalities fix anew for each value of the parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pysip.algebra import exact
from pysip.algebra.exact import ONE, ZERO, Poly, single
from pysip.algebra.intervals import holds
from pysip.errors import InputError
from pysip.formats.foreign import as_terms
from pysip.formats.ranges import range_of
from pysip.model import arithmetic
from pysip.model.evaluation import symbols_in, variables_in
from pysip.model.limits import Budget
from pysip.model.names import listing
from pysip.model.symbols import Applied, Variable
from pysip.pyomo.expressions import place
from pysip.pyomo.reading import Range
from pysip.pyomo.substitution import Substitution


@dataclass(frozen=True)
class _Group:
    """States that the remaining equalities tie together."""

    states: set[Variable]
    equalities: list[Range]


class States:
    """Solves for each state that an equality gives explicitly, and rewrites the rows without it.

    `components` has Pyomo's variable for each state. `binds` says whether a row holds on the whole set.
    """

    def __init__(
        self, components: dict[Variable, Any], rows: list[Range], binds: Callable[[Range], bool]
    ) -> None:
        self.formulas: dict[int, Poly] = {}
        self._components, self._binds = components, binds
        self._left = set(components)
        self._rows = [(row, variables_in(*row.formulas) & self._left) for row in rows]
        self._sources: dict[int, str] = {}  # the equality that gave each formula
        while found := self._next(constant_only=True) or self._next(constant_only=False):
            self._eliminate(*found)
        self.rows = [row for row, _ in self._rows]
        self.rows += self._domains()

    def implicit(self, uncertain: set[Variable], objective: Poly) -> set[Variable]:
        """The states that are left, and that move with the `uncertain` variables. The rest are decisions."""
        groups = self._groups()
        moving = {
            state
            for group in groups
            if any(not uncertain.isdisjoint(variables_in(*row.formulas)) for row in group.equalities)
            for state in group.states
        }
        free = {
            state for group in groups if len(group.equalities) < len(group.states) for state in group.states
        }
        # One that is free does no harm as a decision, as long as it meets nothing that moves.
        for formulas in [[objective], *(row.formulas for row in self.rows)] if free else []:
            used = variables_in(*formulas)
            if (stray := used & free) and not (used.isdisjoint(uncertain) and used.isdisjoint(moving)):
                raise InputError(
                    f"no equality determines the state variable {self.named(stray)}; "
                    "list it in first_stage_variables or second_stage_variables"
                )
        return moving

    def named(self, states: set[Variable]) -> str:
        return listing(self._components[state].name for state in sorted(states))

    def _equalities(self) -> list[tuple[Range, set[Variable]]]:
        return [(row, used) for row, used in self._rows if used and row.is_equality and self._binds(row)]

    def _next(self, constant_only: bool) -> tuple[Range, Variable, Poly] | None:
        """The equality with the fewest states goes first, which follows a chain from its beginning."""
        for row, used in sorted(self._equalities(), key=lambda pair: len(pair[1])):
            excess = arithmetic.difference(row.body, row.low or {})
            for state in sorted(state for state in used if not state.integer):
                parts = exact.by_powers(excess, state)
                slope, rest = parts.get(1, {}), parts.get(0, {})
                if max(parts, default=0) != 1 or (constant_only and exact.degree(slope)):
                    continue
                if state not in variables_in(slope, rest) and not holds(range_of(slope), ZERO):
                    with place(row.name):
                        return row, state, arithmetic.divide(exact.negate(rest), slope, Budget())
        return None

    def _eliminate(self, equality: Range, state: Variable, formula: Poly) -> None:
        self._left.remove(state)
        component, substitute = self._components[state], Substitution({state: formula})
        self._rows = [pair for pair in self._rows if pair[0] is not equality]
        if state.low is not None or state.high is not None:
            bounds = Range(
                f"{component.name}.bounds",
                component,
                as_terms(state.low),
                single(state),
                as_terms(state.high),
            )
            self._rows.append((bounds, {state}))
        for at, (row, used) in enumerate(self._rows):
            if state in used:
                changed = row.mapped(substitute)
                self._rows[at] = changed, variables_in(*changed.formulas) & self._left
        with place(equality.name):
            self.formulas = {other: substitute(p) for other, p in self.formulas.items()} | {state: formula}
        self._sources[state] = equality.name

    def _domains(self) -> list[Range]:
        """A state must exist on the whole set, even if no row uses it. A row fails where it is undefined."""
        rows = [row for row in self.rows if self._binds(row)] if self.formulas else []
        covered = symbols_in(
            *(
                arithmetic.difference(row.body, end)
                for row in rows
                for end in (row.low, row.high)
                if end is not None
            )
        )
        added = []
        for state, formula in self.formulas.items():
            for symbol in sorted(symbols_in(formula) - covered, reverse=True):
                if isinstance(symbol, Applied) and not symbol.function.is_defined(
                    range_of(symbol.arguments[0])
                ):
                    square: Poly = {(symbol, symbol): ONE}
                    added.append(
                        Range(f"{self._sources[state]}.domain", None, exact.constant(-ONE), square, None)
                    )
                    covered.add(symbol)
        return added

    def _groups(self) -> list[_Group]:
        groups = [_Group({state}, []) for state in sorted(self._left)]
        for row, used in self._equalities():
            met = [group for group in groups if not used.isdisjoint(group.states)]
            groups = [group for group in groups if used.isdisjoint(group.states)]
            states = set().union(*(group.states for group in met))
            groups.append(_Group(states, [row, *(other for group in met for other in group.equalities)]))
        return groups
