"""The options that another tool hands to its solver, as keywords of `solve`."""

from collections.abc import Mapping
from typing import Any

from pysip.methods.options import Options

# What AMPL's and Pyomo's solvers commonly call them.
_OTHER_NAMES = {"timelimit": "time_limit", "mipgap": "gap", "rel_gap": "gap", "outlev": "verbose"}
_SWITCHES = ("verbose", "refine")  # for which such tools write 0 and 1


def solve_keywords(options: Mapping[str, Any]) -> dict[str, Any]:
    """Checked at once, so that a misspelt option costs no work."""
    keywords = {_OTHER_NAMES.get(name, name): value for name, value in options.items()}
    keywords |= {name: bool(keywords[name]) for name in _SWITCHES if isinstance(keywords.get(name), int)}
    Options.from_keywords({name: value for name, value in keywords.items() if name != "verbose"})
    return keywords
