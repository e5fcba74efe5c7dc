"""The options that another tool hands to its solver, as keywords of `solve`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from pysip.errors import InputError
from pysip.methods.options import Options

# What AMPL's and Pyomo's solvers commonly call them.
_OTHER_NAMES = {"timelimit": "time_limit", "mipgap": "gap", "rel_gap": "gap", "outlev": "verbose"}
_SWITCHES = ("verbose", "refine")  # for which such tools write 0 and 1
_PATHS = ("certificate",)  # stay text, even if they look like numbers


def solve_keywords(options: Mapping[str, Any]) -> dict[str, Any]:
    """Checked at once, so that a misspelt option costs no work."""
    keywords = {_OTHER_NAMES.get(name, name): value for name, value in options.items()}
    keywords |= {name: bool(keywords[name]) for name in _SWITCHES if isinstance(keywords.get(name), int)}
    Options.from_keywords({name: value for name, value in keywords.items() if name != "verbose"})
    return keywords


def options_in(words: Sequence[str]) -> dict[str, Any]:
    """AMPL allows name=value, name = value and name value."""
    options = {}
    parts = (part for word in words for part in word.split("=", 1) if part)
    for name in map(str.lower, parts):
        if (text := next(parts, None)) is None:
            raise InputError(f"the option {name:.60} has no value; write {name:.60}=VALUE")
        options[name] = text if name in _PATHS else _value(text)
    return options


def _value(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)
