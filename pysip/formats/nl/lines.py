"""A cursor on the lines of an .nl file, and the numbers in them."""

import re

from flint import fmpq

from pysip.errors import InputError
from pysip.model.numbers import DECIMAL, read_decimal

CUT_SHORT = "the file may be truncated"
_NUMBER = re.compile(rf"([-+]?)((?>{DECIMAL}))")
_INFINITY = re.compile(r"([-+]?)inf(?:inity)?", re.IGNORECASE)
_MOST_DIGITS = 18  # of a count or an index; no file that can be read has room for more


class Lines:
    """The lines without their comments. Empty ones are passed over."""

    def __init__(self, text: str) -> None:
        self.texts = [line.partition("#")[0].strip() for line in text.split("\n")]
        while self.texts and not self.texts[-1]:
            self.texts.pop()
        self.opens_with_comment = "#" in text.lstrip().partition("\n")[0]
        self.number = 0  # of the line that was read last, from 1

    @property
    def left(self) -> int:
        return len(self.texts) - self.number

    def take(self, wanted: str) -> str:
        while self.number < len(self.texts):
            self.number += 1
            if text := self.texts[self.number - 1]:
                return text
        raise InputError(f"the file ends where {wanted} should follow; {CUT_SHORT}")

    def fields(self, wanted: str, least: int, most: int | None = None) -> list[str]:
        return split(self.take(wanted), wanted, least, most)

    def count(self, text: str, what: str) -> int:
        """The number of things that follow, each of which needs a line."""
        count = whole(text)
        if count > self.left:
            raise InputError(f"the file is too short for {count:,} {what}; {CUT_SHORT}")
        return count


def split(text: str, wanted: str, least: int, most: int | None = None) -> list[str]:
    fields = text.split()
    if not least <= len(fields) <= (most or least):
        raise InputError(f"expected {wanted}, not {text!r:.60}")
    return fields


def whole(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS):
        raise InputError(f"expected a count or an index, not {text!r:.60}")
    return int(text)


def index(text: str, count: int, what: str) -> int:
    if (at := whole(text)) >= count:
        raise InputError(f"there is no {what} {at}: the header announces {count}, numbered from 0")
    return at


def number(text: str) -> fmpq:
    """The decimal as it is written, in which 0.1 is one tenth."""
    if not (match := _NUMBER.fullmatch(text)):
        raise InputError(f"expected a finite number, not {text!r:.60}")
    value = read_decimal(match[2])
    return -value if match[1] == "-" else value


def end(text: str, side: int) -> fmpq | None:
    """A lower end, with side -1, or an upper one. None is the infinity on that side."""
    if (infinite := _INFINITY.fullmatch(text)) and (infinite[1] == "-") == (side < 0):
        return None
    return number(text)
