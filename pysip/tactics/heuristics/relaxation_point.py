"""A local search from the relaxation's own point, when that is nearly feasible and beats the incumbent."""

import math

from pysip.search.tactic import Heuristic
from pysip.search.visit import Visit

BACKOFF = 1.2  # growth of the wait after a miss; such points are so often good that it is slow
RECORD = 0.5  # of the least violation so far; few points set such a record, so each can be tried
FIRST_ROUNDS = 20  # other heuristics run often enough in these


class RelaxationPoint(Heuristic):
    name = "relaxation_point"

    def __init__(self) -> None:
        self._least_violation = math.inf

    def applies(self, visit: Visit) -> bool:
        rounds, latest = visit.schedule.rounds, visit.round
        if rounds >= visit.account(self).next_round and latest.is_promising:
            return True
        if visit.program.blocks or not latest.violation < RECORD * self._least_violation:
            return False
        self._least_violation = latest.violation
        return rounds > FIRST_ROUNDS

    def find_points(self, visit: Visit) -> None:
        incumbents, mean = visit.incumbents, visit.round.mean
        incumbents.search_from(mean)
        to_beat = incumbents.value - visit.settings.allowed_gap(incumbents.value)
        if incumbents.floating.plain.values(mean)[0] < to_beat:
            incumbents.offer(mean)
        if incumbents.version == visit.round.version:
            visit.account(self).next_round = BACKOFF * visit.schedule.rounds + 1
