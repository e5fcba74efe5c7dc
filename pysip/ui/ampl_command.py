"""`pysip STUB -AMPL`: AMPL's protocol for solvers, which Pyomo and JuMP follow too."""

import os
import shlex
import warnings
from collections.abc import Sequence

from pysip import __version__
from pysip.errors import InputError, PysipWarning
from pysip.files import check_writable, write_atomically
from pysip.formats.decoding import read_bytes
from pysip.formats.foreign import dual_value
from pysip.formats.nl.reader import read_nl
from pysip.formats.nl.solution import solution_text
from pysip.methods.result import Result
from pysip.ui.api import solve
from pysip.ui.solver_options import options_in, solve_keywords

ENVIRONMENT = "pysip_options"

# AMPL's solve_result_num. Clients read 100 to 199 as optimal, so an open gap is reported as a limit.
_PROVED = {"optimal": 0, "infeasible": 200, "unbounded": 300}
_LIMITS = {"time_limit": 2, "iteration_limit": 3, "interrupted": 5}
_WITH_POINT, _WITHOUT_POINT, _FAILURE = 400, 470, 500


def solve_stub(words: Sequence[str]) -> Result:
    """Read STUB.nl and write STUB.sol. The other words are options, which overrule the environment's."""
    if not words or words[0].startswith("-"):
        raise InputError("usage: pysip STUB -AMPL [name=value ...]")
    stub = words[0].removesuffix(".nl")
    given = options_in(_words_of_environment()) | options_in(words[1:])
    given.pop("wantsol", None)  # the file is always written
    certificate = given.pop("certificate", None)
    keywords = solve_keywords(given)
    model = read_nl(read_bytes(f"{stub}.nl"), f"{stub}.nl")
    for message in model.warnings:
        warnings.warn(message, PysipWarning, stacklevel=1)
    for path in filter(None, (f"{stub}.sol", certificate)):
        check_writable(path)
    keywords.setdefault("start", model.start)
    result = solve(model.problem, certificate=bool(certificate), **keywords)
    prices = result.prices
    duals = [] if prices is None else [dual_value(row, prices, model.problem.sign) for row in model.rows]
    values = [result.x[variable.name] for variable in model.problem.variables] if result.x else []
    message = _message(result)
    write_atomically(f"{stub}.sol", solution_text(model.header, message, result_code(result), values, duals))
    if certificate and result.certificate is not None:
        result.certificate.save(certificate)
    print(message, flush=True)
    return result


def result_code(result: Result) -> int:
    if result.status in _PROVED:
        return _PROVED[result.status]
    if result.x is not None:
        return _WITH_POINT + _LIMITS.get(result.stop_reason, 0)
    return _WITHOUT_POINT + _LIMITS[result.stop_reason] if result.stop_reason in _LIMITS else _FAILURE


def _message(result: Result) -> str:
    numbers = [f"; {key} {result[key]!r}" for key in ("objective", "bound") if result[key] is not None]
    return f"pysip {__version__}: {result.status}{''.join(numbers)}\n{result.message}"


def _words_of_environment() -> list[str]:
    words = shlex.shlex(os.environ.get(ENVIRONMENT, ""), posix=True)
    words.whitespace_split, words.escape, words.commenters = True, "", ""  # a path may hold \ and #
    try:
        return list(words)
    except ValueError:
        raise InputError(f"in {ENVIRONMENT}: a quotation is never closed") from None
