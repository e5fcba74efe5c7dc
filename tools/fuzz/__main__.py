"""Solves random problems, each in a process of its own, and prints every fault and then the counts.

Run it from the checkout, on a system that can fork: python -m tools.fuzz [--kind KIND] [--count N]
The exit status is 1 if there is a fault. `--seeds` reruns some, and `--save` keeps their problem files.
"""

import argparse
import json
import multiprocessing
import sys
import time
import traceback
import warnings
from collections import Counter
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

from pysip.ui.workers import default_to_one_thread

default_to_one_thread()  # before NumPy is loaded, since a process with threads must not fork

import pysip  # noqa: E402
from tools.fuzz import beyond_polynomials  # noqa: E402
from tools.fuzz.beyond_polynomials import KINDS, Sampled, SampledClaim  # noqa: E402
from tools.fuzz.brute_force import is_attained, refutation  # noqa: E402
from tools.fuzz.drawing import Drawn, draw  # noqa: E402

FAULTS = ("crash", "overrun", "rejected", "refuted", "unconfirmed")
CLOSED = ("optimal", "infeasible", "unbounded", "holds", "fails")
MARGIN_SHARE, MARGIN_SECONDS = 0.2, 2.0  # by which a solve may pass its time limit
JUDGING_SECONDS = 60.0  # more, before a process counts as hung
WARMING_SEEDS = range(12)  # solved in the parent, so that no child has to import anything

Case = Drawn | Sampled | SampledClaim


def judged(drawn: Case, time_limit: float, nodes: int | None) -> tuple[str, str]:
    """A fault or else the status, and what there is to say about it."""
    problem, began = drawn.problem(), time.monotonic()
    if is_claim := isinstance(drawn, SampledClaim):
        result = pysip.prove(problem, time_limit=time_limit, certificate=True)
    else:
        result = pysip.solve(problem, time_limit=time_limit, max_iterations=nodes, certificate=True)
    written = result.certificate.to_json()
    if (seconds := time.monotonic() - began) > _allowed(time_limit):
        return "overrun", f"{seconds:.1f} s"
    try:
        proved = pysip.verify(problem, json.loads(written))
    except pysip.CertificateError as error:
        return "rejected", str(error)
    # The checker's `optimal` asks less than the solver's, since it lets a point use the tolerance.
    earned = (proved.status, "feasible") if proved.status == "optimal" else (proved.status,)
    if result.status not in earned or (not is_claim and proved.bound != result.bound):
        return "rejected", f"it proves {proved.status}, of a result that is {result.status}: {result.message}"
    if false_claim := refutation(drawn, result) if isinstance(drawn, Drawn) else drawn.refutation(result):
        return "refuted", f"{result.status}, bound {result.bound}: {false_claim}"
    if result.status == "optimal" and isinstance(drawn, Drawn) and not is_attained(drawn, result):
        return "unconfirmed", f"no exactly feasible point was found that reaches {result.objective}"
    return result.status, f"{result.stop_reason} after {seconds:.1f} s"


def isolated(drawn: Case, time_limit: float, nodes: int | None) -> tuple[str, str]:
    forking = multiprocessing.get_context("fork")
    receiver, sender = forking.Pipe(duplex=False)
    child = forking.Process(target=_report, args=(sender, drawn, time_limit, nodes))
    child.start()
    sender.close()
    try:
        if not receiver.poll(None if time_limit == float("inf") else _allowed(time_limit) + JUDGING_SECONDS):
            return "overrun", "it hung"
        return receiver.recv()
    except EOFError:
        child.join()
        return "crash", f"the process ended with the code {child.exitcode}"
    finally:
        child.kill()
        child.join()
        receiver.close()


def _report(sender: Connection, drawn: Case, time_limit: float, nodes: int | None) -> None:
    try:
        sender.send(judged(drawn, time_limit, nodes))
    except BaseException:
        sender.send(("crash", traceback.format_exc(limit=-4)))


def _allowed(time_limit: float) -> float:
    return (1 + MARGIN_SHARE) * time_limit + MARGIN_SECONDS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kind", choices=("polynomials", *KINDS), default="polynomials")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--seeds", type=int, nargs="+", help="just these")
    parser.add_argument("--time-limit", type=float, default=10.0, help="if every variable has bounds")
    parser.add_argument("--free-time-limit", type=float, default=1.0, help="for the other problems")
    parser.add_argument("--max-iterations", type=int)
    parser.add_argument("--save", type=Path, help="a folder for the problems that are listed")
    flags = parser.parse_args()

    warnings.simplefilter("ignore", pysip.PysipWarning)
    drawing = draw if flags.kind == "polynomials" else partial(beyond_polynomials.draw, flags.kind)
    for seed in WARMING_SEEDS:
        pysip.solve(draw(seed).problem(), max_iterations=1, certificate=True)
    counts: Counter[str] = Counter()
    try:
        for seed in flags.seeds or range(flags.first, flags.first + flags.count):
            drawn = drawing(seed)
            time_limit = flags.time_limit if drawn.is_bounded else flags.free_time_limit
            outcome, detail = isolated(drawn, time_limit, flags.max_iterations)
            counts.update(["problems", outcome])
            if drawn.is_bounded:
                counts.update(["bounded", *["bounded and closed"] * (outcome in CLOSED)])
            if flags.seeds or outcome in FAULTS or (drawn.is_bounded and outcome not in CLOSED):
                print(f"seed {seed}: {outcome}: {detail}", flush=True)
                if flags.save:
                    pysip.save(drawn.problem(), flags.save / f"{seed}.toml")
    finally:
        names = ("problems", *CLOSED, "feasible", "unknown", *FAULTS, "bounded", "bounded and closed")
        print(", ".join(f"{name} {counts[name]}" for name in names))
    return int(any(counts[name] for name in FAULTS))


if __name__ == "__main__":
    sys.exit(main())
