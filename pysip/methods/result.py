"""What a solve gives back, as Python objects, as JSON and as text."""

from __future__ import annotations

import html
import json
import math
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from pysip.errors import InputError

if TYPE_CHECKING:
    from pysip.certificate.document import Certificate
    from pysip.model.problem import Problem

Point = dict[str, float]

# A printed result stays on one screen; the attributes and the JSON hold everything.
SHOWN_VARIABLES = 20
SHOWN_ENTRIES = 6


def relative_gap(objective: float | None, bound: float | None, sign: int) -> float | None:
    """The distance left from objective to bound over max(1, |objective|); sign is -1 when maximising."""
    if objective is None or bound is None or not (math.isfinite(objective) and math.isfinite(bound)):
        return None
    return max(0.0, sign * (objective - bound)) / max(1.0, abs(objective))


def format_number(value: float | None, digits: int = 10) -> str:
    return "-" if value is None else f"{value + 0.0:.{digits}g}"  # adding zero turns -0 into 0


def format_point(point: Point) -> str:
    shown = [f"{name} = {format_number(value, 7)}" for name, value in list(point.items())[:SHOWN_ENTRIES]]
    return ", ".join(shown + ["..."] * (len(point) > SHOWN_ENTRIES))


def format_rows(rows: list[tuple[str, str]]) -> str:
    """Labels and their values in two aligned columns."""
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"{label:{width}}  {text}".rstrip() for label, text in rows)


class _Keyed:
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
    if isinstance(value, _Keyed):
        return value.to_dict()
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True)
class Record(_Keyed):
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
class WorstCase(_Keyed):
    """One requirement at its worst: a proved bound, the value found, and the points that attain it."""

    bound: float
    value: float
    points: list[Point]

    @property
    def is_empty(self) -> bool:
        """Whether the index set is proved empty. The bound's sign cannot tell: max-min reverses it."""
        return math.isinf(self.bound) and self.bound == self.value

    def __str__(self) -> str:
        if self.is_empty:
            return "the index set is empty"
        proved = f"proved bound {format_number(self.bound, 7)}" if math.isfinite(self.bound) else "no proof"
        if not self.points:
            return proved
        others = f" and {len(self.points) - 1} more" if len(self.points) > 1 else ""
        return f"{format_number(self.value, 7)} at {format_point(self.points[0])}{others} ({proved})"


@dataclass(frozen=True, repr=False)
class Result(_Keyed):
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
        for key, digits in (("objective", 10), ("bound", 10), ("gap", 2), ("violation", 2)):
            if self[key] is not None:
                rows.append((key, format_number(self[key], digits)))
        point = [f"{name} = {format_number(value)}" for name, value in (self.x or {}).items()]
        rows += _section("x", point, SHOWN_VARIABLES)
        rows += _section("also optimal", [format_point(x) for x in self.minimizers[1:]], SHOWN_ENTRIES)
        worst = [f"{number}: {case}" for number, case in enumerate(self.worst_cases, 1)]
        rows += _section("worst cases", worst, SHOWN_ENTRIES)
        return [*rows, ("time", f"{self.seconds:.2f} s (method {self.method}, back end {self.backend})")]


def _section(label: str, lines: list[str], most: int) -> list[tuple[str, str]]:
    if len(lines) > most:
        lines = [*lines[:most], f"... and {len(lines) - most} more"]
    return [("" if at else label, line) for at, line in enumerate(lines)]
