"""Which keys each table of a problem file may hold."""

import re
from collections.abc import Iterator, Set
from dataclasses import dataclass

from pysip.errors import InputError
from pysip.formats.formula import FUNCTIONS, PI_NAMES
from pysip.formats.outline import Array, Table, Text, Value
from pysip.model.names import NAME, suggestion
from pysip.model.numbers import DECIMAL

TOP = "the top of the file"
TOP_KEYS = (
    "format",
    "minimize",
    "maximize",
    "subject_to",
    "integer",
    "variables",
    "for_all",
    "worst_over",
    "reference",
)
FOR_ALL_KEYS = ("variables", "integer", "where", "require")
WORST_OVER_KEYS = ("variables", "integer", "where")

_SPELLINGS = {"minimise": "minimize", "maximise": "maximize"}
_SYNONYMS = {
    **dict.fromkeys(("objective", "min", "cost"), "minimize"),
    **dict.fromkeys(("constraints", "constraint", "st", "such_that"), "subject_to"),
    **dict.fromkeys(("vars", "bounds"), "variables"),
    **dict.fromkeys(("integers", "int", "binary", "binaries", "discrete"), "integer"),
    "max": "maximize",
}
_CONSTRAINT_KEYS = ("subject_to", "where", "require")
_RELATION = re.compile("==|[<>≤≥⩽⩾≦≧]")
_WORD = re.compile(f"{DECIMAL}|({NAME})")  # a number is passed over, with the e in it
_NOTES = ("source", "value", "status")
_ABOVE_TABLES = ("format", "minimize", "maximize", "subject_to")


@dataclass(frozen=True)
class Section:
    """A table whose keys have been checked, and put in their usual spelling."""

    title: str
    line: int
    values: dict[str, Value]

    def required(self, key: str) -> Value:
        if key not in self.values:
            raise InputError(f"line {self.line}: {self.title} has no '{key}'")
        return self.values[key]


def read_section(value: Value, title: str, keys: tuple[str, ...]) -> Section:
    if not isinstance(value, Table):
        raise InputError(f"line {value.line}: {title} must be a table, with the keys {', '.join(keys)}")
    values: dict[str, Value] = {}
    for typed, entry in value.entries:
        key = usual_spelling(typed)
        if key not in keys:
            _check_not_misplaced(typed, entry, title)
            hint = _likely_key(key, keys) or f"; the keys are {', '.join(keys)}"
            raise InputError(f"line {entry.line}: unknown key {typed!r:.60} in {title}{hint}")
        if key in _CONSTRAINT_KEYS:
            _check_names(entry, f"the table of names in '{key}'")
        if key == "for_all":  # the one key that may repeat
            blocks = values.setdefault(key, Array(entry.line))
            items(blocks).extend(items(entry))
        elif key in values:
            raise InputError(
                f"line {entry.line}: '{key}' is given twice in {title}, first on line {values[key].line}"
            )
        else:
            values[key] = entry
    return Section(title, value.line, values)


def read_reference(value: Value) -> Table:
    """[reference] may hold any notes, but nothing that looks like a part of the problem."""
    if not isinstance(value, Table):
        raise InputError(f"line {value.line}: reference must be a table, headed [reference]")
    for typed, entry in value.entries:
        key = usual_spelling(typed)
        if key not in _NOTES:
            _check_not_misplaced(typed, entry, "[reference]")
            if key in TOP_KEYS or _is_list_of_relations(entry) or suggestion(key, ("subject_to",)):
                raise _stray(typed, entry, "[reference], which the solver never reads")
    return value


def dropped_constraints(notes: Table, variables: Set[str]) -> Iterator[str]:
    """A warning for each note that may be meant as a constraint, by its key or by what it says."""
    for typed, entry in notes.entries:
        texts = list(_texts(entry))
        by_key = texts and _SYNONYMS.get(usual_spelling(typed)) == "subject_to"
        if typed not in _NOTES and (by_key or any(_is_relation(text, variables) for text in texts)):
            yield (
                f"line {entry.line}: {typed!r:.60} stands under [reference], which the solver never reads; "
                "if it is a constraint, move it to subject_to, above the first [table]"
            )


def _texts(value: Value) -> Iterator[str]:
    if isinstance(value, Text):
        yield from [value.text] * value.quoted
    else:
        for inner in value.items if isinstance(value, Array) else (entry for _, entry in value.entries):
            yield from _texts(inner)


def _is_relation(text: str, variables: Set[str]) -> bool:
    names = set(_WORD.findall(text)).difference(FUNCTIONS, PI_NAMES, [""])
    return bool(_RELATION.search(text) and names) and names <= variables


def check_declaration(name: str, bounds: Value, title: str) -> None:
    """A variable may have any name, even that of a key, so it is the value that shows a stray line."""
    if usual_spelling(name) == "integer" and all(map(_is_name, items(bounds))):
        raise InputError(
            f"line {bounds.line}: '{name}' has fallen under {title}; move it above that table's header"
        )
    if isinstance(bounds, Text) or _is_list_of_relations(bounds):
        _check_not_misplaced(name, bounds, title)
    if _is_list_of_relations(bounds):
        raise _stray(name, bounds, f"{title}, where bounds [low, high] are expected")


def _is_name(value: Value) -> bool:
    return isinstance(value, Text) and bool(re.fullmatch(NAME, value.text)) and value.text.lower() != "inf"


def _check_names(value: Value, title: str) -> None:
    """A key of the format that is typed below a header of named constraints would pass for a name."""
    if isinstance(value, Table) and not value.inline:
        for typed, entry in value.entries:
            if usual_spelling(typed) in TOP_KEYS + FOR_ALL_KEYS:
                raise InputError(
                    f"line {entry.line}: '{typed}' has fallen under {title}; "
                    "move it above that table's header, or choose another name"
                )
            _check_names(entry, title)


def _is_list_of_relations(value: Value) -> bool:
    return isinstance(value, Array) and any(
        isinstance(item, Text) and not set(item.text).isdisjoint("=<>≤≥⪰⪯") for item in value.items
    )


def _stray(typed: str, entry: Value, place: str) -> InputError:
    hint = _likely_key(usual_spelling(typed), TOP_KEYS + FOR_ALL_KEYS)
    return InputError(f"line {entry.line}: {typed!r:.60} has fallen under {place}{hint}")


def _likely_key(key: str, keys: tuple[str, ...]) -> str:
    synonym = _SYNONYMS.get(key)
    return f"; did you mean '{synonym}'?" if synonym in keys else suggestion(key, keys)


def _check_not_misplaced(typed: str, entry: Value, title: str) -> None:
    """Explain a key of the format that stands in the wrong table."""
    key = usual_spelling(typed)
    if key in _ABOVE_TABLES:
        mend = "move it to the top of the file, above the first [table]"
        if key == "subject_to" and "for_all" in title:
            mend += ", or call it 'require' if it must hold over the index set"
    elif key in ("where", "require"):
        mend = "it belongs under [[for_all]]"
    elif key in _NOTES:
        mend = "it belongs under [reference]"
    else:
        return
    position = "stands at" if title == TOP else "has fallen under"
    raise InputError(f"line {entry.line}: '{typed}' {position} {title}; {mend}")


def usual_spelling(key: str) -> str:
    plain = key.strip().lower().replace("-", "_").replace(" ", "_")
    return _SPELLINGS.get(plain, plain)


def items(value: Value) -> list[Value]:
    """The entries of a list, where a single value stands for a list of one."""
    return value.items if isinstance(value, Array) else [value]
