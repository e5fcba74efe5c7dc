"""The findings as JSON, as Markdown tables and as performance profiles."""

import json
import math
import os
import platform
from contextlib import suppress
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path

from benchmarks.bench import Settings
from benchmarks.scoring import Run, performance_ratios
from benchmarks.suites import Finding, suite_named
from pysip.ui.info_command import installed_versions

PACKAGES = (
    "numpy",
    "scipy",
    "python-flint",
    "clarabel",
    "scs",
    "highspy",
    "mosek",
    "cvxpy",
    "pyscipopt",
    "ncpol2sdpa",
)


def write_report(findings: dict[str, Finding], settings: Settings, folder: Path) -> None:
    machine = describe_machine()
    document = {
        "machine": machine,
        "settings": asdict(settings) | {"problems": settings.problems.name},
        "suites": {name: asdict(finding) for name, finding in findings.items()},
    }
    (folder / "results.json").write_text(json.dumps(document, indent=1, allow_nan=False), encoding="utf-8")
    sections = [
        "# Benchmark",
        ", ".join(f"{key} {value}" for key, value in machine.items()),
        summary(findings),
    ]
    for name, finding in findings.items():
        if finding.runs:
            sections += [f"## {suite_named(name).work}", details(finding.runs)]
    (folder / "results.md").write_text("\n\n".join(sections) + "\n", encoding="utf-8")
    profiled = {
        name: found.runs for name, found in findings.items() if suite_named(name).profile and found.runs
    }
    if profiled and find_spec("matplotlib"):
        draw_profiles(profiled, folder / "profile.png")


def describe_machine() -> dict[str, str]:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    machine = {"processor": processor, "cores": str(os.cpu_count()), "system": platform.system()}
    return machine | {name: version for name, version in installed_versions(PACKAGES).items() if version}


def summary(findings: dict[str, Finding]) -> str:
    words = {True: "yes", False: "no", None: "not run"}
    rows = [[suite_named(name).work, f.target, f.measured, words[f.met]] for name, f in findings.items()]
    return _table(["Work", "Target", "Measured", "Met"], rows)


def details(runs: list[Run]) -> str:
    """A row for each problem, with the seconds of each solver and any figures of its own."""
    solvers = list(dict.fromkeys(run.solver for run in runs))
    figures = list(dict.fromkeys(name for run in runs for name in run.outcome.figures))
    rows = []
    for problem in dict.fromkeys(run.problem for run in runs):
        own = {run.solver: run for run in runs if run.problem == problem}
        numbers = {name: value for run in own.values() for name, value in run.outcome.figures.items()}
        times = [_cell(own[solver]) if solver in own else "" for solver in solvers]
        rows.append(
            [problem, *times, *(_number(numbers[name]) if name in numbers else "" for name in figures)]
        )
    return _table(["Problem", *solvers, *(name.replace("_", " ") for name in figures)], rows)


def _cell(run: Run) -> str:
    return f"{_number(run.outcome.seconds)} s" if run.solved else f"{run.verdict} ({run.outcome.status})"


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _table(head: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows])


def draw_profiles(suites: dict[str, list[Run]], path: Path) -> None:
    """Dolan and Moré's profile: the share of problems solved within a factor of the best time."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.5 * len(suites), 4), layout="constrained")
    for axes, (name, runs) in zip(
        figure.subplots(1, len(suites), squeeze=False)[0], suites.items(), strict=True
    ):
        ratios = performance_ratios(runs)
        right = 2 * max((r for values in ratios.values() for r in values if r < math.inf), default=1.0)
        for solver, values in ratios.items():
            finite = [ratio for ratio in values if ratio < math.inf]
            shares = [count / len(values) for count in range(len(finite) + 1)]
            axes.step([1, *finite, right], [*shares, shares[-1]], where="post", label=solver)
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlim=(1, right), ylim=(0, 1.03))
        axes.set(xlabel="time over the best solver's", ylabel="share of problems solved")
        axes.set_title(suite_named(name).work.replace("`", ""), fontsize="medium")
        axes.legend(loc="lower right")
    figure.savefig(path, dpi=120)
