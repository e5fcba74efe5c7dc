"""Splits the side that carries most of the relaxation's error, near the relaxation's point."""

import math

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY
from pysip.certificate.steps import Split
from pysip.local.graph import graph_of
from pysip.search.function_errors import onto_arguments, shares_at
from pysip.search.relaxer import WIDTH_WEIGHT
from pysip.search.splits import split_between, split_near
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit
from pysip.unbounded.far import chart_split

THINNEST = 1e-14  # of its centre; a thinner side has no float inside to split at
AT_POLE = 1e-15  # of its first width; a side so thin that still has no bound is taken to hold a pole
MOST_OFF_CENTRE = 0.5  # radii; so each child is at most three quarters of the box
DEVIATIONS = 3  # so many round the mean hold the moments
LEAST_MARGIN = 1 / 16  # radii; a thinner slice could miss the minimiser
CONCENTRATED = 0.3  # radii; moments within this sit on one point


class Spatial(Tactic):
    name = "spatial"
    stages = (Stage.BRANCH,)

    def run(self, visit: Visit) -> Outcome:
        scores = _scores(visit)
        return visit.branch(
            chart_split(visit.node, scores) if visit.node.region.charts else _split(visit, scores)
        )


def _scores(visit: Visit) -> Floats:
    relaxation = visit.round.relaxation
    errors, widths = relaxation.variable_errors, visit.relaxer.width_scores(relaxation)
    if (graph := graph_of(visit.incumbents.floating.plain.rows)) and not visit.node.region.charts:
        errors = onto_arguments(graph, relaxation, errors)
        widths[graph.variables] = 0.0
    if visit.relaxer.starts_linear(visit.node):
        errors = errors * visit.relaxer.pseudocosts.of(slice(None))
    scores: Floats = errors / max(errors.max(initial=0.0), TINY) + widths
    for peak in visit.round.violated:
        part = visit.incumbents.floating.sets[peak.block]
        if part.moves:  # its cuts are only as good as these sides are short
            own = widths[part.variables]
            scores[part.variables] += own / max(own.max(), TINY)
        elif part.is_modelled and not visit.node.region.charts:
            scores[part.variables] += shares_at(part, peak, relaxation.subproblem.unit) / len(
                visit.round.violated
            )
    if visit.program.has_functions and visit.node.bound == -math.inf:
        scores[widths < AT_POLE * WIDTH_WEIGHT] = 0.0
    return scores


def _split(visit: Visit, scores: Floats) -> Split | None:
    """None if no side has room left."""
    relaxation = visit.round.relaxation
    unit, relaxed = visit.relaxer.unit(visit.node), relaxation.relaxed
    scores = np.where(unit.radius > THINNEST * np.abs(unit.centre) + TINY, scores, 0.0)
    if not scores.max(initial=0.0) > 0:
        return None
    variable = int(scores.argmax())
    centre, radius = unit.centre[variable], unit.radius[variable]
    z = 0.0 if relaxed.failed else min(max(float(relaxation.mean[variable] - centre) / radius, -1.0), 1.0)
    if variable in visit.program.integers and not visit.node.region.charts:
        return split_between(variable, centre + min(max(z, -MOST_OFF_CENTRE), MOST_OFF_CENTRE) * radius)
    if relaxed.failed:
        return split_near(variable, centre, radius)
    margin = max(DEVIATIONS * math.sqrt(max(relaxed.variance[variable], 0.0)), LEAST_MARGIN)
    if margin < CONCENTRATED and relaxation.lacks_precision(visit.node.bound, visit.target):
        # Only the small box round that point needs more digits.
        return split_near(variable, centre + (z - math.copysign(margin, z)) * radius, margin * radius)
    return split_near(variable, centre + min(max(z, -MOST_OFF_CENTRE), MOST_OFF_CENTRE) * radius, radius)
