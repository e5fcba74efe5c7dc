"""Branches on the factors of an equality, or the cases of a maximum, that are farthest from holding."""

import numpy as np

from pysip.algebra.exact import Poly, evaluate, rational
from pysip.algebra.rounding import to_float
from pysip.certificate.steps import Choose, Factor
from pysip.search.splits import factors_of
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit

LEAST_DISTANCE = 1e-3  # of a polynomial's size on the box; if nearer, the mean has all but chosen a case


class Alternatives(Tactic):
    name = "alternatives"
    stages = (Stage.BRANCH,)

    def run(self, visit: Visit) -> Outcome:
        if not (options := _options(visit)):
            return Outcome.DID_NOT_RUN
        relaxation = visit.round.relaxation
        z = [rational(entry) for entry in np.clip(np.nan_to_num(relaxation.relaxed.mean), -1, 1).tolist()]

        def distance(p: Poly) -> float:
            scaled = relaxation.subproblem.unit.to_unit(p)
            size = sum(abs(to_float(c)) for c in scaled.values())
            return abs(to_float(evaluate(scaled, z))) / size if size else 0.0

        farthest, step = max(
            ((min(map(distance, polys)), step) for step, polys in options), key=lambda o: o[0]
        )
        return visit.branch(step if farthest > LEAST_DISTANCE else None)


def _options(visit: Visit) -> list[tuple[Factor | Choose, tuple[Poly, ...]]]:
    """Each step with the polynomials of which one is zero. A choice of two is among the equalities."""
    node, choices = visit.node, visit.program.choices
    options: list[tuple[Factor | Choose, tuple[Poly, ...]]] = []
    for number, _ in visit.round.relaxation.subproblem.equalities:
        if factors := factors_of(node.region.facts[number]):
            options.append((Factor(number, factors), factors[1:]))
    if not node.region.charts:
        unsettled = [at for at in range(len(choices)) if at not in node.settled_choices]
        options += [(Choose(at), choices[at]) for at in unsettled if len(choices[at]) > 2]
    return options
