"""What a solve gives back, as Python objects, as JSON and as text."""

from __future__ import annotations

import html
import json
import math
import sys
from dataclasses import dataclass, field, fields
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from pysip.errors import InputError
from pysip.model.constraints import WorstOver
from pysip.model.points import NamedValues

if TYPE_CHECKING:
    from pysip.certificate.document import Certificate
    from pysip.model.problem import Problem

Point = dict[str, float]

# A printed result stays on one screen; the attributes and the JSON hold everything.
SHOWN_VARIABLES = 20
SHOWN_ENTRIES = 6
SHOWN_LETTERS = 40  # of a constraint's name

DIGITS = 10  # of the objective, the bound and x: well past the default gap
BRIEF_DIGITS = 7  # where several numbers share a line
PRICE_DIGITS = 4  # a price is an estimate
ROUGH_DIGITS = 2  # of a gap or a violation, whose size is all that matters

UP, DOWN, EITHER = 1, -1, 0  # the side on which a printed number is safe
OBJECTIVE_NAME = "worst_over"  # among the worst cases


def relative_gap(objective: float | None, bound: float | None, sign: int) -> float | None:
    """The distance left from objective to bound over max(1, |objective|); sign is -1 when maximising."""
    if objective is None or bound is None or not (math.isfinite(objective) and math.isfinite(bound)):
        return None
    return max(0.0, sign * (objective - bound)) / max(1.0, abs(objective))


def format_number(value: float | None, digits: int = DIGITS, side: int | None = None) -> str:
    """Rounded to the nearest, or UP, or DOWN. If EITHER side may matter, no digit is dropped."""
    if value is None:
        return "-"
    value = float(value) + 0.0  # adding zero turns -0 into 0
    if side == EITHER:
        return repr(value).removesuffix(".0")
    if side is not None and math.isfinite(value):
        context = Context(digits, ROUND_CEILING if side == UP else ROUND_FLOOR)
        rounded = context.create_decimal_from_float(value)
        if not sys.float_info.min <= abs(float(rounded)) < math.inf:  # no float has these digits
            return f"{rounded:g}"
        value = float(rounded)
    return f"{value:.{digits}g}"


def format_statistics(statistics: dict[str, dict[str, float]]) -> str:
    """A table of the tactics, the dearest first."""
    if not statistics:
        return "No tactic of the search ran."
    rows = [("tactic", f"{'calls':>8} {'seconds':>9} {'successes':>10}")]
    for name, tactic in sorted(statistics.items(), key=lambda item: -item[1]["seconds"]):
        rows.append((name, "{calls:8} {seconds:9.3f} {successes:10}".format_map(tactic)))
    return format_rows(rows)


def _side_of(value: float | None, other: float | None) -> int:
    """The side of the other number on which a value lies."""
    return EITHER if value is None or other is None or value == other else UP if value > other else DOWN


def format_point(point: Point) -> str:
    shown = [
        f"{name} = {format_number(value, BRIEF_DIGITS)}"
        for name, value in list(point.items())[:SHOWN_ENTRIES]
    ]
    return ", ".join(shown + ["..."] * (len(point) > SHOWN_ENTRIES))


def format_rows(rows: list[tuple[str, str]]) -> str:
    """Labels and their values in two aligned columns."""
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"{label:{width}}  {text}".rstrip() for label, text in rows)


class Keyed:
    """A dataclass that can also be read like its JSON object."""

    def keys(self: Any) -> list[str]:
        return [entry.name for entry in fields(self) if entry.metadata.get("json", True)]

    def __getitem__(self, key: str) -> Any:
        if key not in self.keys():
            raise KeyError(key)
        return getattr(self, key)

    def __iter__(self) -> Any:
        return iter(self.keys())

    def to_dict(self) -> dict[str, Any]:
        """Plain lists, dicts, strings and finite numbers; None stands for an infinity too."""
        return {key: _plain(getattr(self, key)) for key in self.keys()}


def _plain(value: Any) -> Any:
    if isinstance(value, Keyed):
        return value.to_dict()
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True)
class Record(Keyed):
    """The state of a run after one iteration. Only the joint+marginal method has epsilon and rho."""

    iteration: int
    seconds: float
    objective: float | None
    bound: float | None
    gap: float | None
    nodes: int
    epsilon: float | None = None
    rho: float | None = None


@dataclass(frozen=True)
class WorstCase(Keyed):
    """One requirement at its worst: a proved bound, the value found, and the points that attain it."""

    bound: float
    value: float
    points: list[Point]
    name: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        self.__dict__["points"] = list(map(NamedValues, self.points))

    @property
    def is_empty(self) -> bool:
        """Whether the index set is proved empty. The bound's sign cannot tell: max-min reverses it."""
        return math.isinf(self.bound) and self.bound == self.value

    def __str__(self) -> str:
        return self._text(_side_of(self.bound, self.value))

    def _text(self, side: int) -> str:
        if self.is_empty:
            return "the index set is empty"
        bound = format_number(self.bound, BRIEF_DIGITS, side)
        proved = f"proved bound {bound}" if math.isfinite(self.bound) else "no proof"
        if not self.points:
            return proved
        others = f" and {len(self.points) - 1} more" if len(self.points) > 1 else ""
        value = format_number(self.value, BRIEF_DIGITS)
        return f"{value} at {format_point(self.points[0])}{others} ({proved})"


