"""Moves a side of the box in to the simple number that intervals stop a hair short of.

In that hair a moving index set can be empty, so that no cut reaches it.
"""

import numpy as np

from pysip.algebra.exact import ONE, affine, negate, support
from pysip.algebra.rounding import nearest_fraction, to_float
from pysip.certificate.steps import Derive
from pysip.search.opposites import POINT_DENOMINATOR, opposite
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit

HAIR = 1e-8  # of a side's size: what the outward rounding of propagation adds


class ExactSides(Tactic):
    name = "exact_sides"
    stages = (Stage.PROPAGATE,)

    def run(self, visit: Visit) -> Outcome:
        node, program = visit.node, visit.program
        if node.depth or node.region.charts:
            return Outcome.DID_NOT_RUN
        used = set().union(*(support(p) for block in program.blocks for p in block.conditions))
        outcome = Outcome.DID_NOT_RUN
        for v, upper in [(v, upper) for v in sorted(used) if v < program.count for upper in (False, True)]:
            if node.finished or (end := node.region.box[v][upper]) is None:
                continue
            simple = nearest_fraction(to_float(end), POINT_DENOMINATOR)
            beyond = affine(-simple, ONE, v) if upper else affine(simple, -ONE, v)
            if 0 < to_float(end - simple if upper else simple - end) < HAIR * max(1.0, abs(to_float(end))):
                near = np.array(visit.relaxer.unit(node).centre)
                near[v] = to_float(simple)
                if (identity := opposite(node, beyond, near)) is not None:
                    node.take(program, Derive(negate(beyond), identity))
                    outcome = Outcome.REDUCED_DOMAIN
        return outcome
