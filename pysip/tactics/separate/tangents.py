"""Cuts the relaxation's point off, where it is on the wrong side of a convex or concave function."""

import numpy as np

from pysip.certificate.steps import Tangent
from pysip.local.graph import graph_of
from pysip.search.envelopes import float_span
from pysip.search.lines import direction_of, lines_at, take_first
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit

LEAST_MISS = 1e-2  # of the node's gap, or of the function's side if that is less


class Tangents(Tactic):
    name = "tangents"
    stages = (Stage.SEPARATE,)

    def run(self, visit: Visit) -> Outcome:
        node, program, graph = visit.node, visit.program, graph_of(visit.incumbents.floating.plain.rows)
        if graph is None or node.region.charts:
            return Outcome.DID_NOT_RUN
        mean, radius, added = visit.round.mean, visit.relaxer.unit(node).radius, False
        rows = graph.arguments(mean)
        for at, each in enumerate(program.applied):
            entries, least = (
                rows[graph.owners == at],
                LEAST_MISS * min(radius[each.variable], visit.target - node.bound),
            )
            if not least > 0:
                continue
            if each.is_norm:
                if np.linalg.norm(entries) - mean[each.variable] > least:
                    added |= take_first(program, node, [Tangent(each.variable, direction_of(entries))])
            elif (side := each.function.within_domain(each.argument_range(node.region.box))) is not None:
                u = np.clip(entries, *float_span(side))
                if (
                    each.function.curvature(side) * (each.function.floats(u)[0][0] - mean[each.variable])
                    > least
                ):
                    for steps in lines_at(each, side, u.tolist(), chord=False):
                        added |= take_first(program, node, steps)
        return Outcome.CUT_OFF if node.finished else Outcome.ADDED_CUT.when(added)
