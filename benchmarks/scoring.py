"""Verdicts against a problem's reference, and the statistics of a set of runs."""

import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

from benchmarks.jobs import Outcome

SHIFT = 0.05  # seconds added before a mean or a ratio, so that the quickest problems do not rule it

# Slacks are relative to max(1, |reference|).
REFERENCE_SLACK = 3e-7  # references have seven digits; a proved claim gets no more than that
FLOATING_SLACK = 1e-4  # for a peer, whose claims hold only to its tolerances
FEASIBILITY_SLACK = 5e-3  # at a degenerate optimum a violation of 1e-6 buys about its square root
CONVEX_SLACK = 3e-6  # the gap, and the error of a reference that is itself computed in floats
EXCESS_SLACK = 1e-8  # absolute: the rounding of the independent check of a point


@dataclass(frozen=True)
class Reference:
    sign: int
    status: str
    value: float | None

    @classmethod
    def read(cls, path: Path) -> "Reference":
        tables = tomllib.loads(path.read_text(encoding="utf-8"))
        known = tables.get("reference", {})
        return cls(-1 if "maximize" in tables else 1, known.get("status", "optimal"), known.get("value"))


@dataclass(frozen=True)
class Run:
    problem: str
    solver: str
    verdict: str
    limit: float
    outcome: Outcome

    @property
    def solved(self) -> bool:
        return self.verdict == "solved"

    @property
    def charged(self) -> float:
        """The seconds that count: the limit, unless the problem was solved within it."""
        return min(self.outcome.seconds, self.limit) if self.solved else self.limit


def verdict(outcome: Outcome, reference: Reference, gap: float, slack: float) -> str:
    """One of solved, open, wrong (a claim contradicts the reference) and failed (no answer came)."""
    if outcome.status in ("crashed", "killed"):
        return "failed"
    if _contradicts(outcome, reference, gap, slack):
        return "wrong"
    return "solved" if outcome.status == reference.status else "open"


def convex_verdict(outcome: Outcome, reference: Reference) -> str:
    """As `verdict`, but no claim may beat the optimum, nor may a point violate more than it admits."""
    figures = outcome.figures
    if figures.get("excess", -math.inf) > figures.get("violation", 0.0) + EXCESS_SLACK:
        return "wrong"
    judged = verdict(outcome, reference, 0.0, CONVEX_SLACK)
    if judged != "solved" or reference.value is None:
        return judged
    allowed = CONVEX_SLACK * max(1.0, abs(reference.value))
    claims = (outcome.objective, outcome.bound)
    close = all(claim is not None and abs(claim - reference.value) <= allowed for claim in claims)
    return "solved" if close else "wrong"


def _contradicts(outcome: Outcome, reference: Reference, gap: float, slack: float) -> bool:
    if outcome.status in ("optimal", "infeasible", "unbounded") and outcome.status != reference.status:
        return True
    if reference.status == "infeasible":
        return outcome.status == "feasible"
    if reference.status == "unbounded":
        return outcome.bound is not None
    if reference.value is None:
        return False
    scale = max(1.0, abs(reference.value))
    if outcome.bound is not None and reference.sign * (outcome.bound - reference.value) > slack * scale:
        return True
    if outcome.objective is None:
        return outcome.status == "optimal"
    worse_by = reference.sign * (outcome.objective - reference.value)
    allowed = slack * scale + gap * max(scale, abs(outcome.objective))
    return worse_by < -FEASIBILITY_SLACK * scale or (outcome.status == "optimal" and worse_by > allowed)


def shifted_mean(runs: Sequence[Run]) -> float:
    return geometric_mean([run.charged + SHIFT for run in runs]) - SHIFT


def shifted_ratio(ours: Sequence[Run], theirs: Sequence[Run], shift: float) -> float:
    """The geometric mean of our shifted times over that of theirs."""
    return geometric_mean(
        [(a.charged + shift) / (b.charged + shift) for a, b in zip(ours, theirs, strict=True)]
    )


def performance_ratios(runs: Sequence[Run]) -> dict[str, list[float]]:
    """For each solver, its times over the best on the same problem, sorted; infinite where unsolved."""
    ratios: dict[str, list[float]] = {}
    for run in runs:
        best = min(other.charged for other in runs if other.problem == run.problem)
        ratio = (run.charged + SHIFT) / (best + SHIFT) if run.solved else math.inf
        ratios.setdefault(run.solver, []).append(ratio)
    return {solver: sorted(values) for solver, values in ratios.items()}