@dataclass(frozen=True, repr=False)
class Result(Keyed):
    """What is proved about a problem, in the user's units and sense.

    `status` says what is known: optimal, feasible, infeasible, unbounded or unknown. `stop_reason` says
    why the run ended: converged, time_limit, iteration_limit, size_limit, stalled, backend_failure or
    interrupted. Every attribute but `certificate` and `problem` is also a key of the JSON.
    """

    status: str
    stop_reason: str
    message: str
    x: Point | None = None
    objective: float | None = None
    violation: float | None = None
    bound: float | None = None
    gap: float | None = None
    minimizers: list[Point] = field(default_factory=list)
    worst_cases: list[WorstCase] = field(default_factory=list)
    history: list[Record] = field(default_factory=list)
    seconds: float = 0.0
    method: str = "global"
    backend: str = "auto"
    certificate: Certificate | None = field(default=None, compare=False, metadata={"json": False})
    problem: Problem | None = field(default=None, compare=False, metadata={"json": False})
    prices: dict[str, float] | None = None
    conflict: list[str] | None = None
    statistics: dict[str, dict[str, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        x = None if self.x is None else NamedValues(self.x)
        self.__dict__.update(x=x, minimizers=list(map(NamedValues, self.minimizers)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A stored result may lack keys, which then have their defaults."""
        self.__dict__.update(vars(Result("", "", "")) | state)
        self.__post_init__()

    def value(self, expression: Any) -> Any:
        """A variable or polynomial at x as a float, or a vector or list of them as an array."""
        if self.x is None:
            raise InputError(f"there is no point to evaluate at: the status is {self.status}")
        if isinstance(expression, np.ndarray | list | tuple):
            entries = np.asarray(expression, dtype=object)
            return np.array([self.value(entry) for entry in entries.flat], dtype=float).reshape(entries.shape)
        if isinstance(expression, Real):
            return float(expression)
        if not callable(expression):
            raise InputError(f"value() takes a variable, vector or polynomial, not {expression!r}")
        return float(expression(self.x))

    def to_json(self) -> str:
        """One strict JSON object."""
        return json.dumps(self.to_dict(), allow_nan=False)

    def __repr__(self) -> str:
        numbers = (f"{key}={self[key]!r}" for key in ("status", "stop_reason", "objective", "bound"))
        return f"Result({', '.join(numbers)})"

    def __str__(self) -> str:
        return f"{format_rows(self._rows())}\n\n{self.message}".rstrip()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        # The class keeps MathJax from reading a name with dollar signs as a formula.
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(str(self))}</pre>'

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("status", f"{self.status} ({self.stop_reason.replace('_', ' ')})")]
        worse = worse_side(self)
        for key, digits, side in (
            ("objective", DIGITS, worse),
            ("bound", DIGITS, -worse),
            ("gap", ROUGH_DIGITS, UP),
            ("violation", ROUGH_DIGITS, UP),
        ):
            if self[key] is not None:
                rows.append((key, format_number(self[key], digits, side)))
        dearest = sorted((self.prices or {}).items(), key=lambda item: -abs(item[1]))
        priced = [f"{abridged(name)}: {format_number(price, PRICE_DIGITS)}" for name, price in dearest]
        prices = _section("prices", priced, SHOWN_ENTRIES)
        point = [f"{name} = {format_number(value)}" for name, value in (self.x or {}).items()]
        rows += _section("x", point, SHOWN_VARIABLES - len(prices))
        rows += _section("also optimal", [format_point(x) for x in self.minimizers[1:]], SHOWN_ENTRIES)
        rows += prices
        rows += _section("worst cases", list(map(self._case_text, binding_first(self))), SHOWN_ENTRIES)
        return [*rows, ("time", f"{self.seconds:.2f} s (method {self.method}, back end {self.backend})")]

    def _case_text(self, at: int) -> str:
        case = self.worst_cases[at]
        side = worse_side(self) if at == _objective_place(self) else UP
        text = str(case) if self.problem is None else case._text(side)
        return f"{abridged(case.name) if case.name else at + 1}: {text}"


def worse_side(result: Result) -> int:
    """UP when minimising and DOWN when maximising, if the result tells which it is."""
    return getattr(result.problem, "sign", None) or _side_of(result.objective, result.bound)


def binding_first(result: Result) -> list[int]:
    """The places of the worst cases: the objective's, then by their prices, and then the tightest first."""
    prices, objective = result.prices or {}, _objective_place(result)

    def rank(at: int) -> tuple[bool, float, float]:
        case = result.worst_cases[at]
        return at != objective, -abs(prices.get(case.name or "", 0.0)), -case.value

    return sorted(range(len(result.worst_cases)), key=rank)


def abridged(name: str) -> str:
    """Both ends of a long name, since the end tells the entries of a list apart."""
    half = SHOWN_LETTERS // 2
    return name if len(name) <= SHOWN_LETTERS else f"{name[:half]}...{name[-half:]}"


def _objective_place(result: Result) -> int | None:
    robust = isinstance(getattr(result.problem, "objective", None), WorstOver)
    return len(result.worst_cases) - 1 if robust else None


def _section(label: str, lines: list[str], most: int) -> list[tuple[str, str]]:
    if len(lines) > most:
        lines = [*lines[:most], f"... and {len(lines) - most} more"]
    return [("" if at else label, line) for at, line in enumerate(lines)]
