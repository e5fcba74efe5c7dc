"""What a variable may be called, and what a misspelt name may have meant."""

import re
from collections.abc import Iterable

from pysip.errors import InputError

MOST_LISTED = 8  # names in a message: about a line
_COMPARED_CHARACTERS = 100  # comparing takes time quadratic in the length
_LEAST_LIKENESS = 0.6  # one wrong letter in three passes
SUPERSCRIPT_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_NUMERALS = SUPERSCRIPT_DIGITS + r"\u00bc-\u00be\u2150-\u215f"  # word characters to `re`, but not to a reader
NAME = rf"[^\W\d{_NUMERALS}](?:[^\W{_NUMERALS}]|[\u0300-\u036f])*+"
_NAME = re.compile(NAME)


def check_name(name: object) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r:.60} cannot name a variable: use letters, digits and underscores, with no digit first"
        )


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message that offers the known word nearest to `word`. Empty if none is near."""
    from difflib import get_close_matches

    folded = word[:_COMPARED_CHARACTERS].casefold()
    candidates = {name[:_COMPARED_CHARACTERS].casefold(): name for name in known}
    nearest = get_close_matches(folded, candidates, n=1, cutoff=_LEAST_LIKENESS)
    return f"; did you mean '{candidates[nearest[0]]}'?" if nearest else ""


def listing(names: Iterable[str]) -> str:
    """The first few names, for a message."""
    every = list(names)
    rest = len(every) - MOST_LISTED
    return ", ".join(every[:MOST_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")
