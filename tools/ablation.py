"""Switches each tactic off in turn, and prints the problems whose search then changes.

It compares nodes and estimated work, which repeat exactly. Run it from the checkout:
python tools/ablation.py [TACTIC...] [--problems FILE...]
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import pysip
from pysip.model.lifting import normal_form
from pysip.model.program import Program
from pysip.search.points import search_for
from pysip.search.settings import Settings
from pysip.search.tactic import Outcome, Stage, Tactic, Tactics
from pysip.search.visit import Visit
from pysip.tactics.defaults import TACTICS

PROBLEMS = Path(__file__).parents[1] / "problems"
MOST_NODES = 40  # nearly all bundled problems need fewer, and the gap that is left shows the rest
NOTABLE = 0.1  # a smaller change in the work is not listed


class Run(NamedTuple):
    reason: str
    nodes: int
    minimisers: int
    work: float
    gap: float
    used: set[str]

    def __str__(self) -> str:
        ending = f"{self.minimisers} minimisers" if self.reason == "converged" else f"gap {self.gap:.2g}"
        return f"{self.reason}, {self.nodes} nodes, work {self.work:.3f}, {ending}"

    def differs_from(self, other: "Run") -> bool:
        return self[:3] != other[:3] or abs(self.work - other.work) > NOTABLE * other.work


def watched(tactic: type[Tactic], used: set[str]) -> type[Tactic]:
    """The tactic, noting when it runs: in inner searches too, which the statistics leave out."""

    class Watched(tactic):
        def run(self, visit: Visit) -> Outcome:
            if (outcome := super().run(visit)) is not Outcome.DID_NOT_RUN:
                used.add(self.name)
            return outcome

    return Watched


def searched(program: Program, settings: Settings, tactics: Tactics) -> Run:
    used: set[str] = set()
    search = search_for(program, settings, [watched(tactic, used) for tactic in tactics])
    reason = "iteration_limit"
    search.start()
    search.run_stage(Stage.ITERATION)
    while search.descent is None and reason == "iteration_limit" and search.nodes < MOST_NODES:
        reason = search.run(nodes=1)
        search.run_stage(Stage.ITERATION)
    if reason == "converged":
        search.finish()
    reason = "unbounded" if search.descent else reason
    points, gap = search.incumbents.points, search.value - search.bound
    proofs = [proof for point in points for proof in getattr(point, "inner", ())]
    work = sum(each.schedule.work for each in (search, *proofs))
    return Run(reason, search.nodes, len(points), work, gap, used)


def main() -> None:
    names = [tactic.name for tactic in TACTICS]
    small = [path for path in sorted(PROBLEMS.glob("*/*.toml")) if path.parent.name != "sparse"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tactics", nargs="*", default=names)
    parser.add_argument("--problems", nargs="+", type=Path, default=small)
    parser.add_argument("--gap", type=float, default=Settings.gap)
    arguments = parser.parse_args()
    if unknown := set(arguments.tactics).difference(names):
        parser.error(f"there is no tactic {', '.join(sorted(unknown))}; choose from {', '.join(names)}")

    settings = Settings(gap=arguments.gap)
    programs = {path: normal_form(pysip.load(path)) for path in arguments.problems}
    usual = {path: searched(program, settings, TACTICS) for path, program in programs.items()}
    for name in arguments.tactics:
        paths = [path for path, run in usual.items() if name in run.used]
        print(f"{name} runs on {len(paths)} of {len(usual)} problems. Without it:", flush=True)
        for path in paths:
            run = searched(programs[path], settings, [tactic for tactic in TACTICS if tactic.name != name])
            if run.differs_from(usual[path]):
                print(f"  {path.stem}: {run} (was {usual[path]})", flush=True)


if __name__ == "__main__":
    main()
