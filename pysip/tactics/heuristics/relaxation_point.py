"""A local search from the relaxation's own point, when that is nearly feasible and beats the incumbent."""

from pysip.search.tactic import Heuristic
from pysip.search.visit import Visit

BACKOFF = 1.2  # growth of the wait after a miss; such points are so often good that it is slow


class RelaxationPoint(Heuristic):
    name = "relaxation_point"

    def applies(self, visit: Visit) -> bool:
        return visit.schedule.rounds >= visit.account(self).next_round and visit.round.is_promising

    def find_points(self, visit: Visit) -> None:
        incumbents, mean = visit.incumbents, visit.round.mean
        incumbents.search_from(mean)
        to_beat = incumbents.value - visit.settings.allowed_gap(incumbents.value)
        if incumbents.floating.plain.values(mean)[0] < to_beat:
            incumbents.offer(mean)
        if incumbents.version == visit.round.version:
            visit.account(self).next_round = BACKOFF * visit.schedule.rounds + 1
