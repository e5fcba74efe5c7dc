"""Loading and saving problem files."""

import os
import re
import warnings

from pysip.errors import InputError, LimitError, PysipWarning
from pysip.files import FilePath, path_text, write_atomically
from pysip.formats.decoding import check_file_size, decoded, read_bytes
from pysip.formats.outline import read_outline
from pysip.formats.reading import ProblemReader
from pysip.formats.writing import problem_text
from pysip.model.problem import Problem, as_problem

# A file that sets these keys is one of ours, whatever its name ends in.
_OUR_KEYS = re.compile(rb"^[ \t]*(?:format|minimize|maximize)[ \t]*=", re.MULTILINE)


def load(path: FilePath) -> Problem:
    """Read a problem file, an .nl file of AMPL's, or a .json file of POEMA's.

    A mistake raises InputError, which names the place, the cause and the mend.
    """
    return load_with_start(path, stacklevel=3)[0]


def load_with_start(path: FilePath, stacklevel: int = 2) -> tuple[Problem, dict[str, float]]:
    """Also gives the file's initial values, which only an .nl file has."""
    name = path_text(path)
    problem, start, messages = _read(read_bytes(name), name)
    for message in messages:
        warnings.warn(f"{name}: {message}", PysipWarning, stacklevel)
    return problem, start


def _read(data: bytes, name: str) -> tuple[Problem, dict[str, float], list[str]]:
    """The problem, its start and the warnings. Another format's reader is imported only if it is needed."""
    ending = os.path.splitext(name)[1].lower()
    foreign = ending in (".nl", ".json") and not _OUR_KEYS.search(data)
    if foreign and ending == ".nl":
        from pysip.formats.nl.reader import read_nl

        model = read_nl(data, name)
        return model.problem, model.start, model.warnings
    text = decoded(data, name)
    try:
        if foreign:
            from pysip.formats.poema import read_poema

            return read_poema(text), {}, []
        reader = ProblemReader()
        return reader.problem(read_outline(text)), {}, reader.warnings
    except (InputError, LimitError) as error:
        raise type(error)(f"{name}: {error}") from None


def save(problem: Problem, path: FilePath) -> None:
    """Write a problem file that `load` reads back as exactly this problem, in the same order."""
    problem = as_problem(problem)  # type: ignore[assignment]
    if not isinstance(problem, Problem):
        raise InputError(f"save takes a Problem and then a path, but its first argument is {problem!r:.60}")
    data = problem_text(problem).encode()
    check_file_size(len(data), path_text(path))
    write_atomically(path, data)
