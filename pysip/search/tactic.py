"""What a tactic is: when it runs, what it may report, and how it asks for its share of the work."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum, auto
from typing import TYPE_CHECKING, ClassVar

from pysip.search.schedule import Budget

if TYPE_CHECKING:
    from pysip.search.visit import Visit

EAGER_BACKOFF = 1.3  # growth of the wait between calls, while points are found or there is none
PATIENT_BACKOFF = 2.0  # the same, once a heuristic finds nothing better
MOST_WAIT = 60  # rounds; calls this far apart take about a twentieth of a search
LEAST_WAIT = 2  # rounds; growth alone would not space out the first calls


class Stage(Enum):
    """When a tactic runs. Those of one stage run in the order of their list, until the node is closed."""

    START = auto()  # once, before the first node of an outer search
    PROPAGATE = auto()  # on entering a node, and again after each new incumbent
    RELAX = auto()  # at the head of each round
    HEURISTIC = auto()  # after each relaxation that leaves the node open
    SEPARATE = auto()  # next; a cut leads to a new round, unless the bound has stalled
    STRENGTHEN = auto()  # when cuts no longer help; the first success leads to a new round
    BRANCH = auto()  # when nothing else helps
    RESTART = auto()  # on a fresh root, when the charts for unbounded variables fail
    ITERATION = auto()  # between the iterations of an outer search
    FINISH = auto()  # once the gap is closed, for further minimisers


class Outcome(Enum):
    DID_NOT_RUN = auto()  # it does not apply, is not due, or cannot afford to
    NOTHING_FOUND = auto()
    NEW_ROUND = auto()  # it asks for another relaxation, in which it will do its work
    FOUND_POINT = auto()
    REDUCED_DOMAIN = auto()
    ADDED_CUT = auto()
    RAISED_BOUND = auto()
    CUT_OFF = auto()
    BRANCHED = auto()
    UNBOUNDED = auto()

    def when(self, achieved: object) -> Outcome:
        """This outcome if it was achieved, and otherwise NOTHING_FOUND."""
        return self if achieved else Outcome.NOTHING_FOUND

    @property
    def is_success(self) -> bool:
        return self not in (Outcome.DID_NOT_RUN, Outcome.NOTHING_FOUND)


class Tactic(ABC):
    """Each search makes its own instance. A tactic changes a node only through the node's methods."""

    name: ClassVar[str]
    stages: ClassVar[tuple[Stage, ...]]
    budget: ClassVar[Budget] = Budget()

    @abstractmethod
    def run(self, visit: Visit) -> Outcome: ...


Tactics = Sequence[type[Tactic]]


class Heuristic(Tactic):
    """A tactic that looks for points. It succeeds if the incumbents take one."""

    stages: ClassVar[tuple[Stage, ...]] = (Stage.HEURISTIC,)

    def applies(self, visit: Visit) -> bool:
        return True

    @abstractmethod
    def find_points(self, visit: Visit) -> None:
        """Hand points to `visit.incumbents`, by `offer` or `search_from`."""

    def run(self, visit: Visit) -> Outcome:
        if not self.applies(visit):
            return Outcome.DID_NOT_RUN
        before = visit.incumbents.state
        self.find_points(visit)
        return Outcome.FOUND_POINT.when(visit.incumbents.state != before)


class PeriodicHeuristic(Heuristic):
    """A dear heuristic. It grows rarer as the search goes on, and so never takes over a long one."""

    def run(self, visit: Visit) -> Outcome:
        incumbents, rounds, account = visit.incumbents, visit.schedule.rounds, visit.account(self)
        room = visit.node.bound < incumbents.value - visit.settings.allowed_gap(incumbents.value)
        if rounds < account.next_round or (incumbents.points and not room):
            return Outcome.DID_NOT_RUN
        outcome = super().run(visit)
        eager = incumbents.version != visit.round.version or not incumbents.points
        later = (EAGER_BACKOFF if eager else PATIENT_BACKOFF) * rounds + LEAST_WAIT
        account.next_round = min(later, rounds + MOST_WAIT)
        return outcome
