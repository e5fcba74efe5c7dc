"""Silence for a back end that writes to `sys.stdout`, with no effect on other threads."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock, get_ident
from typing import Any, TextIO

_lock = Lock()


class _FilteredStream:
    def __init__(self, stream: TextIO) -> None:
        self.unfiltered = stream
        self.muted: list[int] = []

    def write(self, text: str) -> int:
        return len(text) if get_ident() in self.muted else self.unfiltered.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unfiltered, name)


@contextmanager
def muted_output() -> Iterator[None]:
    """Drop what this thread prints. Threads share one filter, and the last to leave removes it."""
    with _lock:
        stream = sys.stdout if isinstance(sys.stdout, _FilteredStream) else _FilteredStream(sys.stdout)
        stream.muted.append(get_ident())
        sys.stdout = stream
    try:
        yield
    finally:
        with _lock:
            stream.muted.remove(get_ident())
            if not stream.muted and sys.stdout is stream:
                sys.stdout = stream.unfiltered
