"""Optimisation-based bound tightening over the linear relaxation, for the variables in products."""

import numpy as np

from pysip.algebra.rounding import TINY
from pysip.search.propagation import propagate
from pysip.search.relaxer import WIDTH_WEIGHT
from pysip.search.schedule import Budget
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import SLOW_GAIN, Visit

START_WORK = 0.15  # estimated seconds: a few passes at the root
MOST_VARIABLES = 40  # in one pass; the next pass can choose again
MOST_WORK = 0.1  # estimated seconds for one pass, should its solves be dearer than expected
SOLVES_PER_NODE = 8  # about so many cost what a node does
USEFUL_PASS = 0.1  # the mean share of a side that must go, for a new round to be worth while
QUICK_PASS = 0.25  # a pass that removes less does not keep up with branching
MOST_SLOW_PASSES = 2  # at one node; after them a split does more
THIN = 1e-5  # of its first width; a side so thin is as good as fixed
CREDIT = 1.5  # removing two thirds of each side counts as a full success


class LinearTightening(Tactic):
    name = "linear_tightening"
    stages = (Stage.STRENGTHEN,)
    budget = Budget(START_WORK)

    def run(self, visit: Visit) -> Outcome:
        node, relaxer = visit.node, visit.relaxer
        if not visit.is_linear or visit.misses[self.name] >= MOST_SLOW_PASSES:
            return Outcome.DID_NOT_RUN
        unit, errors = relaxer.unit(node), visit.round.relaxation.variable_errors
        curved = relaxer.linear.curved_variables
        curved = curved[relaxer.width_scores(visit.round.relaxation)[curved] > THIN * WIDTH_WEIGHT]
        variables = curved[np.argsort(-errors[curved], kind="stable")][:MOST_VARIABLES]
        if not len(variables) or not visit.affords(
            self, len(variables) * relaxer.linear.last_work / SOLVES_PER_NODE
        ):
            return Outcome.DID_NOT_RUN
        work = relaxer.linear.tighten(node, variables.tolist(), MOST_WORK)
        if not node.finished and unit.box != node.region.box:
            propagate(visit.program, node)
        weights = errors[variables] + errors.mean() + TINY
        shares = 1 - relaxer.unit(node).radius[variables] / np.maximum(unit.radius[variables], TINY)
        removed = 1.0 if node.finished else float(shares @ weights / weights.sum())
        visit.account(self).charge(work, CREDIT * removed)
        visit.misses[self.name] += removed < QUICK_PASS or visit.round.gain < SLOW_GAIN
        return Outcome.CUT_OFF if node.finished else Outcome.REDUCED_DOMAIN.when(removed > USEFUL_PASS)
