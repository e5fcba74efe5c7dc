"""Picks out, among many facts at once, the few sides that one of them may move. It only proposes."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pysip.algebra.monomials import Floats, Ints
from pysip.certificate.region import Fact
from pysip.search.envelopes import Span, compiled_fact

REMEMBERED = 8  # searches, of which an inner one may interrupt an outer
ROUNDING = 1e-12  # of the terms of a sum; a fact that fails by less is left to the exact rule


class Screen:
    """A term is a v^2 + b v times powers of further variables. An equality counts as two facts."""

    def __init__(self, facts: Sequence[Fact]) -> None:
        signed = [
            (at, sign) for at, fact in enumerate(facts) for sign in (1.0, -1.0)[: 1 + (fact.relation == "==")]
        ]
        terms = [
            (row, sign, term)
            for row, (at, sign) in enumerate(signed)
            for term in compiled_fact(facts[at]).terms
        ]
        width = max((len(factors) for _, _, (_, _, factors) in terms), default=1)
        table = np.array([f + [(-1, 1)] * (width - len(f)) for _, _, (_, _, f) in terms], dtype=int).reshape(
            -1, width, 2
        )
        self._variables, self._powers = table[:, :, 0].T, table[:, :, 1].T
        self._bends = np.array([sign * a for _, sign, (a, _, _) in terms])
        self._slopes = np.array([sign * b for _, sign, (_, b, _) in terms])
        self._rows = np.array([row for row, _, _ in terms], dtype=np.int64)
        self._constants = np.array([sign * compiled_fact(facts[at]).constant for at, sign in signed])
        span = self._variables.max(initial=0) + 2
        pairs, places = np.unique(self._rows * span + self._variables + 1, return_inverse=True)
        self._places: Ints = places.ravel()
        self._pair_rows, self._pair_variables = pairs // span, pairs % span - 1
        self._pair_facts = np.array([at for at, _ in signed], dtype=np.int64)[self._pair_rows]

    def movable(self, spans: Sequence[Span], share: float) -> list[tuple[int, int]]:
        """Each fact's place with a variable, if the fact may fail on this share of its side at either end.

        The sides are finite.
        """
        low, high = np.array([*spans, (1.0, 1.0)]).T
        step = share * (high - low)
        # Along the first axis: the whole side, its lower end and its upper end.
        starts = np.array([low, low, high - step])[:, self._variables]
        ends = np.array([high, low + step, high])[:, self._variables]
        least, most = _powered(starts, ends, self._powers)
        a, b = self._bends, self._slopes
        vertex = np.clip(-b / np.where(a, 2 * a, 1.0), least[:, 0], most[:, 0])
        values = np.array([v * (a * v + b) for v in (least[:, 0], most[:, 0], vertex)])
        least[:, 0], most[:, 0] = values.min(axis=0), values.max(axis=0)

        columns = range(len(self._variables))
        tops = _top([(least[0, k], most[0, k]) for k in columns])
        count = len(self._constants)
        sizes = np.bincount(self._rows, np.abs(tops), count)
        room = self._constants + np.bincount(self._rows, tops, count) - ROUNDING * sizes
        falls = np.array(
            [
                tops
                - _top(
                    [(least[1:, j], most[1:, j]) if j == k else (least[0, j], most[0, j]) for j in columns]
                )
                for k in columns
            ]
        )
        worst = np.maximum(
            *(np.bincount(self._places, falls[:, end].ravel(), len(self._pair_rows)) for end in (0, 1))
        )
        wanted = ~(worst <= room[self._pair_rows]) & (self._pair_variables >= 0)
        return list(
            dict.fromkeys(
                zip(self._pair_facts[wanted].tolist(), self._pair_variables[wanted].tolist(), strict=True)
            )
        )


def _powered(starts: Floats, ends: Floats, powers: Ints) -> tuple[Floats, Floats]:
    if powers.max(initial=1) == 1:
        return starts, ends
    first, last = starts**powers, ends**powers
    straddles = (starts < 0) & (ends > 0) & (powers % 2 == 0)
    return np.where(straddles, 0.0, np.minimum(first, last)), np.maximum(first, last)


def _top(factors: list[tuple[Floats, Floats]]) -> Floats:
    low, high = factors[0]
    for start, end in factors[1:]:
        a, b, c, d = low * start, low * end, high * start, high * end
        low, high = (
            np.minimum(np.minimum(a, b), np.minimum(c, d)),
            np.maximum(np.maximum(a, b), np.maximum(c, d)),
        )
    return high


screen_of = lru_cache(maxsize=REMEMBERED)(Screen)
