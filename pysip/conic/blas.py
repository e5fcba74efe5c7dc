"""One BLAS thread during a solve: pools that spin side by side are slower, and change the rounding."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

_lock = Lock()


@cache
def _pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401, so that its BLAS is found, which the local solvers load late

    return ThreadpoolController().select(user_api="blas")


def find_blas_pools() -> None:
    """Call after loading a library that brings a BLAS; the search is too slow to make on each solve."""
    _pools.cache_clear()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with ExitStack() as stack:
        # A solve that starts under another thread's limit must not later "restore" that limit.
        with _lock:
            if any(pool.get_num_threads() != 1 for pool in _pools().lib_controllers):
                stack.enter_context(_pools().limit(limits=1))
        yield
