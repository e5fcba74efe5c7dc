"""The tables, lists and values of a problem file, each with its line.

The syntax is TOML. It is read here and not by tomllib because messages need the line of every value, and
because people type what TOML forbids: Greek keys, .5, a pasted minus sign, curly quotes, [for_all] twice.
"""

import re
from dataclasses import dataclass, field

from pysip.errors import InputError, LimitError
from pysip.formats.tokens import INVISIBLE, RARE_LINE_ENDS, describe
from pysip.model.limits import MAX_NESTING

_BLANK = rf"(?:[^\S\n{RARE_LINE_ENDS}]|[{INVISIBLE}])"
_GAP = re.compile(rf"{_BLANK}*+(?:#[^\n]*+)?")
_GAP_OVER_LINES = re.compile(rf"(?:[\s{INVISIBLE}]++|#[^\n]*+)*+")
_KEY = re.compile(r"[\w\u0300-\u036f-]++")
_BARE = re.compile(rf"[^\n{RARE_LINE_ENDS}#,=\[\]{{}}\"'{INVISIBLE}]++")
_STRING = re.compile(
    r'"""\n?(?P<long>(?:[^"\\]++|\\[\s\S]|"(?!""(?!")))*+)"""'
    r"|'''\n?(?P<long_literal>(?:[^']++|'(?!''(?!')))*+)'''"
    r'|"(?!"")(?P<short>(?:[^"\\\n]++|\\.)*+)"'
    r"|'(?!'')(?P<literal>[^'\n]*+)'"
    r'|[“”„](?P<curly>[^“”"\n]*+)[“”"]'
    r"|[\u2018\u2019](?P<curly_single>[^\u2018\u2019'\n]*+)[\u2018\u2019']"
)
_QUOTES = tuple("\"'“”„\u2018\u2019")
_ESCAPE = re.compile(
    r"\\(?:u([0-9a-fA-F]{4})|U(00(?:0[0-9a-fA-F]|10)[0-9a-fA-F]{4})|[ \t]*\n\s*|(?P<sign>.))"
)
_ESCAPED = {"b": "\b", "t": "\t", "n": "\n", "f": "\f", "r": "\r", '"': '"', "\\": "\\"}
# The format's own tables go by any letter case, whereas the names of constraints keep theirs.
_TABLE_KEYS = ("variables", "subject_to", "for_all", "worst_over", "where", "require", "reference")


@dataclass(slots=True)
class Text:
    """A string, or as typed a value without quotes, such as a number."""

    line: int
    text: str
    quoted: bool


@dataclass(slots=True)
class Array:
    line: int
    items: list["Value"] = field(default_factory=list)


@dataclass(slots=True)
class Table:
    """Keys and values in the file's order. A key may repeat; what that means is for the reader to say."""

    line: int
    entries: list[tuple[str, "Value"]] = field(default_factory=list)
    inline: bool = False  # in braces, so that no key can have fallen under it
    # The latest table under each key, which a dotted key or header goes on filling.
    open_tables: dict[str, "Table"] = field(default_factory=dict)

    def add_table(self, key: str, line: int) -> "Table":
        table = self.open_tables[_identity(key)] = Table(line)
        self.entries.append((key, table))
        return table

    def descend(self, keys: list[str], line: int) -> "Table":
        table = self
        for key in keys:
            table = table.open_tables.get(_identity(key)) or table.add_table(key, line)
        return table


Value = Text | Array | Table


def _identity(key: str) -> str:
    return key.casefold() if key.casefold() in _TABLE_KEYS else key


def read_outline(text: str) -> Table:
    return _Reader(text).document()


