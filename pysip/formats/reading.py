"""From the outline of a problem file to a Problem."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from pysip.algebra.exact import Poly
from pysip.errors import InputError, LimitError
from pysip.formats import layout
from pysip.formats.formula import parse_formula, parse_relations
from pysip.formats.layout import Section, items, read_section
from pysip.formats.outline import Array, Table, Text, Value
from pysip.formats.scope import Scope
from pysip.formats.tokens import PLAIN_SIGNS
from pysip.model.constraints import Constraint, ForAll, WorstOver
from pysip.model.entries import check_constraint_name, conditions, plain_constraints
from pysip.model.evaluation import check_coefficients
from pysip.model.limits import Budget
from pysip.model.names import suggestion
from pysip.model.numbers import read_number
from pysip.model.polynomial import Polynomial
from pysip.model.problem import Claim, Problem
from pysip.model.quantifiers import EQUALITY_FOR_ALL
from pysip.model.variables import check_index_variable, declare

PLAIN_FORMAT = 1  # written whenever it is enough, since every release reads it
NAMED_FORMAT = 2  # adds all that came later, so that a reader of format 1 refuses it clearly
_CLAIM_KEYS = {"format", "variables", "integer", "for_all", "reference"}
_INFINITY = re.compile(r"([-+]?)\s*(?:inf|infinity|∞)", re.IGNORECASE)
_DIGIT_SEPARATOR = re.compile(r"(?<=[0-9])_(?=[0-9])")


class ProblemReader:
    """Reads one file. All its formulas draw on one budget, and its warnings are kept for the caller."""

    def __init__(self) -> None:
        self.budget = Budget()
        self.warnings: list[str] = []

    def problem(self, outline: Table) -> Problem:
        top = read_section(outline, layout.TOP, layout.TOP_KEYS).values
        _check_format(top.get("format"))
        notes = layout.read_reference(top.get("reference", Table(outline.line)))
        # Every table is checked and every name declared first, so that a message can say where a stray
        # key or name belongs.
        scope = Scope("[variables]")
        if "variables" in top:
            self.declare_all(top["variables"], top.get("integer"), scope)
        blocks = [
            self.index_set(table, f"[[for_all]] block {number}", layout.FOR_ALL_KEYS, scope)
            for number, table in enumerate(items(top["for_all"]) if "for_all" in top else (), 1)
        ]
        worst = None
        if "worst_over" in top:
            worst = self.index_set(_only(top["worst_over"]), "[worst_over]", layout.WORST_OVER_KEYS, scope)
        declared = {name for each in (scope, *scope.inner) for name in each.variables}
        self.warnings += layout.dropped_constraints(notes, declared)
        _check_integers(top.get("integer"), scope)
        for section, inner in [*blocks, *([worst] if worst else [])]:
            _check_integers(section.values.get("integer"), inner)
        if blocks and not scope.variables and top.keys() <= _CLAIM_KEYS:
            return Claim([self.block(*block) for block in blocks])
        sense = _sense(top)
        if not scope.variables:
            raise InputError(
                "the file declares no decision variable; add [variables], with lines like x = [0, 1]"
            )
        objective = self.objective(top[sense], sense, worst[1] if worst else scope)
        stated: Polynomial | WorstOver = Polynomial(objective)
        if worst:
            stated = WorstOver(tuple(worst[1].variables.values()), objective, self.where(*worst))
        constraints = self.constraints(top.get("subject_to"), "subject_to", scope)
        return Problem(
            **{sense: stated},
            subject_to=[*constraints, *(self.block(*block) for block in blocks)],
            variables=list(scope.variables.values()),
        )

    def index_set(
        self, table: Value, title: str, keys: tuple[str, ...], outer: Scope
    ) -> tuple[Section, Scope]:
        section, scope = read_section(table, title, keys), outer.nested(title)
        self.declare_all(section.required("variables"), section.values.get("integer"), scope)
        if not scope.variables:
            raise InputError(f"line {section.line}: {title} needs at least one index variable")
        return section, scope

    def declare_all(self, table: Value, integer: Value | None, scope: Scope) -> None:
        whole = {entry.text for entry in _names(integer)}
        if not isinstance(table, Table):
            raise InputError(f"line {table.line}: give each variable its bounds, as in {{ y = [0, 1] }}")
        for name, bounds in table.entries:
            layout.check_declaration(name, bounds, scope.title)
            with _place(bounds, scope.title):
                scope.add(declare(name, *self.bounds(name, bounds), integer=name in whole))
                if scope.outer:
                    check_index_variable(scope.variables[name])

    def bounds(self, name: str, value: Value) -> list[object]:
        ends = [end for end in items(value) if isinstance(end, Text)]
        if not isinstance(value, Array) or not len(ends) == len(value.items) == 2:
            mend = "write a decimal comma as a point" if len(ends) > 2 else "[-inf, inf] leaves it free"
            raise InputError(f"the bounds of {name:.60} must be two numbers, [low, high]; {mend}")
        return [self.bound(name, end) for end in ends]

    def bound(self, name: str, end: Text) -> object:
        text = end.text.translate(PLAIN_SIGNS).strip()
        if infinite := _INFINITY.fullmatch(text):
            return f"{infinite[1]}inf"
        try:
            if end.quoted:
                return Polynomial(parse_formula(text, _no_variable, self.budget))
            return read_number(_DIGIT_SEPARATOR.sub("", text))
        except (InputError, LimitError) as error:
            raise type(error)(f"in the bounds of {name:.60}: {error}") from None

    def objective(self, value: Value, sense: str, scope: Scope) -> Poly:
        value = _only(value)
        with _place(value, sense):
            if not isinstance(value, Text) or not (value.quoted or value.text.isdigit()):
                raise InputError('the objective must be one formula in quotes, such as "x^2 + y"')
            terms = parse_formula(value.text, scope.lookup, self.budget)
            check_coefficients(terms)
        return terms

    def block(self, section: Section, scope: Scope) -> ForAll:
        require = section.required("require")
        requirements = self.constraints(require, f"require in {section.title}", scope)
        if not requirements:
            raise InputError(f"line {require.line}: {section.title} needs at least one requirement")
        if any(requirement.equality for requirement in requirements):
            self.warnings.append(f"line {require.line}: {EQUALITY_FOR_ALL}")
        return ForAll(tuple(scope.variables.values()), requirements, self.where(section, scope))

    def where(self, section: Section, scope: Scope) -> tuple[Constraint, ...]:
        found = self.constraints(section.values.get("where"), title := f"where in {section.title}", scope)
        return conditions(found, f"line {section.line}, {title}")

    def constraints(self, value: Value | None, title: str, scope: Scope) -> tuple[Constraint, ...]:
        if value is None:
            return ()
        entries = self.entries(value, title, scope)
        try:
            return plain_constraints(entries, title)
        except InputError as error:
            raise InputError(f"line {value.line}: {error}") from None

    def entries(self, value: Value, title: str, scope: Scope) -> list[object]:
        """The lists and dicts of constraints that the same problem would have in Python."""
        return [
            self.named(entry, title, scope)
            if isinstance(entry, Table)
            else self.chain(entry, f"entry {number} of {title}", scope)
            for number, entry in enumerate(items(value), 1)
        ]

    def named(self, table: Table, title: str, scope: Scope) -> dict[str, object]:
        named: dict[str, object] = {}
        for name, value in table.entries:
            with _place(value, title):
                check_constraint_name(name)
                if name in named:
                    raise InputError(f"{name!r:.60} is given twice; rename one, or list both under one name")
            place = f"{name!r:.60} in {title}"
            if isinstance(value, Text):
                links = self.chain(value, place, scope)
                named[name] = links[0] if len(links) == 1 else links
            else:
                named[name] = self.entries(value, place, scope)
        return named

    def chain(self, entry: Value, place: str, scope: Scope) -> list[Constraint]:
        with _place(entry, place):
            if not isinstance(entry, Text) or not entry.quoted:
                raise InputError('a constraint is a formula in quotes, such as "x + y <= 1"')
            links = parse_relations(entry.text, scope.lookup, self.budget)
            for constraint in links:
                check_coefficients(constraint.excess)
        return links


@contextmanager
def _place(value: Value, title: str) -> Iterator[None]:
    try:
        yield
    except (InputError, LimitError) as error:
        raise type(error)(f"line {value.line}, {title}: {error}") from None


def _check_format(value: Value | None) -> None:
    if value and not (isinstance(value, Text) and value.text in (str(PLAIN_FORMAT), str(NAMED_FORMAT))):
        raise InputError(
            f"line {value.line}: this version of pysip reads only format = {PLAIN_FORMAT} or {NAMED_FORMAT}"
        )


def _names(integer: Value | None) -> Iterator[Text]:
    for entry in () if integer is None else items(integer):
        if not isinstance(entry, Text) or not entry.quoted:
            raise InputError(f'line {entry.line}: integer is a list of names in quotes, such as ["n", "z"]')
        yield entry


def _check_integers(integer: Value | None, scope: Scope) -> None:
    for entry in _names(integer):
        if entry.text in scope.variables:
            continue
        others = [scope.outer] if scope.outer else scope.inner
        owner = next((other for other in others if entry.text in other.variables), None)
        if owner is None:
            hint = suggestion(entry.text, scope.variables)
        elif owner.outer:
            hint = f"; it is an index variable of {owner.title}, so list it under integer in that block"
        else:
            hint = "; it is a decision variable, so list it under integer at the top of the file"
        raise InputError(
            f"line {entry.line}: {entry.text!r:.60} under integer is not declared in {scope.title}{hint}"
        )


def _sense(top: dict[str, Value]) -> str:
    if "minimize" in top and "maximize" in top:
        raise InputError(f"line {top['maximize'].line}: give minimize or maximize, not both")
    if "minimize" not in top and "maximize" not in top:
        raise InputError('the file has no objective; begin it with minimize = "..." or maximize = "..."')
    return "minimize" if "minimize" in top else "maximize"


def _only(value: Value) -> Value:
    """The entry of a list of one. Anything else is returned as it is."""
    return items(value)[0] if len(items(value)) == 1 else value


def _no_variable(name: str) -> NoReturn:
    hint = "" if name.lower() == "nan" else "; state one that depends on a variable in subject_to or where"
    raise InputError(f"a bound is a number or inf, not {name!r:.60}{hint}")
