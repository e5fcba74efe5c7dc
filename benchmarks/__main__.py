"""Run pysip and its peers side by side, and write results.json, results.md and profile.png.

The peers are optional. SCIP and CVXPY come with the extra `benchmarks`. ncpol2sdpa is under the GPL and
is no dependency of pysip: install it yourself to get the assembly row. The exit status is 1 if an answer
of pysip contradicts a reference value.
"""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

from benchmarks.bench import Bench, NotRunError, Settings
from benchmarks.jobs import ROOT
from benchmarks.report import summary, write_report
from benchmarks.suites import SUITES, Finding, suite_named


def main(arguments: Sequence[str] | None = None) -> int:
    flags = _parse(arguments)
    settings = Settings(**{field.name: getattr(flags, field.name) for field in fields(Settings)})
    flags.out.mkdir(parents=True, exist_ok=True)
    findings: dict[str, Finding] = {}
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(settings, Path(scratch))
        for name in flags.suites or SUITES:
            try:
                findings[name] = suite_named(name).measure(bench)
            except NotRunError as reason:
                findings[name] = Finding("", str(reason))
            write_report(findings, settings, flags.out)  # a run that is cut short keeps its finished suites
    print(f"{summary(findings)}\n\nThe details are in {flags.out}.")
    wrong = bench.wrong_answers()
    for run in wrong:
        print(f"WRONG: {run.solver} on {run.problem}: {run.outcome}", file=sys.stderr)
    return 1 if wrong else 0


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add(
        "suites",
        nargs="*",
        metavar="SUITE",
        help=f"any of {', '.join(SUITES)}, or a folder of problem files; none means all",
    )
    add("--out", type=Path, default=Path("build/benchmarks"), help="the folder for the results")
    add("--problems", type=Path, default=ROOT / "problems", help="the folder that holds sip/, pop/ and so on")
    add("--match", default=Settings.match, help="only problems whose names contain this")
    add("--seconds", type=float, default=Settings.seconds, help="cap on each small problem")
    add("--gigabytes", type=float, default=Settings.gigabytes, help="cap on each process's address space")
    add("--gap", type=float, default=Settings.gap, help="for both solvers, where the peer is SCIP")
    add(
        "--search-size",
        dest="search_sizes",
        type=int,
        nargs="+",
        default=Settings.search_sizes,
        help="variables in each of the quadratic problems of the suite workers",
    )
    add("--packing-size", type=int, default=Settings.packing_size, help="points in its packing problem")
    add("--search-gap", type=float, default=Settings.search_gap, help="its gap")
    add("--chain-size", type=int, default=Settings.chain_size, help="variables in the shorter chain")
    add("--quartic-size", type=int, default=Settings.quartic_size, help="variables in the assembled quartic")
    add("--convex-seconds", type=float, default=Settings.convex_seconds, help="cap on each convex job")
    add(
        "--robust-size",
        type=int,
        default=Settings.robust_size,
        help="variables in the smaller robust problems",
    )
    add("--seed", type=int, default=Settings.seed, help="for the data of the convex jobs")
    flags = parser.parse_args(arguments)
    if unknown := [name for name in flags.suites if name not in SUITES and not Path(name).is_dir()]:
        parser.error(f"unknown suite {unknown[0]!r}; give a folder, or one of {', '.join(SUITES)}")
    return flags


if __name__ == "__main__":
    sys.exit(main())