class _Reader:
    def __init__(self, text: str) -> None:
        self.text = text
        self.position = 0
        self.line = 1

    def document(self) -> Table:
        root = table = Table(1)
        while self.take(_GAP_OVER_LINES) and self.position < len(self.text):
            if self.accept("["):
                closing = "]]" if self.accept("[") else "]"
                *parents, key = self.dotted_key()
                self.expect(closing, f"'{closing}' after the name of the table")
                table = root.descend(parents, self.line).add_table(key, self.line)
            else:
                self.pair(table, 0)
            self.take(_GAP)
            if self.position < len(self.text) and self.text[self.position] not in "\n" + RARE_LINE_ENDS:
                raise self.unexpected("the end of the line")
        return root

    def pair(self, table: Table, depth: int) -> None:
        *parents, key = self.dotted_key()
        self.expect("=", f"'=' after {key!r:.60}")
        self.take(_GAP)
        table.descend(parents, self.line).entries.append((key, self.value(depth)))

    def dotted_key(self) -> list[str]:
        keys: list[str] = []
        while not keys or self.accept("."):
            self.check_depth(len(keys))
            self.take(_GAP)
            if bare := self.take(_KEY):
                keys.append(bare[0])
            elif self.text.startswith(_QUOTES, self.position):
                keys.append(self.string())
            elif self.text.startswith("```", self.position):
                raise InputError(
                    f"line {self.line}: ``` is a Markdown fence; delete the line and its partner"
                )
            else:
                raise self.unexpected('a key, as in minimize = "x^2"')
            self.take(_GAP)
        return keys

    def value(self, depth: int) -> Value:
        self.check_depth(depth)
        line = self.line
        if self.text.startswith(_QUOTES, self.position):
            return Text(line, self.string(), quoted=True)
        if self.accept("["):
            array = Array(line)
            while self.has_next_item("]", line, first=not array.items):
                array.items.append(self.value(depth + 1))
            return array
        if self.accept("{"):
            table = Table(line, inline=True)
            while self.has_next_item("}", line, first=not table.entries):
                self.pair(table, depth + 1)
            return table
        if bare := self.take(_BARE):
            if bare[0].startswith("("):
                raise InputError(f"line {line}: bounds go in square brackets, and a formula in quotes")
            if self.text.startswith("=", self.position):
                raise InputError(
                    f"line {line}: unexpected '='; put a formula in quotes, and close every bracket"
                )
            return Text(line, bare[0].strip(), quoted=False)
        raise self.unexpected("a value")

    def has_next_item(self, closing: str, opened: int, *, first: bool) -> bool:
        self.take(_GAP_OVER_LINES)
        separated = first or self.accept(",")
        self.take(_GAP_OVER_LINES)
        if self.accept(closing):
            return False
        if not separated or self.position == len(self.text):
            raise self.unexpected(f"',' or the '{closing}' that closes the bracket on line {opened}")
        return True

    def string(self) -> str:
        line = self.line
        match = self.take(_STRING)
        if not match or not match.lastgroup:
            raise InputError(f"line {line}: a quotation mark is never closed")

        def unescape(escape: re.Match[str]) -> str:
            if code := escape[1] or escape[2]:
                return chr(int(code, base=16))
            # Any other backslash stays, for the formula parser to point at.
            return _ESCAPED.get(escape["sign"], escape[0]) if escape["sign"] else ""

        body = match[match.lastgroup]
        return _ESCAPE.sub(unescape, body) if match.lastgroup in ("long", "short") else body

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self.text, self.position)
        if match:
            self.line += self.text.count("\n", self.position, match.end())
            self.position = match.end()
        return match

    def accept(self, sign: str) -> bool:
        found = self.text.startswith(sign, self.position)
        self.position += len(sign) * found
        return found

    def expect(self, sign: str, wanted: str) -> None:
        if not self.accept(sign):
            raise self.unexpected(wanted)

    def unexpected(self, wanted: str) -> InputError:
        found = self.text[self.position : self.position + 1]
        shown = {"": "the end of the file", "\n": "the end of the line"}.get(found) or describe(found)
        return InputError(f"line {self.line}: expected {wanted}, not {shown}")

    def check_depth(self, depth: int) -> None:
        if depth > MAX_NESTING:
            raise LimitError(f"line {self.line}: the nesting is deeper than the limit of {MAX_NESTING}")
