"""Judges the outer problem's minimisers by their worst case (Lasserre's 3.5), and proves the good ones."""

import math
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from pysip.algebra.exact import evaluate
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.joint_marginal.epsilon_rules import Trial
from pysip.joint_marginal.outer_problem import OuterProblem
from pysip.local.evaluation import exact_values
from pysip.local.float_program import FloatProgram
from pysip.model.program import Program
from pysip.search.inner_proofs import prove_block
from pysip.search.points import RobustIncumbents, incumbents_for
from pysip.search.settings import Settings
from pysip.search.tactic import Tactics

MOST_MINIMISERS = 4  # judged in one trial, since each costs a search of every index set
MOST_NODES = 200  # for a bound on rho, which only steers epsilon
LEAST_WEIGHT = 1e-3  # so that a block whose value function is exact here is still loosened
IMPROVEMENT = 0.02  # of the gap; a smaller gain is not worth a proof


@dataclass(frozen=True)
class Fit:
    """One epsilon serves all blocks if each gets a weight in proportion to its value function's gap.

    `gap` is the widest of those at some point, and `needed` is the epsilon that allows that point.
    """

    weights: dict[int, float]
    gap: float
    needed: float


class TrialEvaluator:
    """`nearest` is the trial that came closest to feasible, and `unproved` counts proofs that failed."""

    def __init__(self, program: Program, settings: Settings, tactics: Tactics) -> None:
        self.program, self._tactics = program, tactics
        self.floating = FloatProgram(program)
        self.incumbents = incumbents_for(self.floating, settings, tactics)
        self.nearest: Trial | None = None
        self.unproved = 0
        self._seen: dict[bytes, dict[int, float]] = {}
        self._allowed = (settings.feasibility or 0.0) / 2  # the proof needs the other half

    def fit(self, outer: OuterProblem, centre: Floats) -> Fit:
        """How the value functions compare with the worst cases at a point."""
        values = self._exact(centre)
        worst = self._worst(np.array([to_float(value) for value in values]))
        heights = {
            k: to_float(evaluate(q, values)) for k, q in outer.values.items() if not self._is_objective(k)
        }
        gaps = {k: max(height - worst.get(k, 0.0), 0.0) for k, height in heights.items()}
        widest = max(gaps.values(), default=0.0)
        weights = {
            k: max(gap / widest, LEAST_WEIGHT) if 0 < widest < math.inf else 1.0 for k, gap in gaps.items()
        }
        return Fit(weights, widest, max((heights[k] / weights[k] for k in heights), default=0.0))

    def trial(self, outer: OuterProblem, epsilon: float, weights: dict[int, float]) -> Trial:
        """Solve the outer problem, with epsilon times its weight as each block's limit."""
        found = outer.minimisers({k: epsilon * weight for k, weight in weights.items()})
        trials = [self._judged(outer, epsilon, weights, x) for x in found[:MOST_MINIMISERS]]
        trial = min(
            trials, key=lambda t: (not t.feasible, t.value if t.feasible else t.rho), default=Trial(epsilon)
        )
        self.note(trial)
        return trial

    def note(self, trial: Trial) -> None:
        if trial.x is not None and (self.nearest is None or trial.rho < self.nearest.rho):
            self.nearest = trial

    def is_gain(self, trial: Trial) -> bool:
        best = self.incumbents.value
        return trial.feasible and trial.value < best - IMPROVEMENT * self.incumbents.settings.allowed_gap(
            best
        )

    def proved(self, trial: Trial) -> Trial:
        """Offer the point. Where the proof finds what local search missed, the trial is corrected."""
        assert trial.x is not None
        incumbents = self.incumbents
        if isinstance(incumbents, RobustIncumbents):
            incumbents.missed = None
        if incumbents.offer(trial.x):
            return trial
        missed = incumbents.missed if isinstance(incumbents, RobustIncumbents) else None
        self._seen.clear()
        self.unproved += missed is None
        return replace(trial, feasible=False, rho=math.inf if missed is None else missed.excess)

    def with_proved_rho(self, trial: Trial) -> Trial:
        """The trial with the hierarchy's upper bound as its rho, in place of what local search found."""
        assert trial.x is not None
        values, settings = self._exact(trial.x), self.incumbents.settings
        peaks = self.floating.peaks(trial.x)
        rho = found = -math.inf
        for number, block in enumerate(self.program.blocks):
            if not self._is_objective(number):
                starts = [peak.y for peak in peaks if peak.block == number]
                proof = prove_block(
                    self.program, block, values, settings, self._tactics, starts, nodes=MOST_NODES
                )
                rho, found = max(rho, -proof.bound), max(found, -proof.value)
        return replace(trial, rho=rho, feasible=found <= self._allowed)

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
        return exact_values(self.program, x)

    def _worst(self, x: Floats) -> dict[int, float]:
        """The largest excess found in each block. One whose index set seems empty is left out."""
        if (key := x.tobytes()) not in self._seen:
            peaks = sorted(self.floating.peaks(x), key=lambda peak: peak.excess)
            self._seen[key] = {peak.block: peak.excess for peak in peaks}
        return self._seen[key]

    def _is_objective(self, number: int) -> bool:
        return self.program.is_objective(self.program.blocks[number])
