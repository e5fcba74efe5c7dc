"""Process-wide state that a solve borrows, and gives back even when solves overlap in threads."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, redirect_stdout
from functools import cache
from typing import Any, TextIO

from threadpoolctl import ThreadpoolController


class Borrowed:
    """A context that the first thread to arrive enters and the last to go leaves."""

    def __init__(self, context: Callable[[], AbstractContextManager[object]]) -> None:
        self.threads: list[int] = []
        self._context = context
        self._lock = threading.Lock()
        self._entered = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self.threads:
                self._entered.enter_context(self._context())
            self.threads.append(threading.get_ident())

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self.threads.remove(threading.get_ident())
            if not self.threads:
                self._entered.close()


@cache
def _blas_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def find_blas_pools() -> None:
    """Call after loading a library that brings a BLAS; the search is too slow to make on each solve."""
    _blas_pools.cache_clear()


@contextmanager
def _limit_blas() -> Iterator[None]:
    # The controller's own `limit` would add a sixth to the time of a tiny solve.
    pools = [(pool, pool.get_num_threads()) for pool in _blas_pools().lib_controllers]
    for pool, _ in pools:
        pool.set_num_threads(1)
    try:
        yield
    finally:
        for pool, threads in pools:
            pool.set_num_threads(threads)


class _FilteredStream:
    def __init__(self, stream: TextIO, muted: list[int]) -> None:
        self._stream = stream
        self._muted = muted

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() in self._muted else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


# Pools that spin side by side slow each other down, and their number of threads changes the rounding.
one_blas_thread = Borrowed(_limit_blas)

# Drops what the threads inside write to standard output, and lets other threads through.
muted_output: Borrowed = Borrowed(lambda: redirect_stdout(_FilteredStream(sys.stdout, muted_output.threads)))
