"""How the slack epsilon in `value function <= epsilon` is steered towards a worst case of zero."""

import math
from dataclasses import dataclass, field

from pysip.algebra.monomials import Floats

PRINTED_TOLERANCE = 0.1  # on the worst case, as the paper has it
GROWTH = 4  # of the step while no epsilon has gone too far, so that a poor first step costs few rounds
THINNEST_BRACKET = 1e-9  # relative; the outer problem cannot tell such epsilons apart
BINDING = 0.99  # of epsilon; a point that needs less is not held back by it


@dataclass(frozen=True, eq=False)
class Trial:
    """The outer problem's answer for one epsilon. Without a point x, that problem was infeasible.

    `rho` is the worst excess at x, and `needed` is the least epsilon that x would have been allowed by.
    """

    epsilon: float
    x: Floats | None = None
    value: float = math.inf
    rho: float = math.inf
    feasible: bool = False
    needed: float = math.inf


@dataclass
class HalveDouble:
    """The rule as Lasserre prints it. He passes over an infeasible outer problem, which doubles epsilon."""

    tolerance: float
    first: float = 1.0

    def after(self, trial: Trial) -> float | None:
        """The next epsilon, or None to stop."""
        if trial.feasible and trial.rho >= -self.tolerance:
            return None
        epsilon = 2 * trial.epsilon if trial.feasible or trial.x is None else trial.epsilon / 2
        return epsilon if 0 < epsilon < math.inf else None


@dataclass
class Bisection:
    """Brackets the epsilon at which the worst case changes sign, and cuts the bracket by secants or halves.

    `step` is a fair first increase of epsilon. `to_beat` is the best objective that is known already,
    and `share` says how much of the gain over it may be left in the bracket, beyond `gap`.
    """

    tolerance: float
    first: float
    step: float
    to_beat: float
    gap: float
    share: float
    _low: Trial | None = None
    _high: Trial | None = None
    _met: list[Trial] = field(default_factory=list)

    def after(self, trial: Trial) -> float | None:
        """The next epsilon, or None to stop."""
        if trial.x is None or trial.feasible:
            self._low = trial
        else:
            self._high = trial
        if self._is_done(trial):
            return None
        low = 0.0 if self._low is None else self._low.epsilon
        high = math.inf if self._high is None else min(self._high.epsilon, self._high.needed)
        guess = self._secant(trial)
        if self._low is None and not guess > 0:
            return 0.0 if trial.epsilon > 0 else None  # zero is safe, as the value function lies above
        if high == math.inf:
            self.step = GROWTH * max(self.step, -trial.rho)
            guess = min(guess, low + self.step) if guess > low else low + self.step / GROWTH
        elif not low < guess < high:
            guess = (low + high) / 2
        return guess if low < guess < high and high - low > THINNEST_BRACKET * low else None

    def _is_done(self, trial: Trial) -> bool:
        close = self.tolerance
        if self._met and trial.value < self.to_beat:
            close = max(close, 2 * self.share * abs(self._met[0].rho))
        if trial.feasible and (
            trial.rho >= -close or trial.needed < BINDING * trial.epsilon - self.tolerance
        ):
            return True
        if self._high is None:
            return False
        # A smaller epsilon cannot give a lower objective than the one that went too far.
        best = min(self.to_beat, self._low.value if self._low else math.inf)
        gain = self.to_beat - best if math.isfinite(self.to_beat) else 0.0
        return best - self._high.value <= self.gap + self.share * gain

    def _secant(self, trial: Trial) -> float:
        """Aims a little inside, so that the trials do not all close in from the infeasible side."""
        if not math.isfinite(trial.rho):
            return math.nan
        slope, at = 1.0, min(trial.epsilon, trial.needed)
        if self._met:
            last = self._met[-1]
            run = at - min(last.epsilon, last.needed)
            slope = (trial.rho - last.rho) / run if run else 0.0
        self._met.append(trial)
        inside = self.tolerance / 2 + (0.0 if trial.feasible else self.share * trial.rho)
        return at - (trial.rho + inside) / slope if slope > 0 else math.nan
