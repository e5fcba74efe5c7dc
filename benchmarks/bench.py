"""One run of the benchmark: its settings, and the jobs done so far."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from benchmarks.jobs import Job, Outcome, measure
from benchmarks.scoring import FLOATING_SLACK, REFERENCE_SLACK, Reference, Run, convex_verdict, verdict
from pysip.conic.backends import describe_backends

LONG_SECONDS = 600.0  # the cap where one long run is the point
PYROS_SLACK = 1e-3  # relative; PyROS lets a requirement be broken by 1e-4 of its size


class NotRunError(Exception):
    """A suite lacks a package, a problem or a reference."""


@dataclass(frozen=True)
class Settings:
    problems: Path
    match: str = ""
    seconds: float = 20.0
    gigabytes: float = 4.0
    gap: float = 1e-6
    search_sizes: Sequence[int] = (14, 15, 16)
    packing_size: int = 5
    search_gap: float = 1e-6
    chain_size: int = 1000
    quartic_size: int = 12
    convex_seconds: float = 30.0
    robust_size: int = 200
    seed: int = 0


@dataclass
class Bench:
    settings: Settings
    scratch: Path
    _done: dict[Job, Run] = field(default_factory=dict)
    _references: dict[str, Reference] = field(default_factory=dict)

    @cached_property
    def mosek(self) -> bool:
        return any(backend.name == "mosek" and backend.usable for backend in describe_backends())

    def files(self, *folders: str) -> list[Path]:
        found = [path for name in folders for path in sorted((self.settings.problems / name).glob("*.toml"))]
        return [path for path in found if self.settings.match in path.stem]

    def write(self, name: str, text: str) -> Path:
        path = self.scratch / "generated" / f"{name}.toml"
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    def run(self, solver: str, task: str, path: Path, **changes: float | str) -> Run:
        """Measure and judge one job. Suites that ask for the same job share its result."""
        job = replace(
            Job(task, str(path.resolve()), self.settings.seconds, self.settings.gigabytes), **changes
        )
        if job not in self._done:
            outcome = measure(job)
            slack = FLOATING_SLACK if task == "scip" else REFERENCE_SLACK
            judged = verdict(outcome, Reference.read(path), job.gap, slack)
            judged = "solved" if outcome.status == "built" else judged  # an assembly makes no claim
            self._record(job, f"{path.parent.name}/{path.stem}", solver, judged, outcome)
        return self._done[job]

    def run_convex(self, solver: str, task: str, name: str, seconds: float) -> Run:
        """The same for a convex job. CVXPY's answer on a grid counts as solved, however far off it is."""
        job = Job(task, name, seconds, self.settings.gigabytes, seed=self.settings.seed)
        if job not in self._done:
            reference, outcome = self._reference(job), measure(job)
            if task != "cvxpy":
                judged = convex_verdict(outcome, reference)
            elif outcome.objective is None or reference.value is None:
                judged = "failed"
            else:
                error = abs(outcome.objective - reference.value) / max(1.0, abs(reference.value))
                judged, outcome = "solved", replace(outcome, figures={"CVXPY_error": error})
            self._record(job, name, solver, judged, outcome)
        return self._done[job]

    def run_pyomo(self, name: str) -> tuple[Run, Run]:
        """pysip and PyROS. There is no reference, so two answers that differ both count as wrong."""
        jobs = [
            Job("pyomo", name, self.settings.seconds, self.settings.gigabytes, backend=s)
            for s in ("pysip", "pyros")
        ]
        outcomes = list(map(measure, jobs))
        values = [outcome.objective for outcome in outcomes if outcome.objective is not None]
        agree = not values or max(values) - min(values) <= PYROS_SLACK * max(1.0, *map(abs, values))
        for job, solver, outcome in zip(jobs, ("pysip", "PyROS"), outcomes, strict=True):
            judged = "open" if outcome.objective is None else "solved" if agree else "wrong"
            self._record(job, name, solver, judged, outcome)
        return self._done[jobs[0]], self._done[jobs[1]]

    def _reference(self, job: Job) -> Reference:
        if job.path not in self._references:
            found = measure(replace(job, task="optimum", seconds=LONG_SECONDS))
            if found.objective is None:
                raise NotRunError(f"no reference optimum for {job.path}: {found.note}")
            self._references[job.path] = Reference(int(found.figures["sign"]), "optimal", found.objective)
        return self._references[job.path]

    def _record(self, job: Job, name: str, solver: str, judged: str, outcome: Outcome) -> None:
        self._done[job] = Run(name, solver, judged, job.seconds, outcome)
        print(f"{name:36} {solver:20} {judged:7} {outcome.seconds:8.3f} s  {outcome.note}", file=sys.stderr)

    def wrong_answers(self) -> list[Run]:
        """The runs of pysip that contradict a reference. A peer's only count as unsolved."""
        return [run for job, run in self._done.items() if run.verdict == "wrong" and job.task != "scip"]
