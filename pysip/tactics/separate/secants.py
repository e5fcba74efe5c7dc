"""Keeps an integer variable's square above the chord between the two whole numbers round its mean."""

import math

import numpy as np
from flint import fmpq

from pysip.certificate.steps import Secant
from pysip.search.tactic import Outcome, Stage, Tactic
from pysip.search.visit import Visit

LEAST_MISS = 0.05  # a mean that is nearer to a whole number is hardly cut off


class Secants(Tactic):
    name = "secants"
    stages = (Stage.SEPARATE,)

    def __init__(self) -> None:
        self._squared: list[int] | None = None

    def run(self, visit: Visit) -> Outcome:
        node, program = visit.node, visit.program
        if not program.integers or node.region.charts:
            return Outcome.DID_NOT_RUN
        if self._squared is None:
            rows = (program.objective, *program.inequalities, *program.equalities)
            self._squared = [v for v in sorted(program.integers) if any((v, v) in p for p in rows)]
        mean, radius, added = visit.round.mean, visit.relaxer.unit(node).radius, False
        for v in self._squared:
            key = self.name, v, math.floor(mean[v])
            if radius[v] >= 1 and abs(mean[v] - round(mean[v])) > LEAST_MISS and key not in node.enclosures:
                node.enclosures[key], added = (range(0), np.zeros(0)), True
                node.take(program, Secant(v, fmpq(key[-1])))
        return Outcome.ADDED_CUT.when(added)
