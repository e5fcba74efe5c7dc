"""What the commands share in writing their results."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from pysip.errors import InputError
from pysip.files import check_writable

STDOUT, STDERR = 1, 2  # file descriptors


def check_outputs(inputs: dict[str, str | None], outputs: dict[str, str | None]) -> None:
    """Each is a path or None, by the words that name it in a message."""
    taken = {os.path.realpath(path): name for name, path in reversed(inputs.items()) if path is not None}
    for flag, path in outputs.items():
        if path is None:
            continue
        if clash := taken.get(os.path.realpath(path)):
            raise InputError(f"{flag} {path} would overwrite {clash}")
        taken[os.path.realpath(path)] = f"the output of {flag}"
        check_writable(path)


@contextmanager
def output_to_stderr() -> Iterator[None]:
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
