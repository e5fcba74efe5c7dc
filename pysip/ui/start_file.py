"""Reads the file of `--start`."""

import json

from pysip.errors import InputError, LimitError
from pysip.files import path_text
from pysip.methods.result import Point
from pysip.methods.start import start_point

MOST_BYTES = 256 * 2**20  # room for a result with a hundred large minimisers; an endless stream is cut off


def read_start(path: str) -> Point | None:
    """The point in the JSON of a result, or in an object from name to number."""
    try:
        with open(path_text(path), "rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MOST_BYTES:
        raise LimitError(f"{path} is above the limit of {MOST_BYTES // 2**20} MiB on the file of a start")
    try:
        data = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}); write a start with `pysip solve --json`") from None
    if not isinstance(data, dict):
        raise InputError(f"{path} must hold one JSON object: a result, or a number for each name")
    try:
        return start_point(data)
    except (InputError, LimitError) as error:
        raise type(error)(f"{path}: {error}") from None
