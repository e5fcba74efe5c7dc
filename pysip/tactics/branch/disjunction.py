"""Branches on a cut in a moving index set: its point is outside the set, or the requirement holds there."""

import math
from contextlib import suppress

from pysip.algebra.exact import Poly, evaluate, negate, rational
from pysip.algebra.monomials import Floats
from pysip.certificate.steps import Cut, Sample
from pysip.errors import CertificateError
from pysip.local.index_sets import Peak
from pysip.search.charts import uncharted
from pysip.search.cutting import exact_cut
from pysip.search.enclosures import stated
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit

CLEAR_VIOLATION = (
    100  # times the mean's violation of the present cuts; below it, splits take every other turn
)
LONG_CHAIN = 12  # a deeper node may be creeping along an edge, one thin cut at a time
SPLIT_TURN = 4  # so one level in so many is then left to a split
MOST_PEAKS = 3  # each costs a design
LEAST_REMOVED = 0.2  # of the node; a cut that removes less is not worth its branches


class Disjunction(Tactic):
    name = "disjunction"
    stages = (Stage.BRANCH,)

    def run(self, visit: Visit) -> Outcome:
        node, sets = visit.node, visit.incumbents.floating.sets
        least = CLEAR_VIOLATION * visit.round.relaxation.mean_violation if node.depth % 2 else -math.inf
        peaks = [peak for peak in visit.round.violated if sets[peak.block].moves and peak.excess > least]
        if not peaks or (node.depth >= LONG_CHAIN and node.depth % SPLIT_TURN == 0):
            return Outcome.DID_NOT_RUN
        outcome = _branch_at(visit, peaks)
        if outcome is Outcome.NOTHING_FOUND and any(len(sets[peak.block].integers) for peak in peaks):
            # A whole point cannot follow x, and the worst one may have only just entered its set.
            central = visit.separator.violated([uncharted(node.region, visit.relaxer.unit(node).centre)])
            return _branch_at(visit, [peak for peak in central if sets[peak.block].moves])
        return outcome


def _branch_at(visit: Visit, peaks: list[Peak]) -> Outcome:
    node, sets = visit.node, visit.incumbents.floating.sets
    designs = [visit.separator.design(node, peak, visit.target) for peak in peaks[:MOST_PEAKS]]
    options = [found for design in designs if (found := design.deepest())]
    share, index_map = max(options, key=lambda option: option[0], default=(0.0, None))
    if index_map is not None and share >= LEAST_REMOVED:
        cut = exact_cut(visit.program, sets[index_map.peak.block], index_map)
        with suppress(CertificateError):  # the exact rule may refuse what the samples allowed
            step, conditions, consequence = stated(visit.program, node.region, cut)
            outcomes = [consequence, *map(negate, conditions)]
            return visit.branch(step if _makes_progress(visit, step, outcomes, index_map.peak.x) else None)
    return Outcome.NOTHING_FOUND


def _makes_progress(visit: Visit, cut: Cut | Sample, outcomes: list[Poly], x: Floats) -> bool:
    """A branch must not be the node over again: by a fact that it has, or by too wide a spread."""
    region = visit.node.region
    if any(fact.poly in outcomes for fact in region.facts):
        return False
    values = [rational(entry) for entry in x.tolist()]
    exact = isinstance(cut, Cut) and not cut.spreads
    return exact or bool(region.charts) or all(evaluate(p, values) <= 0 for p in outcomes)
