"""Loading and saving problem files."""

import warnings

from pysip.errors import InputError, LimitError, PysipWarning
from pysip.files import FilePath, path_text, write_atomically
from pysip.formats.decoding import check_file_size, read_text
from pysip.formats.outline import read_outline
from pysip.formats.reading import ProblemReader
from pysip.formats.writing import problem_text
from pysip.model.problem import Problem, as_problem


def load(path: FilePath) -> Problem:
    """Read a problem file. A mistake raises InputError, which names the line, the cause and the mend."""
    name = path_text(path)
    text = read_text(name)
    reader = ProblemReader()
    try:
        problem = reader.problem(read_outline(text))
    except (InputError, LimitError) as error:
        raise type(error)(f"{name}: {error}") from None
    for message in reader.warnings:
        warnings.warn(f"{name}: {message}", PysipWarning, stacklevel=2)
    return problem


def save(problem: Problem, path: FilePath) -> None:
    """Write a problem file that `load` reads back as exactly this problem, in the same order."""
    problem = as_problem(problem)  # type: ignore[assignment]
    if not isinstance(problem, Problem):
        raise InputError(f"save takes a Problem and then a path, but its first argument is {problem!r:.60}")
    data = problem_text(problem).encode()
    check_file_size(len(data), path_text(path))
    write_atomically(path, data)
