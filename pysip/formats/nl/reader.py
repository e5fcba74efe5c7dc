"""From the segments of an .nl file to a Problem."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from flint import fmpq

from pysip.algebra import exact
from pysip.algebra.exact import ONE, ZERO, Poly
from pysip.algebra.intervals import Interval
from pysip.algebra.rounding import nearest_float
from pysip.errors import InputError, LimitError
from pysip.formats.decoding import decoded, read_text
from pysip.formats.foreign import Row, Statement, as_terms
from pysip.formats.nl.expressions import Expressions
from pysip.formats.nl.header import Header, read_header
from pysip.formats.nl.lines import CUT_SHORT, Lines, end, index, number, split, whole
from pysip.model import arithmetic
from pysip.model.limits import check_magnitude
from pysip.model.problem import Problem

_BINARY = re.compile(rb"[bBhHzZ]\d*[ \t\r\n]")
_VARIABLE = re.compile(r"v\s*([0-9]{1,18})")
_SOS_SUFFIXES = ("sos", "sosno")  # unlike other suffixes, these state constraints
_FIELDS_OF_RANGE = {"0": 3, "1": 2, "2": 2, "3": 1, "4": 2}
_COMPLEMENTS = "5"


@dataclass(frozen=True)
class NlModel:
    """A problem, and what a .sol file needs to know of the file that it came from."""

    problem: Problem
    header: Header
    rows: list[Row]
    start: dict[str, float]
    warnings: list[str]


def read_nl(data: bytes, path: str) -> NlModel:
    """Read the file's content, with the names in the .col and .row files beside it."""
    if _BINARY.match(data):
        raise InputError(
            f"{path} is a binary .nl file, and only the text form is read; "
            "in AMPL, say 'option pysip_oopt g;' before solve, or write the file with 'write gSTUB;'"
        )
    text = decoded(data, path)
    reader = _Reader(Lines(text), os.path.splitext(path)[0])
    try:
        reader.read_segments()
        if (last := text.rpartition("\n")[2]).strip() and "#" not in last:
            raise InputError(f"the last line has no line end; {CUT_SHORT}. If it is whole, add one")
    except (InputError, LimitError) as error:
        raise type(error)(f"{path}: line {max(reader.lines.number, 1)}: {error}") from None
    try:
        return reader.model()
    except (InputError, LimitError) as error:
        raise type(error)(f"{path}: {error}") from None


