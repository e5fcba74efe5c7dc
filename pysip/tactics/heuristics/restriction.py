"""Where an index point has to stay out of its set, good points may lie just clear of that edge."""

from dataclasses import replace

from pysip.algebra.exact import constant, rational, subtract
from pysip.certificate.region import Fact
from pysip.local.minimization import descend
from pysip.local.smooth import Smooth
from pysip.search.tactic import PeriodicHeuristic
from pysip.search.tree import Node
from pysip.search.visit import Visit

SAFE_MARGIN = 1e-3  # so far inside the strict facts that local search does not slip over the edge
MARGIN_SHARES = (0.3, 0.003)  # of the gap; then the edge is approached, for a slope of 1 and a steep one
PULL = 0.9  # the start is drawn towards the centre, since the mean tends to lie on the edge itself
NUDGE = 0.01  # and off the centre, which is often a stationary point


class Restriction(PeriodicHeuristic):
    name = "restriction"

    def applies(self, visit: Visit) -> bool:
        return not visit.node.region.charts and any(f.relation == ">" for f in _constraints(visit.node))

    def find_points(self, visit: Visit) -> None:
        node, incumbents, relaxation = visit.node, visit.incumbents, visit.round.relaxation
        facts = _constraints(node)
        start = relaxation.subproblem.unit.point(PULL * relaxation.relaxed.mean + NUDGE)
        allowed = visit.settings.allowed_gap(incumbents.value)
        for margin in (SAFE_MARGIN, *(share * allowed for share in MARGIN_SHARES)):
            room = constant(rational(margin))
            restricted = replace(
                visit.program,
                box=tuple(node.region.box),
                inequalities=tuple(
                    subtract(f.poly, room) if f.relation == ">" else f.poly
                    for f in facts
                    if f.relation != "=="
                ),
                equalities=tuple(f.poly for f in facts if f.relation == "=="),
            )
            start = descend(Smooth.of(restricted), start, visit.settings.deadline)
            incumbents.offer(start)
            if visit.is_closed:
                return


def _constraints(node: Node) -> list[Fact]:
    return [node.region.facts[j] for j in node.active if j != node.level_fact]
