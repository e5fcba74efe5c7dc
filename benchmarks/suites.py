"""The comparisons. Each gives its runs, and the ratio that it is judged by."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean, median

from benchmarks import generated
from benchmarks.bench import LONG_SECONDS, Bench, NotRunError
from benchmarks.convex.names import NAMES, ROBUST_FAMILIES
from benchmarks.jobs import ROOT, Outcome
from benchmarks.scoring import FLOATING_SLACK, Run, shifted_mean, shifted_ratio

STARTS = 7
CONVEX_SHIFT = 0.25  # seconds; keeps the smallest jobs from deciding the mean
CONVEX_RATIO = 2.0  # the most that a proved answer may cost, in times CVXPY's unproved one
CHECK_FACTOR, CHECK_GRACE = 3.0, 5.0  # a check may take so many times the solve, and so many seconds more
PEAK_MEGABYTES = 2000  # what an ordinary laptop can spare
TREE_FACTOR = 3  # blocks that need cuts may cost so many times those that have a counterpart
SCALE_UP, MOST_GROWTH = 10, 15  # ten times the variables may cost a little more than ten times as much


@dataclass(frozen=True)
class Finding:
    """`met` is None if the suite could not run, and `ratio` is None if a run that it needs failed."""

    target: str
    measured: str
    ratio: float | None = None
    met: bool | None = None
    runs: list[Run] = field(default_factory=list)


def semi_infinite(bench: Bench) -> Finding:
    ratio, lead, measured, runs = _against_scip(bench, "discretisation", "sip", "gsip")
    return Finding("12 times faster, and more solved", measured, ratio, ratio >= 12 and lead > 0, runs)


def plain(bench: Bench) -> Finding:
    ratio, _, measured, runs = _against_scip(bench, "SCIP", "pop")
    return Finding("3 times faster", measured, ratio, ratio >= 3, runs)


def functions(bench: Bench) -> Finding:
    ratio, lead, measured, runs = _against_scip(bench, "discretisation", "functions")
    return Finding("5 times faster, and more solved", measured, ratio, ratio >= 5 and lead > 0, runs)


def own_folder(folder: Path, bench: Bench) -> Finding:
    """A made-up box helps SCIP on the bundled problems, but could cut off the optimum of any other."""
    ratio, lead, measured, runs = _against_scip(bench, "SCIP", str(folder.resolve()), boxed=False)
    return Finding("at least as fast, and as many solved", measured, ratio, ratio >= 1 and lead >= 0, runs)


def against_pyros(bench: Bench) -> Finding:
    _need("pyomo")
    _need("pyscipopt")
    from benchmarks.robust_models import MODELS

    if not (pairs := [bench.run_pyomo(name) for name in MODELS if bench.settings.match in name]):
        raise NotRunError("no Pyomo model was selected")
    ours, theirs = map(list, zip(*pairs, strict=True))
    ratio, measured = _compared(ours, theirs)
    return Finding("at least as fast", measured, ratio, ratio >= 1, ours + theirs)


def _against_scip(
    bench: Bench, peer: str, *folders: str, boxed: bool = True
) -> tuple[float, int, str, list[Run]]:
    _need("pyscipopt")
    gap, ours, theirs, licensed = bench.settings.gap, [], [], []
    for path in _need_files(bench, *folders):
        ours.append(bench.run("pysip", "solve", path, gap=gap))
        theirs.append(bench.run(peer, "scip", path, gap=gap, boxed=boxed))
        if bench.mosek:
            licensed.append(bench.run("pysip with MOSEK", "solve", path, gap=gap, backend="mosek"))
    ratio, measured = _compared(ours, theirs, licensed)
    return ratio, _solved(ours) - _solved(theirs), measured, ours + theirs + licensed


def _compared(ours: list[Run], theirs: list[Run], *more: list[Run]) -> tuple[float, str]:
    ratio, columns = shifted_mean(theirs) / shifted_mean(ours), filter(None, (ours, theirs, *more))
    means = (f"{c[0].solver} {shifted_mean(c):.3g} s, {_solved(c)} of {len(c)} solved" for c in columns)
    return ratio, f"{ratio:.3g} times as fast ({'; '.join(means)})"


def assembly(bench: Bench) -> Finding:
    _need("ncpol2sdpa")
    size, target = bench.settings.quartic_size, "500 times faster"
    path = bench.write(f"quartic_{size}", generated.dense_quartic(size))
    ours = bench.run("pysip", "fusion", path, seconds=LONG_SECONDS)
    theirs = bench.run("ncpol2sdpa", "ncpol2sdpa", path, seconds=LONG_SECONDS)
    if not (ours.solved and theirs.solved):
        return _unfinished(target, [ours, theirs])
    ratio = theirs.charged / ours.charged
    measured = f"{ratio:.0f} times as fast ({ours.charged:.3g} s against {theirs.charged:.3g} s)"
    return Finding(target, measured, ratio, ratio >= 500, [ours, theirs])


def backend_share(bench: Bench) -> Finding:
    target, runs = "90% of the time inside the back end", []
    for backend in ["clarabel", "scs"] + ["mosek"] * bench.mosek:
        for size in range(7, 21):  # the smallest dense quartic that takes this back end over a second
            path = bench.write(f"quartic_{size}", generated.dense_quartic(size))
            run = bench.run(backend, "relaxation", path, seconds=LONG_SECONDS, backend=backend)
            if not run.solved or run.outcome.seconds > 1:
                break
        runs.append(run)
    if not all(run.solved for run in runs):
        return _unfinished(target, runs)
    shares = {run.solver: run.outcome.figures["backend_seconds"] / run.outcome.seconds for run in runs}
    measured = "; ".join(f"{run.solver} {shares[run.solver]:.1%} of {run.charged:.2g} s" for run in runs)
    least = min(shares.values())
    return Finding(target, measured, least, least >= 0.9, runs)


def sparse(bench: Bench) -> Finding:
    runs = [
        bench.run("pysip", "solve", path, seconds=120.0, gap=1e-3) for path in _need_files(bench, "sparse")
    ]
    peak, slowest = max(run.outcome.megabytes for run in runs), max(run.charged for run in runs)
    measured = f"{_solved(runs)} of {len(runs)} solved, in at most {slowest:.3g} s and {peak:.0f} MB"
    share = _solved(runs) / len(runs)
    return Finding("all solved, in under 2 GB", measured, share, share == 1 and peak < PEAK_MEGABYTES, runs)


def scaling(bench: Bench) -> Finding:
    target, runs = "at most 15 times the time and memory", []
    for size in (bench.settings.chain_size, SCALE_UP * bench.settings.chain_size):
        path = bench.write(f"rosenbrock_{size}", generated.chained_rosenbrock(size))
        runs.append(bench.run("pysip", "solve", path, seconds=LONG_SECONDS, gap=1e-2))
    if not all(run.solved for run in runs):
        return _unfinished(target, runs)
    growth, measured = _growth(*(run.outcome for run in runs))
    return Finding(target, measured, growth, growth <= MOST_GROWTH, runs)


def robust_sparse(bench: Bench) -> Finding:
    target = (
        f"at most {MOST_GROWTH} times the time and memory; the tree in {TREE_FACTOR} times the chain's time"
    )
    size = bench.settings.robust_size
    texts = {
        f"robust_chain_{size}": generated.robust_chain(size),
        f"robust_chain_{SCALE_UP * size}": generated.robust_chain(SCALE_UP * size),
        f"robust_tree_{size}": generated.robust_tree(size),
    }
    paths = [bench.write(name, text) for name, text in texts.items()]
    runs = [bench.run("pysip", "solve", path, seconds=LONG_SECONDS, gap=1e-3) for path in paths]
    if not all(run.solved for run in runs):
        return _unfinished(target, runs)
    chain, longer, tree = (run.outcome for run in runs)
    (growth, measured), factor = _growth(chain, longer), tree.seconds / chain.seconds
    measured += f"; the tree takes {factor:.3g} times as long as the chain ({tree.seconds:.3g} s)"
    return Finding(target, measured, growth, growth <= MOST_GROWTH and factor <= TREE_FACTOR, runs)


def _growth(small: Outcome, large: Outcome) -> tuple[float, str]:
    """The larger of the factors in time and in memory, and both in words."""
    # Counting what the imports take would flatter the ratio.
    before, after = (max(1.0, outcome.megabytes - outcome.import_megabytes) for outcome in (small, large))
    slower, larger = large.seconds / small.seconds, after / before
    measured = (
        f"{slower:.3g} times the time ({small.seconds:.3g} s to {large.seconds:.3g} s), "
        f"{larger:.3g} times the memory ({before:.0f} MB to {after:.0f} MB beyond the imports)"
    )
    return max(slower, larger), measured


def convex(bench: Bench) -> Finding:
    target = (
        f"all solved in under 2 GB, in at most {CONVEX_RATIO:g} times CVXPY's time; "
        f"each certificate checked in {CHECK_FACTOR:g} times the solve plus {CHECK_GRACE:g} s"
    )
    cap, ours, theirs, proofs, checks = bench.settings.convex_seconds, [], [], [], []
    for name in _need_convex(bench, NAMES):
        ours.append(bench.run_convex("pysip", "convex", name, cap))
        theirs.append(bench.run_convex("CVXPY", "cvxpy", name, cap))
        if ours[-1].solved:
            proofs.append(bench.run_convex("with certificate", "certify", name, LONG_SECONDS))
            if proofs[-1].solved:
                allowed = CHECK_FACTOR * ours[-1].charged + CHECK_GRACE
                checks.append(proofs[-1].outcome.figures["check_seconds"] / allowed)
    ratio, peak = shifted_ratio(ours, theirs, CONVEX_SHIFT), max(run.outcome.megabytes for run in ours)
    timely = sum(run.solved and run.outcome.seconds <= cap for run in ours)
    checked = sum(share <= 1 for share in checks)
    measured = (
        f"{ratio:.3g} times CVXPY's time; {timely} of {len(ours)} solved, in at most "
        f"{max(run.charged for run in ours):.3g} s and {peak:.0f} MB; {checked} certificates verified in time"
    )
    if checks:
        measured += f", the slowest in {max(checks):.0%} of its allowance"
    complete = timely == checked == _solved(theirs) == len(ours)
    met = complete and ratio <= CONVEX_RATIO and peak < PEAK_MEGABYTES
    return Finding(target, measured, ratio, met, ours + theirs + proofs)


def robust_scaling(bench: Bench) -> Finding:
    target, runs, growths, parts = f"at most {MOST_GROWTH} times the time and memory", [], [], []
    sizes = (bench.settings.robust_size, SCALE_UP * bench.settings.robust_size)
    for family in _need_convex(bench, ROBUST_FAMILIES):
        pair = [bench.run_convex("pysip", "convex", f"{family}_{size}", LONG_SECONDS) for size in sizes]
        runs += pair
        if all(run.solved for run in pair):
            growth, words = _growth(*(run.outcome for run in pair))
            growths.append(growth)
            parts.append(f"`{family}` {words}")
    if not all(run.solved for run in runs):
        return _unfinished(target, runs)
    return Finding(target, "; ".join(parts), max(growths), max(growths) <= MOST_GROWTH, runs)


def two_workers(bench: Bench) -> Finding:
    """Two kinds of search: one of few dear nodes, and one of many cheap ones."""
    settings, target = bench.settings, "1.5 times faster than on one"
    texts = {f"quadratics_{size}": generated.indefinite_quadratics(size) for size in settings.search_sizes}
    texts[f"packing_{settings.packing_size}"] = generated.packing(settings.packing_size)
    runs, ratios, parts = [], [], []
    for name, text in texts.items():
        path = bench.write(name, text)
        one = bench.run("one worker", "solve", path, seconds=LONG_SECONDS, gap=settings.search_gap)
        two = bench.run(
            "two workers", "solve", path, seconds=LONG_SECONDS, gap=settings.search_gap, workers=2
        )
        runs += [one, two]
        if not (one.solved and two.solved):
            return _unfinished(target, runs)
        # There is no reference value, so each run's point is held against the other's upper bound.
        values = [run.outcome.objective for run in (one, two) if run.outcome.objective is not None]
        bounds = [run.outcome.bound for run in (one, two) if run.outcome.bound is not None]
        if max(values) > min(bounds) + FLOATING_SLACK:
            return Finding(target, "the two runs contradict each other", None, False, runs)
        ratios.append(one.charged / two.charged)
        parts.append(f"`{name}` {ratios[-1]:.3g} times as fast ({one.charged:.3g} s to {two.charged:.3g} s)")
    return Finding(target, "; ".join(parts), min(ratios), min(ratios) >= 1.5, runs)


def start_up(bench: Bench) -> Finding:
    path = bench.settings.problems.resolve() / "sip" / "watson_7.toml"
    if not path.exists():
        raise NotRunError(f"{path} is missing")
    commands = (["-m", "pysip", "solve", str(path)], ["-c", "import scipy.optimize"])
    rounds = [[_time_python(command, bench.settings.seconds) for command in commands] for _ in range(STARTS)]
    ours, theirs = map(median, zip(*rounds, strict=True))
    measured = f"{ours / theirs:.2f} times ({ours:.2f} s against {theirs:.2f} s, medians of {STARTS})"
    return Finding(
        "at most twice the time to import `scipy.optimize`", measured, ours / theirs, ours <= 2 * theirs
    )


def _time_python(arguments: list[str], limit: float) -> float:
    start = time.perf_counter()
    try:
        subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, check=True, timeout=limit)
    except subprocess.SubprocessError as error:
        raise NotRunError(str(error)) from None
    return time.perf_counter() - start


def certificates(bench: Bench) -> Finding:
    target = "writing and checking take at most three times the solve"
    pairs = [
        (solve, bench.run("with certificate", "certify", path, seconds=10 * bench.settings.seconds))
        for path in _need_files(bench, "sip", "gsip", "pop", "traps")
        if (solve := bench.run("pysip", "solve", path)).solved
    ]
    runs = [run for pair in pairs for run in pair]
    checked = [(solve.outcome, proof.outcome) for solve, proof in pairs if proof.solved]
    if not checked:
        return _unfinished(target, runs)
    ratio = geometric_mean([_certificate_cost(solve.seconds, proof.figures) for solve, proof in checked])
    sizes = [proof.figures["kilobytes"] for _, proof in checked]
    measured = (
        f"{ratio:.3g} times as a geometric mean; {len(checked)} of {len(pairs)} verified; "
        f"median {median(sizes):.3g} kB, largest {max(sizes):,.0f} kB"
    )
    return Finding(target, measured, ratio, ratio <= 3 and len(checked) == len(pairs), runs)


def _certificate_cost(solve_seconds: float, figures: dict[str, float]) -> float:
    """Writing is saving the file, and whatever the solve took longer for keeping its proof."""
    writing = max(0.0, figures["solve_seconds"] - solve_seconds) + figures["save_seconds"]
    return (writing + figures["check_seconds"]) / solve_seconds


def _solved(runs: list[Run]) -> int:
    return sum(run.solved for run in runs)


def _unfinished(target: str, runs: list[Run]) -> Finding:
    failures = (f"{run.solver} on {run.problem}: {run.verdict}" for run in runs if not run.solved)
    return Finding(target, "; ".join(failures), None, False, runs)


def _need(package: str) -> None:
    if find_spec(package) is None:
        raise NotRunError(f"{package} is not installed")


def _need_convex(bench: Bench, names: list[str]) -> list[str]:
    _need("cvxpy")
    if chosen := [name for name in names if bench.settings.match in name]:
        return chosen
    raise NotRunError("no convex job was selected")


def _need_files(bench: Bench, *folders: str) -> list[Path]:
    if files := bench.files(*folders):
        return files
    raise NotRunError(f"no problem of {' or '.join(folders)} was selected")


@dataclass(frozen=True)
class Suite:
    work: str
    measure: Callable[[Bench], Finding]
    profile: bool = False


SUITES = {
    "sip": Suite("`sip` and `gsip`, against adaptive discretisation over SCIP", semi_infinite, profile=True),
    "pop": Suite("`pop`, against SCIP", plain, profile=True),
    "functions": Suite("`functions`, against adaptive discretisation over SCIP", functions, profile=True),
    "pyros": Suite("Robust Pyomo models, against PyROS over SCIP", against_pyros),
    "convex": Suite("Everyday convex jobs, from the data to the answer, against CVXPY", convex),
    "robust_scaling": Suite("Robust linear programs with ten times the variables", robust_scaling),
    "assembly": Suite("Dense quartic at order 2, to a Fusion model, against ncpol2sdpa's build", assembly),
    "backend": Suite("One relaxation that takes over a second", backend_share),
    "sparse": Suite("`sparse`, at a gap of 1e-3 within 120 s", sparse),
    "scaling": Suite("Chained Rosenbrock with ten times the variables, at a gap of 1e-2", scaling),
    "robust_sparse": Suite("A chain and a tree with a block on each edge, at a gap of 1e-3", robust_sparse),
    "workers": Suite("A long search on two workers", two_workers),
    "startup": Suite("`pysip solve` on `watson_7`, whole process", start_up),
    "certificates": Suite("Certificates for `sip`, `gsip`, `pop` and `traps`", certificates),
}


def suite_named(name: str) -> Suite:
    """A name that is not among the suites is a folder of problem files."""
    return SUITES.get(name) or Suite(
        f"`{Path(name).resolve().name}`, against SCIP", partial(own_folder, Path(name)), True
    )
