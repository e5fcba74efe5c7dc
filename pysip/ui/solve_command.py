"""`pysip solve`: check the flags and the outputs, solve, then print and write."""

import sys
import warnings
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import fields, replace

from pysip.conic.backends import check_backend
from pysip.errors import PysipWarning
from pysip.formats.problem_file import load_with_start
from pysip.methods.driver import run
from pysip.methods.options import Options, whole_number
from pysip.methods.result import Result, format_statistics
from pysip.ui.outputs import check_outputs, output_to_stderr
from pysip.ui.plots import picture_format, plot
from pysip.ui.progress import LiveLine, ProgressTable
from pysip.ui.start_file import read_start
from pysip.ui.workers import local_workers


def solve_file(flags: Namespace) -> Result:
    options = _options(flags)
    workers = whole_number("--workers", flags.workers, 1)
    _check_outputs(flags)
    problem, start = load_with_start(flags.file)
    options = replace(options, start=options.start or start)
    with ExitStack() as stack:
        stack.enter_context(output_to_stderr())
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
    inputs = {"the problem file": flags.file, "the file of --start": flags.start}
    check_outputs(inputs, {"--certificate": flags.certificate, "--plot": flags.plot})
    if flags.plot is not None:
        picture_format(flags.plot)


def _write_outputs(result: Result, flags: Namespace) -> None:
    if result.certificate is not None:
        result.certificate.save(flags.certificate)
    elif flags.certificate is not None:
        warnings.warn(f"no certificate was built, so {flags.certificate} was not written", PysipWarning, 1)
    if flags.plot is not None:
        plot(result, flags.plot)
