"""`pysip solve`: check the flags and the outputs, solve, then print and write."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import fields, replace

from pysip.conic.backends import check_backend
from pysip.errors import InputError, PysipWarning
from pysip.files import check_writable
from pysip.formats.problem_file import load
from pysip.methods.driver import run
from pysip.methods.options import Options, whole_number
from pysip.methods.result import Result, format_statistics
from pysip.ui.plots import picture_format, plot
from pysip.ui.progress import LiveLine, ProgressTable
from pysip.ui.start_file import read_start
from pysip.ui.workers import local_workers

STDOUT, STDERR = 1, 2  # file descriptors


def solve_file(flags: Namespace) -> Result:
    options = _options(flags)
    workers = whole_number("--workers", flags.workers, 1)
    _check_outputs(flags)
    problem = load(flags.file)
    with ExitStack() as stack:
        stack.enter_context(_output_to_stderr())
        check_backend(options.backend)
        options = replace(options, executor=stack.enter_context(local_workers(workers)))
        if flags.verbose:
            options = replace(options, callback=ProgressTable(sys.stderr, problem.sign))
        elif sys.stderr.isatty() and not flags.quiet:
            options = replace(options, callback=stack.enter_context(LiveLine(sys.stderr, problem.sign)))
        result = run(problem, options)
    try:
        print(result.to_json() if flags.json else result, flush=True)
        if flags.statistics and not flags.json:
            print(f"\n{format_statistics(result.statistics)}", flush=True)
    finally:  # the files are wanted even if nobody reads the output
        _write_outputs(result, flags)
    return result


def _options(flags: Namespace) -> Options:
    given = {field.name: getattr(flags, field.name, None) for field in fields(Options)}
    given["certificate"] = flags.certificate is not None
    given["start"] = None if flags.start is None else read_start(flags.start)
    return Options.from_keywords({name: value for name, value in given.items() if value is not None})


def _check_outputs(flags: Namespace) -> None:
    taken = {os.path.realpath(flags.file): "the problem file"}
    if flags.start is not None:
        taken.setdefault(os.path.realpath(flags.start), "the file of --start")
    for flag, path in (("--certificate", flags.certificate), ("--plot", flags.plot)):
        if path is None:
            continue
        if clash := taken.get(os.path.realpath(path)):
            raise InputError(f"{flag} {path} would overwrite {clash}")
        taken[os.path.realpath(path)] = f"the output of {flag}"
        check_writable(path)
    if flags.plot is not None:
        picture_format(flags.plot)


def _write_outputs(result: Result, flags: Namespace) -> None:
    if result.certificate is not None:
        result.certificate.save(flags.certificate)
    elif flags.certificate is not None:
        warnings.warn(f"no certificate was built, so {flags.certificate} was not written", PysipWarning, 1)
    if flags.plot is not None:
        plot(result, flags.plot)


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Keep standard output for the result alone, even when a back end prints from C."""
    sys.stdout.flush()
    saved = os.dup(STDOUT)
    os.dup2(STDERR, STDOUT)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, STDOUT)
        os.close(saved)
