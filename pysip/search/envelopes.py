"""Where a fact can still hold along one variable, by floating-point intervals. It only proposes."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from pysip.algebra.exact import powers, support
from pysip.algebra.intervals import Interval
from pysip.algebra.rounding import to_float
from pysip.certificate.region import Fact

MOST_WORK = 20_000  # terms times variables; each move is checked against the whole fact
REMEMBERED_FACTS = 4096  # enough for the active facts of a large sparse problem
NEARLY_REAL = 1e-6  # rounding gives a double root an imaginary part of about this share
ROUNDING = 1e-12  # of the terms of a sum; a fact that fails by less is left to the exact rule
Span = tuple[float, float]
Terms = list[tuple[float, list[tuple[int, int]]]]


def float_span(side: Interval) -> Span:
    low, high = side
    return -math.inf if low is None else to_float(low), math.inf if high is None else to_float(high)


@dataclass
class _Coefficient:
    """A polynomial in the other variables: a constant, a v^2 + b v for some v, and further terms."""

    constant: float = 0.0
    parabolas: dict[int, list[float]] = field(default_factory=dict)
    others: Terms = field(default_factory=list)

    def add(self, coefficient: float, factors: list[tuple[int, int]]) -> None:
        if not factors:
            self.constant += coefficient
        elif len(factors) == 1 and factors[0][1] <= 2:
            self.parabolas.setdefault(factors[0][0], [0.0, 0.0])[2 - factors[0][1]] = coefficient
        else:
            self.others.append((coefficient, factors))

    def range(self, spans: list[Span]) -> Span:
        low = high = self.constant
        for variable, (a, b) in self.parabolas.items():
            start, end = spans[variable]
            if a:
                vertex = min(max(-b / (2 * a), start), end)
                values: tuple[float, ...] = (
                    start * (a * start + b),
                    end * (a * end + b),
                    vertex * (a * vertex + b),
                )
            else:
                values = (b * start, b * end)
            low, high = low + min(values), high + max(values)
        for coefficient, factors in self.others:
            start, end = _term_range(coefficient, factors, spans)
            low, high = low + start, high + end
        return low, high


class FloatFact:
    """A fact in floats. One that is too large to use has no variables."""

    def __init__(self, fact: Fact) -> None:
        variables = sorted(support(fact.poly))
        usable = len(fact.poly) * len(variables) <= MOST_WORK
        self.variables = variables if usable else []
        terms = [(to_float(c), powers(m)) for m, c in fact.poly.items()] if usable else []
        self._terms = [term for term in terms if term[0]]
        self._whole = _Coefficient()
        for term in self._terms:
            self._whole.add(*term)
        self._two_sided = fact.relation == "=="
        self._by_powers: dict[int, dict[int, _Coefficient]] = {}

    @property
    def constant(self) -> float:
        return self._whole.constant

    @property
    def terms(self) -> list[tuple[float, float, list[tuple[int, int]]]]:
        """Each is a u^2 + b u for its first factor u, times its other factors."""
        parabolas = [(a, b, [(v, 1)]) for v, (a, b) in self._whole.parabolas.items()]
        return parabolas + [(0.0, c, factors) for c, factors in self._whole.others]

    def by_powers(self, variable: int, spans: list[Span]) -> dict[int, Span]:
        """The range of the coefficient of each power of a variable."""
        if (parts := self._by_powers.get(variable)) is None:
            parts = self._by_powers[variable] = defaultdict(_Coefficient)
            for coefficient, factors in self._terms:
                power = dict(factors).get(variable, 0)
                parts[power].add(coefficient, [f for f in factors if f[0] != variable] if power else factors)
        return {0: (0.0, 0.0)} | {power: part.range(spans) for power, part in parts.items()}

    def movable(self, spans: list[Span], share: float) -> list[int]:
        """The variables that may lose this share of a side. One pass over the terms rules out most."""
        if self._two_sided:
            return self._movable(spans, share, 1.0, self._movable(spans, share, -1.0, []))
        return self._movable(spans, share, 1.0, [])

    def _movable(self, spans: list[Span], share: float, sign: float, known: list[int]) -> list[int]:
        """Adds up the most that each term can be, and how far it can fall when a variable is at an end."""
        top, falls = sign * self._whole.constant, dict.fromkeys(self.variables, 0.0)
        size = abs(top)
        for variable, (a, b) in self._whole.parabolas.items():
            a, b, (start, end) = sign * a, sign * b, spans[variable]
            step = share * (end - start)
            near, far = start + step, end - step
            first, last = start * (a * start + b), end * (a * end + b)
            vertex = -b / (2 * a) if a < 0 else start
            most = vertex * b / 2 if start < vertex < end else max(first, last)
            falls[variable] = most - min(max(near * (a * near + b), first), max(far * (a * far + b), last))
            top += most
            size += abs(most) if step < math.inf else math.inf  # an endless side rules nothing out
        for coefficient, factors in self._whole.others:
            least, most = _term_range(sign * coefficient, factors, spans)
            top += most
            size += abs(most)
            for variable, _ in factors:
                falls[variable] += most - least
        room = top - ROUNDING * size
        return [v for v, fall in falls.items() if not fall < room or v in known]


compiled_fact = lru_cache(maxsize=REMEMBERED_FACTS)(FloatFact)


def mirrored(parts: dict[int, Span]) -> dict[int, Span]:
    return {k: (-b, -a) if k % 2 else (a, b) for k, (a, b) in parts.items()}


def last_possible(parts: dict[int, Span], low: float, high: float) -> float | None:
    """The largest point of [low, high] at which the polynomial's upper envelope is not negative."""
    if high >= 0:
        envelope = {k: b for k, (_, b) in parts.items()}
        if _possible(envelope, high):
            return high
        roots = [r for r in _real_roots(envelope) if max(low, 0.0) <= r <= high]
        if roots:
            return max(roots)
    if low < 0:
        envelope = {k: b for k, (_, b) in mirrored(parts).items()}
        near = max(-high, 0.0)
        if _possible(envelope, near):
            return -near
        roots = [r for r in _real_roots(envelope) if near <= r <= -low]
        if roots:
            return -min(roots)
    return None