class _Reader:
    header: Header

    def __init__(self, lines: Lines, stub: str) -> None:
        self.lines, self.stub = lines, stub
        self.statement = Statement()
        self.expressions = Expressions(lines, {})
        self.seen: set[str] = set()
        self.bodies: dict[str, Poly] = {}  # by the name of the C or O segment
        self.maximised: set[str] = set()
        self.linear_terms = {"C": 0, "O": 0}
        self.ranges: list[Interval | int] = []  # a number is that of the variable which the row complements
        self.start: dict[str, float] = {}
        self.warnings: list[str] = []

    def read_segments(self) -> None:
        self.header = header = read_header(self.lines)
        self.declare_variables()
        segments: dict[str, Callable[[str], object]] = {
            "C": self.constraint,
            "O": self.objective,
            "V": self.defined_variable,
            "J": lambda rest: self.linear_part(rest, "C", header.constraints, "constraint"),
            "G": lambda rest: self.linear_part(rest, "O", header.objectives, "objective"),
            "r": self.right_hand_sides,
            "b": lambda _: (self.once("b"), [self.lines.take("bounds") for _ in range(header.variables)]),
            "x": self.initial_values,
            "d": lambda rest: list(self.pairs(rest, "dual values")),
            "k": lambda rest: [
                whole(self.lines.take("a count")) for _ in range(self.lines.count(rest, "counts"))
            ],
            "S": self.suffix,
        }
        while self.lines.left:
            text = self.lines.take("a segment")
            if text[0] == "F":
                raise InputError(f"the imported function {text.split()[-1]:.60} is not supported")
            if text[0] not in segments:
                raise InputError(
                    f"expected the first line of a segment, such as C0 or J0 2, not {text!r:.60}"
                )
            segments[text[0]](text[1:].strip())

    def declare_variables(self) -> None:
        """Expressions need the variables, and those their bounds, which may come later in the file."""
        lines, header, resume = self.lines, self.header, self.lines.number
        if not header.variables:
            raise InputError("the model has no variable")
        used = {int(found[1]) for found in map(_VARIABLE.fullmatch, lines.texts) if found}
        integers = header.integers(used)
        lines.number = next((at for at, text in enumerate(lines.texts, 1) if text == "b"), len(lines.texts))
        for at, name in enumerate(self.names(".col", "v", header.variables, header.defined_variables)):
            low, high = _range(lines.fields("a variable's bounds in the b segment", 1, 3))
            if at in header.binaries:
                low, high = max(ZERO, low or ZERO), ONE if high is None else min(ONE, high)
            variable = self.statement.variable(name, (low, high), at in integers)
            self.expressions.values[at] = exact.single(variable)
        lines.number = resume

    def names(self, ending: str, stem: str, count: int, further: int) -> list[str]:
        """The names in a file beside the model. `further` things may be named after those counted."""
        if os.path.isfile(path := self.stub + ending):
            names = list(filter(None, map(str.strip, read_text(path).split("\n"))))
            if len(names) in (count, count + further):
                return names[:count]
            self.warnings.append(f"{path} is not used: its {len(names):,} names do not fit this model")
        return [f"{stem}{at}" for at in range(count)]

    def once(self, segment: str) -> str:
        if segment in self.seen:
            raise InputError(f"the segment {segment} is given twice")
        self.seen.add(segment)
        return segment

    def constraint(self, rest: str) -> None:
        name = self.once(f"C{index(rest, self.header.constraints, 'constraint')}")
        self.expressions.add(self.bodies.setdefault(name, {}), self.expressions.read())

    def objective(self, rest: str) -> None:
        at, sense = split(rest, "an objective's number and sense", 2)
        name = self.once(f"O{index(at, self.header.objectives, 'objective')}")
        if sense not in ("0", "1"):
            raise InputError(f"the sense of an objective is 0 or 1, not {sense!r:.60}")
        if sense == "1":
            self.maximised.add(name)
        self.expressions.add(self.bodies.setdefault(name, {}), self.expressions.read())

    def defined_variable(self, rest: str) -> None:
        at, count, _ = split(rest, "three numbers after V", 3)
        place = index(at, self.header.variables + self.header.defined_variables, "variable")
        if place in self.expressions.values:
            raise InputError(f"v{place} is defined twice")
        terms: Poly = {}
        self.add_linear(terms, count)
        self.expressions.add(terms, self.expressions.read())
        self.expressions.values[place] = terms

    def linear_part(self, rest: str, kind: str, rows: int, what: str) -> None:
        at, count = split(rest, f"the number of the {what} and of its linear terms", 2)
        row = index(at, rows, what)
        self.once(f"{'J' if kind == 'C' else 'G'}{row}")
        self.add_linear(self.bodies.setdefault(f"{kind}{row}", {}), count)
        self.linear_terms[kind] += whole(count)

    def add_linear(self, total: Poly, count: str) -> None:
        for at, coefficient in self.pairs(count, "linear terms"):
            self.expressions.add(total, arithmetic.scaled(self.expressions.variable(at), number(coefficient)))

    def pairs(self, count: str, what: str) -> Iterator[list[str]]:
        for _ in range(self.lines.count(count, what)):
            fields = self.lines.fields(f"an index and a number among the {what}", 2)
            whole(fields[0])
            yield fields

    def right_hand_sides(self, _: str) -> None:
        self.once("r")
        for _row in range(self.header.constraints):
            fields = self.lines.fields("a constraint's range in the r segment", 1, 3)
            if fields[0] != _COMPLEMENTS or len(fields) != 3:
                self.ranges.append(_range(fields))
            elif 1 <= whole(fields[2]) <= self.header.variables:
                self.ranges.append(whole(fields[2]) - 1)
            else:
                raise InputError(f"there is no variable {fields[2]} to complement")

    def initial_values(self, rest: str) -> None:
        for at, text in self.pairs(rest, "initial values"):
            variable = self.statement.variables[index(at, self.header.variables, "variable")]
            check_magnitude(value := number(text), "an initial value")
            self.start[variable.name] = nearest_float(value)

    def suffix(self, rest: str) -> None:
        _, count, name = split(rest, "a suffix's kind, length and name", 3)
        if list(self.pairs(count, "values of a suffix")) and name in _SOS_SUFFIXES:
            raise InputError(
                f"special ordered sets (the suffix {name}) are not supported; use binary variables"
            )

    def model(self) -> NlModel:
        self.check_whole()
        header, statement = self.header, self.statement
        names = self.names(".row", "c", header.constraints, header.objectives)
        rows = [
            self.complementarity(name, self.bodies[f"C{at}"], sides)
            if isinstance(sides, int)
            else statement.row(name, self.bodies[f"C{at}"], as_terms(sides[0]), as_terms(sides[1]))
            for at, (name, sides) in enumerate(zip(names, self.ranges, strict=True))
        ]
        if header.objectives > 1:
            self.warnings.append(f"only the first of the {header.objectives} objectives is used")
        problem = statement.problem(self.bodies.get("O0", {}), -1 if "O0" in self.maximised else 1)
        return NlModel(problem, header, rows, self.start, self.warnings)

    def check_whole(self) -> None:
        header = self.header
        needed = [f"C{at}" for at in range(header.constraints)] + [
            f"O{at}" for at in range(header.objectives)
        ]
        for segment in needed + ["r"] * bool(header.constraints):
            if segment not in self.seen:
                raise InputError(f"the segment {segment} is missing; {CUT_SHORT}")
        for letter, found, announced in zip(
            "JG", self.linear_terms.values(), header.linear_terms, strict=True
        ):
            if found < announced:
                raise InputError(
                    f"the {letter} segments hold {found:,} of the {announced:,} terms that the header "
                    f"announces; {CUT_SHORT}"
                )

    def complementarity(self, name: str, body: Poly, at: int) -> Row:
        """The body is zero, or else positive at the variable's lower bound, or negative at its upper."""
        variable = self.statement.variables[at]
        if variable.low is None and variable.high is None:
            return self.statement.row(name, body, {}, {})
        for ending, side, bound in (("lower", 1, variable.low), ("upper", -1, variable.high)):
            distance = exact.constant(fmpq(side)) if bound is None else exact.affine(-bound, ONE, variable)
            product = arithmetic.multiply(body, distance, self.expressions.budget)
            self.statement.row(f"{name}.{ending}", product, None, {})
        return {}


def _range(fields: list[str]) -> Interval:
    kind = fields[0]
    if len(fields) != _FIELDS_OF_RANGE.get(kind):
        raise InputError(
            f"expected a kind of bound from 0 to 4 and its numbers, not {' '.join(fields)!r:.60}"
        )
    return end(fields[1], -1) if kind in "024" else None, end(fields[-1], 1) if kind in "014" else None
