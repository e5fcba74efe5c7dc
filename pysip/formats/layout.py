"""Which keys each table of a problem file may hold."""

from dataclasses import dataclass

from pysip.errors import InputError
from pysip.formats.outline import Array, Table, Text, Value
from pysip.model.names import suggestion

TOP_KEYS = ("format", "minimize", "maximize", "subject_to", "variables", "for_all", "worst_over", "reference")
FOR_ALL_KEYS = ("variables", "where", "require")
WORST_OVER_KEYS = ("variables", "where")

_SPELLINGS = {"minimise": "minimize", "maximise": "maximize"}
_SYNONYMS = {
    **dict.fromkeys(("objective", "min", "cost"), "minimize"),
    **dict.fromkeys(("constraints", "constraint", "st", "such_that"), "subject_to"),
    **dict.fromkeys(("vars", "bounds"), "variables"),
    "max": "maximize",
}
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
            check_not_misplaced(typed, entry, title)
            synonym = _SYNONYMS.get(key)
            hint = f"; did you mean '{synonym}'?" if synonym in keys else suggestion(key, keys)
            hint = hint or f"; the keys are {', '.join(keys)}"
            raise InputError(f"line {entry.line}: unknown key {typed!r:.60} in {title}{hint}")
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


def check_reference(value: Value) -> None:
    """[reference] may hold any notes, but nothing that looks like a part of the problem."""
    if not isinstance(value, Table):
        raise InputError(f"line {value.line}: reference must be a table, headed [reference]")
    for typed, entry in value.entries:
        key = usual_spelling(typed)
        if key in _NOTES:
            continue
        check_not_misplaced(typed, entry, "[reference]")
        is_list_of_relations = isinstance(entry, Array) and entry.items and holds_formulas(entry)
        if key in TOP_KEYS or is_list_of_relations or suggestion(key, ("subject_to", "constraints")):
            raise InputError(
                f"line {entry.line}: {typed!r:.60} looks like a part of the problem, but it has fallen under "
                f"[reference], which the solver never reads{suggestion(key, TOP_KEYS + FOR_ALL_KEYS)}"
            )


def check_not_misplaced(typed: str, entry: Value, title: str) -> None:
    """Explain a key of the format that has fallen under the wrong table."""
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
    raise InputError(f"line {entry.line}: '{typed}' has fallen under {title}; {mend}")


def usual_spelling(key: str) -> str:
    plain = key.strip().lower().replace("-", "_").replace(" ", "_")
    return _SPELLINGS.get(plain, plain)


def items(value: Value) -> list[Value]:
    """The entries of a list, where a single value stands for a list of one."""
    return value.items if isinstance(value, Array) else [value]


def holds_formulas(value: Value) -> bool:
    """Whether this is one string or a list of relations, and so cannot be a pair of bounds."""
    if isinstance(value, Text):
        return True
    return all(isinstance(item, Text) and not set(item.text).isdisjoint("=≤≥") for item in items(value))
