"""The loop and its schedule, with tactics that are made for the test."""

import math

import pytest

import pysip
from pysip.search.schedule import Budget, Schedule
from pysip.search.tactic import Outcome, PeriodicHeuristic, Stage, Tactic
from pysip.tactics.branch.spatial import Spatial
from pysip.tactics.defaults import TACTICS
from pysip.tactics.heuristics.centre_start import CentreStart
from pysip.tactics.relax.moments import Moments
from tests.methods.solving import bundled
from tests.search.searching import searched

# A concave knapsack, whose first relaxation leaves a gap.
PROBLEM, _ = bundled("pop/ex2_1_1")


def scripted(label, stage, outcomes, log):
    """A tactic that does nothing, and reports these outcomes in turn and then that it did not run."""

    class Scripted(Tactic):
        name, stages = label, (stage,)

        def run(self, visit):
            log.append(label)
            return outcomes.pop(0) if outcomes else Outcome.DID_NOT_RUN

    return Scripted


def test_a_node_passes_through_the_stages_in_order():
    log = []
    watchers = [scripted(stage.name, stage, [], log) for stage in reversed(Stage)]
    searched(PROBLEM, 1, tactics=[*watchers, Moments, Spatial])
    assert log == ["START", "PROPAGATE", "RELAX", "HEURISTIC", "SEPARATE", "STRENGTHEN", "BRANCH"]


def test_the_first_success_in_strengthening_begins_a_new_round():
    log = []
    first = scripted("first", Stage.STRENGTHEN, [Outcome.REDUCED_DOMAIN], log)
    search = searched(PROBLEM, 1, tactics=[Moments, first, scripted("second", Stage.STRENGTHEN, [], log)])
    assert log == ["first", "first", "second"]
    assert search.schedule.statistics["moments"].calls == 2


def test_cuts_that_gain_nothing_do_not_go_on():
    idle = scripted("idle", Stage.SEPARATE, [Outcome.ADDED_CUT] * 100, [])
    assert searched(PROBLEM, 1, tactics=[Moments, idle]).schedule.statistics["idle"].calls == 2


def test_the_statistics_follow_from_the_outcomes():
    outcomes = [Outcome.NEW_ROUND, Outcome.REDUCED_DOMAIN, Outcome.NOTHING_FOUND, Outcome.DID_NOT_RUN]
    tactic = scripted("scripted", Stage.STRENGTHEN, outcomes, [])
    statistics = searched(PROBLEM, 3, tactics=[Moments, tactic, Spatial]).schedule.statistics["scripted"]
    assert not outcomes
    assert (statistics.calls, statistics.successes) == (2, 1) and statistics.seconds > 0


def test_a_search_without_tactics_stalls_and_claims_nothing():
    search = searched(PROBLEM, 5, tactics=[])
    assert (search.run(), search.bound, search.value) == ("stalled", -math.inf, math.inf)


@pytest.mark.parametrize("missing", TACTICS, ids=lambda tactic: tactic.name)
def test_no_claim_depends_on_any_one_tactic(missing):
    x, y = pysip.variable("x"), pysip.variable("y", bounds=(0, 1))
    problem = pysip.Problem(minimize=x**4 - 2 * x**2, subject_to=[pysip.for_all([y], x**2 * y <= 0.25)])
    search = searched(problem, 8, tactics=[tactic for tactic in TACTICS if tactic is not missing])
    assert search.bound <= -7 / 16 <= search.value + 1e-5


def test_a_dear_heuristic_grows_rarer_while_it_finds_nothing():
    rounds = []

    class Fruitless(PeriodicHeuristic):
        name = "fruitless"

        def find_points(self, visit):
            rounds.append(visit.schedule.rounds)

    searched(bundled("sip/mitsos_d212")[0], 25, tactics=[CentreStart, Moments, Fruitless, Spatial])
    assert rounds == [1, 4, 10, 22]


def test_work_is_granted_by_success():
    schedule = Schedule(plain_work=1.0)
    for name, success in (("good", 1.0), ("poor", 0.0)):
        schedule.open_account(name, Budget(start=0.5))
        for _ in range(20):
            schedule.accounts[name].charge(0.05, success)
    assert schedule.permits(schedule.accounts["good"], 5.0)
    assert not schedule.permits(schedule.accounts["poor"], 0.0)
    schedule.plain_work = 20.0
    assert schedule.permits(schedule.accounts["poor"], 0.4)
