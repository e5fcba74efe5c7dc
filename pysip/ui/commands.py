"""What `pysip solve`, `pysip verify` and `pysip info` do. Each imports only what it needs."""

import json
import math
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import asdict, fields, replace
from fractions import Fraction

from flint import fmpq

from pysip.errors import InputError, PysipWarning
from pysip.files import check_writable
from pysip.formats.problem_file import load
from pysip.methods.options import Options, whole_number
from pysip.methods.result import Result, format_rows
from pysip.ui.progress import LiveLine, ProgressTable
from pysip.ui.workers import local_workers

PACKAGES = ("numpy", "scipy", "python-flint", "matplotlib", "sympy", "distributed")


def solve_file(flags: Namespace) -> Result:
    from pysip.methods.driver import run
    from pysip.sdp.backends import check_backend

    options = _options(flags)
    workers = whole_number("--workers", flags.workers, 1)
    _check_outputs(flags)
    problem = load(flags.file)
    with ExitStack() as stack:
        stack.enter_context(_output_to_stderr())
        check_backend(options.backend)
        options = replace(options, executor=stack.enter_context(local_workers(workers)))
        if flags.verbose:
            options = replace(options, callback=ProgressTable(sys.stderr))
        elif sys.stderr.isatty() and not flags.quiet:
            options = replace(options, callback=stack.enter_context(LiveLine(sys.stderr)))
        result = run(problem, options)
    try:
        print(result.to_json() if flags.json else result, flush=True)
    finally:  # the files are wanted even if nobody reads the output
        _write_outputs(result, flags)
    return result


def verify_file(flags: Namespace) -> None:
    from pysip.certificate.verify import verify

    options = _options(flags)
    problem = load(flags.file)
    proved = verify(problem, flags.certificate, gap=options.gap, feasibility=options.feasibility)
    claims = {
        "status": proved.status,
        "objective": _round_toward(proved.objective, problem.sign),
        "bound": _round_toward(proved.bound, -problem.sign),
        "violation": _round_toward(proved.violation, 1),
    }
    if flags.json:
        print(json.dumps(claims, allow_nan=False), flush=True)
    else:
        rows = [(key, str(value)) for key, value in claims.items() if value is not None]
        print(f"{format_rows(rows)}\n\nEvery claim of the certificate holds in exact arithmetic.", flush=True)


def show_info(flags: Namespace) -> None:
    import platform

    from pysip import __version__
    from pysip.sdp.backends import describe_backends

    versions: dict[str, str | None] = {"pysip": __version__, "python": platform.python_version()}
    versions |= {name: _installed_version(name) for name in PACKAGES}
    with _output_to_stderr():
        backends = describe_backends()
    if flags.json:
        print(json.dumps({"versions": versions, "backends": list(map(asdict, backends))}), flush=True)
        return
    rows = [(name, version or "not installed") for name, version in versions.items()]
    states = []
    for backend in backends:
        state = f"{backend.version or 'not installed'}, {'usable' if backend.usable else 'not usable'}"
        states.append((backend.name, f"{state}; licence: {backend.licence}"))
    print(f"Versions\n{format_rows(rows)}\n\nBack ends\n{format_rows(states)}", flush=True)


def _options(flags: Namespace) -> Options:
    given = {field.name: getattr(flags, field.name, None) for field in fields(Options)}
    given["certificate"] = flags.certificate is not None
    return Options.from_keywords({name: value for name, value in given.items() if value is not None})


def _check_outputs(flags: Namespace) -> None:
    taken = {os.path.realpath(flags.file): "the problem file"}
    for flag, path in (("--certificate", flags.certificate), ("--plot", flags.plot)):
        if path is None:
            continue
        if clash := taken.get(os.path.realpath(path)):
            raise InputError(f"{flag} {path} would overwrite {clash}")
        taken[os.path.realpath(path)] = f"the output of {flag}"
        check_writable(path)
    if flags.plot is not None:
        from pysip.ui.plots import picture_format

        picture_format(flags.plot)


def _write_outputs(result: Result, flags: Namespace) -> None:
    if result.certificate is not None:
        result.certificate.save(flags.certificate)
    elif flags.certificate is not None:
        warnings.warn(f"no certificate was built, so {flags.certificate} was not written", PysipWarning, 1)
    if flags.plot is not None:
        from pysip.ui.plots import plot

        plot(result, flags.plot)


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Keep standard output for the result alone, even when a back end prints from C."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _round_toward(exact: Fraction | None, direction: int) -> float | None:
    """The nearest float on one side of a number, or None if that is an infinity."""
    from pysip.algebra.exact import float_above, float_below

    if exact is None:
        return None
    rounded = (float_above if direction > 0 else float_below)(fmpq(exact.numerator, exact.denominator))
    return rounded if math.isfinite(rounded) else None


def _installed_version(package: str) -> str | None:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version(package)
    except PackageNotFoundError:
        return None
