"""Splits an integer variable that the relaxation does not leave whole, by what its splits have gained."""

import numpy as np

from pysip.algebra.rounding import TINY
from pysip.search.splits import split_between
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit

WHOLE = 1e-4  # a mean so near a whole number is taken for it
MOST_MISS = 0.5  # the farthest that a number can be from a whole one
WIDE = 8  # values; a side with more is split near its middle, if products make it wrong
OFF_CENTRE = 0.5  # radii; so each child is at most three quarters of such a side


class Fractional(Tactic):
    name = "fractional"
    stages = (Stage.BRANCH,)

    def run(self, visit: Visit) -> Outcome:
        integers, relaxation = visit.incumbents.floating.integers, visit.round.relaxation
        if not len(integers) or visit.node.region.charts or relaxation.relaxed.failed:
            return Outcome.DID_NOT_RUN
        unit = visit.relaxer.unit(visit.node)
        x, errors = np.clip(relaxation.mean, unit.low, unit.high), relaxation.variable_errors
        misses = np.abs(x - np.round(x))[integers] * (unit.radius[integers] > 0)
        if not misses.max() > WHOLE:
            return Outcome.NOTHING_FOUND
        shares = errors[integers] / max(errors.max(), TINY)
        scores = (misses / MOST_MISS + shares) * visit.relaxer.pseudocosts.of(integers) * (misses > WHOLE)
        v = int(integers[scores.argmax()])
        reach = unit.radius[v] * (OFF_CENTRE if errors[v] and 2 * unit.radius[v] > WIDE else 1.0)
        return visit.branch(
            split_between(v, float(np.clip(x[v], unit.centre[v] - reach, unit.centre[v] + reach)))
        )
