"""Cuts whose index point follows x across the box. A fixed point loses the square of the box's size."""

from pysip.search.schedule import Budget
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Round, Visit

START_WORK = 0.02  # estimated seconds: one call
CUT_WORK = 6e-3  # estimated seconds to design and prove one cut
MOST_CUTS = 3  # in one round, since each raises the relaxation's degree
GOOD_GAIN = 0.3  # of the gap; after a round that closes less, it gives up on the node
CREDIT = 1.5  # closing two thirds of the gap counts as a full success
NO_CUT_CREDIT = 0.1  # not zero, since a cut that fails on this box may hold on a smaller one


class FollowingCuts(Tactic):
    """At the RELAX stage it only judges the cuts that it added in the round before."""

    name = "following_cuts"
    stages = (Stage.SEPARATE, Stage.RELAX)
    budget = Budget(START_WORK)

    def __init__(self) -> None:
        self._unjudged: tuple[Visit, Round] | None = None

    def run(self, visit: Visit) -> Outcome:
        if visit.stage is Stage.RELAX:
            self._judge()
            return Outcome.DID_NOT_RUN
        node, latest, sets = visit.node, visit.round, visit.incumbents.floating.sets
        # Cuts in a set that moves follow x already.
        peaks = [p for p in latest.cut_points if not sets[p.block].moves and sets[p.block].coupled.any()]
        peaks = peaks[:MOST_CUTS]
        work, account = CUT_WORK * len(peaks), visit.account(self)
        if not peaks or visit.misses[self.name] or (latest.cuts and visit.is_tight):
            return Outcome.DID_NOT_RUN
        if not visit.affords(self, work):
            return Outcome.DID_NOT_RUN
        added = sum(visit.separator.add_map(node, peak, visit.target) for peak in peaks if not node.finished)
        account.charge(work, account.success if added else NO_CUT_CREDIT)
        if added:
            self._unjudged, visit.stalled = (visit, latest), False
        return Outcome.ADDED_CUT.when(added)

    def _judge(self) -> None:
        """If the cuts closed their node, this is reached only at a later one."""
        if self._unjudged is None:
            return
        (visit, before), self._unjudged = self._unjudged, None
        if visit.round is not before:
            visit.account(self).charge(visit.round.relaxation.work, CREDIT * visit.round.gain)
            visit.misses[self.name] += visit.round.gain <= GOOD_GAIN
