"""Lasserre's algorithm: minimise under polynomials that lie above the worst cases, loosened by an epsilon.

A stage fits the value functions on one box and runs an epsilon rule. The paper has a single stage;
refinement repeats it on boxes round the best point.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pysip.algebra.intervals import Interval, unit_range
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.errors import BackendError, InputError, LimitError
from pysip.joint_marginal.epsilon_rules import PRINTED_TOLERANCE, Bisection, HalveDouble, Trial
from pysip.joint_marginal.inner_approximation import DEGREE, Approximation
from pysip.joint_marginal.majorant import Level
from pysip.joint_marginal.outer_problem import OuterProblem
from pysip.joint_marginal.trials import Fit, TrialEvaluator
from pysip.joint_marginal.working_box import WorkingBox, below_level
from pysip.model.limits import check_degree
from pysip.model.polynomial_form import with_relations
from pysip.model.program import Program
from pysip.moments.plan import check_order
from pysip.moments.scaling import Scaling
from pysip.search.findings import Findings
from pysip.search.settings import Settings
from pysip.search.tactic import Tactics

MOST_ROUNDS = 50  # of epsilon in one stage; halving has used up a float's digits by then
REFINED_STAGE_ROUNDS = 8  # a smaller box gains more than further rounds would
MOST_STAGES = 150  # enough to cross a wide box and then shrink it to a point
MOST_ATTEMPTS = 6  # first boxes from which a feasible point is sought
FRUITLESS_STAGES = 6  # in a row; the box is a thousandth of its size by then
APPROACH = 0.9  # without a feasible point, a stage gains only if it cuts the worst excess to this share
SINGLE_STAGE_SECONDS = 20.0  # estimated, for one program whose order is ours to choose
REFINED_STAGE_SECONDS = 0.3  # the same when there are many stages, whose small boxes need no high order

_NO_BOUND = 'This method gives none; method="global" does.'
SHRINK = 0.5  # of the box at each stage, and faster after fruitless ones
RHO_SHARE = 0.01  # of the gap; a worst case this near zero leaves the objective nothing to gain
STAGE_GAP_SHARE = 0.1  # of the gap, for one stage's bracket
STAGE_GAIN_SHARE = 0.1  # of a stage's gain may be left to the next one


@dataclass(frozen=True)
class Parameters:
    """The options of `pysip.solve` that steer this algorithm."""

    degree: int | None
    order: int | None
    epsilon_rule: str
    epsilon_tolerance: float | None
    refine: bool
    max_iterations: int | None


class Reporter(Protocol):
    """Is told of each round, and may ask for a stop."""

    stop_asked: bool

    def record(
        self, value: float, bound: float, nodes: int, *, epsilon: float | None, rho: float | None, final: bool
    ) -> None: ...


class _StopError(Exception):
    """Carries a stop reason out of the loops."""


def joint_marginal(
    program: Program, options: Parameters, settings: Settings, progress: Reporter, tactics: Tactics
) -> Findings:
    """`tactics` are for the searches that prove its points."""
    run = _Run(program, options, settings, progress, tactics)
    trouble = ""
    try:
        reason = run.search()
    except _StopError as stop:
        reason = str(stop)
    except KeyboardInterrupt:
        reason = "interrupted"
    except (LimitError, MemoryError, BackendError) as error:
        reason = "backend_failure" if isinstance(error, BackendError) else "size_limit"
        trouble = f"It stopped because {str(error).rstrip('.') or 'memory ran out'}."
    points = run.evaluator.incumbents.points
    if reason == "converged" and not points:
        reason = "stalled"
    return Findings(reason, points, advice=trouble or run.advice(reason), backends=run.backends)


class _Run:
    def __init__(
        self, program: Program, options: Parameters, settings: Settings, progress: Reporter, tactics: Tactics
    ) -> None:
        self.program, self.options, self.settings, self.progress = program, options, settings, progress
        self.degree = DEGREE if options.degree is None else options.degree
        check_degree(self.degree)
        if options.order is not None:
            check_order(options.order)
            if self.degree > 2 * options.order:
                least = (self.degree + 1) // 2
                raise InputError(
                    f"order {options.order} is too low for degree {self.degree}: it must be at least {least}"
                )
        self.evaluator = TrialEvaluator(program, settings, tactics)
        self.incumbents = self.evaluator.incumbents
        self.backends: set[str] = set()
        self.stages = self.rounds = 0
        self.ran_away = False
        self.solved = False  # whether a plain program has met its relaxation's bound on the last box

    def search(self) -> str:
        """Says why it stopped."""
        self.incumbents.try_start()
        bounds = below_level(self.program, self.program.box, math.inf)
        if bounds is None:
            return "stalled"
        whole = WorkingBox.whole(self.program, bounds)
        if not self.options.refine:
            return self._stage(whole.sides(self.program), whole.centre)
        for attempt in range(MOST_ATTEMPTS):
            nearest, self.evaluator.nearest = self.evaluator.nearest, None
            reason = self._refine(whole.elsewhere(attempt) if attempt else whole)
            if self.incumbents.points:
                break
            if nearest is not None:
                self.evaluator.note(nearest)
        return reason

    def _refine(self, box: WorkingBox) -> str:
        """Follow the best point, or while there is none, the one that is nearest to feasible."""
        fruitless = 0
        for _ in range(MOST_STAGES):
            value, nearest = self.incumbents.value, self.evaluator.nearest
            sides = below_level(self.program, box.sides(self.program), self.incumbents.value)
            if sides is None or self._is_level(sides):
                return "converged"
            box = box.fitted_to(sides)
            self._stage(sides, box.centre)
            if self.incumbents.points:
                x, gained = self.incumbents.points[0].x, self.incumbents.value < value
            elif (found := self.evaluator.nearest) is not None and found.x is not None:
                x, gained = found.x, nearest is None or found.rho < APPROACH * nearest.rho
            else:
                return "stalled"
            fruitless = 0 if gained else fruitless + 1
            edge = box.at_edge(x) & gained
            if fruitless >= FRUITLESS_STAGES or (self.solved and not edge.any()):
                return "converged"
            box = box.around(x, np.where(edge, 2.0, 1.0) if edge.any() else SHRINK ** (1 + fruitless // 2))
            if box.is_point:
                return "converged"
            if box.is_remote:
                self.ran_away = True
                return "stalled"
        return "iteration_limit"

    def _is_level(self, sides: tuple[Interval, ...]) -> bool:
        """Whether no point of the box can beat the best one by more than the gap."""
        if self.program.epigraph or not self.incumbents.points:
            return False
        centred = Scaling.of_box(sides).to_unit()(self.program.objective)
        least = to_float(unit_range(centred)[0])
        return self.incumbents.value - least <= self.settings.allowed_gap(self.incumbents.value)

    def _stage(self, sides: tuple[Interval, ...], centre: Floats) -> str:
        """Fit the value functions on a box, and steer epsilon. Says why that ended."""
        self._check_limits()
        self.stages += 1
        outer = self._outer_problem(sides)
        self._check_clock()
        reason = self._steer(outer, self.evaluator.fit(outer, centre))
        self._check_clock()
        best = self.incumbents.value
        closed = best - outer.bound <= self.settings.allowed_gap(best) * self.program.count
        self.solved = closed and not self.program.blocks
        return reason

    def _steer(self, outer: OuterProblem, fit: Fit) -> str:
        rule, refine = self._rule(fit), self.options.refine
        printed = isinstance(rule, HalveDouble)
        weights = dict.fromkeys(fit.weights, 1.0) if printed else fit.weights
        rounds = self.options.max_iterations or MOST_ROUNDS
        if refine:
            rounds = MOST_ROUNDS if printed and not self.incumbents.points else REFINED_STAGE_ROUNDS
        epsilon = rule.first
        gains: list[Trial] = []
        for left in reversed(range(rounds)):
            self._check_limits()
            trial = self.evaluator.trial(outer, epsilon, weights)
            self.backends |= outer.backends
            if printed and trial.feasible:
                trial = self.evaluator.with_proved_rho(trial)
            if self.evaluator.is_gain(trial):
                # Once there is a point to fall back on, one proof at the end of the stage is enough.
                if refine and self.incumbents.points:
                    gains.append(trial)
                else:
                    trial = self.evaluator.proved(trial)
            following = rule.after(trial) if weights else None
            self.rounds += 1
            last = following is None or not left or self.rounds == self.options.max_iterations
            if last and gains:
                self.evaluator.proved(min(gains, key=lambda gain: gain.value))
            rho = trial.rho if math.isfinite(trial.rho) else None
            self.progress.record(
                self.incumbents.value, -math.inf, self.stages, epsilon=epsilon, rho=rho, final=last
            )
            if following is None:
                return "converged"
            epsilon = following
        return "iteration_limit"

    def _outer_problem(self, sides: tuple[Interval, ...]) -> OuterProblem:
        seconds = REFINED_STAGE_SECONDS if self.options.refine else SINGLE_STAGE_SECONDS
        approximation = Approximation.of(with_relations(self.program), sides, self.degree)
        if self.options.order is None:
            levels = approximation.levels(seconds, self.settings.backend, lean=self.options.refine)
        else:
            levels = dict.fromkeys(approximation.majorants, Level(self.options.order))
        return approximation.outer_problem(levels, self.settings, SINGLE_STAGE_SECONDS)

    def _rule(self, fit: Fit) -> HalveDouble | Bisection:
        tolerance = self.options.epsilon_tolerance
        if self.options.epsilon_rule == "halve_double":
            return HalveDouble(PRINTED_TOLERANCE if tolerance is None else tolerance)
        best = self.incumbents.value
        return Bisection(
            self.settings.gap * RHO_SHARE if tolerance is None else tolerance,
            first=fit.gap if self.incumbents.points else 0.0,
            step=max(fit.gap, fit.needed) or 1.0,
            to_beat=best,
            gap=self.settings.allowed_gap(best) * STAGE_GAP_SHARE,
            share=STAGE_GAIN_SHARE if self.options.refine else 0.0,
        )

    def _check_limits(self) -> None:
        self._check_clock()
        if self.progress.stop_asked:
            raise _StopError("interrupted")
        if self.rounds >= (self.options.max_iterations or math.inf):
            raise _StopError("iteration_limit")

    def _check_clock(self) -> None:
        if self.settings.expired:
            raise _StopError("time_limit")

    def advice(self, reason: str) -> str:
        """What is missing and what would help, unless the reason for the stop says it all."""
        if reason in ("time_limit", "interrupted"):
            return ""
        if self.ran_away:
            return 'The points run off, so the problem may be unbounded; method="global" can prove that.'
        if self.incumbents.points:
            return _NO_BOUND if reason == "converged" else ""
        if reason == "iteration_limit" and self.options.max_iterations:
            return ""
        nearest = self.evaluator.nearest
        if nearest is not None and nearest.value == math.inf:
            cause = "The index set of the worst-case objective seems empty at the points tried"
        elif self.evaluator.unproved or (nearest is not None and nearest.feasible):
            cause = "Some points seemed feasible, but their proofs failed"
        elif nearest is None:
            cause = "No point was found that meets the plain constraints under the value functions"
        else:
            cause = f"Each point tried breaks a requirement, the nearest by {nearest.rho:.3g}"
        default = self.options.refine and self.options.epsilon_rule == "bisect"
        remedy = "a higher degree" if default else "the default epsilon_rule and refine"
        return f'{cause}; narrower bounds or {remedy} may help, and method="global" can prove infeasibility.'
