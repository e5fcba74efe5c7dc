"""Shares a search's work among its tactics, by their estimated cost and what they have achieved."""

from dataclasses import dataclass


@dataclass
class Allowance:
    """An optional tactic may spend `start`, and then a share of the plain work that grows with its success.

    Costs are estimates from sizes, never readings of the clock, so that a search repeats exactly.
    """

    start: float
    spent: float = 0.0
    success: float = 0.5

    def permits(self, cost: float, plain_work: float) -> bool:
        return self.spent + cost <= self.start + (0.1 + 12 * self.success**2) * plain_work

    def record(self, cost: float, success: float) -> None:
        """`success` runs from 0 to 1."""
        self.spent += cost
        self.success += 0.3 * (min(max(success, 0.0), 1.0) - self.success)
