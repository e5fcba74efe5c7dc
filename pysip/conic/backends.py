"""The choice among back ends, and the one way in to all of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from pysip.conic import licence
from pysip.conic.estimates import (
    Estimate,
    estimate,
    estimate_program,
    scs_iteration_seconds,
    scs_setup_seconds,
)
from pysip.conic.program import ConicProgram, ConicSolution, Effort, without_iterate
from pysip.conic.supervision import run_in_child, run_in_place, run_in_thread
from pysip.errors import BackendError, InputError

BACKENDS = ("auto", "mosek", "clarabel", "scs")

_LARGEST_SMALL_SIDE = 24  # Up to here Clarabel is about as quick as SCS, and surer.
_FALLBACK_SECONDS = 30.0  # The most that Clarabel may cost as the second attempt at a large block.
_FALLBACK_BYTES = 2**30  # The same in memory.
_REACHABLE_BYTES = 2**32  # An interior-point method that needs more would crowd an ordinary machine.
_REACHABLE_SECONDS = 600.0  # If MOSEK needs longer, SCS is the better bet.
_FUSION_WORTH_SECONDS = 0.05  # Ten times the building of a Fusion model; below it Clarabel is as quick.
_THREAD_SECONDS = 0.05  # Nobody notices a shorter wait for Ctrl-C.
_CHILD_SECONDS = 4.0  # A third of a second an iteration, and ten times a child's start-up.
_CHILD_SETUP_SECONDS = 0.5  # SCS's set-up cannot be stopped, so it may overrun a deadline by this much.
_DEFAULT_EFFORT = Effort()


@dataclass(frozen=True)
class BackendInfo:
    """`version` is None for a package that is not installed. `licence` is a phrase for a person."""

    name: str
    version: str | None
    usable: bool
    licence: str


def solve_conic(
    program: ConicProgram, backend: str = "auto", effort: Effort = _DEFAULT_EFFORT
) -> ConicSolution:
    """Solve silently. Numerical trouble and the deadline give a status; only Ctrl-C and set-up raise."""
    check_backend(backend)
    if not program.is_standard:
        return solve_accurately(program, backend, effort)
    if backend != "auto":
        return _run_named(backend, program, effort)
    if _candidates(len(program.rhs), program.sides, backend) == ("mosek",):
        return _try_mosek(program, effort) or _solve_embedded(program, effort)
    return _solve_embedded(program, effort)


def solve_accurately(program: ConicProgram, backend: str, effort: Effort) -> ConicSolution:
    """As `solve_conic`, but "auto" takes an interior-point method wherever one fits in memory."""
    solution = _solve_interior(program, effort) if backend == "auto" else _run_named(backend, program, effort)
    if solution.status == "infeasible" and program.quadratic is not None:
        # The quadratic leaves the root of the tolerance in the ray, and has no bearing on feasibility.
        plain = solve_accurately(replace(program, cost=0 * program.cost, quadratic=None), backend, effort)
        return plain if plain.status == "infeasible" else solution
    return solution


def foregone(program: ConicProgram, effort: Effort, backend: str) -> ConicSolution | None:
    """The answer if no back end should be asked: the data are undefined, or the time is up."""
    data = [program.cost, program.values, program.rhs]
    if program.quadratic is not None:
        data.append(program.quadratic[2])
    if not all(np.isfinite(numbers).all() for numbers in data):
        return without_iterate(program, "failed", backend)
    if program.bounds is not None:
        low, high = program.bounds
        if np.isnan(program.bounds).any():
            return without_iterate(program, "failed", backend)
        if ((low > high) | np.isposinf(low) | np.isneginf(high)).any():
            return without_iterate(program, "infeasible", backend)
    return None if effort.seconds_left else without_iterate(program, "inaccurate", backend)


def check_backend(name: str) -> None:
    """Raise unless `name` is a back end that can be used here."""
    if name not in BACKENDS:
        raise InputError(f"unknown back end {name!r}; choose from {', '.join(BACKENDS)}")
    if name == "mosek" and (fault := licence.licence_fault()) is not None:
        raise BackendError(fault)


def first_choice(backend: str) -> str:
    """The back end that would be given a small program."""
    return _candidates(1, (), backend)[0]


def estimate_bytes(rows: int, sides: Sequence[int], backend: str = "auto") -> int:
    """The peak memory of a solve, beyond the program itself."""
    return max(estimate(rows, sides, name).bytes for name in _candidates(rows, sides, backend))


def estimate_seconds(rows: int, sides: Sequence[int], backend: str = "auto") -> float:
    """The time of a typical solve. It is a formula, so choices made with it can be repeated."""
    return min(estimate(rows, sides, name).seconds for name in _candidates(rows, sides, backend))


def describe_backends() -> list[BackendInfo]:
    version = _version("mosek")
    tried = licence.licence_found() or version is None
    fault = licence.licence_fault() if tried else f"none found. {licence.ADVICE}"
    described = [BackendInfo("mosek", version, fault is None, fault or "valid")]
    for name, package in (("clarabel", "clarabel"), ("scs", "scs"), ("highs", "highspy")):
        version = _version(package)
        described.append(BackendInfo(name, version, version is not None, "none needed"))
    return described


def _version(package: str) -> str | None:
    from importlib import metadata

    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _candidates(rows: int, sides: Sequence[int], backend: str) -> tuple[str, ...]:
    if backend != "auto":
        return (backend,)
    if _suits_mosek(partial(estimate, rows, sides)):
        return ("mosek",)
    return _embedded_candidates(rows, sides)


def _suits_mosek(estimate_on: Callable[[str], Estimate]) -> bool:
    """Whether the program is neither tiny nor huge. Only then is the licence tried."""
    if estimate_on("clarabel").seconds < _FUSION_WORTH_SECONDS:
        return False
    own = estimate_on("mosek")
    return own.bytes <= _REACHABLE_BYTES and own.seconds <= _REACHABLE_SECONDS and licence.mosek_by_default()


def _run_named(backend: str, program: ConicProgram, effort: Effort) -> ConicSolution:
    try:
        return _run(backend, program, effort)
    except BackendError as fault:
        raise BackendError(f"{fault} {licence.ADVICE}") from fault


def _try_mosek(program: ConicProgram, effort: Effort) -> ConicSolution | None:
    try:
        solution = _run("mosek", program, effort)
    except BackendError as fault:  # A licence can lapse in mid-run, or be limited in size.
        licence.warn_of_fallback(str(fault))
        return None
    return None if solution.status == "failed" else solution


def _solve_interior(program: ConicProgram, effort: Effort) -> ConicSolution:
    estimate_on = cache(partial(estimate_program, program))
    if _suits_mosek(estimate_on) and (solution := _try_mosek(program, effort)):
        return solution
    return _run("clarabel" if estimate_on("clarabel").bytes <= _REACHABLE_BYTES else "scs", program, effort)


def _embedded_candidates(rows: int, sides: Sequence[int]) -> tuple[str, ...]:
    if max(sides, default=0) <= _LARGEST_SMALL_SIDE:
        return ("clarabel",)
    fallback = estimate(rows, sides, "clarabel")
    affordable = fallback.seconds <= _FALLBACK_SECONDS and fallback.bytes <= _FALLBACK_BYTES
    return ("scs", "clarabel") if affordable else ("scs",)


def _solve_embedded(program: ConicProgram, effort: Effort) -> ConicSolution:
    """On middling blocks SCS wins tenfold or hardly converges, so it gets the time Clarabel would take."""
    rows, sides = len(program.rhs), program.sides
    candidates = _embedded_candidates(rows, sides)
    if len(candidates) == 1:
        return _run(candidates[0], program, effort)
    budget = int(estimate(rows, sides, "clarabel").seconds / scs_iteration_seconds(rows, sides))
    first = _run("scs", program, replace(effort, scs_iterations=min(budget, effort.scs_iterations)))
    if _is_settled(first) or (first.status == "inaccurate" and effort.rough):
        return first
    second = _run("clarabel", program, effort)
    if _is_settled(second):
        return second
    return min(first, second, key=lambda found: _error(program, found))


def _is_settled(solution: ConicSolution) -> bool:
    return solution.status not in ("inaccurate", "failed")


def _error(program: ConicProgram, solution: ConicSolution) -> float:
    """The 1-norm of the residual plus the duality gap."""
    image = np.bincount(program.rows, program.values * solution.primal[program.columns], len(program.rhs))
    gap = program.cost @ solution.primal - program.rhs @ solution.dual
    return float(np.abs(image - program.rhs).sum() + abs(gap))


def _run(backend: str, program: ConicProgram, effort: Effort) -> ConicSolution:
    if (answer := foregone(program, effort, backend)) is not None:
        return answer
    seconds = estimate_program(program, backend).seconds
    if seconds > _CHILD_SECONDS or (backend == "scs" and scs_setup_seconds(program) > _CHILD_SETUP_SECONDS):
        return run_in_child(backend, program, effort)
    # SCS stops on Ctrl-C by itself. MOSEK calls back into Python, where Ctrl-C would become a SystemError.
    if backend == "mosek" or (backend == "clarabel" and seconds > _THREAD_SECONDS):
        return run_in_thread(backend, program, effort)
    return run_in_place(backend, program, effort)
