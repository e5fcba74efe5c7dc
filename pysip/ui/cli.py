"""The `pysip` command: its flags, and the exit status that each kind of ending gets."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

from pysip import __version__
from pysip.errors import CertificateError, PysipError
from pysip.model.names import suggestion
from pysip.ui.workers import default_to_one_thread

# Exit statuses. The last two are what a shell reports for SIGINT and SIGPIPE.
REJECTED = 1
BAD_INPUT = 2
INTERRUPTED = 130
CLOSED_PIPE = 141

AMPL_FLAG = "-AMPL"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if arguments is None:  # the process is ours
        default_to_one_thread()
        _escape_what_cannot_be_encoded()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            words = list(sys.argv[1:] if arguments is None else arguments)
            return _answer_ampl(words) if AMPL_FLAG in words else _dispatch(_parse(words))
    except CertificateError as error:
        return _fail(REJECTED, f"certificate rejected: {error}")
    except PysipError as error:
        return _fail(BAD_INPUT, f"error: {error}")
    except MemoryError:
        return _fail(BAD_INPUT, "error: out of memory")
    except KeyboardInterrupt:
        return _fail(INTERRUPTED, "interrupted")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        return CLOSED_PIPE


def _answer_ampl(words: list[str]) -> int:
    from pysip.ui.ampl_command import solve_stub

    solve_stub([word for word in words if word != AMPL_FLAG])
    return 0  # even after Ctrl-C, or the caller would not read the point


def _dispatch(flags: argparse.Namespace) -> int:
    # Each command is imported only now: after the threads are set, and without the others' packages.
    if flags.command == "solve":
        from pysip.ui.solve_command import solve_file

        return INTERRUPTED if solve_file(flags).stop_reason == "interrupted" else 0
    if flags.command == "prove":
        from pysip.ui.prove_command import prove_file

        return INTERRUPTED if prove_file(flags).stop_reason == "interrupted" else 0
    if flags.command == "verify":
        from pysip.ui.verify_command import verify_file

        verify_file(flags)
    else:
        from pysip.ui.info_command import show_info

        show_info(flags)
    return 0


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="pysip",
        description="Semi-infinite optimisation that reports only what it has proved.",
        epilog="AMPL, Pyomo and JuMP call it as `pysip STUB -AMPL [name=value ...]`. "
        "Exit status: 0 any result, 1 rejected certificate, 2 bad input, 130 Ctrl-C.",
        allow_abbrev=False,
    )
    parser.add_argument("-v", "--version", action="version", version=f"pysip {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    parsers = {}
    for name, purpose, add_flags in (
        ("solve", "solve a problem file", _add_solve_flags),
        ("prove", "decide whether a claim holds, with no tolerance", _add_prove_flags),
        ("verify", "check a certificate in exact arithmetic", _add_verify_flags),
        ("info", "show versions, back ends and the state of the MOSEK licence", _add_json_flag),
    ):
        # An abbreviation that works today could become ambiguous with the next flag.
        parsers[name] = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        add_flags(parsers[name])
    flags, unknown = parser.parse_known_args(arguments)
    if unknown:
        known = [f"--{name.replace('_', '-')}" for name in vars(flags)]
        flag = unknown[0].partition("=")[0]
        hint = suggestion(flag, known).replace("'", "") if flag.startswith("-") else ""
        parsers[flags.command].error(f"unknown argument {unknown[0]}{hint}")
    return flags


def _add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def _add_problem_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a problem file in TOML, AMPL's .nl or POEMA's .json")
    _add_json_flag(parser)
    add("--gap", type=float, metavar="G", help="gap that counts as optimal, over max(1, |objective|) (1e-6)")
    add("--feasibility", type=float, metavar="F", help="excess that a constraint may have (1e-6)")


def _add_verify_flags(parser: argparse.ArgumentParser) -> None:
    _add_problem_flags(parser)
    parser.add_argument("certificate", metavar="CERTIFICATE", help="the file from solve --certificate")


def _add_prove_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the claim: a file with only for_all blocks")
    _add_json_flag(parser)
    add("--time-limit", type=float, metavar="SECONDS", help="stop with the verdict unknown")
    add("--backend", default="auto", metavar="NAME", help="auto (default), mosek, clarabel or scs")
    add("--certificate", metavar="OUT", help="write a proof that `pysip verify` can check")


def _add_solve_flags(parser: argparse.ArgumentParser) -> None:
    _add_problem_flags(parser)
    add = parser.add_argument
    add("--time-limit", type=float, metavar="SECONDS", help="stop with the best result so far")
    add("--max-iterations", type=int, metavar="N", help="cap on nodes, or on rounds of joint_marginal")
    add("--method", metavar="NAME", help="global (default), or joint_marginal for Lasserre's algorithm")
    add("--backend", metavar="NAME", help="auto (default), mosek, clarabel or scs")
    add("--workers", type=int, default=1, metavar="N", help="local processes for the search (1)")
    add("--start", metavar="FILE", help="try first the point in the JSON of an earlier result")
    add("--statistics", action="store_true", help="print the calls, seconds and successes of each tactic")
    add("--certificate", metavar="OUT", help="write a proof that `pysip verify` can check")
    add("--plot", metavar="OUT", help="draw the result, as .png, .svg or .pdf")
    add = parser.add_mutually_exclusive_group().add_argument
    add("-v", "--verbose", action="store_true", help="print a table of the progress on standard error")
    add("-q", "--quiet", action="store_true", help="show no live progress in a terminal")
    add = parser.add_argument_group("with --method joint_marginal").add_argument
    add("--degree", type=int, metavar="D", help="degree of the polynomial above the worst case")
    add("--order", type=int, metavar="D", help="order of the relaxations")
    add("--epsilon-rule", metavar="RULE", help="bisect (default), or halve_double as in the paper")
    add("--epsilon-tolerance", type=float, metavar="E", help="how far below zero the worst case may end")
    add("--refine", action=argparse.BooleanOptionalAction, help="repeat on smaller boxes (default)")


def _escape_what_cannot_be_encoded() -> None:
    """A Greek name must not lose the result on a stream that is only ASCII."""
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"pysip: warning: {message}", file=sys.stderr)


def _fail(status: int, message: str) -> int:
    print(f"pysip: {message}", file=sys.stderr)
    return status
