"""What the splits of each variable have gained so far, as a guide to the next."""

import numpy as np

from pysip.algebra.monomials import Floats, Ints
from pysip.algebra.rounding import TINY

PRIOR = 1.0  # splits of average gain, with which each variable starts


class Pseudocosts:
    def __init__(self, count: int) -> None:
        self._gains, self._splits = np.zeros(count), np.zeros(count)

    def record(self, variable: int, gain: float) -> None:
        if np.isfinite(gain):
            self._gains[variable] += max(gain, 0.0)
            self._splits[variable] += 1

    def of(self, variables: Ints | slice) -> Floats:
        """Each one's mean gain, as a multiple of the mean of all."""
        mean = self._gains.sum() / max(self._splits.sum(), 1.0) + TINY
        costs: Floats = (self._gains[variables] / mean + PRIOR) / (self._splits[variables] + PRIOR)
        return costs
