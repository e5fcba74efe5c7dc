"""The Euclidean norm: the square root of an argument that is known to be a sum of squares."""

from __future__ import annotations

from dataclasses import dataclass

from pysip.algebra.exact import ONE
from pysip.algebra.functions.power import Power
from pysip.algebra.intervals import Interval


@dataclass(frozen=True)
class Norm(Power):
    @property
    def name(self) -> str:  # type: ignore[override]
        return "norm"

    def is_defined(self, side: Interval) -> bool:
        return True


NORM = Norm(ONE / 2)