def _possible(envelope: dict[int, float], at: float) -> bool:
    if not all(map(math.isfinite, envelope.values())):
        return True
    if at == math.inf:
        return envelope[max((k for k, c in envelope.items() if c), default=0)] >= 0
    try:
        return not sum([c * at**k for k, c in envelope.items()]) < 0
    except OverflowError:
        return _possible(envelope, math.inf)


def _real_roots(envelope: dict[int, float]) -> list[float]:
    top = max((k for k, c in envelope.items() if c), default=0)
    c = [envelope.get(k, 0.0) for k in range(top + 1)]
    if top <= 1:
        return [-c[0] / c[1]] if top else []
    if top == 2:
        discriminant = c[1] * c[1] - 4 * c[2] * c[0]
        if not discriminant >= 0:
            return []
        q = -(c[1] + math.copysign(math.sqrt(discriminant), c[1])) / 2
        return [q / c[2], c[0] / q] if q else [0.0]
    try:
        roots = np.roots(c[::-1])
    except np.linalg.LinAlgError:
        return []
    return [float(r.real) for r in roots if abs(r.imag) <= NEARLY_REAL * abs(r.real)]


def _term_range(coefficient: float, factors: list[tuple[int, int]], spans: list[Span]) -> Span:
    low = high = coefficient
    for variable, power in factors:
        a, b = spans[variable]
        if power > 1:
            straddles = a < 0 < b
            try:
                a, b = sorted((a**power, b**power))
            except OverflowError:
                return -math.inf, math.inf
            a = 0.0 if straddles and power % 2 == 0 else a
        ends = [p * q if p and q else 0.0 for p in (low, high) for q in (a, b)]
        low, high = min(ends), max(ends)
    return low, high
