"""Shares a search's work among its tactics, by their estimated cost and what they have achieved."""

import copy
from dataclasses import dataclass, field


@dataclass
class Allowance:
    """An optional tactic may spend `start`, and then a share of the plain work that grows with its success.

    Costs are estimates from sizes, never readings of the clock, so that a search repeats exactly.
    """

    start: float
    spent: float = 0.0
    success: float = 0.5

    def permits(self, cost: float, plain_work: float) -> bool:
        return self.spent + cost <= self.limit(plain_work)

    def limit(self, plain_work: float) -> float:
        return self.start + (0.05 + 12 * self.success**2) * plain_work

    def record(self, cost: float, success: float) -> None:
        """`success` runs from 0 to 1."""
        self.spent += cost
        self.success += 0.3 * (min(max(success, 0.0), 1.0) - self.success)


@dataclass
class Ledger:
    """What a search has spent. `work` is on plain relaxations, and `visits` counts those that left a gap."""

    work: float = 0.0
    raising: Allowance = field(default_factory=lambda: Allowance(0.025, success=0.3))
    tightening: Allowance = field(default_factory=lambda: Allowance(0.025))
    following: Allowance = field(default_factory=lambda: Allowance(0.02))
    visits: int = 0
    next_search: float = 0.0
    next_check: float = 0.0

    @property
    def total(self) -> float:
        return self.work + self.raising.spent + self.tightening.spent

    def lent(self, *, with_savings: bool) -> "Ledger":
        """A worker's copy. A higher order is so dear that one job at a time gets the savings for it."""
        lent = copy.deepcopy(self)
        if not with_savings:
            lent.raising.spent = max(self.raising.spent, self.raising.limit(self.work))
        return lent

    def absorb(self, before: "Ledger", after: "Ledger") -> None:
        """Add what a worker has spent, given its copy of the ledger before and after."""
        self.work += after.work - before.work
        self.visits += after.visits - before.visits
        self.next_search = max(self.next_search, after.next_search)
        self.next_check = max(self.next_check, after.next_check)
        for own, old, new in (
            (self.raising, before.raising, after.raising),
            (self.following, before.following, after.following),
            (self.tightening, before.tightening, after.tightening),
        ):
            if new.spent > old.spent:
                own.spent, own.success = own.spent + new.spent - old.spent, (own.success + new.success) / 2
