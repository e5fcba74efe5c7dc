"""Judges the outer problem's minimisers by their true worst case (Lasserre's 3.5), and has the good ones proved."""

import math
from dataclasses import replace

import numpy as np
from flint import fmpq

from pysip.algebra.exact import evaluate, rational
from pysip.methods.epsilon_rules import Trial
from pysip.methods.evaluation import to_float
from pysip.methods.exchange import Landscape
from pysip.methods.incumbents import Incumbents
from pysip.methods.outer_problem import OuterProblem
from pysip.methods.points import RobustIncumbents
from pysip.methods.settings import Settings
from pysip.model.program import Program
from pysip.sdp.program import Floats

MOST_MINIMISERS = 4
LEAST_WEIGHT = 1e-3


class Examiner:
    """`nearest` is the trial that came closest to being feasible, and `unproved` counts proofs that failed."""

    def __init__(self, program: Program, settings: Settings) -> None:
        self.program = program
        self.landscape = Landscape(program)
        self.incumbents = (RobustIncumbents if program.blocks else Incumbents)(self.landscape, settings)
        self.nearest: Trial | None = None
        self.unproved = 0
        self._allowed = (settings.feasibility or 0.0) / 2  # the proof needs the other half

    def gaps(self, outer: OuterProblem, centre: Floats) -> dict[int, float]:
        """How far the value function of each requirement's block lies above its worst case at a point."""
        values = self._exact(centre)
        worst = self._worst(np.array([to_float(value) for value in values]))
        heights = {
            k: to_float(evaluate(q, values)) for k, q in outer.values.items() if not self._is_objective(k)
        }
        return {k: max(height - worst.get(k, 0.0), 0.0) for k, height in heights.items()}

    def trial(self, outer: OuterProblem, epsilon: float, weights: dict[int, float]) -> Trial:
        """Solve the outer problem, with epsilon times its weight as each block's limit. Nothing is proved yet."""
        found = outer.minimisers({k: epsilon * weight for k, weight in weights.items()})
        trials = [self._judged(outer, epsilon, weights, x) for x in found[:MOST_MINIMISERS]]
        trial = min(
            trials, key=lambda t: (not t.feasible, t.value if t.feasible else t.rho), default=Trial(epsilon)
        )
        if trial.x is not None and (self.nearest is None or trial.rho < self.nearest.rho):
            self.nearest = trial
        return trial

    def is_gain(self, trial: Trial) -> bool:
        best = self.incumbents.value
        return trial.feasible and trial.value < best - 0.02 * self.incumbents.settings.allowed_gap(best)

    def proved(self, trial: Trial) -> Trial:
        """Offer the point. Where the proof finds what local search missed, the trial is corrected."""
        assert trial.x is not None
        incumbents = self.incumbents
        if isinstance(incumbents, RobustIncumbents):
            incumbents.missed = None
        if incumbents.offer(trial.x):
            return trial
        missed = incumbents.missed if isinstance(incumbents, RobustIncumbents) else None
        self.unproved += missed is None
        return replace(trial, feasible=False, rho=math.inf if missed is None else missed.excess)

    def _judged(self, outer: OuterProblem, epsilon: float, weights: dict[int, float], x: Floats) -> Trial:
        values = self._exact(x)
        x = np.array([to_float(value) for value in values])
        worst = self._worst(x)
        if self.program.epigraph:
            x[-1] = max((excess for k, excess in worst.items() if self._is_objective(k)), default=math.inf)
        rho = max((excess for k, excess in worst.items() if not self._is_objective(k)), default=-math.inf)
        needed = max(
            (to_float(evaluate(outer.values[k], values)) / w for k, w in weights.items()), default=-math.inf
        )
        value = x[-1] if self.program.epigraph else to_float(evaluate(self.program.objective, values))
        return Trial(epsilon, x, float(value), rho, rho <= self._allowed, needed)

    def _exact(self, x: Floats) -> list[fmpq]:
        return self.program.complete([rational(entry) for entry in x[: len(self.program.names)].tolist()])

    def _worst(self, x: Floats) -> dict[int, float]:
        """The largest excess found in each block. One whose index set seems empty is left out."""
        worst: dict[int, float] = {}
        for peak in self.landscape.peaks(x):
            worst[peak.block] = max(peak.excess, worst.get(peak.block, -math.inf))
        return worst

    def _is_objective(self, number: int) -> bool:
        return self.program.is_objective(self.program.blocks[number])


def weights_for(gaps: dict[int, float]) -> dict[int, float]:
    """One epsilon serves all blocks if each gets a share in proportion to its value function's gap."""
    widest = max(gaps.values(), default=0.0)
    return {k: max(gap / widest, LEAST_WEIGHT) if 0 < widest < math.inf else 1.0 for k, gap in gaps.items()}
