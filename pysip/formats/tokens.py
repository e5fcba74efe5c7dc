"""The tokens of a formula, typed or pasted from a paper, and what to say of one that is out of place."""

import re
import unicodedata

from pysip.model.constraints import STRICT_INEQUALITY
from pysip.model.names import NAME, SUPERSCRIPT_DIGITS
from pysip.model.numbers import DECIMAL

INVISIBLE = r"\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff"  # format characters that pasting brings along
RARE_LINE_ENDS = "\x85\u2028\u2029"  # most editors do not break a line at them

# One character stands for one, so a position in the translated text is also one in the user's.
PLAIN_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")  # minus, hyphens and dashes
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2219\u2217\u2022\u2062\uff0a", "*")  # crosses, dots and stars
    | dict.fromkeys("\u00f7\u2215\u2044\uff0f", "/")
    | dict.fromkeys("\u02c6\uff3e", "^")
    | dict.fromkeys("⩽≦", "≤")
    | dict.fromkeys("⩾≧", "≥")
    | {"\uff0b": "+", "\uff08": "(", "\uff09": ")"}
)
_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "⪰": ">>", "≽": ">>", "⪯": "<<", "≼": "<<"}
_PLAIN_EXPONENT = str.maketrans(SUPERSCRIPT_DIGITS + "⁺⁻", "0123456789+-")
_TOKEN = re.compile(
    rf"[\s{INVISIBLE}]*+(?:(?P<name>{NAME})|(?P<number>{DECIMAL})|(?P<superscript>[⁺⁻]?[{SUPERSCRIPT_DIGITS}]+)"
    r"|(?P<sign>\*\*|>>|<<|[<>=!]=|=[<>]|.)|(?P<end>\Z))"
)

_ADVICE = {
    **dict.fromkeys(("<", ">"), STRICT_INEQUALITY),
    **dict.fromkeys(("!=", "≠"), "'not equal' makes no constraint; use <=, >= or =="),
    **dict.fromkeys(("<=", ">=", "=="), "a relation belongs between the two sides of a constraint, not here"),
    **dict.fromkeys("[]{}", "only round brackets group terms, and a name holds none: write x_1 for x[1]"),
    **dict.fromkeys(
        (">>", "<<"), "this compares matrices, as in [[a, b], [b, c]] >> 0; numbers take >= or <="
    ),
    "=": "write == for an equality",
    "=<": "write <= for =<",
    "=>": "write >= for =>",
    "|": "write abs(x) for |x|",
    "√": "write sqrt(x) for a square root",
    "%": "write a percentage as a fraction, such as 0.05",
}
_SHOWN_TOKEN = 30  # characters: enough to know a token by
_CONTEXT = 35  # characters shown on each side of a fault


class Tokens:
    """A cursor on the current token. `kind` is name, number, superscript, end, or else the sign itself."""

    def __init__(self, text: str) -> None:
        self._typed = text
        self._matches = _TOKEN.finditer(text if text.isascii() else text.translate(PLAIN_SIGNS))
        self.kind = self.text = self._previous = ""
        self.start = 0
        self.advance()

    def advance(self) -> str:
        """Move on, and return the text of the token that was passed."""
        self._previous = self.text
        match = next(self._matches)
        self.kind = kind = match.lastgroup or "end"
        self.text, self.start = match[kind], match.start(kind)
        if kind == "sign":
            self.kind = _SPELLINGS.get(self.text, self.text)
        elif kind == "superscript":
            self.text = self.text.translate(_PLAIN_EXPONENT)
        return self._previous

    def complaint(self, wanted: str) -> str:
        """Why the current token cannot stand where `wanted` should, and the likely mend."""
        before, text = self._previous[:_SHOWN_TOKEN], self.text[:_SHOWN_TOKEN]
        if self.kind == "end":
            return f"the formula ends where {wanted} should follow" if before else "the formula is empty"
        after_number = before[-1:].isdigit() and not before[0].isalpha()
        if self.kind == ",":
            if after_number and (digits := re.match(r"[0-9]{1,20}", self._typed[self.start + 1 :])):
                return (
                    f"a comma in a number is ambiguous: write {before}.{digits[0]} for a decimal comma, "
                    "and no separator between thousands"
                )
            return "a comma only separates a function's arguments; give each constraint its own string"
        if self.kind in ("name", "number", "("):
            if text in ("and", "or"):
                return f"'{text}' is not an operator; give each constraint its own string, and all will hold"
            if after_number and (self.kind == "number" or re.fullmatch(r"_[0-9_]+", text)):
                return f"an operator is missing between {before} and {text}; a number holds no separator"
            return f"an operator is missing before '{text}'; to multiply, write {before}*{text}"
        if self.kind in _ADVICE:
            return _ADVICE[self.kind]
        if self.kind == ")" and wanted == "an operator":
            return "this ')' closes nothing"
        return f"expected {wanted}, not {describe(text)}"

    def excerpt(self, position: int) -> str:
        """Two lines that show the text near `position`, and point at it."""
        start, end = max(0, position - _CONTEXT), position + _CONTEXT
        before = "..." * (start > 0) + self._typed[start:position]
        line = before + self._typed[position:end] + "..." * (end < len(self._typed))
        printable = "".join(character if character.isprintable() else " " for character in line)
        return f"    {printable}\n    {' ' * len(before)}^ column {position + 1}"


def describe(text: str) -> str:
    """Text for a message. An unusual character is named, since it may look like a usual one."""
    if len(text) == 1 and not text.isascii():
        return f"{text!r} (U+{ord(text):04X} {unicodedata.name(text, 'unnamed').lower()})"
    return f"{text!r:.60}"
