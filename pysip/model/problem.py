"""The problem as the user stated it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from textwrap import indent
from typing import TYPE_CHECKING, NamedTuple

from flint import fmpq

from pysip.algebra.exact import Poly
from pysip.errors import InputError
from pysip.model.constraints import Constraint, ForAll, WorstOver, abridged, ranges_text
from pysip.model.entries import check_distinct, constraints_and_blocks
from pysip.model.evaluation import check_coefficients, variables_in
from pysip.model.expression import as_terms
from pysip.model.limits import check_magnitude
from pysip.model.matrix_inequalities import MatrixInequality
from pysip.model.mends import explaining
from pysip.model.names import listing, suggestion
from pysip.model.numbers import exact_number
from pysip.model.points import by_name
from pysip.model.polynomial import as_variables, check_distinct_names
from pysip.model.printing import Printable, formula_text
from pysip.model.symbols import Applied, Variable

_KEYWORD_MENDS = {"constraints": "subject_to=[...]", "objective": "minimize=... or maximize=..."}


class _Scope(NamedTuple):
    """A part of a problem, and the index variables that it alone may use."""

    place: str
    polynomials: list[Poly]
    index_variables: tuple[Variable, ...] = ()


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Problem(Printable):
    """An objective to minimise or maximise, subject to constraints and for_all blocks. Immutable.

    The decision variables are those that are not quantified, in the order of their creation.
    Pass `variables` to choose their order, or to keep one that no formula uses.
    """

    variables: tuple[Variable, ...]
    sign: int  # +1 to minimise, -1 to maximise
    objective: Poly | WorstOver
    constraints: tuple[Constraint, ...]
    blocks: tuple[ForAll, ...]
    has_functions: bool = False  # beyond abs, min and max, in a formula or in a bound

    @explaining("Problem(minimize=..., subject_to=[...])", _KEYWORD_MENDS)
    def __init__(
        self,
        *,
        minimize: object = None,
        maximize: object = None,
        subject_to: object = (),
        variables: object = None,
    ) -> None:
        if (minimize is None) == (maximize is None):
            raise InputError(
                "give exactly one of minimize and maximize; to find any feasible point, minimize 0"
            )
        objective = _objective(minimize if maximize is None else maximize)
        constraints, blocks = constraints_and_blocks(subject_to, "subject_to")
        scopes = _scopes(objective, constraints, blocks)
        decisions, functions = _decision_variables(
            scopes, None if variables is None else as_variables(variables)
        )
        self._check_decisions(decisions, blocks)
        self.__dict__.update(
            variables=decisions,
            sign=1 if maximize is None else -1,
            objective=objective,
            constraints=constraints,
            blocks=blocks,
        )
        self.__dict__["has_functions"] = functions or any(any(v.formulas) for v in self.all_variables)
        check_distinct(chain(self.constraint_names, *self.requirement_names))

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            mend = f"; write pysip.{name}(problem)" * (name in ("solve", "prove"))
            raise AttributeError(f"a Problem has no attribute {name!r}{mend}")

    @staticmethod
    def _check_decisions(decisions: tuple[Variable, ...], blocks: Sequence[ForAll]) -> None:
        if not decisions:
            hint = "; to decide whether its for_all blocks hold, give them to pysip.prove" * bool(blocks)
            raise InputError(f"the problem has no decision variable{hint}")

    @cached_property
    def constraint_names(self) -> tuple[str, ...]:
        """The name of each of `constraints`. One that was given none is called by its position."""
        return _names(self.constraints, "subject_to")

    @cached_property
    def requirement_names(self) -> tuple[tuple[str, ...], ...]:
        """The same for the requirements of each of `blocks`."""
        return tuple(_names(block.requirements, f"for_all[{at}]") for at, block in enumerate(self.blocks))

    @property
    def index_sets(self) -> list[ForAll | WorstOver]:
        return [*self.blocks, *([self.objective] if isinstance(self.objective, WorstOver) else [])]

    @property
    def matrix_constraints(self) -> list[tuple[str, MatrixInequality]]:
        """Those of `constraints` that are matrix inequalities, with their names."""
        pairs = zip(self.constraint_names, self.constraints, strict=True)
        return [(name, c) for name, c in pairs if isinstance(c, MatrixInequality)]

    @property
    def formulas(self) -> list[Poly]:
        scopes = _scopes(self.objective, self.constraints, self.blocks)
        return [p for scope in scopes for p in scope.polynomials]

    @property
    def all_variables(self) -> tuple[Variable, ...]:
        """The decision variables and then the index variables."""
        return tuple(dict.fromkeys(chain(self.variables, *(each.variables for each in self.index_sets))))

    @cached_property
    def integer_variables(self) -> tuple[Variable, ...]:
        return tuple(variable for variable in self.all_variables if variable.integer)

    def point(self, values: Mapping[str, object]) -> dict[Variable, fmpq]:
        """The exact point that a mapping from name to number stands for."""
        if not isinstance(values, Mapping):
            raise InputError(f"a point is a mapping from variable name to value, not {values!r:.60}")
        values, known = by_name(values), {variable.name: variable for variable in self.variables}
        for name in values:
            if not isinstance(name, str):
                raise InputError(f"the keys of a point are variables or their names, not {name!r:.60}")
            if name not in known:
                raise InputError(f"{name!r:.60} is not a decision variable{suggestion(name, known)}")
        if missing := [name for name in known if name not in values]:
            raise InputError(f"the point gives no value for {listing(missing)}")
        point = {}
        for name, variable in known.items():
            try:
                point[variable] = exact_number(values[name])
            except InputError as error:
                raise InputError(f"in the value of {name}: {error}") from None
            check_magnitude(point[variable], f"the value of {name}")
        return point

    def __repr__(self) -> str:
        objective = self.objective
        text = objective if isinstance(objective, WorstOver) else formula_text(objective, exact=False)
        lines = [
            f"{'minimize' if self.sign > 0 else 'maximize'} {text}",
            f"over {ranges_text(self.variables)}",
        ]
        if entries := [*abridged(self.constraints), *abridged(self.blocks)]:
            lines += ["subject to", *(indent(entry, "    ") for entry in entries)]
        return "\n".join(lines)


class Claim(Problem):
    """for_all blocks with no decision variable, which hold or fail. Its objective is 0."""

    def __init__(self, blocks: object) -> None:
        constraints, found = constraints_and_blocks(blocks, "the claim")
        if constraints or not found:
            stray = f", but {constraints[0]} stands outside any" if constraints else ", but none is given"
            raise InputError(f"a claim is a for_all block or a list of them{stray}")
        super().__init__(minimize=0, subject_to=found)

    @staticmethod
    def _check_decisions(decisions: tuple[Variable, ...], blocks: Sequence[ForAll]) -> None:
        if decisions:
            names = listing(variable.name for variable in decisions)
            raise InputError(
                f"a claim has no decision variable, but no for_all quantifies {names}; "
                "quantify every variable, or look for values with pysip.solve"
            )

    def __repr__(self) -> str:
        return "\n".join(abridged(self.blocks))


def as_claim(thing: object) -> Claim:
    if isinstance(thing, Problem) and not isinstance(thing, Claim):
        raise InputError("this is a problem with decision variables and not a claim; solve it with solve")
    return thing if isinstance(thing, Claim) else Claim(thing)


def as_problem(thing: object) -> object:
    """A for_all block, or a list or dict of them, stands for a claim. Anything else is left as it is."""
    entries = (
        list(thing.values())
        if isinstance(thing, Mapping)
        else thing
        if isinstance(thing, list | tuple)
        else [thing]
    )
    return Claim(thing) if entries and all(isinstance(entry, ForAll) for entry in entries) else thing


def feasibility_problem(problem: Problem, names: Collection[str]) -> Problem:
    """Minimise 0 over the same variables, subject only to these constraints and requirements.

    They keep their names, even those that came from their positions.
    """
    wanted = set(names)
    if unknown := wanted.difference(problem.constraint_names, *problem.requirement_names):
        raise InputError(f"the problem has no constraint named {listing(sorted(unknown))}")

    def kept(constraints: Sequence[Constraint], called: Sequence[str]) -> tuple[Constraint, ...]:
        return tuple(replace(c, name=n) for c, n in zip(constraints, called, strict=True) if n in wanted)

    blocks = [
        replace(block, requirements=requirements)
        for block, called in zip(problem.blocks, problem.requirement_names, strict=True)
        if (requirements := kept(block.requirements, called))
    ]
    constraints = kept(problem.constraints, problem.constraint_names)
    return Problem(minimize=0, subject_to=[constraints, blocks], variables=problem.variables)


def _names(constraints: Sequence[Constraint], stem: str) -> tuple[str, ...]:
    return tuple(c.name or f"{stem}[{at}]" for at, c in enumerate(constraints))


def _objective(value: object) -> Poly | WorstOver:
    if isinstance(value, WorstOver):
        return value
    if isinstance(value, Constraint | ForAll):
        raise InputError("the objective is a constraint; move it to subject_to")
    try:
        return as_terms(value)
    except InputError as error:
        raise InputError(f"in the objective: {error}") from None


def _scopes(
    objective: Poly | WorstOver, constraints: Sequence[Constraint], blocks: Sequence[ForAll]
) -> list[_Scope]:
    if isinstance(objective, WorstOver):
        polynomials = [objective.expression, *(c.excess for c in objective.where)]
        scopes = [_Scope("worst_over", polynomials, objective.variables)]
    else:
        scopes = [_Scope("the objective", [objective])]
    for number, c in enumerate(constraints, 1):
        scopes.append(_Scope(f"constraint {repr(c.name) if c.name else number}", [c.excess]))
    for number, block in enumerate(blocks, 1):
        polynomials = [c.excess for c in block.requirements + block.where]
        scopes.append(_Scope(f"for_all block {number}", polynomials, block.variables))
    return scopes


def _decision_variables(
    scopes: list[_Scope], declared: tuple[Variable, ...] | None
) -> tuple[tuple[Variable, ...], bool]:
    """Also gives whether a function was met on the way."""
    functions = False
    owners = {variable: scope.place for scope in reversed(scopes) for variable in scope.index_variables}
    used: set[Variable] = set()
    # The scopes that quantify nothing are read at once, since many rows may share their monomials.
    plain = [scope for scope in scopes if not scope.index_variables]
    for group in (plain, *([scope] for scope in scopes if scope.index_variables)):
        symbols = check_coefficients(*(p for scope in group for p in scope.polynomials))
        indices = (variable for scope in group for variable in scope.index_variables)
        free = {symbol for symbol in symbols if isinstance(symbol, Variable)}.difference(indices)
        if stray := min(free.intersection(owners), default=None):
            place = next(scope.place for scope in group if stray in variables_in(*scope.polynomials))
            raise InputError(
                f"{stray.name} is an index variable of {owners[stray]}, but {place} uses it "
                "outside that block; quantify it there too, or use another variable"
            )
        used |= free
        functions = functions or any(isinstance(symbol, Applied) for symbol in symbols)
    variables = tuple(sorted(used)) if declared is None else declared
    check_distinct_names(variables)
    if unlisted := sorted(used.difference(variables)):
        raise InputError(f"'variables' leaves out {listing(variable.name for variable in unlisted)}")
    names = {variable.name for variable in variables}
    for variable, place in owners.items():
        if variable.name in names:
            raise InputError(
                f"{variable.name} names both a decision variable and an index variable of {place}; rename one"
            )
    return variables, functions
