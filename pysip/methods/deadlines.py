"""Shares out the margin by which a run may pass its time limit: a fifth of the limit, and two seconds."""

import math
from dataclasses import dataclass

# Each is a share of the limit, and seconds.
STEP_MARGIN = (0.02, 0.3)  # enough to make a safe bound from a back end's last iterate
EXTRAS_MARGIN = (0.07, 0.8)  # the rest is for the result itself, and for writing the certificate


@dataclass(frozen=True)
class Deadlines:
    """Moments on the clock of `time.monotonic`.

    After `method` no step is begun, and at `step` one that still runs is broken off. At `extras` so is
    what a result can do without: closer worst cases, prices, the conflict and the certificate's check.
    """

    method: float = math.inf
    step: float = math.inf
    extras: float = math.inf

    @classmethod
    def of(cls, began: float, time_limit: float | None) -> "Deadlines":
        if time_limit is None:
            return cls()
        end = began + time_limit
        return cls(end, *(end + share * time_limit + more for share, more in (STEP_MARGIN, EXTRAS_MARGIN)))
