"""Shares a search's work among its tactics, by their estimated cost and what they have achieved.

Work is in seconds that are estimated from sizes. The clock is read only for the statistics, so that a
search repeats exactly.
"""

import copy
from dataclasses import dataclass, field

from pysip.search.findings import TacticStatistics

LEAST_SHARE = 0.05  # of the plain work, so that a tactic that has failed is still retried
SUCCESS_SHARE = 12  # times the plain work, for a tactic that always succeeds
RECENCY = 0.3  # the weight of the latest call in the rate of success


@dataclass(frozen=True)
class Budget:
    """The work that a dear tactic may do at first, and the rate of success that it is trusted with.

    An `exclusive` tactic is so dear that only one worker's job at a time may spend its savings.
    """

    start: float = 0.0
    success: float = 0.5
    exclusive: bool = False


@dataclass
class Account:
    """One tactic's standing. `next_round` is for a tactic that goes by rounds and not by work."""

    budget: Budget
    success: float
    spent: float = 0.0
    next_round: float = 0.0
    statistics: TacticStatistics = field(default_factory=TacticStatistics)

    def charge(self, work: float, success: float) -> None:
        """`success` runs from 0 to 1."""
        self.spent += work
        self.success += RECENCY * (min(max(success, 0.0), 1.0) - self.success)

    def merge(self, before: "Account", after: "Account") -> None:
        """Add what a worker has done, given its copy of the account before and after."""
        if after.spent > before.spent:
            self.spent += after.spent - before.spent
            self.success = (self.success + after.success) / 2
        self.next_round = max(self.next_round, after.next_round)
        self.statistics.calls += after.statistics.calls - before.statistics.calls
        self.statistics.seconds += after.statistics.seconds - before.statistics.seconds
        self.statistics.successes += after.statistics.successes - before.statistics.successes


@dataclass
class Schedule:
    """`plain_work` is on relaxations of the usual order, and `rounds` counts those that left a gap."""

    accounts: dict[str, Account] = field(default_factory=dict)
    plain_work: float = 0.0
    rounds: int = 0

    @property
    def work(self) -> float:
        return self.plain_work + sum(account.spent for account in self.accounts.values())

    @property
    def statistics(self) -> dict[str, TacticStatistics]:
        return {name: account.statistics for name, account in self.accounts.items()}

    def open_account(self, name: str, budget: Budget) -> None:
        self.accounts.setdefault(name, Account(budget, budget.success))

    def permits(self, account: Account, work: float) -> bool:
        return account.spent + work <= self._limit(account)

    def for_worker(self, *, with_savings: bool) -> "Schedule":
        lent = copy.deepcopy(self)
        for account in lent.accounts.values():
            if account.budget.exclusive and not with_savings:
                account.spent = max(account.spent, self._limit(account))
        return lent

    def merge(self, before: "Schedule", after: "Schedule") -> None:
        """Add what a worker has done, given its copy of the schedule before and after."""
        self.plain_work += after.plain_work - before.plain_work
        self.rounds += after.rounds - before.rounds
        for name, account in self.accounts.items():
            account.merge(before.accounts[name], after.accounts[name])

    def _limit(self, account: Account) -> float:
        return account.budget.start + (LEAST_SHARE + SUCCESS_SHARE * account.success**2) * self.plain_work
