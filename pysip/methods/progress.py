"""Keeps a run's history, and tells the log and the caller's callback about it."""

import logging
import math
import time
from dataclasses import dataclass, field

from pysip.algebra.clock import until
from pysip.methods.options import Options
from pysip.methods.result import Record, relative_gap

REPORT_EVERY = 0.2  # seconds; often enough for a person, and too seldom to slow the search

_log = logging.getLogger("pysip")


@dataclass
class Progress:
    options: Options
    sign: int
    began: float
    history: list[Record] = field(default_factory=list)
    stop_asked: bool = False
    _reported: float = -math.inf

    def record(
        self,
        value: float,
        bound: float,
        nodes: int,
        *,
        epsilon: float | None = None,
        rho: float | None = None,
        final: bool = False,
        keep: bool = True,
    ) -> None:
        """Note one iteration. The value and bound are those of the minimisation, infinite where unknown."""
        bound = min(bound, value)
        objective, proved = (0.0 + self.sign * v if math.isfinite(v) else None for v in (value, bound))
        seconds = time.monotonic() - self.began
        gap = relative_gap(objective, proved, self.sign)
        record = Record(len(self.history) + 1, seconds, objective, proved, gap, nodes, epsilon, rho)
        if keep:
            self.history.append(record)
        if final or seconds - self._reported >= REPORT_EVERY:
            self._reported = seconds
            _log.info("%.2f s, %d nodes: objective %s, bound %s", seconds, nodes, objective, proved)
            with until(math.inf):  # the caller's own arithmetic is not ours to break off
                if self.options.callback is not None and self.options.callback(record):
                    self.stop_asked = True
