"""What a method hands back, still in the terms of the normal form."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pysip.algebra.exact import Poly
from pysip.methods.result import Record
from pysip.search.branch_and_bound import Search
from pysip.search.incumbents import Point


@dataclass(frozen=True)
class Descent:
    """A curve along which the objective falls without end, with the search that proves each block on it."""

    curve: tuple[Poly, ...]
    inner: tuple[Search, ...]


@dataclass
class Findings:
    """What a method has proved, as a minimisation. `search` proves the bound; `advice` explains the stop."""

    stop_reason: str
    points: Sequence[Point] = ()
    search: Search | None = None
    descent: Descent | None = None
    advice: str = ""
    history: list[Record] = field(default_factory=list)
    backends: set[str] = field(default_factory=set)
